"""Each user against their own history: today's surprises, weighed by those of the weeks before."""

import numpy as np

from offhabit.arrays import ArrayState, Floats, Ints, grown
from offhabit.detectors.protocol import Scored, Window
from offhabit.scoring._levels import Levels, excess, is_mix, renewed
from offhabit.settings.habit import HabitSettings

# The share of a feature's level that counts on a day when the feature is quiet.
_STANDING = 0.2
_HIGH = 3.5
# Nats past this count twice: it takes no second day to believe them.
_FLAGRANT = 12.0
_TOGETHER_DECAY, _TOGETHER_PRIOR, _SAME_FAMILY = 0.99, 5.0, 0.5


class HabitDetector:
    """For each user and feature, `today` is the surprise beyond an allowance, and `level` is its fading sum.

    The score adds today's excess, the levels of the features that are raised again today, and the geometric mean of
    all excess and all levels: odd days count for more when they follow odd weeks. Features that the population shows
    to rise together (sign-ins and sign-outs, say) are counted about once.
    """

    judges_newcomers = True

    def __init__(self, settings: HabitSettings):
        self._levels = Levels(0.5 ** (1 / settings.half_life))
        self._together = np.zeros((0, 0), np.float32)

    def score(self, window: Window) -> Scored:
        mix, overlap, levels = is_mix(window), self._overlap(window), self._levels.faded(window)
        today = np.where(mix, 0, np.maximum(excess(window), 0) + np.maximum(window.surprise - _FLAGRANT, 0))
        levels, of_mix = levels * ~mix, (levels + window.surprise) * mix
        shares = _counted_once(today + renewed(levels, window.surprise, _STANDING), overlap) + of_mix
        today, levels = _counted_once(today, overlap), _counted_once(levels, overlap)
        jointly = np.sqrt(today.sum(axis=1, dtype=float) * levels.sum(axis=1, dtype=float))
        shares += today * (jointly / np.maximum(today.sum(axis=1), 1e-9))[:, None]
        # Orders the quiet days among themselves.
        shares += 0.01 * window.surprise
        return Scored(shares.sum(axis=1, dtype=float), shares)

    def learn(self, window: Window) -> None:
        width = len(window.features)
        self._levels.add(window, excess(window))
        high = (window.surprise[window.ready] > _HIGH).astype(np.float32)
        self._together = _TOGETHER_DECAY * grown(self._together, width, width) + high.T @ high

    def forget(self, slots: Ints) -> None:
        self._levels.forget(slots)

    def _overlap(self, window: Window) -> Floats:
        """How far each two features say the same thing. Until the population has shown it, their family decides."""
        width = len(window.features)
        together = grown(self._together, width, width)
        prior = _SAME_FAMILY * (window.families[:, None] == window.families)
        given = (together + _TOGETHER_PRIOR * prior) / (np.diag(together)[:, None] + _TOGETHER_PRIOR)
        overlap: Floats = np.sqrt(given * given.T).astype(np.float32)
        np.fill_diagonal(overlap, 0)
        return overlap

    def get_state(self) -> ArrayState:
        return {"levels": self._levels.table.copy(), "together": self._together.copy()}

    def set_state(self, state: ArrayState) -> None:
        self._levels.table, self._together = state["levels"].copy(), state["together"].copy()


def _counted_once(evidence: Floats, overlap: Floats) -> Floats:
    """Each feature's evidence, shared with the features that overlap it."""
    shared: Floats = evidence * evidence / (evidence + evidence @ overlap + 1e-9)
    return shared
