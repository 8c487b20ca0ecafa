"""Puts a detector's scores on the scale that all share: a strength, about -log P(an ordinary window scores this high).

The far tail holds the incidents, and counting it would give them all the same strength. So the tail is extrapolated
from the top tenth of the organisation's past, which a few incidents barely move.
"""

from typing import NamedTuple

import numpy as np

from offhabit.arrays import Floats
from offhabit.settings.ensemble import Prior

# The shares of the past that lie above the mark, and above the two scores whose distance gives the step.
_MARK, _INNER, _OUTER = 0.04, 0.1, 0.015
# A detector without a prior may be silent on all but a few windows, so its step is also measured this far out.
_FAR = 0.002
# Past this strength the tail is generalised Pareto, of the prior's shape.
_BEND_AT = 4.0
# How many scores a prior's mark and step count as: enough for a few to lie above the mark.
_PRIOR_SCORES = 100
_LEAST_SCORES, _BODY_POINTS = 20, 8


class Scale(NamedTuple):
    mark: float  # NaN while too little is known
    step: float
    shape: float
    fall: float
    body: Floats  # [2, point]: rising scores up to the past's own mark, and their counted strengths

    def strengths(self, scores: Floats) -> Floats:
        rise = np.clip(scores - self.mark, -1e30, 1e30) / self.step
        linear = np.minimum(rise, self.fall * rise) - np.log(_MARK)
        if self.body.size:
            linear = np.minimum(linear, np.interp(scores, self.body[0], self.body[1], right=np.inf))
        beyond = np.maximum(linear - _BEND_AT, 0)
        bent: Floats = np.minimum(linear, _BEND_AT) + np.log1p(self.shape * beyond) / self.shape
        return bent


def fit_scale(past: Floats, prior: Prior) -> Scale:
    """A prior's scale is that of a calm organisation: a noisy past widens it, and a quiet one does not narrow it."""
    seen = np.sort(past[np.isfinite(past)]).astype(float)
    if len(seen) < _LEAST_SCORES or not (prior.widening or prior.mark is None):
        mark = np.nan if prior.mark is None else prior.mark
        return Scale(mark, prior.step or 1.0, prior.tail, prior.fall, np.zeros((2, 0)))
    shares = np.array([*np.geomspace(1, _MARK, _BODY_POINTS), _INNER, _OUTER, _FAR])
    *body, inner, outer, far = seen[((1 - shares) * (len(seen) - 1)).astype(int)]
    mark, step = body[-1], (outer - inner) / np.log(_INNER / _OUTER)
    if prior.mark is None or prior.step is None:
        step = max(step, (far - mark) / np.log(_MARK / _FAR), 1e-3 * abs(mark), 1e-9)
    else:
        trust = len(seen) / (len(seen) + _PRIOR_SCORES)
        mark = prior.mark + trust * max(mark - prior.mark, 0)
        step = prior.step + trust * prior.widening * max(step - prior.step, 0)
    # Equal scores take the lowest of their strengths, so a stuck detector's is zero.
    points = np.unique(body)
    return Scale(
        mark, step, prior.tail, prior.fall, np.array([points, -np.log1p(-seen.searchsorted(points) / len(seen))])
    )
