"""A column of text as bytes for the kernels.

Each polars operation costs a query and a change of thread, which was a tenth of a window. So the strings are read where
they lie, through Arrow's C stream interface. Polars lends them as string views: 16 bytes a row, holding the length and
then either the text, up to 12 bytes, or its first four, the number of a buffer and the place in it.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, NamedTuple

import numba
import numpy as np
import polars as pl
from numba.extending import intrinsic

from offhabit.arrays import Array, Ints
from offhabit.jit import kernel

_INLINE = 12


class Flat(NamedTuple):
    """Some strings' bytes in one array, and where each ends. Nulls are empty."""

    text: Array
    ends: Array

    def to_list(self) -> list[str]:
        data, spans = self.text.tobytes(), pairwise([0, *self.ends.tolist()])
        if data.isascii():
            whole = data.decode()
            return [whole[start:stop] for start, stop in spans]
        return [data[start:stop].decode() for start, stop in spans]


def flatten(strings: pl.Series, rows: Ints | None = None) -> Flat:
    """All the strings, or those in `rows`."""
    if strings.dtype == pl.String and len(strings):
        with _lent(strings if strings.n_chunks() == 1 else strings.rechunk()) as array:
            if array is not None and array.length == len(strings):
                chosen = np.arange(len(strings)) if rows is None else np.ascontiguousarray(rows, np.int64)
                return Flat(*_gather(array.buffers, array.n_buffers, array.offset, array.length, chosen))
    return flatten_list((strings if rows is None else strings[rows]).to_list())


def flatten_list(strings: list[str] | list[str | None]) -> Flat:
    parts = [(each or "").encode() for each in strings]
    return Flat(np.frombuffer(bytearray().join(parts), np.uint8), np.cumsum(list(map(len, parts)), dtype=np.int64))


_Release = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
_Fill = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)


class _Schema(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_char_p) for name in ("format", "name", "metadata")),
        *((name, ctypes.c_int64) for name in ("flags", "n_children")),
        *((name, ctypes.c_void_p) for name in ("children", "dictionary")),
        ("release", _Release),
        ("private_data", ctypes.c_void_p),
    )


class _Array(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int64) for name in ("length", "null_count", "offset", "n_buffers", "n_children")),
        *((name, ctypes.c_void_p) for name in ("buffers", "children", "dictionary")),
        ("release", _Release),
        ("private_data", ctypes.c_void_p),
    )


class _Stream(ctypes.Structure):
    _fields_ = (("get_schema", _Fill), ("get_next", _Fill))


_in_capsule = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


@contextmanager
def _lent(strings: pl.Series) -> Iterator[_Array | None]:
    """The first chunk; None if it does not come as string views."""
    capsule, schema, array = strings.__arrow_c_stream__(), _Schema(), _Array()
    address = _in_capsule(capsule, b"arrow_array_stream")
    stream = _Stream.from_address(address)
    try:
        failed = stream.get_schema(address, ctypes.addressof(schema)) or stream.get_next(
            address, ctypes.addressof(array)
        )
        yield None if failed or schema.format != b"vu" or not array.release else array
    finally:
        for part in (schema, array):
            if part.release:
                part.release(ctypes.addressof(part))


@intrinsic  # type: ignore[untyped-decorator]
def _pointer(_: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(address), build


@kernel
def _gather(address: int, count: int, offset: int, length: int, rows: Array) -> tuple[Array, Array]:
    """The buffers are: a bit for each row that is not null, or none; the views; the long strings; their sizes."""
    buffers = numba.carray(_pointer(address), count, np.intp)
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
