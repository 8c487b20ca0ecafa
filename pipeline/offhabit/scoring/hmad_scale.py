"""From the value of a day's best span to nats: log P(value | a visit) / P(value | none)."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit

from offhabit.arrays import Floats

# Where visits cannot be told at all, the scale still rises a little, and so keeps the order.
_LEAST_SLOPE = 0.1
_NEWTON_STEPS = 20


class Scale(NamedTuple):
    """log(exp(slope × asinh((value - centre) / spread) + intercept) + exp(floor)).

    The asinh is there because ordinary days' values have a long tail: twice the value is far from twice the evidence.
    """

    centre: float = 0.0
    spread: float = 1.0
    slope: float = 1.0
    intercept: float = 0.0
    floor: float = 0.0  # the logarithm of the share of visits that do not show

    def nats(self, values: Floats) -> Floats:
        nats: Floats = np.logaddexp(self.floor, self.slope * self._stretched(values) + self.intercept)
        return nats

    @classmethod
    def fitted(cls, highest: Floats, days: int, visits: Floats) -> Self:
        """`highest` are the highest values among that many ordinary `days`.

        A logistic regression of visits against days. Cutting both at the same value leaves their ratio as it is.
        """
        centre = float(np.median(highest))
        scale = cls(centre, float(np.abs(highest - centre).mean()) or 1.0)
        shown = visits[visits >= highest.min()]
        rows = np.column_stack((scale._stretched(np.append(shown, highest)), np.ones(len(shown) + len(highest))))
        is_visit, offset = np.arange(len(rows)) < len(shown), np.log((len(visits) + 1) / (days + 1))
        # A unit normal prior about these keeps the line finite where the two do not overlap, or one is missing.
        line = prior = np.array([1.0, 0.0])
        for _ in range(_NEWTON_STEPS):
            chance = expit(rows @ line + offset)
            curvature = rows.T * (chance * (1 - chance)) @ rows + np.eye(2)
            line = line + np.linalg.solve(curvature, rows.T @ (is_visit - chance) + prior - line).clip(-1, 1)
        floor = np.log((np.count_nonzero(visits <= centre) + 1) / (len(visits) + 2))
        return scale._replace(slope=max(line[0], _LEAST_SLOPE), intercept=line[1], floor=floor)

    def _stretched(self, values: Floats) -> Floats:
        stretched: Floats = np.arcsinh((values - self.centre) / self.spread)
        return stretched
