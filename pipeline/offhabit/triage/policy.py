"""Which of the strangest users are worth an alert."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from enum import IntEnum
from typing import NamedTuple

from offhabit.messages import Tuning
from offhabit.schema.alerts import Identity
from offhabit.settings.alerts import AlertSettings
from offhabit.signals.registry import measure_of, names_of
from offhabit.triage.drivers import Driver
from offhabit.triage.ledger import Entry, Ledger
from offhabit.triage.particulars import events_behind, identity_of
from offhabit.triage.patterns import benign_for_all, client_of, patterns_of
from offhabit.triage.ranking import Ranking, Story
from offhabit.triage.rises import UserRises, is_repeat
from offhabit.triage.suppression import FLAGRANT, grounds_of, is_suppressed, patterns_for

_WATCHED_THRESHOLD = 0.25
# A pattern judged benign stays so up to this many times its amount.
_BENIGN_MARGIN = 2.0
# A less probable alert does not make a case known; and a score this much higher than any of the case's is news.
_CREDIBLE, _FAR_STRANGER = 1 / 3, 5.0


class Standing(IntEnum):
    """The order in which candidates get what is left of the budget."""

    WATCHED = 0
    NEW = 1
    KNOWN = 2  # the analyst has been told of this case, and it has not grown far stranger
    # These are never sent.
    REPEATED = 3  # a rise that has not doubled since its last alert
    SUPPRESSED = 4


class Candidate(NamedTuple):
    row: int
    user: str
    score: float
    probability: float
    story: Story | None
    case: list[Entry]  # its earlier alerts
    watched: bool
    rises: UserRises  # with this window

    @property
    def drivers(self) -> list[Driver]:
        return self.story.drivers if self.story else []

    @property
    def flagrant(self) -> bool:
        return any(driver.surprise >= FLAGRANT for driver in self.drivers)


class Selection(NamedTuple):
    chosen: list[Candidate]  # strangest first
    held_back: int
    silenced: list[str]
    repeated: list[str]

    @property
    def suppressed(self) -> int:
        return len(self.silenced)


class Policy:
    def __init__(self, settings: AlertSettings) -> None:
        self._settings = settings
        self.tune(Tuning())

    def tune(self, tuning: Tuning) -> None:
        self._rules = [*self._settings.suppress, *tuning.suppress]
        self._watched = frozenset([*(user.strip().lower() for user in self._settings.watch), *tuning.watch])

    def candidates(
        self, ranking: Ranking, threshold: float, ledger: Ledger, rises: Mapping[str, UserRises]
    ) -> Iterator[Candidate]:
        """Those over their threshold, strangest first."""
        for row in ranking.ranked(threshold * _WATCHED_THRESHOLD if self._watched else threshold):
            user, probability = ranking.users[row], float(ranking.fused.probability[row])
            watched = user in self._watched
            if watched or ranking.urgency[row] >= threshold:
                case = ledger.open_case(user, ranking.start)
                score, story = float(ranking.score[row]), ranking.story(row)
                yield Candidate(row, user, score, probability, story, case, watched, rises.get(user, {}))

    def select(self, candidates: list[Candidate], ledger: Ledger, start: int, day: date, room: int) -> Selection:
        for_all = benign_for_all(ledger.entries() if candidates else (), start)
        standings = [self._standing(candidate, ledger, for_all, start, day) for candidate in candidates]
        queue = sorted((standing, place) for place, standing in enumerate(standings) if standing < Standing.REPEATED)
        chosen = [candidates[place] for place in sorted(place for _, place in queue[: max(0, room)])]
        silenced, repeated = (
            [it.user for it, its in zip(candidates, standings, strict=True) if its == standing]
            for standing in (Standing.SUPPRESSED, Standing.REPEATED)
        )
        return Selection(chosen, len(queue) - len(chosen), silenced, repeated)

    def _standing(
        self, candidate: Candidate, ledger: Ledger, for_all: Mapping[str, float], start: int, day: date
    ) -> Standing:
        story = candidate.story
        patterns = patterns_for(self._rules, candidate.user, lambda: identity_of(story) if story else Identity(), day)
        levels = ledger.benign_levels(candidate.user, start)
        if any(measure_of(driver.feature).grave for driver in candidate.drivers):
            levels, for_all = {}, {}

        def benign(driver: Driver) -> bool:
            names = names_of(driver.feature)
            return any(driver.observed <= _BENIGN_MARGIN * max(levels[name], 1.0) for name in names if name in levels)

        if (patterns or levels) and is_suppressed(grounds_of(story, benign), patterns):
            return Standing.SUPPRESSED
        if for_all and candidate.story and _benign_for_all(candidate.story, for_all):
            return Standing.SUPPRESSED
        if is_repeat(candidate.rises, candidate.drivers):
            return Standing.REPEATED
        if candidate.watched:
            return Standing.WATCHED
        told = [entry.score for entry in candidate.case if entry.probability >= _CREDIBLE]
        return Standing.KNOWN if told and candidate.score < max(told) + _FAR_STRANGER else Standing.NEW


def _benign_for_all(story: Story, levels: Mapping[str, float]) -> bool:
    """If a model's remark leads, it must be about the same clients as the reasons that were answered."""

    def answered(driver: Driver) -> bool:
        found = patterns_of(story, driver)
        return bool(found) and all(
            it in levels and driver.observed <= _BENIGN_MARGIN * max(levels[it], 1.0) for it in found
        )

    def work(drivers: Iterable[Driver]) -> set[object]:
        return {(it["category"], client_of(it)) for driver in drivers for it in events_behind(story, driver)}

    remarks = [it for it in story.drivers[:1] if it.remark]
    return work(remarks) <= work(filter(answered, story.drivers)) and is_suppressed(grounds_of(story, answered), [])
