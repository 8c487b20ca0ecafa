"""Events merged into cells, so that a window's memory is bounded whatever arrives.

A cell is one user's like events in one quarter of an hour: the earliest of them, with their totals and the time of the
last. Merging is associative and commutative, so cells do not depend on the order or the batches in which events came.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from offhabit.arrays import Array, Flags, Ints
from offhabit.hashing import hash_strings, mix
from offhabit.jit import kernel
from offhabit.profiles.grouping import blend, group, least_of_each, rank_in_run
from offhabit.schema.events import MINUTE
from offhabit.schema.fields import FIELDS
from offhabit.strings import Flat, flatten, flatten_list

QUARTER = 15 * MINUTE
MAX_IDS = 500_000
MAX_VALUES = {field.name: field.most_values for field in FIELDS if field.most_values}
_TOTALS = tuple(field.name for field in FIELDS if field.kind == "total")
# `merged` is how many events, as rows of input, a cell stands for.
_SUMMED = (*_TOTALS, "merged")
_FLAGS = tuple(field.name for field in FIELDS if field.kind == "flag")
_DEGREES = tuple(field.name for field in FIELDS if field.kind == "degrees")
_MAX_TOTAL = 2.0**62


@dataclass(frozen=True)
class Cells:
    """Columns of numbers, and text that stays in the frame until it is asked for.

    Besides the events' fields, `numbers` has `last` (a time), `folded` (a value was past its field's cap, and is
    left out) and `key` (a hash of all that tells the cell apart). A flag is 1, -1 for false, or 0 if not given.
    Degrees are NaN if not given.
    """

    frame: pl.DataFrame
    first: Ints  # each cell's earliest event, as a row of the frame
    columns: dict[str, Array]
    texts: dict[str, Array]  # hashes, for the columns that any event has
    repeats: int = 0  # the events that `condense` left out for their id

    def __len__(self) -> int:
        return len(self.first)

    def has(self, name: str) -> bool:
        return name in self.texts or name in self.columns

    def numbers(self, name: str) -> Array:
        found = self.columns.get(name)
        if found is None:
            return np.full(len(self), np.nan) if name in _DEGREES else np.zeros(len(self), np.int8)
        return found

    def hashes(self, name: str) -> Array:
        """Zero where the value is absent or folded."""
        found = self.texts.get(name)
        return np.zeros(len(self), np.uint64) if found is None else found

    def flat(self, name: str, cells: Ints) -> Flat:
        column = self._named.get(name)
        return flatten_list([""] * len(cells)) if column is None else flatten(column, self.first[cells])

    def text(self, name: str, cells: Ints) -> list[str]:
        """Empty where absent."""
        return self.flat(name, cells).to_list()

    def value(self, name: str, cell: int) -> str:
        """Empty if absent."""
        return str(self._named[name][int(self.first[cell])] or "") if name in self._named else ""

    @cached_property
    def _named(self) -> dict[str, pl.Series]:
        return self.frame.to_dict()

    def take(self, cells: Ints) -> "Cells":
        columns, texts = ({name: each.take(cells) for name, each in it.items()} for it in (self.columns, self.texts))
        return Cells(self.frame, self.first[cells], columns, texts)

    def events(self, cells: Ints) -> pl.DataFrame:
        """A row for each of these cells, which stands for all its events."""
        merged = [pl.Series(name, self.columns[name][cells]) for name in (*_SUMMED, "last", "folded")]
        return pl.DataFrame(self.frame[self.first[cells]].to_dict() | {each.name: each for each in merged})


def _whole_numbers(series: pl.Series) -> Array:
    """Zero for a null."""
    if not series.null_count():
        return series.to_numpy()
    numbers = series.cast(pl.Float64).to_numpy()
    # Nulls come as NaN, so the others come as floats. That is much faster than filling, if it is exact.
    numbers = np.where(np.isnan(numbers), 0, numbers)
    return numbers.astype(np.int64) if np.abs(numbers).max() < 2**53 else series.fill_null(0).to_numpy()


def _signs(flags: pl.Series) -> Array:
    """1, -1 for false, and 0 for a null."""
    numbers = flags.cast(pl.Int8).to_numpy()
    signs: Array = (numbers == 1).view(np.int8) - (numbers == 0).view(np.int8)
    return signs


def condense(frame: pl.DataFrame, *, keep_ids: bool) -> Cells:
    """Merge the rows, which may be cells themselves. With `keep_ids`, rows with an id stay apart, to know a repeat."""
    unique = _without_repeats(_as_cells(frame))
    rows = _folded(unique)
    texts, columns = dict(rows.texts), dict(rows.columns)
    ids = texts.pop("id", np.zeros(0, np.uint64))
    time, position = columns["time"], columns.pop("position")
    traits = [time // QUARTER, *(columns[name] for name in ("category", "failed", "claimed", "folded"))]
    key = blend(*traits)
    # By name and only where present, so that a column which other batches lack changes no key.
    for number, name in enumerate(("user", *MAX_VALUES, *_FLAGS, *_DEGREES)):
        if name in texts:
            _mix_in(key, texts[name], number)
        elif name in columns:
            values = np.nan_to_num(np.rint(columns[name]) + 1000) if name in _DEGREES else columns[name]
            _mix_in(key, values.astype(np.int64).view(np.uint64), number)
    if keep_ids and len(ids):
        kept = _smallest_ids(ids)
        _mix_in(key, kept, -1)
        rows = replace(rows, frame=_blanked(rows, "id", (kept == 0) & (ids != 0)))

    starts, cell = group(key)
    totals = np.array([columns.pop(name) for name in _SUMMED], float)
    earliest, last, sums = _merge(cell, len(starts), time, columns.pop("last"), position, totals)
    merged = Cells(rows.frame, rows.first, columns | {"key": key}, texts).take(earliest)
    merged.columns.update(zip(_SUMMED, np.minimum(sums, _MAX_TOTAL).astype(np.int64), strict=True), last=last)
    return replace(merged, repeats=len(frame) - len(unique))


def _as_cells(frame: pl.DataFrame) -> Cells:
    """A cell for each row."""
    present = {each.name: each for each in frame.get_columns() if each.null_count() < len(frame)}
    plain = ("time", "category", "failed", "claimed", "position", "last", "folded", *_SUMMED)
    zeros = np.zeros(len(frame), np.int64)
    columns = {name: _whole_numbers(present[name]) if name in present else zeros for name in plain}
    columns["merged"] = np.maximum(columns["merged"], 1)
    columns["last"] = np.maximum(columns["last"], columns["time"])
    columns |= {name: columns[name].astype(bool) for name in ("failed", "claimed", "folded")}
    columns |= {name: _signs(present[name]) for name in _FLAGS if name in present}
    columns |= {name: present[name].to_numpy() for name in _DEGREES if name in present}
    texts = {name: hash_strings(present[name]) for name in ("user", "id", *MAX_VALUES) if name in present}
    return Cells(frame, np.arange(len(frame)), columns, texts)


@kernel
def _mix_in(key: Array, values: Array, number: int) -> None:
    for row in range(len(key)):
        if values[row]:
            key[row] += mix(values[row], np.uint64(number))


@kernel
def _merge(
    cell: Array, size: int, time: Array, until: Array, place: Array, totals: Array
) -> tuple[Array, Array, Array]:
    earliest, last, sums = np.full(size, -1), np.zeros(size, np.int64), np.zeros((len(totals), size))
    for row in range(len(cell)):
        own, best = cell[row], earliest[cell[row]]
        if best < 0 or time[row] < time[best] or (time[row] == time[best] and place[row] < place[best]):
            earliest[own] = row
        last[own] = max(last[own], until[row])
        for total in range(len(totals)):
            sums[total, own] += totals[total, row]
    return earliest, last, sums


def _without_repeats(cells: Cells) -> Cells:
    """Of a user's rows with the same id, keep the one whose content has the smallest hash."""
    if not cells.has("id"):
        return cells
    rows = np.flatnonzero(cells.hashes("id"))
    first, numbers = group(blend(cells.hashes("user")[rows], cells.hashes("id")[rows]))
    if len(first) == len(rows):
        return cells
    content = blend(*(cells.numbers(name)[rows] for name in ("time", "category", "failed", *_TOTALS)))
    for number, name in enumerate(MAX_VALUES):
        _mix_in(content, cells.hashes(name)[rows], number)
    keep = cells.hashes("id") == 0
    keep[rows[least_of_each(numbers, len(first), content)]] = True
    return cells.take(np.flatnonzero(keep))


def _smallest_ids(ids: Array) -> Array:
    present = ids[ids != 0]
    if len(present) <= MAX_IDS:
        return ids
    return np.where(ids < np.partition(present, MAX_IDS)[MAX_IDS], ids, np.uint64(0))


def _folded(cells: Cells) -> Cells:
    """Without each user's values past a field's cap. Those with the smallest hashes stay."""
    user = group(cells.hashes("user"))[1]
    rows_of_user = np.bincount(user)[user]
    for name, cap in MAX_VALUES.items():
        values = cells.hashes(name)
        rows = np.flatnonzero((rows_of_user > cap) & (values != 0)) if cells.has(name) else user[:0]
        first, pair = group(blend(user[rows], values[rows]))
        users = user[rows[first]]
        if np.bincount(users).max(initial=0) <= cap:
            continue
        order = np.lexsort((values[rows[first]], users))
        past, over = np.empty(len(first), bool), np.zeros(len(cells), bool)
        past[order] = rank_in_run(users[order]) >= cap
        over[rows] = past[pair]
        texts = cells.texts | {name: np.where(over, np.uint64(0), values)}
        columns = cells.columns | {"folded": cells.numbers("folded") | over}
        cells = Cells(_blanked(cells, name, over), cells.first, columns, texts)
    return cells


def _blanked(cells: Cells, name: str, which: Flags) -> pl.DataFrame:
    if not which.any():
        return cells.frame
    return cells.frame.with_columns(cells.frame[name].clone().scatter(cells.first[which], None))
