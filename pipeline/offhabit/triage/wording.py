"""Features and their values in plain words."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple, assert_never

from offhabit.features.catalogue import Feature
from offhabit.signals.verbs import Activity, activity_of
from offhabit.text import counted
from offhabit.triage.drivers import Driver
from offhabit.triage.particulars import Particulars

_PEERS = {
    "team": "their team",
    "department": "their department",
    "role": "others in their role",
    "organisation": "others",
}
# The verb for using an entity, then its singular and plural.
_ENTITIES = {
    "action": ("Used", "kind of action", "kinds of action"),
    "host": ("Used", "machine", "machines"),
    "src_ip": ("Connected from", "network address", "network addresses"),
    "country": ("Connected from", "country", "countries"),
    "resource": ("Used", "resource", "resources"),
    "recipient": ("Wrote to", "recipient", "recipients"),
}
_RESOURCES = {
    "file": ("Touched", "file", "files"),
    "media": ("Touched", "file on removable media", "files on removable media"),
    "web": ("Visited", "web site", "web sites"),
    "process": ("Ran", "program", "programs"),
    "cloud": ("Used", "cloud resource", "cloud resources"),
    "network": ("Reached", "network destination", "network destinations"),
}
_VOLUMES = {
    "email": "by email",
    "file": "of files",
    "media": "on removable media",
    "web": "over the web",
    "cloud": "through cloud services",
    "network": "over the network",
}
# Nobody has a usual amount of these.
_WITHOUT_USUAL = ("mix", "travel", "guessing", "departed", "dormant", "odd_hour")
# Below this multiple of the usual, the numbers alone do not show why an amount matters.
_PLAINLY_HIGH = 3
_DAYS_NAMED = 3
_BARE = Particulars()


class Peers(NamedTuple):
    kind: str
    low: float
    high: float


class Phrase(NamedTuple):
    sentence: str  # what was done, without a full stop
    label: str  # the same as a heading, without the amount


def label(feature: Feature) -> str:
    return _phrase(feature, 2, _BARE).label


def reason(driver: Driver, peers: Peers | None, particulars: Particulars, high_on: Sequence[date]) -> str:
    """`high_on` has the earlier days on which the same feature is known to have been odd."""
    feature, observed, expected = driver.feature, driver.observed, driver.expected
    if not driver.stands_out and not _is_above(feature, observed, expected):
        return _not_high(driver, high_on)
    slight = observed < _PLAINLY_HIGH * expected
    text = stood_out(feature, observed, expected, peers, particulars, seldom=slight and driver.stands_out)
    if high_on:
        return f"{text} Also high on {_days(high_on)}."
    if driver.stands_out or not (slight or feature.measure == "mix"):
        return text
    return f"{text} Mild on its own: it {'follows other unusual days' if driver.built_up else 'adds to the rest'}."


def stood_out(
    feature: Feature,
    observed: float,
    expected: float,
    peers: Peers | None,
    particulars: Particulars = _BARE,
    *,
    seldom: bool = False,
) -> str:
    """Such as "Copied 41 files to removable media after hours; usually none; their team usually 0 to 2."."""
    clauses = [_phrase(feature, observed, particulars).sentence]
    if particulars.usual_hours:
        clauses.append(f"usually {_hour_spans(particulars.usual_hours)}")
    elif feature.measure not in _WITHOUT_USUAL:
        rarity = f", and seldom this {'much' if feature.measure == 'bytes' else 'many'}" if seldom else ""
        clauses.append(f"usually {usual(feature, expected)}{rarity}")
        if peers:
            clauses.append(f"{_PEERS[peers.kind]} usually {_span(feature, peers)}")
    return f"{'; '.join(clauses)}."


def _is_above(feature: Feature, observed: float, expected: float) -> bool:
    """By enough to show in the words."""
    return observed > expected and (feature.measure == "mix" or amount(feature, observed) != usual(feature, expected))


def _not_high(driver: Driver, high_on: Sequence[date]) -> str:
    """For a feature that drove the score although it is no higher than usual now."""
    feature = driver.feature
    now = f"now {amount(feature, driver.observed)}, usually {usual(feature, driver.expected)}"
    if feature.measure == "mix":
        now = "now as usual"
    if not (driver.built_up or high_on):
        return f"Part of an unusual pattern: {label(feature)} ({now})."
    return f"Still counts from {_days(high_on) if high_on else 'earlier days'}: {label(feature)} ({now})."


def _days(days: Sequence[date]) -> str:
    named = [f"{day.day} {day:%b}" for day in days]
    return _listed(named) if len(days) <= _DAYS_NAMED else f"{len(days)} days from {named[0]} to {named[-1]}"


def _hour_spans(hours: Sequence[int]) -> str:
    spans: list[list[int]] = []
    for hour in hours:
        if spans and spans[-1][1] % 24 == hour:
            spans[-1][1] = hour + 1
        else:
            spans.append([hour, hour + 1])
    return _listed([f"{start:02}:00 to {end:02}:00" for start, end in spans])


def _listed(items: Sequence[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def amount(feature: Feature, value: float) -> str:
    if value < 0.05:
        return "none"
    if feature.measure == "bytes":
        return size(value)
    if feature.measure == "mix":
        return f"{value:.1f}"
    return f"{value:,.0f}" if value > 0.6 else "less than 1"


def usual(feature: Feature, expected: float) -> str:
    return "none" if expected < 0.2 else amount(feature, expected)


def size(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.{1 if count < 9.95 and unit != 'bytes' else 0}f} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"


def _span(feature: Feature, peers: Peers) -> str:
    low, high = (amount(feature, round(value)) for value in (peers.low, peers.high))
    return high if low == high else f"{'0' if low == 'none' else low} to {high}"


def _phrase(feature: Feature, value: float, particulars: Particulars) -> Phrase:
    number = max(1, round(value))
    activity = activity_of(feature.category, feature.action)
    done, name = _done(activity, number, failed=feature.failed), f"{'failed ' * feature.failed}{activity.label}"
    verb, one, many = _entity(feature, particulars)
    things, events = one if number == 1 else many, counted(number, "event")
    which = f" ({'' if particulars.complete else 'such as '}{', '.join(particulars.names)})" * bool(particulars.names)
    match feature.measure:
        case "count":
            return Phrase(f"{done}{which}", name)
        case "off_hours":
            return Phrase(f"{done} after hours{which}", f"{name} after hours")
        case "rest_day":
            return Phrase(f"Worked on a day when few people do: {events}", "events on rest days")
        case "odd_hour":
            hours = f"from {_hour_spans(particulars.hours)}" if particulars.hours else f"for {counted(number, 'hour')}"
            return Phrase(f"Was active {hours}{which}, when they almost never are", "unusual hours")
        case "bytes":
            where = _VOLUMES.get(feature.category, "of data")
            return Phrase(f"Moved {size(value)} {where}", f"volume {where}")
        case "distinct":
            which *= particulars.complete  # a few of many could be their usual ones
            return Phrase(f"{verb} {number:,} {'different ' * (number > 1)}{things}{which}", f"different {many}")
        case "new":
            return Phrase(f"{verb} {number:,} {things} for the first time{which}", f"first-time {many}")
        case "rare":
            return Phrase(f"{verb} {number:,} {things} new to them and rare for everyone{which}", f"rare {many}")
        case "foreign":
            return Phrase(f"Worked on someone else's machine{which}: {events}", "events on others' machines")
        case "mix":
            return Phrase(f"{verb} {many} typical of other people, not of them{which}", f"choice of {many}")
        case "outside":
            return Phrase(f"Sent {counted(number, 'email')} outside the organisation{which}", "emails to outsiders")
        case "outside_attachments":
            return Phrase(f"Emailed {counted(number, 'attachment')} to outsiders{which}", "attachments to outsiders")
        case "recipients":
            return Phrase(f"Sent one email to {counted(number, 'recipient')}", "recipients on one email")
        case "travel":
            often = f", {_how_often(number)}" * (number > 1)
            return Phrase(f"Moved between places{which} faster than a plane flies{often}", "impossible travel")
        case "guessing":
            burst = counted(number, "failed sign-in")
            return Phrase(f"A burst of {burst}{which} ended in a success", "failed sign-ins before a success")
        case "departed":
            return Phrase(f"This account has left the directory, yet it was used: {events}", "use after leaving")
        case "dormant":
            return Phrase(f"Active again after {counted(number, 'day')} of silence", "days of silence")
        case _:
            assert_never(feature.measure)


def _entity(feature: Feature, particulars: Particulars) -> tuple[str, str, str]:
    category = feature.category or particulars.category
    if feature.entity == "resource" and category in _RESOURCES:
        return _RESOURCES[category]
    return _ENTITIES[feature.entity or "resource"]


def _done(activity: Activity, number: int, *, failed: bool) -> str:
    verb = f"failed to {activity.base}" if failed and activity.base else activity.past
    unit = f"failed {activity.unit}" if failed and not activity.base else activity.unit
    rest = activity.rest.format(_how_often(number) if unit == "time" else counted(number, unit))
    return f"{verb[0].upper()}{verb[1:]} {rest}"


def _how_often(number: int) -> str:
    return {1: "once", 2: "twice"}.get(number) or f"{number:,} times"
