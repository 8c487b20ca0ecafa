"""Events merged into cells, so that a window's memory is bounded whatever arrives.

A cell is one user's like events in one quarter of an hour: the earliest of them, carrying their totals. Merging is
associative and commutative, so the cells do not depend on the order or the batches in which events came.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from offhabit.arrays import Array, Ints
from offhabit.features.runs import blend, group, least_of_each, rank_in_run
from offhabit.hashing import hash_strings
from offhabit.schema.events import MINUTE

QUARTER = 15 * MINUTE
MAX_IDS = 500_000
# The most values that are told apart for one user in a window. Events with others are still counted.
MAX_VALUES = {"action": 128, "host": 64, "resource": 512, "src_ip": 64, "country": 16, "sender": 8}
_TOTALS = ("count", "bytes", "attachments")
_MAX_TOTAL = 2.0**62


@dataclass(frozen=True)
class Cells:
    frame: pl.DataFrame  # events, with `folded`: a bit for each column whose value is past its cap
    hashes: dict[str, Array]  # of the text columns; zero where absent or folded

    def __len__(self) -> int:
        return self.frame.height

    def numbers(self, column: str) -> Array:
        return _numbers(self.frame, column)

    def take(self, rows: Ints) -> "Cells":
        return Cells(self.frame[rows], {name: hashes[rows] for name, hashes in self.hashes.items()})


def _numbers(frame: pl.DataFrame, column: str) -> Array:
    series = frame[column]
    return (series.fill_null(0) if series.null_count() else series).to_numpy()


def condense(frame: pl.DataFrame, *, keep_ids: bool) -> Cells:
    """Merge the rows. With `keep_ids`, those with an id stay apart, so that a later repeat can be recognised."""
    hashes = {name: hash_strings(frame[name]) for name in ("user", "id", *MAX_VALUES)}
    cells = _without_repeats(Cells(frame, hashes))
    frame, hashes = cells.frame, cells.hashes
    folded = _fold(hashes, cells.numbers("folded"))
    ids = hashes.pop("id")
    had_ids = ids != 0
    ids = _smallest_ids(ids) if keep_ids else np.zeros_like(ids)

    time = cells.numbers("time")
    traits = [cells.numbers(name) for name in ("category", "failed", "claimed")]
    places = [np.rint(cells.numbers(name)).astype(np.int64) for name in ("latitude", "longitude")]
    first, cell = group(blend(time // QUARTER, folded, ids, *traits, *places, *hashes.values()))
    earliest = least_of_each(cell, len(first), (time % QUARTER) << 33 | cells.numbers("position") % (1 << 33))

    totals = [
        pl.Series(name, np.minimum(np.bincount(cell, cells.numbers(name)), _MAX_TOTAL).astype(np.int64))
        for name in _TOTALS
    ]
    merged = frame[earliest].with_columns(*totals, pl.Series("folded", folded[earliest]))
    if had_ids.any():
        merged = merged.with_columns(pl.when(pl.Series(ids[earliest] != 0)).then("id").alias("id"))
    return Cells(merged, {name: values[earliest] for name, values in hashes.items()})


def _without_repeats(cells: Cells) -> Cells:
    """Of a user's rows with the same id, keep the one whose content has the smallest hash."""
    rows = np.flatnonzero(cells.hashes["id"])
    first, numbers = group(blend(cells.hashes["user"][rows], cells.hashes["id"][rows]))
    if len(first) == len(rows):
        return cells
    columns = [cells.numbers(name) for name in ("time", "category", "failed", *_TOTALS)]
    content = blend(*(column[rows] for column in (*columns, *cells.hashes.values())))
    keep = cells.hashes["id"] == 0
    keep[rows[least_of_each(numbers, len(first), content)]] = True
    return cells.take(np.flatnonzero(keep))


def _smallest_ids(ids: Array) -> Array:
    present = ids[ids != 0]
    if len(present) <= MAX_IDS:
        return ids
    return np.where(ids < np.partition(present, MAX_IDS)[MAX_IDS], ids, np.uint64(0))


def _fold(hashes: dict[str, Array], folded: Array) -> Array:
    """Blank, in `hashes`, each user's values beyond the cap, keeping the smallest. Returns the rows' new bits."""
    folded = folded.copy()
    # A bucket holds at least as many rows as any one user in it: a cheap way to find who might be over a cap.
    bucket = (hashes["user"] >> np.uint64(44) if len(folded) > 100_000 else hashes["user"] >> np.uint64(51)).astype(int)
    rows_of_user = np.bincount(bucket)[bucket]
    for bit, (name, cap) in enumerate(MAX_VALUES.items()):
        values = hashes[name]
        values[folded & (1 << bit) != 0] = 0
        rows = np.flatnonzero((rows_of_user > cap) & (values != 0))
        if len(rows) <= cap:
            continue
        first, pair = group(blend(hashes["user"][rows], values[rows]))
        users = hashes["user"][rows[first]]
        order = np.lexsort((values[rows[first]], users))
        over = np.empty(len(first), bool)
        over[order] = rank_in_run(users[order]) >= cap
        values[rows[over[pair]]] = 0
        folded[rows[over[pair]]] |= 1 << bit
    return folded
