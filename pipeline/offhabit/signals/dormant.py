"""An account that is used again after a long silence. That says little, unless it comes from somewhere new."""

import numpy as np

from offhabit.arrays import Flags, Ints
from offhabit.profiles.activity import Activity
from offhabit.profiles.origins import Origins, Sign, origins_of
from offhabit.profiles.roster import NEVER
from offhabit.profiles.tables import Table
from offhabit.schema.events import DAY
from offhabit.signals.feature import Feature
from offhabit.signals.signal import VALID_ACCOUNTS, Family, Measure, Signal, stated
from offhabit.signals.tally import Tally

_LONGEST = Table("dormant", np.float32)  # the account's longest silence so far, in days
# A silence counts from a holiday's length, or from twice the account's longest, with these nats for each doubling.
_HOLIDAY, _NATS, _MOST_NATS = 14, 3.0, 12.0
_FROM_ELSEWHERE, _FROM_OWN_DESK = 3.0, 0.4
# With this many nats the account is scored even if its habits have expired.
_URGENT = 6.0


def _from_elsewhere(origins: Origins, cells: Ints) -> Flags:
    other_machine = (
        origins.new_client[cells] | origins.signs[cells, Sign.UNMANAGED] | origins.signs[cells, Sign.RARE_NETWORK]
    )
    away: Flags = other_machine & ~origins.known_network[cells] & ~origins.vouched[cells]
    return away | origins.unfamiliar[cells]


def measure(activity: Activity, tally: Tally) -> None:
    last_seen, longest = activity.seats.last_seen, activity.read(_LONGEST)
    used = (activity.by_user(~activity.failed) > 0) & (last_seen != NEVER)
    days = (activity.start - np.where(used, last_seen, activity.start)) / DAY
    usual, origins = np.maximum(_HOLIDAY, 2 * longest), activity.derived(origins_of)
    for row in np.flatnonzero(days > usual).tolist():
        own = activity.cells_of(row)
        own = own[~activity.failed[own]]
        nats, text = min(_NATS * np.log2(days[row] / usual[row]), _MOST_NATS), ""
        if origins and (elsewhere := _from_elsewhere(origins, own)).any():
            own, nats, text = own[elsewhere], nats * _FROM_ELSEWHERE, ", and not from its usual place"
        elif origins and origins.familiar[own].any() and not activity.seats.fresh[row]:
            nats *= _FROM_OWN_DESK
        tally.urgent[row] |= nats >= _URGENT
        tally.find(
            Feature("dormant"), own, nats, f"Active again after {days[row]:.0f} days of silence{text}", days[row]
        )
    activity.write(_LONGEST, np.maximum(longest, days))


SIGNAL = Signal(
    measure,
    Measure(
        name="dormant",
        family=Family.ACCOUNT,
        phrase=stated("use after a long silence"),
        about_identity=True,
        next_step="Confirm that they are back at work. If not, disable the account and find out who used it.",
        technique=VALID_ACCOUNTS,
    ),
)
