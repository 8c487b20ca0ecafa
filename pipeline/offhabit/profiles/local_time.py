"""The hour and the day of the week where the user is, and which days of the week are days of rest."""

from datetime import datetime
from zoneinfo import ZoneInfo

import msgspec
import numpy as np

from offhabit.arrays import Flags, Ints
from offhabit.profiles.cells import QUARTER
from offhabit.profiles.tables import Shared
from offhabit.schema.events import DAY, HOUR, SECOND

_WEEK_HALF_LIFE = 56 * DAY
_REST_SHARE = 0.35


def local_times(times: Ints, zone_of_time: Ints, zones: list[str]) -> Ints:
    """The same moments as the wall clocks show them."""
    local = times.copy()
    if not len(times):
        return local
    quarters = times // QUARTER
    first, last = int(quarters.min()), int(quarters.max())
    for zone in np.flatnonzero(np.bincount(zone_of_time)):
        here = zone_of_time == zone
        early, late = _offset(first, zones[zone]), _offset(last, zones[zone])
        if early == late:
            local[here] += early
        else:
            offsets = np.array([_offset(quarter, zones[zone]) for quarter in range(first, last + 1)])
            local[here] += offsets[quarters[here] - first]
    return local


def _offset(quarter: int, zone: str) -> int:
    offset = datetime.fromtimestamp(quarter * QUARTER // SECOND, ZoneInfo(zone)).utcoffset()
    return int(offset.total_seconds()) * SECOND if offset else 0


def hour_of(local: Ints) -> Ints:
    return local // HOUR % 24


def weekday_of(local: Ints) -> Ints:
    """Monday is zero."""
    return (local // DAY + 3) % 7


class Week(msgspec.Struct, frozen=True):
    """How many people work on each day of the week. Weekends differ between countries, and some firms have none."""

    attendance: np.ndarray = msgspec.field(default_factory=lambda: np.zeros(7))
    first: int | None = None
    last: int = 0

    def rest_days(self, now: int) -> Flags:
        if self.first is None or now - self.first < 7 * DAY:
            return np.zeros(7, bool)
        rest: Flags = self.attendance < _REST_SHARE * np.sort(self.attendance)[-3]
        return rest

    def after(self, attendance: Ints, now: int) -> "Week":
        if self.first is None:
            return Week(attendance.astype(float), now, now)
        return Week(self.attendance * 0.5 ** ((now - self.last) / _WEEK_HALF_LIFE) + attendance, self.first, now)


WEEK = Shared("week", Week)
