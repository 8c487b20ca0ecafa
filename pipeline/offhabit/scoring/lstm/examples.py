"""The latest days and decoys, kept to be trained on again. They hold measures, and no values."""

import numpy as np

from offhabit.arrays import ArrayState, Flags, Floats, Ints
from offhabit.detectors._checks import state_like
from offhabit.scoring.lstm.contrast import DECOY_ODDS, errors
from offhabit.scoring.lstm.inputs import DAY_INPUTS, VALUE_INPUTS, Inputs

# Half a megabyte a shard.
_MOST_DAYS, _MOST_ENTRIES = 2048, 16384
# A day that the network already gets right teaches little. One in four of those is kept, and weighs for the rest.
_LEAST_CHANCE, _CHANCE_PER_ERROR = 0.25, 10


class Examples:
    """Newest first."""

    def __init__(self) -> None:
        values, days = np.zeros((0, VALUE_INPUTS), np.int8), np.zeros((0, DAY_INPUTS), np.float32)
        self._inputs = Inputs(np.zeros(1, np.int64), np.zeros(0, np.int8), values, days)
        self._weights: Floats = np.zeros(0, np.float32)
        self._rows: Ints = np.zeros((0, 2), np.int32)  # the owner's and the source's, which differ in a decoy

    def __len__(self) -> int:
        return len(self._weights)

    def add(self, inputs: Inputs, rows: Ints, ratios: Floats, random: np.random.Generator) -> None:
        """There must be two decoys for each real day."""
        decoys = rows[:, 0] != rows[:, 1]
        weights = np.where(decoys, DECOY_ODDS / 2, 1)
        chance = np.clip(_CHANCE_PER_ERROR * weights * np.abs(errors(ratios, decoys)), _LEAST_CHANCE, 1)
        chosen = random.permutation(np.flatnonzero(random.random(len(rows)) < chance))
        new, old = inputs.take(chosen), self._inputs
        bounds = np.append(new.bounds, new.bounds[-1] + old.bounds[1:])
        self._inputs = Inputs._make((bounds, *map(np.concatenate, zip(new[1:], old[1:], strict=True))))
        self._weights = np.concatenate([(weights / chance)[chosen], self._weights], dtype=np.float32)
        self._rows = np.concatenate([rows[chosen], self._rows], dtype=np.int32)
        self._cut(min(_MOST_DAYS, int(np.searchsorted(bounds, _MOST_ENTRIES, "right")) - 1))

    def draw(self, count: int, random: np.random.Generator) -> tuple[Inputs, Flags, Floats]:
        chosen = random.integers(len(self), size=count)
        return self._inputs.take(chosen), self._rows[chosen, 0] != self._rows[chosen, 1], self._weights[chosen]

    def forget(self, rows: Ints) -> None:
        kept = np.flatnonzero(~np.isin(self._rows, rows).any(axis=1))
        if len(kept) < len(self):
            self._inputs, self._weights, self._rows = self._inputs.take(kept), self._weights[kept], self._rows[kept]

    def get_state(self) -> ArrayState:
        """Padded, so that the state has its full size from the start."""
        state = {"count": np.array(len(self))}
        for name, array in (self._inputs._asdict() | {"weights": self._weights, "rows": self._rows}).items():
            room = _MOST_ENTRIES if name in ("kinds", "values") else _MOST_DAYS + 1
            state[name] = np.zeros((room, *array.shape[1:]), array.dtype)
            state[name][: len(array)] = array
        return state

    def set_state(self, state: ArrayState) -> None:
        state = state_like(state, self.get_state())
        self._inputs = Inputs._make(state[name] for name in Inputs._fields)
        self._weights, self._rows = state["weights"], state["rows"]
        self._cut(int(state["count"]))

    def _cut(self, count: int) -> None:
        bounds, kinds, values, days = self._inputs
        self._inputs = Inputs(bounds[: count + 1], kinds[: bounds[count]], values[: bounds[count]], days[:count])
        self._weights, self._rows = self._weights[:count], self._rows[:count]
