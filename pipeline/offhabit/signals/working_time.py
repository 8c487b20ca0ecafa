"""Work after hours, at hours that the account never keeps, and on days of rest."""

from collections.abc import Sequence

import numpy as np

from offhabit.arrays import Flags, Floats, Ints
from offhabit.profiles.activity import Activity
from offhabit.profiles.grouping import blend, group
from offhabit.profiles.hours import PRESENCE, WEEKDAYS
from offhabit.profiles.networks import networks_of
from offhabit.profiles.origins import origins_of
from offhabit.profiles.tables import Values
from offhabit.profiles.work import hosts_of, work_of
from offhabit.schema.events import CATEGORIES
from offhabit.signals import advice, counts
from offhabit.signals.feature import Feature
from offhabit.signals.signal import Amount, Family, Measure, Particulars, Phrase, Signal
from offhabit.signals.tally import Tally
from offhabit.signals.verbs import verb_of
from offhabit.text import counted, listed

_NEAR = ((np.arange(24)[:, None] - np.arange(24) + 2) % 24 <= 4).astype(np.float32)
# As shares of the account's commonest hour: from this an hour is its own; below that, with its neighbours, odd.
_OFTEN, _HARDLY_EVER = 0.5, 0.02
_USED_TO_REST_DAYS = 1.5
# A part of the day, or a day of rest. Surprise is halved when this share of peers has worked at such a time.
_SHIFTS, _PEER_SHARE = Values("shift", 8), 0.02
# A country is only visited if it has under this share of their windows; then this much of the surprise is left.
_A_VISIT, _ABROAD = 0.3, 0.2
_SHIFT_ENDS, _CALLED_OUT = (5, 12, 22, 24), 0.5
_USUAL_SHARE, _LONGEST_USUAL_DAY = 0.9, 16
_MEASURES = ("off_hours", "odd_hour", "rest_day")


def outside_hours(hour: Ints, starts: int, ends: int) -> Flags:
    """Working hours may run over midnight."""
    return ~((hour >= starts) & (hour < ends) if starts < ends else (hour >= starts) | (hour < ends))


def own_hours(presence: Floats) -> Flags:
    """For each user, the hours that they often keep, and those within two hours: days run over, and clocks change."""
    kept = presence >= _OFTEN * presence.max(axis=1, initial=1, keepdims=True)
    near: Flags = kept @ _NEAR > 0
    return near


def measure(activity: Activity, tally: Tally) -> None:
    row, hour, settings, work = activity.row, activity.hour, activity.settings.features, activity.derived(work_of)
    presence, late = activity.read(PRESENCE), outside_hours(np.arange(24), settings.work_starts, settings.work_ends)
    after_hours = work & late[hour] & ~own_hours(presence)[row, hour]
    activity.derived(counts.Actions).tally(tally, "off_hours", np.flatnonzero(after_hours))

    resting = work & activity.rest_days[activity.weekday]
    unwonted = resting & (activity.read(WEEKDAYS) @ activity.rest_days < _USED_TO_REST_DAYS)[row]
    tally.add(Feature("rest_day"), np.flatnonzero(unwonted), activity.count[unwonted])

    # The working hours are all near each other: one who only signs in each morning is no stranger to the afternoon.
    near = presence @ np.maximum(_NEAR, np.outer(~late, ~late))
    odd = work & (near[row, hour] < _HARDLY_EVER * presence.max(axis=1, initial=1)[row])
    cells = np.flatnonzero(odd)
    tally.add(Feature("odd_hour"), cells[group(row[cells] * 24 + hour[cells])[0]])
    _excuse_duty(activity, tally, resting, work & (late[hour] | resting), after_hours | unwonted | odd)


def _excuse_duty(activity: Activity, tally: Tally, resting: Flags, off_duty: Flags, unusual: Flags) -> None:
    """Such hours say less if peers keep them in their turn, and the account is on its usual networks and machines."""
    origins = activity.derived(origins_of)
    if origins is None:
        return
    shift = 1 + np.where(resting, len(_SHIFT_ENDS), np.searchsorted(_SHIFT_ENDS, activity.hour, "right"))
    uses, hosts = activity.uses(_SHIFTS, blend(shift) * off_duty), activity.derived(hosts_of)
    share = uses.spread(uses.peers(np.arange(len(uses)), today=True).share)
    foreign = origins.unfamiliar | hosts.spread(hosts.new & (hosts.recall.owner_weight > 0.6 * hosts.recall.everyone))
    usual = (activity.by_user(unusual & origins.familiar) > 0) & (activity.by_user(unusual & foreign) == 0)
    # Abroad with their own machine, people keep that country's hours.
    abroad = (activity.derived(networks_of).country != 0) & (
        origins.country_weight < _A_VISIT * origins.windows[activity.row]
    )
    away = activity.by_user(abroad & (origins.vouched | origins.known_client) & ~origins.exit) > 0
    tally.discount(_MEASURES[:2], np.where(away & (activity.by_user(origins.unfamiliar) == 0), _ABROAD, 1))
    least = np.ones(len(activity.users))
    np.minimum.at(least, activity.row[unusual & off_duty], share[unusual & off_duty])
    left = np.where(usual & (activity.by_user(unusual & off_duty) > 0), 1 / (1 + least / _PEER_SHARE), 1)
    tally.discount(_MEASURES, left)
    # Whoever is called out at night also does more that day than usual.
    called_out = activity.by_user(unusual & (activity.hour < _SHIFT_ENDS[0])) > 0
    tally.discount(("count", "distinct", "new"), np.where(called_out, np.maximum(left, _CALLED_OUT), 1))


def _after_hours(feature: Feature, value: float, particulars: Particulars) -> Phrase:
    sentence, label = counts.phrase(feature, value, Particulars())
    return Phrase(f"{sentence} after hours{particulars.which}", f"{label} after hours")


def _odd_hours(feature: Feature, value: float, particulars: Particulars) -> Phrase:
    number, when, usually = max(1, round(value)), "", ""
    if particulars.hours is not None and particulars.usual_hours is not None:
        odd, wonted = (
            oddest_hours(particulars.hours, particulars.usual_hours, number),
            _working_day(particulars.usual_hours),
        )
        when = f"from {_spans(odd)}" if odd else ""
        usually = f"; usually {_spans(wonted)}" if wonted and not set(odd) & set(wonted) else ""
    when = when or f"for {counted(number, 'hour')}"
    return Phrase(f"Was active {when}{particulars.which}, when they almost never are{usually}", "unusual hours")


def oddest_hours(hours: Floats, usual: Floats, count: int) -> list[int]:
    """The active hours around which the user usually does least."""
    active = np.flatnonzero(hours)
    return sorted(active[np.argsort((usual @ _NEAR)[active], kind="stable")[:count]].tolist())


def _working_day(usual: Floats) -> list[int]:
    """The shortest run of hours that holds nearly all their usual activity; none for someone without such hours."""
    for length in range(1, _LONGEST_USUAL_DAY + 1 if usual.any() else 0):
        runs = (np.arange(24)[:, None] + np.arange(length)) % 24
        held = usual[runs].sum(axis=1)
        if held.max() >= _USUAL_SHARE * usual.sum():
            return [int(hour) for hour in runs[held.argmax()]]
    return []


def _spans(hours: Sequence[int]) -> str:
    spans: list[list[int]] = []
    for hour in hours:
        if spans and spans[-1][1] % 24 == hour:
            spans[-1][1] = hour + 1
        else:
            spans.append([hour, hour + 1])
    return listed([f"{start:02}:00 to {end:02}:00" for start, end in spans])


SIGNAL = Signal(
    measure,
    Measure(
        name="off_hours",
        family=Family.TIME,
        amount=Amount(),
        phrase=_after_hours,
        name_in=counts.action_in,
        narrows=("count",),
        next_step=lambda feature: advice.BY_CATEGORY.get(feature.category, advice.WHY_THEN),
        technique=counts.technique,
    ),
    Measure(
        name="odd_hour",
        family=Family.TIME,
        amount=Amount(gravity=6.0, novelty=True),
        phrase=_odd_hours,
        name_in=lambda feature, event: verb_of(CATEGORIES[event["category"]], event["action"]).label,
        counts_names=True,
        has_usual=False,
        next_step=advice.WHY_THEN,
    ),
    Measure(
        name="rest_day",
        family=Family.ACCOUNT,
        amount=Amount(unit=20.0, gravity=1.0),
        phrase=lambda feature, value, particulars: Phrase(
            f"Worked on a day when few people do: {counted(max(1, round(value)), 'event')}", "events on rest days"
        ),
        next_step=advice.WHY_THEN,
    ),
)
