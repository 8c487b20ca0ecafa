"""Flat JSON objects as columns, with no Python object for any value: the hot path of a topic of events.

It takes only what is plain: known keys, whole numbers, null, and strings that have no escapes but for quotes and
slashes. Every other record is left to msgspec, which also says what is wrong with it.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl

from offhabit.arrays import Array
from offhabit.jit import kernel
from offhabit.reading import limits
from offhabit.reading.compiled.spans import NO_ESCAPE, ROWS, Columns, empty_spans
from offhabit.reading.text import is_utf8

_MOST_KEYS = 62  # each has a bit in a mask
_PLAIN_KEY = re.compile(r"[\w @.-]{1,100}")
_QUOTE, _BACKSLASH, _SLASH, _SPACE, _COLON, _COMMA, _OPEN, _CLOSE, _ZERO, _NINE, _NEWLINE = b'"\\/ :,{}09\n'
_N, _U, _L = b"nul"


@kernel
def _skip_space(text: Array, at: int, end: int) -> int:
    while at < end and (text[np.uint64(at)] == _SPACE or text[np.uint64(at)] == _NEWLINE):
        at += 1
    return at


@kernel
def _string_end(text: Array, at: int, end: int) -> int:
    """The closing quote of the string whose content begins at `at`, or -1."""
    while at < end:
        byte = text[np.uint64(at)]
        if byte == _QUOTE:
            return at
        if byte == _BACKSLASH:
            at += 1
            if at == end or not (text[at] == _QUOTE or text[at] == _BACKSLASH or text[at] == _SLASH):
                return -1
        elif byte < _SPACE:
            return -1
        at += 1
    return -1


@kernel
def _find_key(text: Array, start: int, end: int, names: Array, lengths: Array, first: int) -> int:
    """The key that begins at `start`, or -1. Keys mostly come in one order, so the search begins at `first`."""
    for step in range(len(lengths)):
        key = first + step if first + step < len(lengths) else first + step - len(lengths)
        length = lengths[key]
        if start + length < end and text[start + length] == _QUOTE:
            same = 0
            while same < length and text[np.uint64(start + same)] == names[np.uint64(key), np.uint64(same)]:
                same += 1
            if same == length:
                return key
    return -1


@kernel
def _find_values(text: Array, ends: Array, names: Array, lengths: Array, masks: Array, spans: Array) -> None:
    """For each record, a mask of its keys, which stays 0 if it is not plain, and where each key's value lies."""
    for row in range(len(ends)):
        end = ends[row]
        at = ends[row - 1] if row else 0
        mask, key = 0, -1
        while at < end and text[at] == (_COMMA if mask else _OPEN):
            at = _skip_space(text, at + 1, end)
            key = _find_key(text, at + 1, end, names, lengths, key + 1) if at < end and text[at] == _QUOTE else -1
            if key < 0 or mask >> key & 1:
                break
            at += lengths[key] + 2
            if at == end or text[at] != _COLON:
                break
            start = stop = at = _skip_space(text, at + 1, end)
            if at < end and text[at] == _QUOTE:
                start, stop = at + 1, _string_end(text, at + 1, end)
                if stop < 0:
                    break
                at = stop + 1
            elif at + 4 < end and text[at] == _N and text[at + 1] == _U and text[at + 2] == text[at + 3] == _L:
                at += 4
            else:
                while at < end and _ZERO <= text[at] <= _NINE:
                    at += 1
                stop = at
                if not 0 < stop - start <= 18 or (text[start] == _ZERO and stop - start > 1):
                    break
            mask |= 1 << key
            spans[row, key, 0], spans[row, key, 1] = start, stop
            at = _skip_space(text, at, end)
            if at < end and text[at] == _CLOSE and _skip_space(text, at + 1, end) == end:
                masks[row] = mask


def read_flat(
    raws: Sequence[bytes | None], keys: Sequence[str], wanted: Callable[[tuple[str, ...]], bool]
) -> tuple[pl.Series, pl.DataFrame] | None:
    """The numbers of the plain objects whose keys are `wanted`, and a column of text for each key that they have."""
    keys = list(filter(_PLAIN_KEY.fullmatch, keys))[:_MOST_KEYS]
    if not keys:
        return None
    names = np.array([key.encode() for key in keys])
    lengths, letters = np.array(list(map(len, names))), names.view(np.uint8).reshape(len(keys), -1)

    def present(mask: int) -> tuple[str, ...]:
        return tuple(key for bit, key in enumerate(keys) if mask >> bit & 1)

    columns, numbers, used = Columns(len(keys)), [], 0
    for start in range(0, len(raws), ROWS):
        text, sizes = _joined(raws[start : start + ROWS])
        masks, spans = np.zeros(len(sizes), np.int64), empty_spans(len(sizes), len(keys))
        _find_values(np.frombuffer(text, np.uint8), sizes.cumsum(), letters, lengths, masks, spans)
        unsorted, taken = masks != 0, np.zeros(len(masks), bool)
        while unsorted.any():
            mask = int(masks[unsorted.argmax()])
            same = masks == mask
            unsorted &= ~same
            if wanted(present(mask)):
                taken, used = taken | same, used | mask
        numbers.append(start + np.flatnonzero(taken))
        columns.add(text, spans if taken.all() else spans[taken], _BACKSLASH if b"\\" in text else NO_ESCAPE)
    return (pl.Series(np.concatenate(numbers)), columns.frame(keys, kept=present(used))) if used else None


def _joined(records: Sequence[Any]) -> tuple[bytes, Array]:
    """Their text and sizes. A record that is absent, too long or not UTF-8 is left empty."""
    with suppress(TypeError):
        text, sizes = b"".join(records), np.fromiter(map(len, records), np.int64, len(records))
        # One that is cut within a character, and made whole by the next, is not plain in any case.
        if sizes.max() <= limits.RECORD_BYTES and is_utf8(text):
            return text, sizes
    return _joined([it if it and len(it) <= limits.RECORD_BYTES and is_utf8(it) else b"" for it in records])
