"""A column as its distinct values, and each row's number among them."""

import numpy as np
import polars as pl

from offhabit.arrays import Array
from offhabit.jit import kernel


@kernel
def _number(hashes: Array, slots: Array, codes: Array, firsts: Array) -> int:
    """`slots` is a table with open addressing, of each distinct hash's number plus 1. Gives how many there are."""
    mask, count = np.uint64(len(slots) - 1), 0
    for row in range(len(hashes)):
        slot = hashes[row] >> np.uint64(32) & mask
        while slots[slot] and hashes[firsts[slots[slot] - 1]] != hashes[row]:
            slot = slot + np.uint64(1) & mask
        if not slots[slot]:
            firsts[count] = row
            count = slots[slot] = count + 1
        codes[row] = slots[slot] - 1
    return count


def numbered(column: pl.Series) -> tuple[pl.Series, pl.Series] | None:
    """Null counts as a value. None if two values have one hash."""
    rows = len(column)
    codes, firsts = np.empty(rows, np.uint32), np.empty(rows, np.uint32)
    count = _number(column.hash().to_numpy(), np.zeros(2 << rows.bit_length(), np.int32), codes, firsts)
    distinct, numbers = column[pl.Series(firsts[:count])], pl.Series(codes)
    return (distinct, numbers) if distinct[numbers].equals(column) else None
