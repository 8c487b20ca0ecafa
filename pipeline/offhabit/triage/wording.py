"""Features and their values in plain words."""

from collections.abc import Sequence
from datetime import date

from offhabit.schema.alerts import Peers
from offhabit.signals.feature import Feature
from offhabit.signals.registry import measure_of
from offhabit.signals.signal import Particulars
from offhabit.text import listed, size
from offhabit.triage.drivers import Driver

_PEERS = {
    "team": "their team",
    "department": "their department",
    "role": "others in their role",
    "organisation": "others",
}
# Below this multiple of the usual, the numbers alone do not show why an amount matters.
_PLAINLY_HIGH = 3
_DAYS_NAMED = 3
_BARE = Particulars()


def label(feature: Feature) -> str:
    return measure_of(feature).phrase(feature, 2, _BARE).label


def reason(driver: Driver, peers: Peers | None, particulars: Particulars, high_on: Sequence[date]) -> str:
    """`high_on` has the earlier days on which the same feature is known to have been odd."""
    feature, observed, expected = driver.feature, driver.observed, driver.expected
    if driver.sentence:
        return f"{driver.sentence.replace('{which}', particulars.which) if driver.remark else driver.sentence}."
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
    measure = measure_of(feature)
    clauses = [measure.phrase(feature, observed, particulars).sentence]
    if measure.amount and measure.has_usual:
        rarity = f", and seldom this {'much' if measure.unit else 'many'}" if seldom else ""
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
    return listed(named) if len(days) <= _DAYS_NAMED else f"{len(days)} days from {named[0]} to {named[-1]}"


def amount(feature: Feature, value: float) -> str:
    if value < 0.05:
        return "none"
    if measure_of(feature).unit == "bytes":
        return size(value)
    if feature.measure == "mix":
        return f"{value:.1f}"
    return f"{value:,.0f}" if value > 0.6 else "less than 1"


def usual(feature: Feature, expected: float) -> str:
    return "none" if expected < 0.2 else amount(feature, expected)


def _span(feature: Feature, peers: Peers) -> str:
    low, high = (amount(feature, round(value)) for value in (peers.low, peers.high))
    return high if low == high else f"{'0' if low == 'none' else low} to {high}"
