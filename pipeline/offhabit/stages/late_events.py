"""The window stage's late events, which wait until the operator asks for them to be added and judged."""

from collections.abc import Iterator, Mapping
from itertools import chain

import polars as pl

from offhabit import codec
from offhabit.arrays import Ints
from offhabit.features.profiles import Profiles
from offhabit.messages import Closed, Explanation, Features, LatePart, Scores
from offhabit.profiles.open_window import OpenWindow
from offhabit.schema.events import DAY
from offhabit.settings import Settings
from offhabit.stages.calendar import Calendar
from offhabit.stages.detector import DetectorStage
from offhabit.stages.waiting import WaitingEvents

JUDGE = "habit"

KEPT_DAYS = 30
MOST_KEPT = 10_000_000  # for a shard


class LateEvents:
    def __init__(self, settings: Settings, shard: int) -> None:
        self._settings = settings
        self._shard = shard
        self._calendar = Calendar(settings)
        self._events = WaitingEvents("late", self._calendar)
        self._came: dict[int, int] = {}  # by window: how far windows had closed when its latest events came

    def __len__(self) -> int:
        return self._events.rows

    def keep(self, events: pl.DataFrame, closed_until: int) -> None:
        """Not those so old that a past made of them would have expired, as from a machine whose clock is years off."""
        oldest = closed_until - self._settings.features.expire_days * DAY
        events = events.filter(pl.col("time") >= oldest).head(max(0, MOST_KEPT - len(self)))
        self._events.add(events)
        self._came |= {start: closed_until for start, _, _ in self._calendar.split(events.select("time"))}

    def expire(self, closed_until: int) -> None:
        for start in [start for start, came in self._came.items() if came < closed_until - KEPT_DAYS * DAY]:
            self._events.drop(start)
            del self._came[start]

    def forget(self, user: str) -> None:
        self._events.forget(user)

    def add_to(self, profiles: Profiles, token: str) -> Iterator[LatePart | Ints]:
        """Oldest first, each window is judged and then learned; an array is of slots that got a new owner.

        The pipeline's own `habit` has moved on, so a new one adds up the evidence of these windows alone.
        """
        judge, events, end = DetectorStage(self._settings, JUDGE, self._shard), len(self), 0
        for start in self._events.starts():
            end = self._calendar.bounds(start)[1]
            window = OpenWindow(start, end, self._settings, known=profiles.knows)
            for block in self._events.take(start):
                window.add(block)
            if found := profiles.amend(window):
                yield found.window.slots[found.window.fresh]
                scored = judge.handle(Features(self._shard, found.window, None, found.judged))
                for part in chain([Explanation(self._shard, start, end, found.context)], scored):
                    assert isinstance(part, Explanation | Scores)
                    yield LatePart(token, part)
                yield LatePart(token, Closed(self._shard, end, detector=JUDGE))
        self._came = {}
        yield LatePart(token, Closed(self._shard, end, token, JUDGE), events)

    def snapshot(self) -> dict[str, bytes]:
        return self._events.snapshot() | {"late.came": codec.encode(self._came)}

    def restore(self, parts: Mapping[str, bytes]) -> None:
        self._events.restore(parts)
        self._came = codec.decode(parts["late.came"], dict[int, int]) if "late.came" in parts else {}
