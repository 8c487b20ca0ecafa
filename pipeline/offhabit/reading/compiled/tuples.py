"""Rows of decoded values as columns of text. They pass through MessagePack, which msgspec writes at C's speed."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np

from offhabit.arrays import Array
from offhabit.jit import kernel
from offhabit.reading.columns import as_text
from offhabit.reading.compiled.spans import Columns, empty_spans

_encode = msgspec.msgpack.Encoder().encode
_NUMBERS = (int, float)
_FLAGS = b"falsetrue"
_NIL, _FALSE, _TRUE, _FLOAT = 0xC0, 0xC2, 0xC3, 0xCB


@kernel
def _header(packed: Array, at: int) -> tuple[int, int, int]:
    """Of the value there: its header's length, the bytes that follow it, and the values that lie inside it."""
    code: Any = np.int64(packed[at])
    if code < 0x80 or code >= 0xE0 or code in (_NIL, _FALSE, _TRUE):
        return 1, 0, 0
    if code < 0xA0:  # a short map or array
        return 1, 0, (code & 15) * (2 if code < 0x90 else 1)
    if code < 0xC0:  # a short string
        return 1, code & 31, 0
    if _FLOAT <= code <= 0xD3:  # a number
        return 1, 1 << (code & 3), 0
    if code < 0xD9:  # bytes or an extension, which no decoded JSON holds
        raise TypeError
    digits, count = 1 << (code - 0xD9) if code <= 0xDB else 2 << (code & 1), 0
    for step in range(digits):
        count = count << 8 | packed[at + 1 + step]
    return (1 + digits, count, 0) if code <= 0xDB else (1 + digits, 0, count * (1 if code <= 0xDD else 2))


@kernel
def _find_texts(packed: Array, spans: Array, others: Array) -> int:
    """Fills the spans of strings, and of flags as if `_FLAGS` followed. Lists the other values' cells in `others`."""
    at, found = _header(packed, 0)[0], 0
    for row in range(spans.shape[0]):
        at += _header(packed, at)[0]
        for column in range(spans.shape[1]):
            code = packed[np.uint64(at)]
            if code == _NIL:
                at += 1
            elif 0xA0 <= code <= 0xBF or 0xD9 <= code <= 0xDB:
                head, size, _ = _header(packed, at)
                spans[row, column, 0], spans[row, column, 1] = at + head, at + head + size
                at += head + size
            elif code in (_FALSE, _TRUE):
                spans[row, column, 0] = len(packed) + (5 if code == _TRUE else 0)
                spans[row, column, 1] = len(packed) + (9 if code == _TRUE else 5)
                at += 1
            else:
                others[0, found], others[1, found] = row, column
                found, left = found + 1, 1
                while left:
                    head, size, inner = _header(packed, at)
                    at, left = at + head + size, left + inner - 1
    return found


@lru_cache(maxsize=1 << 12, typed=True)
def _number_text(number: float) -> bytes:
    """Coordinates and networks' numbers repeat, and writing a float is slow. Not for zeros: -0.0 equals 0.0."""
    return b"%r" % number


def add_tuples(columns: Columns, rows: Sequence[tuple[object, ...]]) -> None:
    """`as_text` of each value."""
    spans = empty_spans(len(rows), len(rows[0]))
    others = np.empty((2, spans.size // 2), np.int32)
    try:
        packed = _encode(rows)
        found = _find_texts(np.frombuffer(packed, np.uint8), spans, others)
    except (OverflowError, RecursionError, TypeError):
        add_tuples(columns, [tuple(map(as_text, row)) for row in rows])
        return
    places = others[:, :found]
    values = [rows[row][column] for row, column in zip(*places.tolist(), strict=True)]
    texts = [_number_text(it) if type(it) in _NUMBERS and it else (as_text(it) or "").encode() for it in values]
    ends = np.cumsum([len(packed) + len(_FLAGS), *map(len, texts)])
    spans[*places] = np.column_stack([ends[:-1], ends[1:]])
    columns.add(b"".join([packed, _FLAGS, *texts]), spans)
