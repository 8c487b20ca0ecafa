"""Puts a detector's scores on the scale that all share: a strength, about -log P(an ordinary window scores this high).

The far tail holds the incidents, and counting it would give them all the same strength. So the tail is extrapolated
from the top few hundredths of the organisation's past, which a few incidents barely move.
"""

from typing import NamedTuple

import numpy as np

from offhabit.arrays import Floats
from offhabit.settings.ensemble import Prior

# The shares of the past that lie above the mark, and above the score whose distance from it gives the step.
_MARK, _OUTER = 0.04, 0.007
# A detector without a prior may be silent on all but a few windows, so its step is also measured this far out.
_FAR = 0.002
# Past this strength the tail is generalised Pareto, of the prior's shape.
_BEND_AT = 4.0
# How many scores a prior's mark and step count as: enough for a few to lie above the mark.
_PRIOR_SCORES = 100
# So many of the highest scores widen no scale: in a short past, the outer share would be the incidents themselves.
_SPARED = 4
# Whether busy people score higher is judged from this share of the past, and at first from so many even scores.
_HIGH, _PRIOR_HIGH_SCORES = 0.015, 10
_LEAST_SCORES, _BODY_POINTS, _VOLUME_POINTS = 20, 8, 64
_SHARES = np.array([*np.geomspace(1, _MARK, _BODY_POINTS), _HIGH, _OUTER, _FAR])


class Scale(NamedTuple):
    mark: float  # NaN while too little is known
    step: float
    shape: float
    fall: float
    body: Floats  # [2, point]: rising scores up to the past's own mark, and their counted strengths
    tilt: float = 0.0  # an ordinary window's mean strength is exp(tilt × how busy the person is)

    def strengths(self, scores: Floats, busy: Floats, added: Floats | None = None) -> Floats:
        """`busy` is from `Volumes.ranks`. What is `added` is a strength already, and no past discounts it."""
        rise = (scores - self.mark) / self.step
        linear = np.minimum(rise, self.fall * rise) - np.log(_MARK)
        if self.body.size:
            linear = np.minimum(linear, np.interp(scores, self.body[0], self.body[1], right=np.inf))
        if self.tilt:
            linear = np.where(linear > 0, linear * np.exp(-self.tilt * busy), linear)
        if added is not None:
            linear = np.where(added > 0, np.maximum(linear, 0) + added, linear)
        beyond = np.maximum(linear - _BEND_AT, 0)
        bent: Floats = np.minimum(linear, _BEND_AT) + np.log1p(self.shape * beyond) / self.shape
        return bent


class Volumes:
    """How many events the people of the past usually have in a window."""

    def __init__(self, past: Floats) -> None:
        seen = np.sort(past[np.isfinite(past)])
        self._points = seen[np.linspace(0, len(seen) - 1, min(len(seen), _VOLUME_POINTS)).astype(int)]

    def ranks(self, volumes: Floats) -> Floats:
        """From -1 for the quietest to 1 for the busiest; 0 where it is not known."""
        if not len(self._points):
            return np.zeros(len(volumes))
        below = self._points.searchsorted(volumes) + self._points.searchsorted(volumes, "right")
        return np.where(np.isnan(volumes), 0, below / len(self._points) - 1)


def fit_scale(past: Floats, busy: Floats, prior: Prior, evenness: float) -> Scale:
    """A prior's scale is that of a calm organisation: a noisy past widens it, and a quiet one does not narrow it.

    Only what the past adds to a scale is tilted towards its busy people, so a calm organisation's is the same for all.
    """
    scale = Scale(np.nan if prior.mark is None else prior.mark, prior.step or 1.0, prior.tail, prior.fall, np.zeros(0))
    seen = np.sort(past[np.isfinite(past)]).astype(float)
    if len(seen) < _LEAST_SCORES:
        return scale
    *body, high, outer, far = seen[((1 - _SHARES) * (len(seen) - 1)).astype(int)]
    mark, step = body[-1], (outer - body[-1]) / np.log(_MARK / _OUTER)
    highest = busy[past > high]
    tilt = evenness * max(float(highest.sum()) / (len(highest) + _PRIOR_HIGH_SCORES), 0.0)
    if prior.mark is None or prior.step is None:
        step = max(step, (far - mark) / np.log(_MARK / _FAR), 1e-3 * abs(mark), 1e-9)
    elif prior.widening:
        mark, outer = (min(each, seen[-1 - _SPARED]) for each in (mark, outer))
        step, trust = (outer - mark) / np.log(_MARK / _OUTER), len(seen) / (len(seen) + _PRIOR_SCORES)
        mark = prior.mark + trust * max(mark - prior.mark, 0)
        step = prior.step + trust * prior.widening * max(step - prior.step, 0)
        tilt *= 1 - prior.step / step
    else:
        return scale._replace(tilt=tilt)
    # Equal scores take the lowest of their strengths, so a stuck detector's is zero.
    points = np.unique(body)
    counted = -np.log1p(-seen.searchsorted(points) / len(seen))
    return Scale(mark, step, prior.tail, prior.fall, np.array([points, counted]), tilt)
