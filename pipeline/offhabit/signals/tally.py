"""Where signals put what they measure: amounts cell by cell, findings with their nats, and what is at stake."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from offhabit.arrays import Array, Flags, Floats, Ints
from offhabit.jit import kernel
from offhabit.schema.events import CATEGORIES
from offhabit.signals.columns import Columns
from offhabit.signals.feature import Feature

EVIDENCE_FOR_FEATURE = 3
# A weaker finding is noise, and is not worth a column.
LEAST_FINDING = 3.0


class Finding(NamedTuple):
    nats: float
    value: float
    text: str
    cells: list[int]
    events: int


class Stake(NamedTuple):
    row: int
    factor: float
    text: str


class Tally:
    def __init__(self, columns: Columns, row_of_cell: Ints, category_of_cell: Ints, counts: Array, users: int):
        self.columns = columns
        self.findings: dict[tuple[int, int], Finding] = {}  # by row and column
        self.discounts: list[tuple[tuple[str, ...], Floats]] = []
        self.stakes: list[Stake] = []
        self.urgent = np.zeros(users, bool)
        self.folded = 0  # events whose action has no column of its own
        self._row, self._category, self._users = row_of_cell, category_of_cell, users
        self._counts = counts
        self._added: list[tuple[Array, Array, Array]] = []

    def add(self, feature: Feature, cells: Ints, amounts: Array | float = 1.0) -> None:
        """Add to the amounts of these cells' users. The cells that add most become the evidence."""
        if len(cells):
            self.add_to_columns(np.full(len(cells), self.columns.column(feature)), cells, amounts)

    def add_by_category(self, measure: str, cells: Ints, amounts: Array | float = 1.0, entity: str = "") -> None:
        categories = self._category[cells]
        columns = np.zeros(len(CATEGORIES), np.int64)
        for category in np.flatnonzero(np.bincount(categories)):
            columns[category] = self.columns.column(Feature(measure, CATEGORIES[category], entity=entity))
        self.add_to_columns(columns[categories], cells, amounts)

    def add_to_columns(self, columns: Ints, cells: Ints, amounts: Array | float) -> None:
        self._added.append(
            (cells, columns, amounts if isinstance(amounts, np.ndarray) else np.full(len(cells), amounts))
        )

    def find(self, feature: Feature, cells: Iterable[int], nats: float, text: str, value: float = 1.0) -> None:
        """One user's cells show something that the signal has judged itself. Of several, the strongest stands."""
        if nats >= LEAST_FINDING:
            shown = list(dict.fromkeys(map(int, cells)))
            entry = int(self._row[shown[0]]), self.columns.column(feature)
            if entry not in self.findings or self.findings[entry].nats < nats:
                self.findings[entry] = Finding(
                    float(nats), float(value), text, shown[:EVIDENCE_FOR_FEATURE], int(self._counts[shown].sum())
                )

    def discount(self, measures: tuple[str, ...], factors: Floats) -> None:
        """Scale each user's surprise in these measures."""
        self.discounts.append((measures, factors))

    def raise_stakes(self, row: int, factor: float, text: str) -> None:
        """Missing something in this user's window would cost `factor` times as much."""
        self.stakes.append(Stake(int(row), factor, text))

    def totals(self) -> "Totals":
        none = np.zeros(0, np.int64)
        cells, columns, amounts = (np.concatenate(parts) for parts in zip((none,) * 3, *self._added, strict=True))
        width = len(self.columns.features)
        return Totals(cells, self._row[cells] * width + columns, amounts.astype(float), (self._users, width))


class Totals:
    def __init__(self, cells: Ints, entries: Ints, amounts: Floats, shape: tuple[int, int]):
        self._cells, self._entries, self._amounts = cells, entries, amounts
        self.values: Floats = np.bincount(entries, amounts, shape[0] * shape[1]).reshape(shape).astype(float)

    def evidence(self, wanted: Flags, counts: Array) -> tuple[Ints, Ints, Ints]:
        """The cells that add most to each wanted entry of the matrix, their columns, and that entry's events in all."""
        number = np.cumsum(wanted) - 1
        best = np.full((np.count_nonzero(wanted), EVIDENCE_FOR_FEATURE), -1)
        events = np.zeros(len(best), np.int64)
        _greatest(np.where(wanted.ravel(), number, -1)[self._entries], self._amounts, counts[self._cells], best, events)
        chosen = best[best >= 0]
        entries = self._entries[chosen]
        return self._cells[chosen], entries % max(wanted.shape[1], 1), events[number[entries]]


@kernel
def _greatest(entries: Array, amounts: Array, counts: Array, best: Array, events: Array) -> None:
    """For each entry but -1: its few greatest additions, in falling order, and the sum of its counts."""
    for added in range(len(entries)):
        if entries[added] >= 0:
            kept, next_one = best[entries[added]], added
            events[entries[added]] += counts[added]
            for place in range(EVIDENCE_FOR_FEATURE):
                if next_one >= 0 and (kept[place] < 0 or next_one != added or amounts[added] > amounts[kept[place]]):
                    kept[place], next_one = next_one, kept[place]
