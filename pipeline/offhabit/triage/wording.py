"""Features and their values in plain words."""

from datetime import date

from offhabit.schema.alerts import Peers
from offhabit.signals.feature import Feature
from offhabit.signals.registry import measure_of
from offhabit.signals.signal import Particulars
from offhabit.text import size
from offhabit.triage.drivers import Driver

_PEERS = {
    "team": "their team",
    "department": "their department",
    "role": "others in their role",
    "organisation": "others",
}
# Below this multiple of the usual, the numbers alone do not show why an amount matters.
_PLAINLY_HIGH = 3
# In nats: an amount that one day in three reaches is no reason.
_RAISED = 1.0
_BARE = Particulars()


def label(feature: Feature) -> str:
    return measure_of(feature).phrase(feature, 2, _BARE).label


def reason(driver: Driver, peers: Peers | None, particulars: Particulars, earlier: str) -> str:
    """`earlier` is a sentence on the same feature's earlier days, or empty."""
    feature, observed, expected = driver.feature, driver.observed, driver.expected
    if driver.sentence:
        sentence = driver.sentence.replace("{which}", particulars.which) if driver.remark else driver.sentence
        return f"{sentence}. {earlier}".rstrip()
    slight = observed < _PLAINLY_HIGH * expected
    text = stood_out(feature, observed, expected, peers, particulars, seldom=slight and driver.stands_out)
    if earlier:
        return f"{text} {earlier}"
    if driver.stands_out or not slight:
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


def says_something(driver: Driver) -> bool:
    """A reason tells of this window: a finding, or an amount that is higher by enough to show in the words."""
    feature, observed, expected = driver.feature, driver.observed, driver.expected
    shows = amount(feature, observed) != usual(feature, expected)
    return bool(driver.sentence) or (
        observed > expected and shows and (driver.stands_out or driver.surprise >= _RAISED)
    )


def so_far(feature: Feature, days: int, since: date, total: float | None) -> str:
    """Of a rise that has gone on for several days."""
    when = f"{days} days since {since.day} {since:%b}"
    return f"Seen on {when}." if total is None else f"High on {when}: {amount(feature, total)} in all."


def amount(feature: Feature, value: float) -> str:
    if value < 0.05:
        return "none"
    if measure_of(feature).unit == "bytes":
        return size(value)
    return f"{value:,.0f}" if value > 0.6 else "less than 1"


def usual(feature: Feature, expected: float) -> str:
    return "none" if expected < 0.2 else amount(feature, expected)


def _span(feature: Feature, peers: Peers) -> str:
    low, high = (amount(feature, round(value)) for value in (peers.low, peers.high))
    return high if low == high else f"{'0' if low == 'none' else low} to {high}"
