"""A table's usual block as columns: one row a line, and quotes only around whole cells."""

import numpy as np
import polars as pl

from offhabit.arrays import Array
from offhabit.jit import kernel
from offhabit.reading import limits
from offhabit.reading.compiled.spans import NO_ESCAPE, ROWS, Columns, empty_spans
from offhabit.reading.tables import Cells, Header, named_cells
from offhabit.reading.text import is_utf8

_QUOTE, _NEWLINE = b'"\n'
_MOST_CELLS = 1 << 17  # at once


@kernel
def _find_cells(text: Array, start: int, separator: int, longest: int, spans: Array) -> tuple[int, int]:
    """Fills `spans` from `start` on, and gives the count of rows and their end; or -1, if a row is not usual."""
    one, at, row = np.uint64(1), np.uint64(start), 0
    while row < len(spans) and at < len(text):
        line, column, byte = at, 0, separator
        while byte == separator:
            if column == spans.shape[1]:
                return -1, 0
            if text[at] == _QUOTE:
                first = at = at + one
                while text[at] != _QUOTE or text[at + one] == _QUOTE:
                    if text[at] == _NEWLINE:
                        return -1, 0
                    at += one + np.uint64(text[at] == _QUOTE)
                last, at = at, at + one
            else:
                first = at
                while text[at] != separator and text[at] != _NEWLINE and text[at] != _QUOTE:
                    at += one
                last = at
            if column == 0 and (text[first] <= 0x20 or text[first] == _QUOTE or text[first] == separator):
                return -1, 0  # the row may be blank
            spans[row, column, 0], spans[row, column, 1] = first, last
            byte, at, column = text[at], at + one, column + 1
        if byte != _NEWLINE or at - line > longest:
            return -1, 0
        row += 1
    return row, np.int64(at)  # type: ignore[return-value]


def split_usual(block: bytes, header: Header) -> Cells | None:
    """What `split_cells` gives, but trimmed. None for any block that is not usual."""
    if not block.endswith(b"\n") or b"\r" in block or not is_utf8(block):
        return None
    text, width = np.frombuffer(block, np.uint8), len(header.names)
    columns, escape, at = Columns(width), _QUOTE if b'"' in block else NO_ESCAPE, 0
    while at < len(block):
        spans = empty_spans(min(ROWS, _MOST_CELLS // width), width)
        rows, at = _find_cells(text, at, ord(header.separator), limits.RECORD_BYTES, spans)
        if rows < 0:
            return None
        columns.add(block, spans[:rows], escape)
    frame = columns.frame(header.keys, kept=header.keys)
    if (first := frame.to_series()).has_nulls() or (first == header.names[0]).any():
        return None
    return Cells(named_cells(pl.Series(np.arange(len(frame))), frame.get_columns(), header), {})
