"""A bounded sample of spans to fit from."""

import numpy as np

from offhabit.arrays import Array, ArrayState, Floats, Ints
from offhabit.detectors import _checks as check


class SpanSample:
    def __init__(self, length: int, width: int) -> None:
        self._rows: ArrayState = {
            "spans": np.zeros((0, length, width), np.float16),
            "slots": np.zeros((0, 2), np.int32),  # whose events each is made of
            "numbers": np.zeros(0, np.int64),
            "values": np.zeros(0),
        }
        self.added = 0

    def __len__(self) -> int:
        return len(self.values)

    @property
    def spans(self) -> Floats:
        return self._rows["spans"].astype(np.float32)

    @property
    def values(self) -> Floats:
        """A number for each, which may be changed in place."""
        return self._rows["values"]

    @property
    def ages(self) -> Ints:
        """How many have been added after each."""
        return self.added - 1 - self._rows["numbers"]

    def add(self, spans: Floats, slots: Ints, values: Floats) -> None:
        """`slots` has one or two columns."""
        added = spans, slots[:, [0, -1]], self.added + np.arange(len(spans)), values
        pairs = zip(self._rows.items(), added, strict=True)
        self._rows = {name: np.concatenate((old, new), dtype=old.dtype) for (name, old), new in pairs}
        self.added += len(spans)

    def keep(self, chosen: Array) -> None:
        self._rows = {name: rows[chosen] for name, rows in self._rows.items()}

    def forget(self, slots: Ints) -> None:
        self.keep(np.flatnonzero(~np.isin(self._rows["slots"], slots).any(axis=1)))

    def get_state(self) -> ArrayState:
        return {name: rows.copy() for name, rows in self._rows.items()} | {"added": np.array(self.added)}

    def set_state(self, state: ArrayState) -> None:
        state = check.state_like(state, self.get_state(), growing=self._rows)
        if state["spans"].shape[1:] != self._rows["spans"].shape[1:]:
            raise ValueError("state is from a detector with another length")
        self.added = int(state.pop("added"))
        self._rows = state
