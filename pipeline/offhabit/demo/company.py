"""The invented company: its calendar, its directory and its events."""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from offhabit.arrays import Flags, Floats, Ints
from offhabit.demo.staff import DOMAIN, Staff, hire
from offhabit.demo.workday import Workday
from offhabit.people.snapshot import Person, Snapshot
from offhabit.schema.events import CATEGORIES, EVENT_SCHEMA, HOUR, SECOND

SOURCE = "invented"
_WEEKS_BETWEEN_LEAVES = 14
_WEEKS_BETWEEN_TRIPS = 3


@dataclass(frozen=True)
class Company:
    """The same arguments always give the same people and events. Days are numbered from 0.

    Frames have `EVENT_SCHEMA`. To change a story, filter them, or `merge` them with those that `act` makes.
    """

    people: int = 300
    days: int = 56
    start: date = date(2026, 1, 5)  # a Monday
    timezone: str = "UTC"
    seed: int = 0
    volume: float = 1.0  # scales all but signing in and out; at 1, a person has about 50 events a day
    cast: Sequence[str] = ()  # user names for some ordinary people who are never absent
    oddballs: bool = True  # late shifts, weekend workers, travellers, roaming administrators, the very busy
    holidays: Sequence[int] = ()
    joiners: Mapping[str, int] = field(default_factory=dict)  # user: first day at the company
    leavers: Mapping[str, int] = field(default_factory=dict)  # user: first day after it

    @cached_property
    def staff(self) -> Staff:
        return hire(self.people, self.cast, self.oddballs, np.random.default_rng([self.seed, 0]))

    def date_of(self, day: int) -> date:
        return self.start + timedelta(day)

    def time_of(self, day: int, hour: int = 0) -> int:
        """That local hour, in microseconds since 1970."""
        return int(datetime.combine(self.date_of(day), time(hour), ZoneInfo(self.timezone)).timestamp()) * SECOND

    def workdays(self) -> list[int]:
        return [day for day in range(self.days) if self.date_of(day).weekday() < 5 and day not in self.holidays]

    def row_of(self, user: str) -> int:
        row = self.staff.directory["user"].index_of(user)
        if row is None:
            raise ValueError(f"{user} does not work here; name them in the cast")
        return row

    def directory(self) -> dict[date, pl.DataFrame]:
        """The people on the first of each month, or on the first day."""
        months = sorted({self.date_of(day).replace(day=1) for day in range(self.days)})
        return {
            month: self.staff.directory.filter(self._employed(max(0, (month - self.start).days))) for month in months
        }

    def snapshots(self) -> list[Snapshot]:
        return [
            Snapshot(self.time_of((month - self.start).days), [Person(**row) for row in people.to_dicts()], [DOMAIN])
            for month, people in self.directory().items()
        ]

    def day(self, day: int) -> pl.DataFrame:
        """One day's ordinary events, in time order. Their positions start from 1."""
        random = np.random.default_rng([self.seed, 1, day])
        drawn = self._workday(day, random).routine(np.flatnonzero(self._working(day, random)), self.volume)
        return self._finish(day, pl.concat(drawn, how="diagonal_relaxed"))

    def events(self) -> pl.DataFrame:
        """Every day's ordinary events."""
        return merge(self.day(day) for day in range(self.days))

    def act(
        self,
        user: str,
        day: int,
        activity: str,
        times: int = 1,
        hours: tuple[float, float] = (10, 16),
        **columns: object,
    ) -> pl.DataFrame:
        """Events of a `category.action` between two local hours, like the user's own except for `columns`.

        A column is one value, or a list with one for each event.
        """
        random = np.random.default_rng([self.seed, 2, day, zlib.crc32(f"{user} {activity} {hours}".encode())])
        who: Ints = np.full(times, self.row_of(user))
        when: Floats = np.sort(random.uniform(*hours, times))
        category, action = activity.split(".")
        drawn = self._workday(day, random).activity(who, category, action, when)
        given = {name: pl.Series(it) if isinstance(it, list) else pl.lit(it) for name, it in columns.items()}
        return self._finish(day, drawn.with_columns(**given))

    def _workday(self, day: int, random: np.random.Generator) -> Workday:
        on_trip = (self._week(day) + self.staff.leave_phase) % _WEEKS_BETWEEN_TRIPS == 0
        return Workday(self.staff, self.staff.travels & on_trip & (self.date_of(day).weekday() in (1, 2, 3)), random)

    def _week(self, day: int) -> int:
        return (day + self.start.weekday()) // 7

    def _working(self, day: int, random: np.random.Generator) -> Flags:
        staff = self.staff
        weekday = 6 if day in self.holidays else self.date_of(day).weekday()
        due = random.random(self.people) < staff.attendance[:, weekday]
        weeks_off = 1 + staff.leave_phase // 1000 % 2
        on_leave = (self._week(day) + staff.leave_phase) % _WEEKS_BETWEEN_LEAVES < weeks_off
        ill = random.random(self.people) < 0.02
        working: Flags = due & self._employed(day) & (staff.dependable | ~(on_leave | ill))
        return working

    def _employed(self, day: int) -> Flags:
        employed = np.ones(self.people, bool)
        employed[[self.row_of(user) for user, first in self.joiners.items() if day < first]] = False
        employed[[self.row_of(user) for user, gone in self.leavers.items() if day >= gone]] = False
        return employed

    def _finish(self, day: int, drawn: pl.DataFrame) -> pl.DataFrame:
        # Looked up by the hour, so that people keep their local hours when the clocks change.
        starts = np.array([self.time_of(day, hour) for hour in range(24)])
        part, hour = np.modf(drawn["hour"].to_numpy())
        users = self.staff.directory["user"].gather(drawn["person"])
        frame = drawn.with_columns(
            pl.col("category").cast(pl.Enum(CATEGORIES)).to_physical(),
            time=starts[hour.astype(int)] + (part * HOUR).astype(np.int64) // SECOND * SECOND,
            user=users,
            spelling=users,
        )
        defaults = {"failed": False, "claimed": False, "count": 1, "source": SOURCE}
        columns = []
        for name, kind in EVENT_SCHEMA.items():
            default = pl.lit(defaults.get(name), kind)
            columns.append((pl.col(name).cast(kind).fill_null(default) if name in frame else default).alias(name))
        return merge([frame.select(columns)])


def merge(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """All the events as one source: in time order, and numbered from 1."""
    ordered = pl.concat(frames).sort("time", maintain_order=True)
    return ordered.with_columns(position=pl.int_range(1, pl.len() + 1))
