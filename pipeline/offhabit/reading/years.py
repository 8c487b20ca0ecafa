"""The year of a syslog line that has none."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date, timedelta
from functools import cache, lru_cache
from itertools import groupby, pairwise

from offhabit.reading.time_spellings import MONTHS
from offhabit.schema.events import DAY

# The year of a month and day that a line gives without one.
YearOf = Callable[[int, int], int]
_Day = tuple[int, int]  # a month and its day
_STAMP = re.compile(rb"\n(?:<\d{1,3}>)?([A-Za-z]{3} {1,2}\d\d?) \d\d:")
_LONGEST_DISORDER = 31  # days that a line may lie out of order


@lru_cache(maxsize=4096)
def years_until(received_day: int) -> YearOf:
    """The latest year in which a day had come when its line was received. A day is allowed for zones and clocks."""
    last = date(1970, 1, 2) + timedelta(min(max(received_day, 0), 2_000_000))
    year, limit = last.year, (last.month, last.day)
    return lambda month, day: year - ((month, day) > limit)


def years_of_records(timestamps: Sequence[int], now: int) -> Callable[[int], YearOf]:
    """By the number of a Kafka record, from its timestamp in milliseconds, or the present if it has none."""

    def at(timestamp: int) -> YearOf:
        return years_until((timestamp * 1000 if timestamp > 0 else now) // DAY)

    @cache
    def shared() -> YearOf | None:
        """Not worked out until a line asks, so that JSON never pays for reading the timestamps."""
        earliest = min(timestamps)
        return same if earliest > 0 and (same := at(earliest)) is at(max(timestamps)) else None

    return lambda number: shared() or at(timestamps[number])


def _days_between(earlier: _Day, later: _Day) -> int:
    """Roughly, and as if both were in one year."""
    return (later[0] - earlier[0]) * 31 + later[1] - earlier[1]


def _new_years(previous: _Day, current: _Day, direction: int) -> int:
    step = _days_between(previous, current) * direction
    return direction * ((step < -_LONGEST_DISORDER) - (step >= 12 * 31 - _LONGEST_DISORDER))


class FileYears:
    """Follows a file's lines, oldest or newest first, over New Year."""

    def __init__(self, blocks: Iterable[bytes], modified: int, first_year: int | None) -> None:
        self._blocks = blocks  # the whole file, which is read only if a line lacks its year
        self._modified = modified
        self._first_year = first_year
        self.restart()

    def restart(self) -> None:
        self._year = self._first_year or 0
        self._direction = 1
        self._previous: _Day | None = None

    def __call__(self, month: int, day: int) -> int:
        current = (month, day)
        if current != self._previous:
            if self._previous is None:
                self._survey(current)
            else:
                self._year += _new_years(self._previous, current, self._direction)
            self._previous = current
        return self._year

    def _survey(self, first: _Day) -> None:
        stamps = (stamp.split() for block in self._blocks for stamp, _ in groupby(_STAMP.findall(b"\n" + block)))
        days = [
            first,
            *((MONTHS[name], int(day)) for month, day in stamps if (name := month.decode().lower()) in MONTHS),
        ]
        steps = [_days_between(*pair) % (12 * 31) for pair in pairwise(days)]
        backwards = sum(step >= 12 * 31 - _LONGEST_DISORDER for step in steps)
        self._direction = -1 if 2 * backwards > sum(step > 0 for step in steps) else 1
        if not self._year:
            years, newest = 0, (0, first)
            for previous, current in pairwise(days):
                years += _new_years(previous, current, self._direction)
                newest = max(newest, (years, current))
            self._year = years_until(self._modified // DAY)(*newest[1]) - newest[0]
