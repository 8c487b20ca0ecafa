"""Adds up what each cell contributes to each feature, and remembers which cells those were."""

import numpy as np

from offhabit.arrays import Array, Flags, Floats, Ints
from offhabit.features.catalogue import Entity, Feature, Measure
from offhabit.features.runs import rank_in_run
from offhabit.features.vocabulary import NO_COLUMN, Vocabulary
from offhabit.schema.events import CATEGORIES

_EVIDENCE_FOR_FEATURE = 3


class Tally:
    def __init__(self, vocabulary: Vocabulary, row_of_cell: Ints, category_of_cell: Ints):
        self.vocabulary = vocabulary
        self._row = row_of_cell
        self._category = category_of_cell
        self._cells: list[Array] = []
        self._columns: list[Array] = []
        self._amounts: list[Array] = []

    def add(self, feature: Feature, cells: Ints, amounts: Array | float = 1.0) -> None:
        if len(cells):
            self.add_to_columns(np.full(len(cells), self.vocabulary.column(feature)), cells, amounts)

    def add_by_category(self, measure: Measure, cells: Ints, amounts: Array | float = 1.0, entity: Entity = "") -> None:
        categories = self._category[cells]
        columns = np.full(len(CATEGORIES), NO_COLUMN)
        for category in np.flatnonzero(np.bincount(categories)):
            columns[category] = self.vocabulary.column(Feature(measure, CATEGORIES[category], entity=entity))
        self.add_to_columns(columns[categories], cells, amounts)

    def add_to_columns(self, columns: Ints, cells: Ints, amounts: Array | float) -> None:
        self._cells.append(cells)
        self._columns.append(columns)
        self._amounts.append(amounts if isinstance(amounts, np.ndarray) else np.full(len(cells), amounts))

    def totals(self, users: int) -> "Totals":
        cells, columns, amounts = map(np.concatenate, (self._cells, self._columns, self._amounts))
        if (columns == NO_COLUMN).any():
            cells, columns, amounts = (values[columns != NO_COLUMN] for values in (cells, columns, amounts))
        width = len(self.vocabulary.features)
        return Totals(cells, self._row[cells] * width + columns, amounts, (users, width))


class Totals:
    def __init__(self, cells: Ints, entries: Ints, amounts: Floats, shape: tuple[int, int]):
        self._cells, self._entries, self._amounts = cells, entries, amounts
        self.values: Floats = np.bincount(entries, amounts, shape[0] * shape[1]).reshape(shape).astype(float)

    def evidence(self, wanted: Flags) -> tuple[Ints, Ints, Ints]:
        """The cells that add most to each wanted entry of the matrix, with their rows and columns."""
        chosen = np.flatnonzero(wanted.ravel()[self._entries])
        chosen = chosen[np.lexsort((-self._amounts[chosen], self._entries[chosen]))]
        chosen = chosen[rank_in_run(self._entries[chosen]) < _EVIDENCE_FOR_FEATURE]
        rows, columns = np.divmod(self._entries[chosen], wanted.shape[1])
        return self._cells[chosen], rows, columns
