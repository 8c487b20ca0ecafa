"""SDPU, the discounted updating of a kernel mixture's prototypes in each cell (the paper's figure 3)."""

import math
from dataclasses import dataclass

import numpy as np

from offhabit.arrays import ArrayState, Floats, Ints
from offhabit.detectors import _checks as check
from offhabit.detectors.smartsifter.mixture import LARGEST, SMALLEST_VARIANCE, Sifted
from offhabit.jit import kernel

# The paper's system is singular when two prototypes meet. Its diagonal is 1, so this is a relative amount.
_RIDGE = 1e-6


@dataclass(frozen=True)
class SDPU:
    """SmartSifter's non-parametric version: equally weighted round kernels, of which only the centres move."""

    components: int = 10
    """The number of prototypes, the paper's K."""
    sigma: float = 0.2
    """The kernels' width. A row more than a few widths away moves no prototype, so its Hellinger score is low."""

    def __post_init__(self) -> None:
        check.integer("components", self.components, at_least=1)
        check.number("sigma", self.sigma, at_least=math.sqrt(SMALLEST_VARIANCE), at_most=LARGEST)

    def _start(self, centres: Floats, spread: Floats, discount: float) -> ArrayState:
        return {"centres": centres}

    def _sift(
        self, state: ArrayState, values: Floats, cells: Ints, discount: float, *, learn: bool, hellinger: bool
    ) -> Sifted:
        out = Sifted(np.empty(len(values)), np.zeros(len(values)), np.empty((len(values), self.components)))
        _sift(values, cells, state["centres"], discount, float(self.sigma) ** 2, learn, hellinger, *out)
        return out

    def _covariances(self, state: ArrayState) -> Floats:
        centres = state["centres"]
        return np.tile(np.eye(centres.shape[2]) * float(self.sigma) ** 2, (*centres.shape[:2], 1, 1))


@kernel
def _sift(
    values: Floats,
    cells: Ints,
    centres: Floats,
    discount: float,
    variance: float,
    learn: bool,
    hellinger: bool,
    loss: Floats,
    moved: Floats,
    responsibilities: Floats,
) -> None:
    components, dimensions = centres.shape[1], centres.shape[2]
    distances = np.empty(components)
    system = np.empty((components * dimensions, components * dimensions))
    steps = np.empty(components * dimensions)
    constant = math.log(components) + 0.5 * dimensions * math.log(2 * math.pi * variance)
    for row in range(len(values)):
        prototypes = centres[cells[row]]
        nearest = math.inf
        for k in range(components):
            distances[k] = _squared_distance(values[row], prototypes[k]) / variance
            nearest = min(nearest, distances[k])
        total = 0.0
        for k in range(components):
            responsibilities[row, k] = math.exp((nearest - distances[k]) / 2)
            total += responsibilities[row, k]
        for k in range(components):
            responsibilities[row, k] /= total
        loss[row] = constant + nearest / 2 - math.log(total)
        if not (learn or hellinger):
            continue

        _pose(values[row], prototypes, distances, discount, variance, system, steps)
        _solve(system, steps)
        longest = 0.0
        for k in range(components):
            distances[k] = 0.0
            for i in range(dimensions):
                distances[k] += steps[k * dimensions + i] ** 2 / variance
            longest = max(longest, distances[k])
        # The system is a linearisation, which holds within a kernel's width: go no further.
        scale = 1 / math.sqrt(max(longest, 1.0))
        for k in range(components):
            if hellinger:
                moved[row] -= 2 * math.expm1(-scale * scale * distances[k] / 8) / components
            if learn:
                for i in range(dimensions):
                    prototypes[k, i] += scale * steps[k * dimensions + i]


@kernel
def _squared_distance(one: Floats, other: Floats) -> float:
    total = 0.0
    for i in range(len(one)):
        total += (one[i] - other[i]) ** 2
    return total


@kernel
def _pose(
    value: Floats, prototypes: Floats, distances: Floats, discount: float, variance: float, system: Floats, pull: Floats
) -> None:
    """The paper's C (its lower triangle) and B."""
    components, dimensions = prototypes.shape
    for k in range(components):
        attraction = discount * components * math.exp(-distances[k] / 4)
        for i in range(dimensions):
            pull[k * dimensions + i] = attraction * (value[i] - prototypes[k, i])
    for k in range(components):
        for j in range(k + 1):
            overlap = math.exp(-_squared_distance(prototypes[k], prototypes[j]) / (4 * variance))
            # Denormal numbers would slow the solver many times over.
            overlap = overlap if overlap > 1e-20 else 0.0
            for i in range(dimensions):
                apart = prototypes[k, i] - prototypes[j, i]
                pull[k * dimensions + i] += discount * apart * overlap
                pull[j * dimensions + i] -= discount * apart * overlap
                for m in range(dimensions):
                    bend = apart * (prototypes[k, m] - prototypes[j, m]) / (2 * variance)
                    system[k * dimensions + i, j * dimensions + m] = ((1.0 if i == m else 0.0) - bend) * overlap


@kernel
def _solve(system: Floats, vector: Floats) -> None:
    """Cholesky's method, in place: C is the Gram matrix of the kernels' derivatives."""
    size = len(vector)
    for i in range(size):
        for j in range(i + 1):
            rest = system[i, j]
            for m in range(j):
                rest -= system[i, m] * system[j, m]
            system[i, j] = math.sqrt(max(rest, 0.0) + _RIDGE) if i == j else rest / system[j, j]
        for m in range(i):
            vector[i] -= system[i, m] * vector[m]
        vector[i] /= system[i, i]
    for i in range(size - 1, -1, -1):
        vector[i] /= system[i, i]
        for m in range(i):
            vector[m] -= system[i, m] * vector[i]
