"""Each user against their own history: today's findings and surprises, weighed by those of the weeks before."""

import numpy as np

from offhabit.arrays import ArrayState, Flags, Floats, Ints, grown
from offhabit.detectors.protocol import Scored, Window
from offhabit.settings.habit import HabitSettings
from offhabit.signals.registry import MEASURES

# Nats of surprise that an ordinary day shows somewhere.
_ORDINARY = 2.5
# Nats past this count twice: it takes no second day to believe them.
_FLAGRANT = 12.0
# The least and most that one window adds to a level. A leak skips days, and one huge day must not last for weeks.
_STEP_LIMITS = -0.3, 4.5
# The share of a level that counts on a day when its feature is quiet.
_STANDING = 0.2
# Two features overlap as far as they are above _HIGH together; until that is seen, as far as their families say.
_HIGH, _TOGETHER_DECAY, _TOGETHER_PRIOR, _SAME_FAMILY = 3.5, 0.99, 5.0, 0.5
# An amount gains weight from earlier windows, which a finding has no need of.
_FINDING_WEIGHT = 1.5
_FINDINGS = frozenset(name for name, measure in MEASURES.items() if measure.amount is None)


class HabitDetector:
    """For each user and feature, `today` is the surprise beyond an allowance. For an amount, `level` is its fading sum.

    The score adds today's excess, the levels of the amounts that are raised again today, and the geometric mean of
    the amounts' excess and levels: odd days count for more when they follow odd weeks. Features that the population
    shows to rise together (sign-ins and sign-outs, say) are counted about once.
    """

    judges_newcomers = True

    def __init__(self, settings: HabitSettings):
        self._decay = np.float32(0.5 ** (1 / settings.half_life))
        self._levels: Floats = np.zeros((0, 0), np.float32)  # by slot and feature
        self._together = np.zeros((0, 0), np.float32)

    def score(self, window: Window) -> Scored:
        surprise, overlap, levels, amounts = (
            window.surprise,
            self._overlap(window),
            self._faded(window),
            _amounts(window),
        )
        today = np.maximum(surprise - _ORDINARY, 0) + np.maximum(surprise - _FLAGRANT, 0)
        renewed = levels * np.clip((surprise - 1) / 2, _STANDING, 1)
        shares = _counted_once((today + renewed) * amounts, overlap)
        shares += _FINDING_WEIGHT * _counted_once(today * ~amounts, overlap)
        today, levels = _counted_once(today * amounts, overlap), _counted_once(levels, overlap)
        jointly = np.sqrt(today.sum(axis=1, dtype=float) * levels.sum(axis=1, dtype=float))
        shares += today * (jointly / np.maximum(today.sum(axis=1), 1e-9))[:, None]
        # Orders the quiet days among themselves.
        shares += 0.01 * surprise
        return Scored(shares.sum(axis=1, dtype=float), shares)

    def learn(self, window: Window) -> None:
        width = len(window.features)
        # During warm-up everything surprises, and none of it is held against the user afterwards.
        levels = np.maximum(self._faded(window) + np.clip(window.surprise - _ORDINARY, *_STEP_LIMITS), 0)
        self._levels = grown(self._levels, int(window.slots.max(initial=-1)) + 1, width)
        self._levels[window.slots, :width] = levels * window.ready[:, None] * _amounts(window)
        high = (window.surprise[window.ready] > _HIGH).astype(np.float32)
        self._together = _TOGETHER_DECAY * self._together_of(width) + high.T @ high

    def forget(self, slots: Ints) -> None:
        self._levels[slots[slots < len(self._levels)]] = 0

    def _faded(self, window: Window) -> Floats:
        """What is left of the earlier windows' evidence, for this window's users."""
        levels: Floats = np.zeros(window.surprise.shape, np.float32)
        known = ~window.fresh & (window.slots < len(self._levels))
        levels[known, : self._levels.shape[1]] = self._levels[window.slots[known], : levels.shape[1]]
        levels *= self._decay * _amounts(window)
        return levels

    def _together_of(self, width: int) -> Floats:
        """A window stage that has lost its state starts again with fewer features."""
        return grown(self._together, width, width)[:width, :width]

    def _overlap(self, window: Window) -> Floats:
        """How far each two features say the same thing."""
        together = self._together_of(len(window.features))
        prior = _SAME_FAMILY * (window.families[:, None] == window.families)
        given = (together + _TOGETHER_PRIOR * prior) / (np.diag(together)[:, None] + _TOGETHER_PRIOR)
        overlap: Floats = np.sqrt(given * given.T).astype(np.float32)
        np.fill_diagonal(overlap, 0)
        return overlap

    def get_state(self) -> ArrayState:
        return {"levels": self._levels.copy(), "together": self._together.copy()}

    def set_state(self, state: ArrayState) -> None:
        self._levels, self._together = state["levels"].copy(), state["together"].copy()


def _amounts(window: Window) -> Flags:
    """The columns that are not findings. A finding's name begins with its measure."""
    return np.array([name.partition(".")[0] not in _FINDINGS for name in window.features], bool)


def _counted_once(evidence: Floats, overlap: Floats) -> Floats:
    """Each feature's evidence, shared with the features that overlap it."""
    shared: Floats = evidence * evidence / (evidence + evidence @ overlap + 1e-9)
    return shared
