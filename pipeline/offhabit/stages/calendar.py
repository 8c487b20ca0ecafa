"""Where windows begin and end."""

from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

import polars as pl

from offhabit.schema.events import DAY, SECOND
from offhabit.settings import Settings
from offhabit.settings.duration import microseconds

_ORDINAL_OF_1970 = 719_163


class Calendar:
    """Windows start at local midnight, so a day may have 23 or 25 hours. Those of several days count from a Monday.

    Shorter ones are measured from midnight, and on a day when clocks change the last takes up the difference.
    """

    def __init__(self, settings: Settings) -> None:
        self._zone = ZoneInfo(settings.timezone)
        self._length = microseconds(settings.window.length)
        self._days = max(1, self._length // DAY)

    def _midnight(self, ordinal: int) -> int:
        return int(datetime.fromordinal(ordinal).replace(tzinfo=self._zone).timestamp()) * SECOND

    def bounds(self, time: int) -> tuple[int, int]:
        """The start and end of the window that holds `time`."""
        ordinal = time // DAY + _ORDINAL_OF_1970
        ordinal -= (ordinal - 1) % self._days
        while (start := self._midnight(ordinal)) > time:
            ordinal -= self._days
        while (end := self._midnight(ordinal + self._days)) <= time:
            start, ordinal = end, ordinal + self._days
        if self._length >= DAY:
            return start, end
        last = max(0, (end - start + self._length // 2) // self._length - 1)
        index = min((time - start) // self._length, last)
        start += index * self._length
        return start, end if index == last else start + self._length

    def split(self, events: pl.DataFrame) -> Iterator[tuple[int, int, pl.DataFrame]]:
        """The start, end and events of each window that has any, in time order."""
        if events.is_empty():
            return
        times = events["time"].to_numpy()
        start, end = self.bounds(int(times.min()))
        if times.max() < end:
            yield start, end, events
            return
        if (times[1:] < times[:-1]).any():
            order = times.argsort(kind="stable")
            events, times = events[order], times[order]
        first = 0
        while first < len(times):
            start, end = self.bounds(int(times[first]))
            stop = int(times.searchsorted(end))
            yield start, end, events.slice(first, stop - first)
            first = stop
