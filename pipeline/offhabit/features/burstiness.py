"""How each amount behaves across the organisation. A few weeks of one person's past cannot say; everyone's can."""

import msgspec
import numpy as np

from offhabit.arrays import Flags, Floats, grown
from offhabit.profiles.tables import Shared, empty

_DECAY = 0.5 ** (1 / 120)
_PRIOR_DEBUT_RATE, _PRIOR_CHANCES = 0.1, 10.0
_DEBUT_RATE_LIMITS = 0.002, 0.1
# Surprise past the mild is tempered until each high mark is reached no more often than it should be.
_MILD, _HIGH = 2.0, np.array([5.0, 9.0])
_PRIOR_HIGHS = 1.0
_MOST_TEMPERED = 0.4


class Burstiness(msgspec.Struct, frozen=True):
    """Fading sums over users and windows; by feature where they are arrays."""

    rows: float = 0.0
    high: np.ndarray = empty(np.float64, len(_HIGH))
    # Someone who has not done a thing in n windows is taken to do it in the next with a chance of rate / n.
    chances: float = 0.0  # the sum of 1 / n
    spent: np.ndarray = empty(np.float64)  # the part of that from users who had done it before
    debuts: np.ndarray = empty(np.float64)

    def debut_rates(self, width: int) -> Floats:
        debuts = grown(self.debuts, width) + _PRIOR_DEBUT_RATE * _PRIOR_CHANCES
        return np.clip(debuts / (self.chances - grown(self.spent, width) + _PRIOR_CHANCES), *_DEBUT_RATE_LIMITS)

    def tempered(self, surprise: Floats) -> Floats:
        """Where a feature comes in bursts for everyone, a burst says less."""
        high = grown(self.high, surprise.shape[1]) + _PRIOR_HIGHS
        due = -np.log(high / (self.rows + _PRIOR_HIGHS * np.exp(_HIGH + 1)))
        lost = 1 - np.clip(((due - _MILD) / (_HIGH - _MILD)).min(axis=1), _MOST_TEMPERED, 1)
        result: Floats = surprise - lost.astype(np.float32) * np.maximum(surprise - _MILD, 0)
        return result

    def after(self, windows: Floats, before: Flags, now: Flags, surprise: Floats) -> "Burstiness":
        """For each user: the length of their past, the features in it, and this window's features and surprise."""
        chances, width = 1 / (windows.astype(float) + 1), now.shape[1]
        return Burstiness(
            rows=_DECAY * self.rows + len(windows),
            high=_DECAY * grown(self.high, width) + np.transpose([(surprise > it).sum(axis=0) for it in _HIGH]),
            chances=_DECAY * self.chances + float(chances.sum()),
            spent=_DECAY * grown(self.spent, width) + chances @ before,
            debuts=_DECAY * grown(self.debuts, width) + (now & ~before).sum(axis=0),
        )


BURSTINESS = Shared("burstiness", Burstiness)
