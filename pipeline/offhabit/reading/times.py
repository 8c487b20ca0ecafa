"""Columns of written times as microseconds in UTC. Each value is read alone: its neighbours change nothing."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import polars as pl

from offhabit.errors import OffhabitError, UsageError
from offhabit.reading.columns import map_distinct
from offhabit.reading.text import excerpt
from offhabit.reading.time_spellings import AmbiguousDateError, day_start, read_moment
from offhabit.schema.events import MINUTE, SECOND
from offhabit.settings.input import DateOrder

EARLIEST = day_start(1980, 1, 1)  # before it lie only the zero values of unset clocks
_LATEST = day_start(9999, 1, 1)
_EPOCH = datetime(1970, 1, 1)
_QUARTER_HOUR = 15 * MINUTE  # clocks change only on one
_MICROSECOND = timedelta(microseconds=1)


class Times(NamedTuple):
    micros: pl.Series  # null where the text is not a time
    ambiguous: frozenset[str]  # the texts that need a date order


def ambiguity(text: str) -> str:
    return (
        f"cannot tell whether '{excerpt(text)}' has the day or the month first: "
        "give --date-order dmy or mdy (the setting input.date_order)"
    )


def in_utc(time: Any) -> Any:
    """For a vendor's ISO time that is in UTC, but may not say so."""
    unmarked = type(time) is str and len(time) >= 19 and (len(time) == 19 or time[20:].isdecimal()) and time[4] == "-"
    return f"{time}Z" if unmarked and time[19:20] in ("", ".") else time


def find_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError) as error:
        raise UsageError(f"unknown time zone '{excerpt(name)}': use a name such as Europe/Berlin") from error


@lru_cache(maxsize=1 << 16)
def _offset(zone: ZoneInfo, quarter: int) -> int:
    wall = min(max(quarter * _QUARTER_HOUR, 0), _LATEST)
    return (zone.utcoffset(_EPOCH + wall * _MICROSECOND) or timedelta()) // _MICROSECOND


def to_utc(wall: int, zone: ZoneInfo) -> int:
    """A reading that a change of clocks skips or repeats takes the offset from before the change."""
    return wall - _offset(zone, wall // _QUARTER_HOUR)


def _column_to_utc(wall: pl.Series, zone: ZoneInfo) -> pl.Series:
    if zone.key == "UTC":
        return wall
    return wall - map_distinct(wall // _QUARTER_HOUR, partial(_offset, zone), pl.Int64)


def _strptime(pattern: str) -> Callable[[pl.Series], pl.Series]:
    return lambda texts: texts.str.to_datetime(pattern, time_unit="us", strict=False, cache=False).to_physical()


def _micros(fractions: pl.Series) -> pl.Series:
    return fractions.str.head(6).str.pad_end(6, "0").cast(pl.Int64)


def _iso(texts: pl.Series) -> pl.Series:
    """In pieces, because polars is quick only with patterns of fixed length."""
    seconds = _strptime("%Y-%m-%dT%H:%M:%S")(texts.str.head(19).str.replace(" ", "T", literal=True))
    return seconds + _micros(texts.str.slice(20).str.strip_suffix("Z"))


def _iso_with_offset(texts: pl.Series) -> pl.Series:
    unsigned = texts.str.strip_chars_end("0123456789:")
    offsets = texts.str.tail(6).str.strip_chars_start("0123456789")
    return _iso(unsigned.str.head(-1)) + map_distinct(offsets, _offset_to_utc, pl.Int64)


def _offset_to_utc(offset: str) -> int:
    return read_moment(f"1970-01-01T00:00:00{offset}", None).micros


def _fractional_seconds(texts: pl.Series) -> pl.Series:
    parts = texts.str.split_exact(".", 1).struct.unnest()
    return parts[:, 0].cast(pl.Int64) * SECOND + _micros(parts[:, 1])


def _scaled(factor: int) -> Callable[[pl.Series], pl.Series]:
    return lambda texts: texts.cast(pl.Int64) * factor


class _Shortcut(NamedTuple):
    """A spelling that polars reads just as `read_moment` does, only faster."""

    shape: str
    read: Callable[[pl.Series], pl.Series]
    local: bool


_DATE = "^[12][0-9]{3}-[0-9]{2}-[0-9]{2}"
_CLOCK = "[0-9]{2}:[0-9]{2}:[0-5][0-9]"
_FRACTION = r"(\.[0-9]{1,9})?"
_OFFSET = "[+-](0[0-9]|1[0-4]):?[0-5][0-9]"
_SHORTCUTS = [
    _Shortcut(f"{_DATE}T{_CLOCK}Z$", _strptime("%Y-%m-%dT%H:%M:%SZ"), False),
    _Shortcut(rf"{_DATE}T{_CLOCK}\.[0-9]{{3}}Z$", _strptime("%Y-%m-%dT%H:%M:%S.%3fZ"), False),
    _Shortcut(f"{_DATE}T{_CLOCK}$", _strptime("%Y-%m-%dT%H:%M:%S"), True),
    _Shortcut(f"{_DATE}[T ]{_CLOCK}{_FRACTION}Z$", _iso, False),
    _Shortcut("^[1-9][0-9]{14,15}$", _scaled(1), False),
    _Shortcut("^[1-9][0-9]{11,12}$", _scaled(1000), False),
    _Shortcut("^[1-9][0-9]{8,9}$", _scaled(SECOND), False),
    _Shortcut(f"{_DATE}[T ]{_CLOCK}{_FRACTION}{_OFFSET}$", _iso_with_offset, False),
    _Shortcut(f"{_DATE}[T ]{_CLOCK}{_FRACTION}$", _iso, True),
    _Shortcut(r"^[1-9][0-9]{8,9}\.[0-9]{1,9}$", _fractional_seconds, False),
]
_MONTH = "0?[1-9]|1[0-2]"
_ONLY_DAY = "1[3-9]|2[0-9]|3[01]"
_SLASHED = f"^[0-9]{{2}}/[0-9]{{2}}/[12][0-9]{{3}} {_CLOCK}$"
_ORDERED = {
    "dmy": _Shortcut(_SLASHED, _strptime("%d/%m/%Y %H:%M:%S"), True),
    "mdy": _Shortcut(_SLASHED, _strptime("%m/%d/%Y %H:%M:%S"), True),
}


def parse_times(texts: pl.Series, zone: ZoneInfo, order: DateOrder | None) -> Times:
    micros = pl.Series(dtype=pl.Int64).clear(len(texts))
    rows = texts.is_not_null().arg_true()
    left = texts.drop_nulls()
    shortcuts = [*([_ORDERED[order]] if order else []), *_SHORTCUTS]
    first = left[0] if len(left) else ""
    for shortcut in sorted(shortcuts, key=lambda shortcut: not re.match(shortcut.shape, first)):
        fits = left.str.contains(shortcut.shape)
        if not fits.any():
            continue
        read = shortcut.read(left.filter(fits))
        read = _column_to_utc(read, zone) if shortcut.local else read
        if len(read) == len(texts):
            return Times(read, frozenset())
        micros.scatter(rows.filter(fits), read)
        rows, left = rows.filter(~fits), left.filter(~fits)
        if left.is_empty():
            return Times(micros, frozenset())

    ambiguous = set()

    def read_one(text: str) -> int | None:
        try:
            moment = read_moment(text, order)
        except AmbiguousDateError:
            ambiguous.add(text)
            return None
        except ValueError:
            return None
        return to_utc(moment.micros, zone) if moment.local else moment.micros

    if not left.is_empty():
        micros.scatter(rows, map_distinct(left, read_one, pl.Int64))
    return Times(micros, frozenset(ambiguous))


def _count_dates(texts: pl.Series, first: str, second: str) -> int:
    return int(texts.str.contains(rf"^\s*([A-Za-z]+,? )?({first})[-/.] ?({second})[-/.] ?[0-9]{{2}}").sum())


def proven_order(texts: pl.Series) -> DateOrder | None:
    """The order of day and month that most dates after a twelfth show."""
    day_first, month_first = _count_dates(texts, _ONLY_DAY, _MONTH), _count_dates(texts, _MONTH, _ONLY_DAY)
    return "dmy" if day_first > month_first else "mdy" if month_first > day_first else None


def has_unordered_dates(texts: pl.Series) -> bool:
    return _count_dates(texts, "[0-9]{1,2}", "[0-9]{1,2}") > 0


def needs_order(texts: pl.Series) -> bool:
    """Whether the usual date here has its day and month as numbers, before the year."""
    return 2 * _count_dates(texts, "[0-9]{1,2}", "[0-9]{1,2}") > texts.count()


def read_times(
    table: pl.DataFrame, column: str, path: str | Path, timezone: str, date_order: DateOrder | None = None
) -> pl.Series:
    """A column of a table from `read_table`, every cell of which must be a date or a time."""
    zone, texts = find_zone(timezone), table[column]
    times = parse_times(texts, zone, date_order or proven_order(texts))
    for row in times.micros.is_null().arg_true().head(1):
        place, text = f"{path}, line {table['line'][row]}", texts[row] or ""
        if text in times.ambiguous:
            raise UsageError(f"{place}: {ambiguity(text)}")
        raise OffhabitError(f"{place}: the {column} '{excerpt(text)}' is not a date")
    return times.micros.alias(column)
