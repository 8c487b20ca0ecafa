"""Cuts a day's frames into the short sequences that HMAD and the one-class CRF read."""

import numpy as np

from offhabit.arrays import Floats, Ints
from offhabit.detectors.event_views import EVIDENCE, KINDS, MEASURES, Days, owners
from offhabit.jit import kernel

# A frame's sums, and then 1 unless nothing was done in it.
WIDTH = len(KINDS) * MEASURES + 1
EVIDENCE_COLUMNS = np.arange(len(KINDS)) * MEASURES + EVIDENCE


class Spans:
    """A span is the `length` quarters of an hour from one of a day's frames on, the idle ones included."""

    def __init__(self, days: Days, length: int) -> None:
        self._bounds = days.bounds
        self.frames: Floats = np.zeros((len(days.quarter) + 1, WIDTH), np.float32)
        self.frames[:-1, :-1], self.frames[:-1, -1] = days.sums.reshape(-1, WIDTH - 1), 1
        # For each span, its rows of `frames`. The last row, -1, is an idle quarter.
        self.rows: Ints = _rows(owners(days.bounds), days.quarter.astype(np.int64), length)

    def best(self, values: Floats) -> Ints:
        """For each day, its first span with the highest value; -1 if it has no frames."""
        return _best(values, self._bounds.astype(np.int64))

    def take(self, spans: Ints) -> Floats:
        """Spans × quarters × `WIDTH`."""
        return self.frames[self.rows[spans]]


@kernel
def _rows(day: Ints, quarter: Ints, length: int) -> Ints:
    rows = np.full((len(day), length), -1)
    for first in range(len(day)):
        frame = first
        while frame < len(day) and day[frame] == day[first] and quarter[frame] - quarter[first] < length:
            rows[first, quarter[frame] - quarter[first]] = frame
            frame += 1
    return rows


@kernel
def _best(values: Floats, bounds: Ints) -> Ints:
    best = np.full(len(bounds) - 1, -1)
    for day in range(len(best)):
        if bounds[day] < bounds[day + 1]:
            best[day] = bounds[day] + values[bounds[day] : bounds[day + 1]].argmax()
    return best
