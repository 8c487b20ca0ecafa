"""A bounded sample of the organisation's recent scores: a row for each user-window, without the user."""

import numpy as np
from xxhash import xxh3_64_intdigest

from offhabit.arrays import Floats

# The 0.25% that may alert are then some 50 rows, and a large organisation's sample spans 40 windows.
_ROWS, _ROWS_OF_A_WINDOW = 20_480, 512
# New rows wait until they are this share of the sample, since the model is then fitted anew.
_NEWS = 0.1


class PastScores:
    def __init__(self, rows: Floats, waiting: Floats) -> None:
        self.rows, self.waiting = rows, waiting

    def add(self, scored: Floats) -> bool:
        """Whether `rows` changed."""
        if len(scored) > _ROWS_OF_A_WINDOW:
            # Seeded by the scores, so that a replay takes the same rows and each window takes other users.
            random = np.random.default_rng(xxh3_64_intdigest(np.nan_to_num(scored[:, 0]).tobytes()) + len(self.waiting))
            scored = random.choice(scored, _ROWS_OF_A_WINDOW, replace=False)
        self.waiting = np.concatenate([self.waiting, scored], dtype=np.float32)
        if len(self.waiting) <= _NEWS * len(self.rows):
            return False
        self.rows, self.waiting = np.concatenate([self.rows, self.waiting])[-_ROWS:], self.waiting[:0]
        return True
