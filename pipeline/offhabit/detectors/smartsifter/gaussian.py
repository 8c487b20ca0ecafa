"""SDEM, the discounted EM algorithm for a Gaussian mixture in each cell (the paper's figure 2).

The paper updates the sums c, cμ and c(Λ + μμᵀ). With w = rγ / c and δ = y - μ, the same step is

    μ ← μ + wδ        Λ ← (1 - w)(Λ + wδδᵀ)

which subtracts no large squares. Λ is kept as L D Lᵀ, so that a row costs O(d²) a component and nothing is inverted.
"""

import math
from dataclasses import dataclass

import numpy as np

from offhabit.arrays import ArrayState, Floats, Ints
from offhabit.detectors import _checks as check
from offhabit.detectors.smartsifter.mixture import LARGEST, SMALLEST_VARIANCE, Sifted
from offhabit.jit import kernel

_LOG_TWO_PI = math.log(2 * math.pi)
_FARTHEST = 1e2 * LARGEST


@dataclass(frozen=True)
class SDEM:
    """SmartSifter's parametric version: a mixture of Gaussians with full covariances."""

    components: int = 2
    """The paper's k."""
    alpha: float = 2.0
    """Each component takes at least `alpha × discount / components` of every row, so that none dies."""
    min_variance: float = 1e-3
    """No variable's variance, given those before it, falls below this. Constant input would take it to zero."""
    start_rows: float | None = 1.0
    """How many rows the random start is worth. None is the paper's 1 / discount, which a small cell never outgrows."""

    def __post_init__(self) -> None:
        check.integer("components", self.components, at_least=1)
        check.number("alpha", self.alpha, above=0)
        check.number("min_variance", self.min_variance, at_least=SMALLEST_VARIANCE, at_most=LARGEST)
        if self.start_rows is not None:
            check.number("start_rows", self.start_rows, at_least=1e-3)

    def _start(self, centres: Floats, spread: Floats, discount: float) -> ArrayState:
        check.number("alpha × discount", self.alpha * discount, at_most=1)
        cells, components, dimensions = centres.shape
        return {
            "mass": np.full(cells, float(self.start_rows or 1 / discount)),
            "weights": np.full((cells, components), 1 / components),
            "centres": centres,
            # Lᵀ above the diagonal and D on it.
            "factors": np.zeros((cells, components, dimensions, dimensions))
            + np.diag(np.maximum(spread**2, self.min_variance)),
        }

    def _sift(
        self, state: ArrayState, values: Floats, cells: Ints, discount: float, *, learn: bool, hellinger: bool
    ) -> Sifted:
        out = Sifted(np.empty(len(values)), np.zeros(len(values)), np.empty((len(values), self.components)))
        model = (state["mass"], state["weights"], state["centres"], state["factors"])
        _sift(values, cells, *model, discount, float(self.alpha), float(self.min_variance), learn, hellinger, *out)
        return out

    def _covariances(self, state: ArrayState) -> Floats:
        factors = state["factors"]
        upper = np.triu(factors, 1) + np.eye(factors.shape[-1])
        covariances: Floats = upper.swapaxes(2, 3) @ (factors.diagonal(0, 2, 3)[..., None] * upper)
        return covariances


@kernel
def _sift(
    values: Floats,
    cells: Ints,
    mass: Floats,
    weights: Floats,
    centres: Floats,
    factors: Floats,
    discount: float,
    alpha: float,
    floor: float,
    learn: bool,
    hellinger: bool,
    loss: Floats,
    moved: Floats,
    responsibilities: Floats,
) -> None:
    components, dimensions = centres.shape[1], centres.shape[2]
    distances = np.empty(components)
    rest = np.empty(dimensions)
    for row in range(len(values)):
        cell = cells[row]
        best = -math.inf
        for k in range(components):
            for i in range(dimensions):
                rest[i] = values[row, i] - centres[cell, k, i]
            distance = log_determinant = 0.0
            for j in range(dimensions):
                part = _bounded(rest[j])
                distance += part * part / factors[cell, k, j, j]
                log_determinant += math.log(factors[cell, k, j, j])
                for i in range(j + 1, dimensions):
                    rest[i] -= part * factors[cell, k, j, i]
            distances[k] = distance
            joint = math.log(weights[cell, k]) - 0.5 * (distance + log_determinant + dimensions * _LOG_TWO_PI)
            responsibilities[row, k] = joint
            if joint > best:
                best = joint
        total = 0.0
        for k in range(components):
            responsibilities[row, k] = math.exp(responsibilities[row, k] - best)
            total += responsibilities[row, k]
        loss[row] = -best - math.log(total)

        # From a mass of 1 / discount, the rate is the paper's constant.
        rate = 1 / ((1 - discount) * mass[cell] + 1)
        for k in range(components):
            responsibilities[row, k] /= total
            gamma = (1 - alpha * discount) * responsibilities[row, k] + alpha * discount / components
            weight = (1 - rate) * weights[cell, k] + rate * gamma
            step = rate * gamma / weight
            if hellinger:
                moved[row] += _moved(weights[cell, k], weight, step, distances[k], dimensions)
            if not learn:
                continue
            weights[cell, k] = weight
            for i in range(dimensions):
                rest[i] = values[row, i] - centres[cell, k, i]
                centres[cell, k, i] += step * rest[i]
            # The rank-one update of L D Lᵀ by Gill, Golub, Murray and Saunders (1974).
            left = step
            for j in range(dimensions):
                part = _bounded(rest[j])
                variance = factors[cell, k, j, j] + left * part * part
                gain = left * part / variance
                left *= factors[cell, k, j, j] / variance
                variance *= 1 - step
                factors[cell, k, j, j] = variance if variance > floor else floor
                for i in range(j + 1, dimensions):
                    rest[i] -= part * factors[cell, k, j, i]
                    factors[cell, k, j, i] = _bounded(factors[cell, k, j, i] + gain * rest[i])
        if learn:
            mass[cell] = 1 / rate


@kernel
def _bounded(value: float) -> float:
    """Along nearly dependent variables, substitution multiplies a huge value until it would overflow."""
    return _FARTHEST if value > _FARTHEST else -_FARTHEST if value < -_FARTHEST else value


@kernel
def _moved(before: float, after: float, step: float, distance: float, dimensions: int) -> float:
    """∫ (√(c′ N′) - √(c N))² for one component. After a rank-one step it needs only the Mahalanobis distance."""
    shrink = 1 - step / 2
    stretch = step * (1 - step) / (2 * shrink) * distance
    log_overlap = (
        (dimensions * math.log1p(-step) + math.log1p(step * distance)) / 4
        - (dimensions * math.log1p(-step / 2) + math.log1p(stretch)) / 2
        - step * step * distance / (8 * shrink * (1 + stretch))
    )
    change = math.sqrt(after) - math.sqrt(before)
    return change * change - 2 * math.sqrt(before * after) * math.expm1(log_overlap)
