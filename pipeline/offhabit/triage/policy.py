"""Which of the strangest users are worth an alert."""

from collections.abc import Callable, Iterator
from datetime import date
from enum import IntEnum
from fnmatch import fnmatchcase
from typing import NamedTuple

from offhabit.schema.events import CATEGORIES
from offhabit.settings.alerts import AlertSettings
from offhabit.signals.feature import Feature
from offhabit.signals.registry import names_of
from offhabit.triage.drivers import Driver
from offhabit.triage.ledger import Entry, Ledger
from offhabit.triage.particulars import events_behind
from offhabit.triage.ranking import Ranking, Story

_WATCHED_THRESHOLD = 0.25
# An alert is suppressed when this much of its reasons' weight is accounted for, and nothing else in it is flagrant.
_MOSTLY = 2 / 3
# In nats: well beyond anything in the user's history.
FLAGRANT = 6.0
# A pattern judged benign stays so up to this many times its amount.
_BENIGN_MARGIN = 2.0
# A less probable alert does not make a case known; and a score this much higher than any of the case's is news.
_CREDIBLE, _FAR_STRANGER = 1 / 3, 5.0


class Standing(IntEnum):
    """The order in which candidates get what is left of the budget."""

    WATCHED = 0
    NEW = 1
    KNOWN = 2  # the analyst has been told of this case, and it has not grown far stranger
    SUPPRESSED = 3  # never sent


class Candidate(NamedTuple):
    row: int
    user: str
    score: float
    probability: float
    story: Story | None
    case: list[Entry]  # its earlier alerts
    watched: bool

    @property
    def drivers(self) -> list[Driver]:
        return self.story.drivers if self.story else []

    @property
    def flagrant(self) -> bool:
        return any(driver.surprise >= FLAGRANT for driver in self.drivers)


class Selection(NamedTuple):
    chosen: list[Candidate]  # strangest first
    held_back: int
    suppressed: int


class Policy:
    def __init__(self, settings: AlertSettings) -> None:
        self._rules = settings.suppress
        self._watched = frozenset(user.strip().lower() for user in settings.watch)

    def candidates(self, ranking: Ranking, threshold: float, ledger: Ledger) -> Iterator[Candidate]:
        """Those over their threshold, strangest first."""
        for row in ranking.ranked(threshold * _WATCHED_THRESHOLD if self._watched else threshold):
            user, probability = ranking.users[row], float(ranking.fused.probability[row])
            watched = user in self._watched
            if watched or ranking.urgency[row] >= threshold:
                case = ledger.open_case(user, ranking.start)
                yield Candidate(row, user, float(ranking.score[row]), probability, ranking.story(row), case, watched)

    def select(self, candidates: list[Candidate], ledger: Ledger, start: int, day: date, room: int) -> Selection:
        standings = [self._standing(candidate, ledger, start, day) for candidate in candidates]
        queue = sorted((standing, place) for place, standing in enumerate(standings) if standing != Standing.SUPPRESSED)
        chosen = [candidates[place] for place in sorted(place for _, place in queue[: max(0, room)])]
        return Selection(chosen, held_back=len(queue) - len(chosen), suppressed=len(candidates) - len(queue))

    def _standing(self, candidate: Candidate, ledger: Ledger, start: int, day: date) -> Standing:
        patterns = [rule.feature for rule in self._rules if day <= rule.until and _matches(candidate.user, rule.user)]
        benign = ledger.benign_levels(candidate.user, start)

        def expected(driver: Driver) -> bool:
            names = names_of(driver.feature)
            if any(driver.observed <= _BENIGN_MARGIN * max(benign[name], 1.0) for name in names if name in benign):
                return True
            if any(_matches(name, pattern) for name in names for pattern in patterns):
                return True
            return bool(patterns) and _raised_by(candidate.story, driver, patterns)

        if "*" in patterns or ((patterns or benign) and _accounted_for(candidate.drivers, expected)):
            return Standing.SUPPRESSED
        if candidate.watched:
            return Standing.WATCHED
        told = [entry.score for entry in candidate.case if entry.probability >= _CREDIBLE]
        return Standing.KNOWN if told and candidate.score < max(told) + _FAR_STRANGER else Standing.NEW


def _raised_by(story: Story | None, driver: Driver, patterns: list[str]) -> bool:
    """A rule on an activity covers every feature that its events raised."""
    events = events_behind(story, driver) if story else []
    counts = [Feature("count", CATEGORIES[it["category"]], it["action"], it["failed"]).name for it in events]
    return bool(counts) and all(any(_matches(name, pattern) for pattern in patterns) for name in counts)


def _accounted_for(drivers: list[Driver], expected: Callable[[Driver], bool]) -> bool:
    # At what hour, and with how many kinds of action, are only aspects of the activities in the other reasons.
    drivers = [
        one
        for one in drivers
        if one.feature.measure != "odd_hour" and one.feature.entity != "action" and not one.remark
    ] or drivers
    others = [driver for driver in drivers if not expected(driver)]
    return (
        bool(drivers)
        and sum(driver.share for driver in others) <= (1 - _MOSTLY) * sum(driver.share for driver in drivers)
        and all(driver.surprise < FLAGRANT for driver in others)
    )


def _matches(text: str, pattern: str) -> bool:
    """Only `*` is special: names may hold brackets and question marks."""
    return fnmatchcase(text.lower(), pattern.lower().replace("[", "[[]").replace("?", "[?]"))
