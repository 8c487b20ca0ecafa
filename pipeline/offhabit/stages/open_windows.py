"""A shard's windows that have not closed yet."""

from collections.abc import Callable, Mapping

import polars as pl

from offhabit.arrays import Array, Flags
from offhabit.profiles.open_window import EventCounts, OpenWindow
from offhabit.settings import Settings
from offhabit.stages.calendar import Calendar
from offhabit.stages.state import nested, within
from offhabit.stages.waiting import WaitingEvents

# Of a backlog, closed in answer to one message, so that a worker can store its state and rebalance in between.
_EVENTS_AT_ONCE = 5_000_000


class OpenWindows:
    """`known` and `counts` are as for `OpenWindow`."""

    def __init__(self, settings: Settings, known: Callable[[Array], Flags], counts: EventCounts) -> None:
        self._settings = settings
        self._known = known
        self._counts = counts
        self._calendar = Calendar(settings)
        self._windows: dict[int, OpenWindow] = {}
        self._backlog = WaitingEvents("backlog", self._calendar)  # more events of the same windows
        self._encoded: dict[int, dict[str, bytes]] = {}  # dropped when the window changes

    @property
    def ends(self) -> dict[int, int]:
        """By start."""
        return {start: window.end for start, window in self._windows.items()}

    @property
    def events(self) -> int:
        return self._backlog.rows + sum(window.events for window in self._windows.values())

    def _to_change(self, start: int) -> OpenWindow:
        if start not in self._windows:
            end = self._calendar.bounds(start)[1]
            self._windows[start] = OpenWindow(start, end, self._settings, self._known, self._counts)
        self._encoded.pop(start, None)
        return self._windows[start]

    def add(self, events: pl.DataFrame, *, held: bool) -> list[int]:
        """Gives the starts of their windows. Held windows have no bound, so their events wait where they can spill."""
        starts = []
        if held:
            self._backlog.add(events)
        for start, _, part in self._calendar.split(events.select("time") if held else events):
            starts.append(start)
            self._to_change(start).add(part.clear() if held else part)
        return starts

    def add_attempts(self, attempts: pl.DataFrame) -> None:
        for start, _, part in self._calendar.split(attempts):
            self._to_change(start).add_attempts(part)

    def affordable(self, time: int | None) -> int | None:
        """`time`, or an earlier one if too much of a backlog lies before it to be closed at once."""
        return self._backlog.limit(time, _EVENTS_AT_ONCE)

    def whole(self, start: int) -> OpenWindow:
        """With its share of the backlog."""
        for events in self._backlog.take(start):
            self._to_change(start).add(events)
        return self._windows[start]

    def remove(self, start: int) -> None:
        del self._windows[start]
        self._encoded.pop(start, None)

    def forget(self, user: str) -> None:
        for start in self._windows:
            self._to_change(start).rename({user: None})
        self._counts.turned_away += self._backlog.forget(user)

    def snapshot(self) -> dict[str, bytes]:
        for start in self._windows.keys() - self._encoded.keys():
            self._encoded[start] = nested(f"open/{start}", self._windows[start].snapshot())
        parts = {name: part for _, group in sorted(self._encoded.items()) for name, part in group.items()}
        return parts | self._backlog.snapshot()

    def restore(self, parts: Mapping[str, bytes]) -> None:
        groups: dict[int, dict[str, bytes]] = {}
        for path, part in within("open", parts).items():
            start, _, name = path.partition("/")
            groups.setdefault(int(start), {})[name] = part
        for number, group in groups.items():
            self._to_change(number).restore(group)
        self._backlog.restore(parts)
