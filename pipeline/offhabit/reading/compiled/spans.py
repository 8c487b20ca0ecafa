"""Columns of text from the places where their values lie in a buffer, with no Python object for any value."""

from collections.abc import Sequence

import nanoarrow
import numpy as np
import polars as pl

from offhabit.arrays import Array
from offhabit.jit import kernel

ROWS = 8192  # to take at once, so that their text stays in the processor's cache
NO_ESCAPE = -1
_STRING = nanoarrow.c_schema(nanoarrow.large_string())
_SPACE = 0x20


def empty_spans(rows: int, width: int) -> Array:
    """Each value's first byte, and the byte after its last."""
    return np.zeros((rows, width, 2), np.int64)


@kernel
def _space_at(text: Array, at: int, stop: int) -> int:
    """The length of the character there if Unicode calls it white space, as polars does; else 0."""
    first = np.int64(text[at])
    if first < 0x80:
        return 1 if first == _SPACE or 9 <= first <= 13 else 0
    if first == 0xC2 and at + 1 < stop:
        return 2 if text[at + 1] == 0x85 or text[at + 1] == 0xA0 else 0
    if not 0xE1 <= first <= 0xE3 or at + 2 >= stop:
        return 0
    code = (first & 15) << 12 | (text[at + 1] & 63) << 6 | text[at + 2] & 63
    return 3 if 0x2000 <= code <= 0x200A or code in (0x1680, 0x2028, 0x2029, 0x202F, 0x205F, 0x3000) else 0


@kernel
def _trim(text: Array, spans: Array, sizes: Array) -> None:
    """Narrows the spans, and adds up each column's bytes."""
    for row in range(spans.shape[0]):
        for column in range(spans.shape[1]):
            start, stop = spans[row, column, 0], spans[row, column, 1]
            if start == stop:
                continue
            if not (_SPACE < text[np.uint64(start)] < 0x80 and _SPACE < text[np.uint64(stop - 1)] < 0x80):
                while start < stop and _space_at(text, start, stop):
                    start += _space_at(text, start, stop)
                last = stop - 1
                while last >= start:
                    if text[last] & 0xC0 != 0x80:  # a character begins here
                        if not _space_at(text, last, stop):
                            break
                        stop = last
                    last -= 1
                spans[row, column, 0], spans[row, column, 1] = start, stop
            sizes[column] += stop - start


@kernel
def _copy(text: Array, spans: Array, escape: int, copied: Array, ends: Array, offsets: Array) -> None:
    """Each column's values go to `copied` from its entry in `ends` on, which moves along and is noted in `offsets`."""
    one = np.uint64(1)
    for row in range(spans.shape[0]):
        for column in range(spans.shape[1]):
            at, stop = np.uint64(spans[row, column, 0]), np.uint64(spans[row, column, 1])
            end = np.uint64(ends[column])
            if escape == NO_ESCAPE:
                for step in range(stop - at):
                    copied[end + step] = text[at + step]
                end += stop - at
            else:
                while at < stop:
                    if text[at] == escape:
                        at += one
                    copied[end] = text[at]
                    at, end = at + one, end + one
            ends[column] = offsets[column, row] = end


class Columns:
    """Values lose their outer white space, and are null if nothing is left. The text must be valid UTF-8."""

    def __init__(self, width: int) -> None:
        self._texts: list[list[Array]] = [[] for _ in range(width)]
        self._offsets = [np.zeros((width, 1), np.int64)]  # 0, and then where each value ends in its column's text

    def add(self, text: bytes, spans: Array, escape: int = NO_ESCAPE) -> None:
        """The byte `escape` is dropped, and the one after it kept."""
        rows, width, _ = spans.shape
        source, sizes = np.frombuffer(text, np.uint8), np.zeros(width, np.int64)
        _trim(source, spans, sizes)
        starts = sizes.cumsum() - sizes
        copied, ends, offsets = np.empty(sizes.sum(), np.uint8), starts.copy(), np.empty((width, rows), np.int64)
        _copy(source, spans, escape, copied, ends, offsets)
        offsets += self._offsets[-1][:, -1:] - starts[:, None]
        self._offsets += [offsets] if rows else []
        for parts, start, end in zip(self._texts, starts.tolist(), ends.tolist(), strict=True):
            if start < end:
                parts.append(copied[start:end])

    def frame(self, names: Sequence[str], kept: Sequence[str] = ()) -> pl.DataFrame:
        """Without the columns that have no value, unless they are to be `kept`."""
        wanted = {name: index for index, name in enumerate(names) if self._texts[index] or name in kept}
        table = nanoarrow.c_array_from_buffers(
            nanoarrow.struct({str(index): _STRING for index in wanted.values()}),
            sum(offsets.shape[1] for offsets in self._offsets) - 1,
            [None],
            children=list(map(self._column, wanted.values())),
            validation_level="none",
        )
        frame = pl.DataFrame(table)
        frame.columns = list(wanted)
        return frame

    def _column(self, index: int) -> object:
        offsets = np.concatenate([each[index] for each in self._offsets])
        present = np.packbits(offsets[1:] > offsets[:-1], bitorder="little")
        buffers = [present, offsets, np.concatenate(self._texts[index] or [np.zeros(1, np.uint8)])]
        return nanoarrow.c_array_from_buffers(_STRING, len(offsets) - 1, buffers, validation_level="none")
