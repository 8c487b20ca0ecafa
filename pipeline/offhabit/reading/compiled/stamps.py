"""The usual spellings of a time, read as `read_moment` reads them: ISO 8601, slashed dates, and time since 1970."""

import numpy as np
import polars as pl

from offhabit.arrays import Array
from offhabit.jit import kernel
from offhabit.schema.events import DAY, HOUR, MINUTE, SECOND
from offhabit.settings.input import DateOrder
from offhabit.strings import flatten

UNREAD, IN_UTC, LOCAL = range(3)
_DASH, _PLUS, _SLASH, _COLON, _DOT, _SPACE, _T, _Z, _ZERO = b"-+/:. TZ0"
_FIRST_YEAR, _LAST_YEAR = 1970, 2199
# The day since 1970 on which each month begins.
_MONTH_STARTS = np.arange(12 * (_LAST_YEAR + 1 - _FIRST_YEAR) + 1).astype("M8[M]").astype("M8[D]").astype(np.int64)
_DAY_AT: dict[DateOrder | None, int] = {"dmy": 0, "mdy": 3, None: -1}  # in a slashed date
_NO_NUMBER = -1


@kernel
def _number(text: Array, at: int, digits: int) -> int:
    number, wrong = 0, False
    for step in range(digits):
        digit = text[np.uint64(at + step)] - _ZERO
        number, wrong = 10 * number + digit, wrong | (digit < 0) | (digit > 9)
    return _NO_NUMBER if wrong else number


@kernel
def _fraction(text: Array, at: int, end: int) -> tuple[int, int]:
    """The microseconds that follow a point, and where they end."""
    if at == end or text[at] != _DOT:
        return 0, at
    micros, scale, stop = 0, SECOND, at + 1
    while stop < min(end, at + 10) and _ZERO <= text[stop] <= _ZERO + 9:
        scale //= 10
        micros, stop = micros + scale * (text[stop] - _ZERO), stop + 1
    return micros, stop if stop > at + 1 else at


@kernel
def _since_1970(text: Array, at: int, end: int) -> tuple[int, int]:
    point = at
    while point < end and text[point] != _DOT:
        point += 1
    fraction, stop = _fraction(text, point, end)
    digits = point - at
    unit = SECOND if 9 <= digits <= 10 else 1000 if 12 <= digits <= 13 else 1 if 15 <= digits <= 16 else 0
    if not unit or stop < end or (point < end and unit != SECOND) or text[at] == _ZERO:
        return UNREAD, 0
    number = _number(text, at, digits)
    return UNREAD if number == _NO_NUMBER else IN_UTC, number * unit + fraction


@kernel
def _date_and_time(text: Array, at: int, end: int, day_at: int, month_starts: Array) -> tuple[int, int]:
    if text[at + 4] == _DASH and text[at + 7] == _DASH and (text[at + 10] == _T or text[at + 10] == _SPACE):
        year, month, day = _number(text, at, 4), _number(text, at + 5, 2), _number(text, at + 8, 2)
    elif day_at >= 0 and text[at + 2] == _SLASH and text[at + 5] == _SLASH and text[at + 10] == _SPACE:
        year, month, day = _number(text, at + 6, 4), _number(text, at + 3 - day_at, 2), _number(text, at + day_at, 2)
    else:
        return UNREAD, 0
    hour, minute, second = _number(text, at + 11, 2), _number(text, at + 14, 2), _number(text, at + 17, 2)
    months = 12 * (year - _FIRST_YEAR) + month - 1
    if not (
        (_FIRST_YEAR <= year <= _LAST_YEAR and 1 <= month <= 12)
        and 1 <= day <= month_starts[months + 1] - month_starts[months]
        and (0 <= hour < 24 and 0 <= minute < 60 and 0 <= second < 60)
        and (text[at + 13] == _COLON and text[at + 16] == _COLON)
    ):
        return UNREAD, 0
    fraction, at = _fraction(text, at + 19, end)
    micros = (month_starts[months] + day - 1) * DAY + hour * HOUR + minute * MINUTE + second * SECOND + fraction
    if at == end:
        return LOCAL, micros
    if at + 1 == end and text[at] == _Z:
        return IN_UTC, micros
    if (text[at] == _PLUS or text[at] == _DASH) and (at + 5 == end or (at + 6 == end and text[at + 3] == _COLON)):
        hour, minute = _number(text, at + 1, 2), _number(text, end - 2, 2)
        if 0 <= hour <= 14 and 0 <= minute < 60:
            return IN_UTC, micros + (hour * HOUR + minute * MINUTE) * (1 if text[at] == _DASH else -1)
    return UNREAD, 0


@kernel
def _read(text: Array, ends: Array, day_at: int, month_starts: Array, kinds: Array, micros: Array) -> None:
    end = 0
    for row in range(len(ends)):
        at, end = end, ends[row]
        kind, moment = UNREAD, 0
        if end - at >= 19:
            kind, moment = _date_and_time(text, at, end, day_at, month_starts)
        if kind == UNREAD:
            kind, moment = _since_1970(text, at, end)
        kinds[row], micros[row] = kind, 0 if kind == UNREAD else moment


def read_stamps(texts: pl.Series, order: DateOrder | None) -> tuple[Array, Array]:
    """Each one's kind, and its microseconds."""
    text, ends = flatten(texts)
    kinds, micros = np.empty(len(texts), np.int8), np.empty(len(texts), np.int64)
    _read(text, ends, _DAY_AT[order], _MONTH_STARTS, kinds, micros)
    return kinds, micros
