"""How much each part of a day's evidence is worth in this organisation."""

import numpy as np

from offhabit.arrays import ArrayState, Floats
from offhabit.detectors import _checks as check
from offhabit.detectors.smartsifter.gaussian import SDEM

_DISCOUNT = 1 / 4000
_GAUSSIAN = SDEM(1, min_variance=0.01, start_rows=30)


class Discriminant:
    """SDEM with two cells and a Gaussian in each: days under their owner's density, and under someone else's.

    With the covariances pooled, the cells' log ratio is linear: w · (x - (μ₀ + μ₁) / 2), where w = Σ⁻¹(μ₁ - μ₀).
    A part that does not tell people apart, as hours do not where shifts rotate, gets no weight.
    """

    def __init__(self, parts: int) -> None:
        # At the start the cells are half a standard deviation apart in each part.
        centres = np.stack([np.zeros((1, parts)), np.full((1, parts), 0.5)])
        self._state = _GAUSSIAN._start(centres, np.ones(parts), _DISCOUNT)
        self._derive()

    def terms(self, evidence: Floats) -> Floats:
        """Each part's term of the log ratio, in nats. More evidence never counts for less."""
        terms: Floats = (evidence - self._middle) * self._weights
        return terms

    def _derive(self) -> None:
        own, other = self._state["centres"][:, 0]
        pooled = _GAUSSIAN._covariances(self._state).mean(axis=(0, 1))
        self._middle, self._weights = (own + other) / 2, np.linalg.solve(pooled, other - own).clip(min=0)

    def learn(self, own: Floats, other: Floats) -> None:
        cells = np.repeat([0, 1], [len(own), len(other)])
        _GAUSSIAN._sift(self._state, np.concatenate((own, other)), cells, _DISCOUNT, learn=True, hellinger=False)
        self._derive()

    def get_state(self) -> ArrayState:
        return {name: array.copy() for name, array in self._state.items()}

    def set_state(self, state: ArrayState) -> None:
        self._state = check.state_like(state, self._state)
        self._derive()
