"""How much each user did, of what, and when."""

import numpy as np

from offhabit.arrays import Flags, Floats, Ints
from offhabit.features.catalogue import Feature, Measure
from offhabit.features.cells import Cells
from offhabit.features.runs import blend, group
from offhabit.features.tally import Tally
from offhabit.schema.events import CATEGORIES

_MAX_NAMED = 256
_MAX_ACTION_LENGTH = 80
_OFTEN = 0.5
_NEAR = ((np.arange(24)[:, None] - np.arange(24) + 2) % 24 <= 4).astype(np.float32)


class Activities:
    """Tells cells apart by category, action and outcome."""

    def __init__(self, cells: Cells, row: Ints):
        category, failed, action = cells.numbers("category"), cells.numbers("failed"), cells.hashes["action"]
        first, self._activity = group(blend(category, failed, action))
        self._count = cells.numbers("count")
        # Those that most people do get a column first.
        people = np.bincount(self._activity[group(self._activity * (len(row) + 1) + row)[0]], minlength=len(first))
        self._order = np.argsort(-people, kind="stable")
        named = self._order[:_MAX_NAMED]
        named = named[action[first[named]] != 0]
        self._names = dict(zip(named.tolist(), cells.frame["action"].gather(first[named]).to_list(), strict=True))
        self._traits = list(zip(category[first].tolist(), failed[first].tolist(), strict=True))

    def measure(self, tally: Tally, measure: Measure, cells: Ints) -> None:
        activity = self._activity[cells]
        columns = np.zeros(len(self._order), np.int64)
        present = np.bincount(activity, minlength=len(columns)) > 0
        for number in self._order[present[self._order]].tolist():
            category, failed = self._traits[number]
            name = self._names.get(number, "")[:_MAX_ACTION_LENGTH]
            columns[number] = tally.vocabulary.column(Feature(measure, CATEGORIES[category], name, failed))
        tally.add_to_columns(columns[activity], cells, self._count[cells])


def outside_hours(hour: Ints, starts: int, ends: int) -> Flags:
    """Working hours may run over midnight."""
    return ~((hour >= starts) & (hour < ends) if starts < ends else (hour >= starts) | (hour < ends))


def own_hours(presence: Floats) -> Flags:
    """For each user, the hours that they often keep, and those within two hours: days run over, and clocks change."""
    kept = presence >= _OFTEN * presence.max(axis=1, initial=1, keepdims=True)
    near: Flags = kept @ _NEAR > 0
    return near


def measure_odd_hours(tally: Tally, row: Ints, hour: Ints, presence: Floats, working: Flags) -> None:
    """Hours that the user has hardly ever been active in, or within two hours of.

    The `working` hours are all near each other: one who only signs in each morning is no stranger to the afternoon.
    """
    near = presence @ np.maximum(_NEAR, np.outer(working, working))
    odd = np.flatnonzero(near[row, hour] < 0.02 * presence.max(axis=1, initial=1)[row])
    tally.add(Feature("odd_hour"), odd[group(row[odd] * 24 + hour[odd])[0]])
