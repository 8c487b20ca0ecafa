"""The calendar. A day is a number from 0, and a moment is seconds since 1970."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

START = date(2026, 10, 5)  # A Monday.
DAYS = 56
ZONE = ZoneInfo("Europe/London")
MINUTE, HOUR = 60, 3600
WORKDAYS = [day for day in range(DAYS) if day % 7 < 5]


def date_of(day: int) -> date:
    return START + timedelta(days=day)


def day_of(moment: float) -> int:
    return (datetime.fromtimestamp(moment, ZONE).date() - START).days


def at(day: int, hour: float, zone: ZoneInfo = ZONE) -> float:
    """The moment at which a wall clock in `zone` shows `hour`."""
    return (datetime.combine(date_of(day), time(), zone) + timedelta(hours=hour)).timestamp()


def stamp(moment: float, precision: str = "seconds") -> str:
    """ISO 8601 in UTC, without a zone."""
    return datetime.fromtimestamp(moment, UTC).isoformat(timespec=precision).removesuffix("+00:00")
