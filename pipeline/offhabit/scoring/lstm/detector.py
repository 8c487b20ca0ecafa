"""The networks as a detector in the pipeline: what is remembered, and how one window bears on the next."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from offhabit.arrays import ArrayState, Flags, Floats, Ints, grown, nest, unnest
from offhabit.detectors.protocol import Remark, Scored, Window
from offhabit.detectors.values_view import ValuesView
from offhabit.scoring.lstm.comparison import Comparison
from offhabit.scoring.lstm.days import real_days, view_of
from offhabit.scoring.lstm.model import Networks, Reading
from offhabit.scoring.lstm.remarks import remarks_on
from offhabit.scoring.lstm.usage import Usage
from offhabit.settings.lstm import LstmSettings

# An account is scored once it has the first number of windows. Until the second, all that it does is taken as its own:
# too little is known to doubt it, and whoever is always doing something new would stay in doubt for ever.
_LEAST_WINDOWS, _SETTLED = 4, 12
# The most nats that a window's unfamiliar events can give. One event brings an action, a resource and all its folders,
# and anyone may do one new thing, however steady they have been.
_ONE_EVENT, _PER_DOUBLING = 4.0, 2.0
# A stranger often stays: this share of a positive score counts again in the account's next window.
_CARRIED = 0.5
# In doubted windows in a row. The longer a change has lasted, the likelier it is a new job: by the first number its
# score is halved, and from the second it is learned as the owner's.
_LASTING, _ACCEPTED = 10, 30
# After two doubted windows, an account's days are no longer shown to the network as an owner's.
_IN_DOUBT = 1.2
# Below this score a window argues for its owner, and has no reasons to give.
_WORTH_REMARKS = -1.0
_CARRY, _RUN = range(2)


class _Judgement(NamedTuple):
    """Of the users who have any value in the window."""

    window: Window
    view: ValuesView
    users: Ints  # their rows in the window
    comparison: Comparison
    reading: Reading
    judged: Flags
    evidence: Floats  # with what was carried
    scores: Floats


class LstmDetector:
    """The score is log P(the window's values | a stranger) ÷ P(them | the owner), in nats.

    A window is learned as the owner's only with the weight 1 ÷ (1 + exp(score)), or a stranger's first day would
    vouch for their second.
    """

    def __init__(self, settings: LstmSettings) -> None:
        self._model = Networks(settings)
        self._usage = Usage.blank()
        self._doubts = np.zeros((1, 2), np.float32)  # by row of `Usage`
        self._learned = 0
        self._last: _Judgement | None = None

    def score(self, window: Window) -> Scored:
        scores = np.full(len(window.users), np.nan)
        if found := self._judge(window):
            scores[found.users] = found.scores
        return Scored(scores, np.zeros(window.observed.shape, np.float32))

    def explain(self, window: Window, rows: Ints) -> list[Remark]:
        if not (found := self._judge(window)):
            return []
        days = np.flatnonzero(np.isin(found.users, rows) & (found.scores > _WORTH_REMARKS))
        if not len(days):
            return []
        return remarks_on(found.users[days], found.view, found.reading, self._model.parts(found.reading, days))

    def learn(self, window: Window) -> None:
        found = self._judge(window)
        self.forget(window.slots[window.fresh])
        if not found:
            return
        rows, comparison, reading = window.slots[found.users].astype(np.int64) + 1, found.comparison, found.reading
        settled = self._usage.windows[comparison.rows] >= _SETTLED
        run, doubt = self._doubts[comparison.rows, _RUN], expit(found.evidence) * settled
        trust = np.where(run < _ACCEPTED, 1 - doubt, 1)
        owners = found.judged & (run < _IN_DOUBT)
        self._model.learn(comparison, reading, window.groups[found.users], rows, owners, trust > 0.5, self._learned)

        self._usage = self._usage.covering(rows.max() + 1)
        self._usage.learn(comparison.real, rows, trust, reading.authors.matches, reading.authors.odds)
        self._usage.seen[rows], self._usage.addresses[rows] = self._learned, comparison.addresses
        self._doubts = grown(self._doubts, len(self._usage.sizes))
        self._doubts[rows, _CARRY] = _CARRIED * np.maximum(found.evidence, 0) * settled
        self._doubts[rows, _RUN] = np.where(doubt > 0.5, run + doubt, run / 2)
        self._learned += 1

    def forget(self, slots: Ints) -> None:
        self._last = None
        if len(rows := slots.astype(np.int64) + 1):
            self._usage.forget(rows)
            self._doubts[rows[rows < len(self._doubts)]] = 0
            self._model.forget(rows)

    def get_state(self) -> ArrayState:
        own: ArrayState = {"learned": np.array(self._learned), "doubts": self._doubts.copy()}
        return own | nest("usage", self._usage.get_state()) | nest("networks", self._model.get_state())

    def set_state(self, state: ArrayState) -> None:
        if "levels" in state:  # format 1, whose network read other inputs
            return
        self._model.set_state(unnest("networks", state))
        self._usage = Usage.from_state(unnest("usage", state))
        self._learned, self._doubts, self._last = int(state["learned"]), state["doubts"].copy(), None

    def _judge(self, window: Window) -> _Judgement | None:
        """A closed window is scored, explained and learned in turn, from one reading."""
        if self._last and self._last.window is window:
            return self._last
        view = view_of(window)
        days, users = real_days(view)
        if not len(users):
            return None
        rows = window.slots[users].astype(np.int64) + 1
        rows[window.fresh[users] | (rows >= len(self._usage.sizes))] = 0
        comparison = Comparison(self._usage, days, rows, view.addresses[users].astype(np.uint32), self._learned)
        reading = self._model.read(comparison, days, window.groups[users])
        carry, run = self._doubts[rows].T.astype(float)
        unfamiliar = days.by_kind(days.events * (reading.fit < 0)).max(axis=1)
        bound = _ONE_EVENT + _PER_DOUBLING * np.log2(np.maximum(unfamiliar, 1))
        evidence, judged = np.minimum(reading.ratios, bound) + carry, self._usage.windows[rows] >= _LEAST_WINDOWS
        scores = np.where(evidence > 0, evidence / (1 + (run / _LASTING) ** 2), evidence)
        scores[~judged] = np.nan
        self._last = _Judgement(window, view, users, comparison, reading, judged, evidence, scores)
        return self._last
