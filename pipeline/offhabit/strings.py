"""A column of text as bytes for the kernels.

Each polars operation costs a query and a change of thread, which was a tenth of a window. So the strings are read where
they lie, through Arrow's C interface. Polars lends them as string views: 16 bytes a row, holding the length and
then either the text, up to 12 bytes, or its first four, the number of a buffer and the place in it.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import nanoarrow
import numba
import numpy as np
import polars as pl
from numba.extending import intrinsic

from offhabit.arrays import Array, Ints
from offhabit.jit import kernel

_STRING_VIEWS, _INLINE = "vu", 12


class Flat(NamedTuple):
    """Some strings' bytes in one array, and where each ends. Nulls are empty."""

    text: Array
    ends: Array

    def at(self, row: int) -> bytes:
        return self.text[self.ends[row - 1] if row else 0 : self.ends[row]].tobytes()

    def to_list(self) -> list[str]:
        data, spans = self.text.tobytes(), pairwise([0, *self.ends.tolist()])
        if data.isascii():
            whole = data.decode()
            return [whole[start:stop] for start, stop in spans]
        return [data[start:stop].decode() for start, stop in spans]


def flatten(strings: pl.Series, rows: Ints | None = None) -> Flat:
    """All the strings, or those in `rows`."""
    if strings.dtype == pl.String and len(strings):
        array = next(nanoarrow.c_array_stream(strings if strings.n_chunks() == 1 else strings.rechunk()))
        if array.schema.format == _STRING_VIEWS and array.length == len(strings):
            chosen = np.arange(len(strings)) if rows is None else np.ascontiguousarray(rows, np.int64)
            return Flat(*_gather(np.array(array.buffers, np.intp), array.offset, array.length, chosen))
    return flatten_list((strings if rows is None else strings[rows]).to_list())


def concatenated(parts: Sequence[Flat]) -> Flat:
    starts = accumulate((len(part.text) for part in parts), initial=0)
    ends = [part.ends + start for part, start in zip(parts, starts, strict=False)]
    return Flat(np.concatenate([part.text for part in parts]), np.concatenate(ends)) if parts else flatten_list([])


def flatten_list(strings: Sequence[str | None]) -> Flat:
    parts = [(each or "").encode() for each in strings]
    return Flat(np.frombuffer(bytearray().join(parts), np.uint8), np.cumsum(list(map(len, parts)), dtype=np.int64))


@intrinsic  # type: ignore[untyped-decorator]
def _pointer(_: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(address), build


@kernel
def _gather(buffers: Array, offset: int, length: int, rows: Array) -> tuple[Array, Array]:
    """`buffers` are the addresses of: a bit for each row that is not null, if any is; the views; the long strings."""
    valid = numba.carray(_pointer(buffers[0]), (offset + length + 7) // 8, np.uint8)
    views = numba.carray(_pointer(buffers[1]), (offset + length, 4), np.int32)
    ends, end = np.empty(len(rows), np.int64), 0
    for place in range(len(rows)):
        if not 0 <= rows[place] < length:
            raise IndexError("no such row")
        row = offset + rows[place]
        if buffers[0] == 0 or valid[row >> 3] >> (row & 7) & 1:
            end += views[row, 0]
        ends[place] = end
    text, start = np.empty(end, np.uint8), 0
    for place in range(len(rows)):
        row, size = offset + rows[place], ends[place] - start
        at = buffers[1] + 16 * row + 4 if size <= _INLINE else buffers[2 + views[row, 2]] + views[row, 3]
        source = numba.carray(_pointer(at), size, np.uint8)
        for byte in range(np.uint64(size)):
            text[np.uint64(start) + byte] = source[byte]
        start = ends[place]
    return text, ends
