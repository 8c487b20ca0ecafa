"""One written time as microseconds. `compiled.stamps` does the usual spellings a column at a time."""

import re
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from offhabit.schema.events import DAY, HOUR, MINUTE, SECOND
from offhabit.settings.input import DateOrder

_MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = {name[:length]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for length in (3, 4, 9)}

# Only the abbreviations that name one offset wherever they are used: CST, IST and BST do not.
_ZONE_HOURS = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONE_HOURS |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "jst": 9, "aest": 10}

_CLOCK = r"""
    (?:(?:[t_:]|,?\ (?:at\ |@\ |-\ )?)
       (?P<hour>\d\d?)(?:[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,:](?P<fraction>\d{1,12}))?)?)?
       \ ?(?:(?P<half>[ap])\.?m\.?)?
       \ ?(?P<zone>[a-z]{1,4})?
       \ ?(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?
       (?:\ ?[\[(][a-z_/ ]{1,40}[\])]|\ [a-z]{3,4})?
    )?"""
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,?\ )?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAMED = r"(?P<month>[a-z]{3,9})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_SPELLINGS = [
    re.compile(pattern, re.VERBOSE | re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?|[a-z]{3})[-/.](?P<day>\d\d?)" + _CLOCK,
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)" + _CLOCK,
        rf"{_WEEKDAY}(?P<day>\d\d?)(?P<mark>[-/.])\ ?(?P<month>\d\d?)(?P=mark)\ ?{_YEAR}" + _CLOCK,
        rf"{_WEEKDAY}{_DAY}\.?[-/ ]?{_NAMED}[-/, ]?\ ?{_YEAR}" + _CLOCK,
        rf"{_WEEKDAY}{_NAMED}[-/ ]{_DAY}[-/, ]\ ?{_YEAR}" + _CLOCK,
        rf"{_WEEKDAY}{_NAMED}\ {_DAY}{_CLOCK}\ (?P<year>\d{{4}})",
    )
]
_NUMBER = re.compile(r"\d{1,20}(?:[.,]\d{1,20})?(?:e\+?\d\d?)?", re.ASCII)
_COMPACT = re.compile(r"((?:19[89]|20\d)\d[01]\d[0-3]\d)(\d{6})?", re.ASCII)
_DOT_NET = re.compile(r"\\?/date\((\d{1,15})(?:[+-]\d{4})?\)\\?/", re.ASCII)
_UNIX_DAY = date(1970, 1, 1).toordinal()
_SPREADSHEET_UNIX_DAY = 25569


class Moment(NamedTuple):
    micros: int
    local: bool  # no zone was written: `micros` is the wall clock's reading


class AmbiguousDateError(ValueError):
    pass


def day_start(year: int, month: int, day: int) -> int:
    return (date(year, month, day).toordinal() - _UNIX_DAY) * DAY


def read_moment(text: str, order: DateOrder | None) -> Moment:
    """Raises ValueError for what is not a time."""
    if len(text) > 80:
        raise ValueError(text)
    text = " ".join(text.lower().split())
    if compact := _COMPACT.fullmatch(text):
        text = f"{compact[1]}t{compact[2] or '00'}"
    elif dot_net := _DOT_NET.fullmatch(text):
        return Moment(int(dot_net[1]) * 1000, False)
    elif _NUMBER.fullmatch(text):
        return _from_number(Decimal(text.replace(",", ".")))
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            return _from_parts(match.groupdict(), order)
    raise ValueError(text)


def _from_number(number: Decimal) -> Moment:
    if 36526 <= number < 73051:  # a spreadsheet's count of days, from 2000 to 2099
        return Moment(round((number - _SPREADSHEET_UNIX_DAY) * 86400) * SECOND, True)
    # The units do not overlap for any time between 1973 and 5138.
    for per_second in (1, 10**3, 10**6, 10**9):
        if 10**8 * per_second <= number < 10**11 * per_second:
            return Moment(int(number * SECOND / per_second), False)
    raise ValueError(number)


def _from_parts(parts: dict[str, str | None], order: DateOrder | None) -> Moment:
    def number(name: str) -> int:
        return int(parts[name] or 0)

    year, day = number("year"), number("day")
    month = MONTHS.get(parts["month"] or "") or number("month")
    if len(parts["year"] or "") == 2:
        year += 2000 if year < 70 else 1900
    if mark := parts.get("mark"):
        order = order or ("mdy" if month > 12 else "dmy" if day > 12 or day == month or mark == "." else None)
        if order is None:
            day_start(year, month, day)
            raise AmbiguousDateError
        if order == "mdy":
            day, month = month, day

    hour, minute, second = number("hour"), number("minute"), number("second")
    if parts["half"]:
        if hour > 12:
            raise ValueError(hour)
        hour = hour % 12 + (12 if parts["half"] == "p" else 0)
    if (hour, minute, second) > (24, 0, 0) or minute > 59 or second > 60 or number("hours") > 18:
        raise ValueError(hour)
    micros = day_start(year, month, day) + hour * HOUR + minute * MINUTE + second * SECOND
    micros += int((parts["fraction"] or "")[:6].ljust(6, "0"))
    if parts["sign"]:
        offset = number("hours") * HOUR + number("minutes") * MINUTE
        return Moment(micros - offset if parts["sign"] == "+" else micros + offset, False)
    if zone := parts["zone"]:
        if zone not in _ZONE_HOURS:
            raise ValueError(zone)
        return Moment(micros - _ZONE_HOURS[zone] * HOUR, False)
    return Moment(micros, True)
