"""One user's last windows beside their habits, for `explain`."""

import msgspec
import numpy as np

from offhabit.arrays import Floats, Ints, grown
from offhabit.features.matrix import amount_columns
from offhabit.people.snapshot import Person
from offhabit.profiles import hours
from offhabit.profiles.accounts import Accounts
from offhabit.profiles.history import MEAN, latest_amounts
from offhabit.profiles.staff import STAFF
from offhabit.signals.feature import Feature


class Recent(msgspec.Struct, frozen=True):
    """The last windows in which they did anything deliberate, oldest first. There may be none."""

    starts: Ints
    features: list[Feature]
    observed: Floats
    expected: Floats
    recent_hours: Ints
    usual_hours: Floats
    ready: bool
    person: Person | None


def recent_of(accounts: Accounts, features: list[Feature], user: str, slot: int, warm_up: int) -> Recent:
    starts, by_hour, volume, worked, mean = (
        grown(accounts.whole(table), slot + 1)[slot]
        for table in (hours.RECENT_STARTS, hours.RECENT_HOURS, hours.VOLUME, hours.WORKED, MEAN)
    )
    order = np.argsort(starts)
    order = order[starts[order] != 0]
    # The rings are in the order of learning, which late events make differ from that of time.
    learned = latest_amounts(accounts, slot, int(worked), len(order)) if len(order) else np.zeros((0, len(mean)))
    return Recent(
        starts=starts[order],
        features=[features[column] for column in amount_columns(features)[: len(mean)]],
        observed=learned[(order - (worked - len(order))) % hours.RECENT],
        expected=mean,
        recent_hours=by_hour[order],
        usual_hours=volume,
        ready=bool(worked >= warm_up),
        person=next((person for person in accounts.shared(STAFF).people if person.user == user), None),
    )
