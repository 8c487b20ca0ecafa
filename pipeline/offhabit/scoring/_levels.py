"""Evidence that adds up over a user's windows, feature by feature, so that a slow leak shows."""

import numpy as np

from offhabit.arrays import Flags, Floats, Ints, grown
from offhabit.detectors.protocol import Window
from offhabit.signals.signal import Family

# Nats of surprise that an ordinary day shows somewhere.
ORDINARY = 2.5
# One huge day must not keep a user at the top for weeks; and a leak skips days, so a quiet one clears little.
_STEP_LIMITS = -0.3, 4.5
# A leak goes on for weeks, but a borrowed account is given back in days.
_MIX_DECAY = 0.4


def is_mix(window: Window) -> Flags:
    """The columns whose surprise is a likelihood ratio: all of it is evidence, and none needs an allowance."""
    mix: Flags = window.families == Family.MIX
    return mix


def excess(window: Window) -> Floats:
    """Surprise beyond the ordinary; negative on a quiet day."""
    beyond: Floats = window.surprise - np.float32(ORDINARY) * ~is_mix(window)
    return beyond


def renewed(levels: Floats, surprise: Floats, standing: float) -> Floats:
    """A level counts in full while its feature is raised again, and by the share `standing` while it is quiet."""
    counted: Floats = levels * np.clip((surprise - 1) / 2, standing, 1)
    return counted


class Levels:
    """By slot and feature."""

    def __init__(self, decay: float) -> None:
        self.table: Floats = np.zeros((0, 0), np.float32)
        self._decay = decay

    def faded(self, window: Window) -> Floats:
        """What is left of the earlier windows' evidence, for this window's users."""
        levels: Floats = np.zeros(window.surprise.shape, np.float32)
        if self.table.size:
            stored = self.table.take(window.slots, axis=0, mode="clip")[:, : levels.shape[1]]
            stored[window.fresh | (window.slots >= len(self.table))] = 0
            levels[:, : stored.shape[1]] = stored
        levels *= np.where(is_mix(window), _MIX_DECAY, self._decay).astype(np.float32)
        return levels

    def after(self, window: Window, evidence: Floats) -> Floats:
        """The levels with this window's evidence."""
        steps = np.where(is_mix(window), evidence, np.clip(evidence, *_STEP_LIMITS))
        return np.maximum(self.faded(window) + steps, 0)

    def forget(self, slots: Ints) -> None:
        self.table[slots[slots < len(self.table)]] = 0

    def add(self, window: Window, evidence: Floats) -> None:
        """During warm-up everything surprises, and none of it is held against the user afterwards."""
        levels = self.after(window, evidence) * window.ready[:, None]
        self.table = grown(self.table, int(window.slots.max(initial=-1)) + 1, levels.shape[1])
        self.table[window.slots, : levels.shape[1]] = levels
