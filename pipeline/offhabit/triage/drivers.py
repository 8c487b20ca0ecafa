"""Of the features that drove a score, the few that tell an analyst the most."""

from typing import NamedTuple

from msgspec.structs import replace

from offhabit.detectors.protocol import Remark
from offhabit.signals.feature import Feature
from offhabit.signals.registry import measure_of
from offhabit.signals.signal import CONVINCING
from offhabit.signals.verbs import SIGN_IN, SIGN_OUT, verb_of

MOST_REASONS = 5
# In nats: below this, a value turns up by chance on more than one day in twenty.
ODD = 3.0
# The least share that is named, as a part of the strongest.
_WORTH_NAMING = 0.1
_WORTH_NAMING_IF_MILD = 0.25
# One more view of an activity that is already named counts this much when the rest are ordered.
_SAID_ALREADY = 0.35
# After any other reason, this one adds nothing.
_VARIETY = Feature("distinct", entity="action")


class Driver(NamedTuple):
    """A feature's part in one user's score."""

    feature: Feature
    column: int
    share: float
    observed: float
    expected: float
    surprise: float
    built_up: bool  # earlier days' evidence is in the share
    sentence: str = ""  # of a signal's finding or a detector's remark
    remark: Remark | None = None

    def __hash__(self) -> int:
        return hash(self.feature)

    @property
    def stands_out(self) -> bool:
        """In this window by itself."""
        unheard_of = self.observed >= 1 and self.expected < 0.1
        return bool(self.sentence) or unheard_of or (self.observed > self.expected and self.surprise >= ODD)


def worth_naming(drivers: list[Driver]) -> list[Driver]:
    """The strongest feature of the strongest activity; then the rest by their share, less where they repeat it."""
    left = _without_echoes(drivers)
    strongest = max((driver.share for driver in left), default=0)
    left = [
        one
        for one in left
        if _precedence(one) > 1 or one.share >= strongest * (_WORTH_NAMING if one.stands_out else _WORTH_NAMING_IF_MILD)
    ]
    if not left:
        return []

    def with_its_activity(driver: Driver) -> tuple[float, float, float]:
        together = sum(other.share for other in left if _topic(other.feature) == _topic(driver.feature))
        return _precedence(driver), together, driver.share

    def news(driver: Driver) -> tuple[float, float]:
        repeats = sum(_overlaps(driver.feature, other.feature) for other in named)
        return _precedence(driver), driver.share * _SAID_ALREADY**repeats

    named = [max(left, key=with_its_activity)]
    left = [driver for driver in left if driver in named or driver.feature != _VARIETY]
    while len(named) < min(len(left), MOST_REASONS):
        named.append(max((driver for driver in left if driver not in named), key=news))
    return named


def _precedence(driver: Driver) -> float:
    """Strong findings name what happened, and strong amounts say how much. A model's remark says less than either."""
    if driver.surprise < CONVINCING / 2 or not driver.stands_out:
        return 0
    return driver.surprise if driver.sentence else 1


def _without_echoes(drivers: list[Driver]) -> list[Driver]:
    """Where two features tell of the very same things, the more telling one stands for both."""
    shares: dict[Driver, float] = {}
    for driver in drivers:
        teller = driver
        while better := next((other for other in drivers if _stands_for(other, teller)), None):
            teller = better
        shares[teller] = shares.get(teller, 0.0) + driver.share
    return [teller._replace(share=share) for teller, share in shares.items()]


def _stands_for(narrow: Driver, wide: Driver) -> bool:
    one, other = narrow.feature, wide.feature
    if one.measure == other.measure and narrow.stands_out and not narrow.sentence and not (one.failed or other.failed):
        return (verb_of(one.category, one.action), verb_of(other.category, other.action)) == (SIGN_IN, SIGN_OUT)
    holds_the_rise = narrow.stands_out and wide.observed - wide.expected <= narrow.observed + 0.5
    if other.measure not in measure_of(one).narrows or not (holds_the_rise or narrow.observed == wide.observed > 0):
        return False
    if one.measure == "guessing":
        return other.category == "auth" and other.failed
    return replace(one, measure=other.measure) == other


def _topic(feature: Feature) -> str:
    return feature.category or feature.entity or feature.measure


def _overlaps(later: Feature, named: Feature) -> bool:
    if later.entity == "action":
        return True  # which actions they were is the other reasons
    if named.measure == "odd_hour" and later.measure == "off_hours" and later.category == "auth":
        return True
    if _topic(later) != _topic(named):
        return False
    # Signing out at night follows from signing in at night, but copying does not follow from connecting a drive.
    return later.action == named.action or not (later.action and named.action) or later.category == "auth"
