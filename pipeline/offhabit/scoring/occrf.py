"""The one-class CRF in the pipeline, on the span of each day that looks most like someone else's."""

import numpy as np

from offhabit.arrays import ArrayState, Floats, Ints, nest, unnest
from offhabit.detectors import _checks as check
from offhabit.detectors.event_views import KINDS, Days
from offhabit.detectors.occrf import OneClassCrf
from offhabit.detectors.protocol import Scored, Window
from offhabit.scoring._span_sample import SpanSample
from offhabit.scoring._spans import EVIDENCE_COLUMNS, Spans
from offhabit.settings.occrf import OccrfSettings

KEPT, SAMPLED_PER_WINDOW = 512, 16
# In nats: the most evidence that one kind of value can give in one frame.
CEILING = 25.0


class OccrfDetector:
    """The model separates its data from the origin, so a frame holds 1 - evidence / `CEILING` for each kind."""

    def __init__(self, settings: OccrfSettings) -> None:
        self._model = OneClassCrf(settings.states, rho=settings.rho, regularisation=settings.regularisation)
        self._length, self._refit = settings.length, settings.refit
        self._sample = SpanSample(self._length, len(KINDS))
        self._scale = np.array([0.0, 1.0])
        self._windows = self._fitted_on = 0

    def score(self, window: Window) -> Scored:
        scores = np.full(len(window.users), np.nan)
        if window.frames is not None and window.users and self._model.fitted:
            origin, unit = self._scale
            scores = (self._model.score(1 - self._evidence(window.frames.days) / CEILING) - origin) / unit
        return Scored(scores, np.zeros(window.observed.shape, np.float32))

    def learn(self, window: Window) -> None:
        if window.frames is None:
            return
        self._windows += 1
        rows = np.random.default_rng(self._windows).permutation(np.flatnonzero(window.ready))[:SAMPLED_PER_WINDOW]
        self._sample.add(self._evidence(window.frames.days)[rows], window.slots[rows, None], np.zeros(len(rows)))
        self._sample.keep(self._sample.ages < KEPT)
        due = self._windows % self._refit == 0 or len(self._sample) >= 2 * self._fitted_on
        if due and len(self._sample) >= SAMPLED_PER_WINDOW:
            self._fit()

    def forget(self, slots: Ints) -> None:
        self._sample.forget(slots)

    def get_state(self) -> ArrayState:
        parts = nest("sample", self._sample.get_state()) | nest("model", self._model.get_state())
        return self._own_state() | parts

    def set_state(self, state: ArrayState) -> None:
        if "past" in check.named_arrays(state):  # format 1, which read other input
            return
        own = check.state_like({name: array for name, array in state.items() if "." not in name}, self._own_state())
        self._sample.set_state(unnest("sample", state))
        self._model.set_state(unnest("model", state))
        self._scale = own["scale"]
        self._windows, self._fitted_on = map(int, own["counts"])

    def _own_state(self) -> ArrayState:
        return {"scale": self._scale.copy(), "counts": np.array([self._windows, self._fitted_on])}

    def _evidence(self, days: Days) -> Floats:
        """Days × quarters × kinds, of the span with the most of it; zeros for a day with no frames."""
        spans = Spans(days, self._length)
        evidence = spans.frames[:, EVIDENCE_COLUMNS].clip(0, CEILING)
        best = spans.best(evidence.sum(axis=1)[spans.rows].sum(axis=1))
        strongest: Floats = evidence[np.vstack((spans.rows, np.full(self._length, -1)))[best]]
        return strongest

    def _fit(self) -> None:
        self._model.fit(1 - self._sample.spans / CEILING)
        self._fitted_on = len(self._sample)
        # Two probes fix the scale: no evidence is 0, and a nat of it, spread evenly, is 1.
        probes = np.ones((2, self._length, len(KINDS)))
        probes[1] -= 1 / (probes[1].size * CEILING)
        none, one = self._model.score(probes)
        self._scale = np.array([none, max(one - none, 1e-12)])
