"""HMAD in the pipeline: is there a stretch of the day in which someone else used the account, and when?"""

from typing import NamedTuple

import numpy as np

from offhabit.arrays import ArrayState, Flags, Floats, Ints, nest, unnest
from offhabit.detectors import _checks as check
from offhabit.detectors.event_views import KINDS, MEASURES, Days
from offhabit.detectors.hmad import StateModel
from offhabit.detectors.hmad.visits import FEWEST_RIVALS, VisitModel
from offhabit.detectors.protocol import Remark, Scored, Window
from offhabit.scoring._span_sample import SpanSample
from offhabit.scoring._spans import EVIDENCE_COLUMNS, WIDTH, Spans
from offhabit.scoring.hmad_scale import Scale
from offhabit.scoring.hmad_wording import remarks
from offhabit.settings.hmad import HmadSettings

# Of the latest `HORIZON` days that were sampled, the `KEPT` with the highest values; and as many of the latest visits.
KEPT, HORIZON = 768, 8192
# So that in a large shard the sample reaches back over months.
SAMPLED_PER_WINDOW = 128
# The weights that every fit starts from: one for each of `KINDS` times one for each measure, then one for being active.
START = np.append(np.outer([0.25, 1, 0.5, 0.1, 1], [0, 1, 0.5, -0.25]), 0.4)
# A visit's hours cover the frames with this share of the strongest one's evidence.
_WORTH_A_LOOK = 0.2
# For each of `KINDS`, the families of features that it belongs to.
_FAMILIES = (0, 1, 6, 7, 10, 11), (4,), (2, 3, 5), (2, 3, 5), (8, 9)


class _Best(NamedTuple):
    """For each day, its best span and that span's value: -1 and -∞ if it has no frames."""

    spans: Spans
    best: Ints
    values: Floats


class HmadDetector:
    """A day's value is that of its best span. It is fitted from the days and the made visits of earlier windows."""

    def __init__(self, settings: HmadSettings) -> None:
        self._model = VisitModel(_states(settings), START, nu=settings.nu, restarts=settings.restarts)
        self._length, self._refit = settings.length, settings.refit
        self._days, self._visits = SpanSample(self._length, WIDTH), SpanSample(self._length, WIDTH)
        self._scale = Scale()
        self._windows = self._fitted_on = 0
        self._last: tuple[Days, _Best] | None = None

    def score(self, window: Window) -> Scored:
        scores = np.full(len(window.users), np.nan)
        if window.frames is not None and self._fitted_on:
            scores = self._scale.nats(self._best_own(window.frames.days).values)
        return Scored(scores, np.zeros(window.observed.shape, np.float32))

    def explain(self, window: Window, rows: Ints) -> list[Remark]:
        """For the days that are likelier with a visit than without: the frames decoded as the stranger's."""
        frames = window.frames
        if frames is None or not self._fitted_on:
            return []
        spans, best, values = self._best_own(frames.days)
        scores = self._scale.nats(values)
        rows = rows[(scores[rows] > 0) & (best[rows] >= 0)]
        if not len(rows):
            return []
        sequences = spans.rows[best[rows]]
        own = spans.frames[sequences]
        states = self._model.decode(own.reshape(-1, WIDTH), np.arange(sequences.size).reshape(sequences.shape)).states
        # A path may run on through frames that cost it nothing.
        evidence = own[..., EVIDENCE_COLUMNS].sum(axis=2) * (states >= 0)
        visit = evidence > (evidence.max(axis=1, keepdims=True) * _WORTH_A_LOOK).clip(0)
        terms = (own * self._model.emission()[states] * visit[..., None]).sum(axis=1)
        kinds = terms[:, :-1].reshape(len(rows), len(KINDS), MEASURES).sum(axis=2).argmax(axis=1)
        return remarks(window.start, frames, rows, np.where(visit, sequences, -1), kinds, scores[rows])

    def learn(self, window: Window) -> None:
        if window.frames is None:
            return
        self._windows += 1
        spans, best, values = self._best_own(window.frames.days)
        self._last = None
        rows = np.flatnonzero(window.ready & (best >= 0))
        rows = np.random.default_rng(self._windows).permutation(rows)[:SAMPLED_PER_WINDOW]
        self._days.add(spans.take(best[rows]), window.slots[rows, None], values[rows])
        recent = np.flatnonzero(self._days.ages < HORIZON)
        self._days.keep(recent[np.argsort(-self._days.values[recent], kind="stable")[:KEPT]])
        if len(window.frames.pairs):
            spans, best, values = self._best(window.frames.visited)
            self._visits.add(spans.take(best), window.slots[window.frames.pairs], values)
            self._visits.keep(self._visits.ages < KEPT)
        due = self._windows % self._refit == 0 or self._days.added >= 2 * self._fitted_on
        if due and len(self._days) >= 2:
            self._fit()

    def forget(self, slots: Ints) -> None:
        self._days.forget(slots)
        self._visits.forget(slots)

    def get_state(self) -> ArrayState:
        return {**self._own_state(), **nest("days", self._days.get_state()), **nest("visits", self._visits.get_state())}

    def set_state(self, state: ArrayState) -> None:
        if "past" in check.named_arrays(state):  # format 1, which read other input
            return
        own = check.state_like({name: array for name, array in state.items() if "." not in name}, self._own_state())
        self._days.set_state(unnest("days", state))
        self._visits.set_state(unnest("visits", state))
        self._model.weights, self._scale = own["weights"], Scale(*own["scale"].tolist())
        self._windows, self._fitted_on = map(int, own["counts"])
        self._last = None

    def _own_state(self) -> ArrayState:
        counts = np.array([self._windows, self._fitted_on])
        return {"weights": self._model.weights.copy(), "scale": np.array(self._scale), "counts": counts}

    def _best(self, days: Days) -> _Best:
        spans = Spans(days, self._length)
        values = self._model.values_of(spans.frames, spans.rows)
        best = spans.best(values)
        return _Best(spans, best, np.append(values, -np.inf)[best])

    def _best_own(self, days: Days) -> _Best:
        """Scoring, explaining and learning a window all need it, so the last answer is kept."""
        if not (self._last and self._last[0] is days):
            self._last = days, self._best(days)
        return self._last[1]

    def _fit(self) -> None:
        days, visits = self._days.spans, self._visits.spans
        if min(len(days), len(visits)) >= 2 * FEWEST_RIVALS:
            self._fit_weights(visits, days)
        self._days.values[:], self._visits.values[:] = self._model.values(days), self._model.values(visits)
        self._scale = Scale.fitted(self._days.values, min(self._days.added, HORIZON), self._visits.values)
        self._fitted_on = self._days.added

    def _fit_weights(self, visits: Floats, days: Floats) -> None:
        self._model.fit(visits, days)


def _states(settings: HmadSettings) -> StateModel:
    states = range(settings.states)
    transitions = [
        [state in following for state in states] for following in settings.transitions or [states] * len(states)
    ]
    features = np.array([_columns(seen) for seen in settings.features]) if settings.features else None
    return StateModel(transitions, prior=settings.prior or None, features=features)


def _columns(families: tuple[int, ...]) -> Flags:
    kinds = [bool(set(families) & set(_FAMILIES[kind])) for kind in range(len(KINDS))]
    return np.append(np.repeat(kinds, MEASURES), True)
