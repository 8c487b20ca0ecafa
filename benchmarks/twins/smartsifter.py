"""SmartSifter's twin: smoothed histograms on fixed grids in place of the mixtures, and fixed weights for the parts."""

import numpy as np

from offhabit.detectors.smartsifter.personal import PRIOR_ROWS, PersonalDensity
from offhabit.scoring.smartsifter import BOUNDS, SmartSifterDetector

FOR = ("loans",)

POINTS = {"hours": (48,), "pace": (18, 18), "sizes": (10, 8)}
WEIGHTS = 0.2, 0.5, 0.7, 0.3
KERNEL_WIDTH = 0.4  # in steps of the grid


class Grid(PersonalDensity):
    def __init__(self, bounds, points):
        self._axes = [np.linspace(low, high, count) for low, high, count in zip(*bounds, points, strict=True)]
        size = int(np.prod(points))
        super().__init__({"counts": np.zeros(size)}, size)

    def evidence(self, rows, slots):
        evidence, known = np.zeros(len(rows)), (slots >= 0) & (slots < len(self._sums))
        near, own = self._near(rows[known]), self._sums[slots[known]]
        counts = self._everyone["counts"] + 0.5 / near.shape[1]
        ratio = np.einsum("ij,ij->i", near, own) / (near @ counts / counts.sum())
        evidence[known] = np.log((own.sum(axis=1) + PRIOR_ROWS) / (ratio + PRIOR_ROWS))
        return evidence

    def learn(self, rows, lesson):
        self._discount(lesson)
        gains = self._near(rows) * lesson.weights[:, None].astype(np.float32)
        starts = np.flatnonzero(np.diff(lesson.slots, prepend=-1))
        self._sums[lesson.slots[starts]] += np.add.reduceat(gains, starts)
        self._everyone["counts"] = 0.98 * self._everyone["counts"] + gains.sum(axis=0)

    def _near(self, rows):
        """Each row, spread over the grid."""
        near = np.ones((len(rows), 1), np.float32)
        for values, axis in zip(rows.T, self._axes, strict=True):
            steps = (values.clip(axis[0], axis[-1])[:, None] - axis) / (axis[1] * KERNEL_WIDTH)
            along = np.exp(-np.minimum(steps**2, 60).astype(np.float32) / 2)
            along /= along.sum(axis=1, keepdims=True)
            near = (near[:, :, None] * along[:, None]).reshape(len(rows), near.shape[1] * len(axis))
        return near


class FixedWeights:
    def terms(self, evidence):
        return (evidence - 0.25) * WEIGHTS

    def learn(self, own, other):
        pass


class Twin(SmartSifterDetector):
    def __init__(self, settings):
        super().__init__(settings)
        self._densities[: len(POINTS)] = [Grid(BOUNDS[part], points) for part, points in POINTS.items()]
        self._discriminant = FixedWeights()


def build(settings):
    return Twin(settings.detectors.smartsifter)
