"""The paper's network: from an account's earlier windows, how much it will do and where its values will come from.

The count outputs are normal distributions for the number of events and of each kind's values. The categorical outputs
are, for each kind, a softmax over the classes below: one over the values themselves would grow with the organisation.
"""

from typing import NamedTuple

import numpy as np

from offhabit.arrays import ArrayState, Flags, Floats, Ints, grown, nest, unnest
from offhabit.detectors._checks import state_like
from offhabit.detectors.lstm.adam import Adam
from offhabit.detectors.lstm.memory import Memory
from offhabit.detectors.lstm.moments import RunningMoments
from offhabit.detectors.lstm.network import Batch, Network
from offhabit.detectors.protocol import MAX_GROUPS
from offhabit.detectors.values_view import KINDS
from offhabit.scoring.lstm.comparison import Recall
from offhabit.scoring.lstm.days import Days
from offhabit.settings.lstm import LstmSettings

# The account last used the value: in its last window, in its last six, earlier; or only others have; or nobody has.
CLASSES = LAST, RECENT, EARLIER, OTHERS, NOBODY = range(5)
_COUNTS = 1 + 2 * len(KINDS)
# The same steps whatever the head count: a small firm's network learns as fast as a large one's, at a bounded cost.
_UPDATES, _BATCH_SIZE = 2, 64
_MIN_VARIANCE = 0.02


class Summary(NamedTuple):
    classes: Ints  # of each entry
    counts: Floats  # by day: log events; each kind's log number of values; each kind's share of new ones
    tallies: Floats  # by day, kind and class
    codes: Ints  # by day: role, department and team


class Prediction(NamedTuple):
    mean: Floats  # by day and count
    deviation: Floats
    residuals: Floats  # (count − mean) ÷ deviation
    classes: Floats  # probabilities, by day, kind and class
    states: Floats


class Forecast:
    def __init__(self, settings: LstmSettings) -> None:
        recurrent, random = settings.architecture == "lstm", np.random.default_rng(0)
        self._settings, self._steps = settings, settings.steps if recurrent else 1
        self._network = Network(
            recurrent=recurrent,
            diagonal=settings.covariance == "diagonal",
            layers=settings.layers,
            units=settings.units,
            categories=(MAX_GROUPS,) * 3 * settings.categorical,
            embedding_ratio=0.25,
            min_variance=_MIN_VARIANCE,
            random=random,
            tallies=(len(KINDS), len(CLASSES)),
        )
        self._network.add_features(_COUNTS, random, trained=False)
        self._adam = Adam(settings.learning_rate)
        self._adam.cover(self._network.weights)
        self._memory = Memory(
            steps=self._steps,
            lag=int(settings.target == "next"),
            categories=len(self._network.categories),
            recurrent_layers=settings.layers * recurrent,
            units=settings.units,
        )
        self._memory.add_features(_COUNTS)
        self._moments = RunningMoments(_COUNTS, decay=0.9)

    def summarise(self, days: Days, recall: Recall, groups: Ints) -> Summary:
        classes = np.where(recall.recent & 1, LAST, np.where(recall.recent & 0b111111, RECENT, EARLIER))
        classes = np.where(recall.weight > 0.1, classes, np.where(recall.holders > 0, OTHERS, NOBODY))
        shape = len(days.rows), len(KINDS), len(CLASSES)
        tallies = np.bincount(days.place * len(CLASSES) + classes, minlength=np.prod(shape)).reshape(shape)
        values, events = days.by_kind(), days.by_kind(days.events)[:, 0]
        new = (tallies[:, :, OTHERS] + tallies[:, :, NOBODY]) / (values + 1)
        counts = np.column_stack([np.log1p(events) / 2, np.log1p(values) / 2, new]).astype(np.float32)
        # A window's values are not independent draws: n of them weigh as √n.
        weighed = (tallies / np.sqrt(np.maximum(values, 1))[:, :, None]).astype(np.float32)
        return Summary(classes, counts, weighed, groups[days.rows, : len(self._network.categories)])

    def predict(self, rows: Ints, summary: Summary) -> Prediction:
        """Changes nothing. An account may have several of the days."""
        counts = self._scaled(summary.counts)
        done = self._network.forward(self._batch(rows, counts, summary.codes, 1))
        assert done.tallied is not None
        deviation = np.sqrt(done.variance.T)
        residuals = (counts - done.mean.T) / deviation
        states = self._memory.states_after(done)
        return Prediction(done.mean.T, deviation, residuals, done.tallied.transpose(2, 0, 1), states)

    def learn(
        self, rows: Ints, summary: Summary, prediction: Prediction, trusted: Flags, random: np.random.Generator
    ) -> None:
        days, counts = np.flatnonzero(trusted), self._scaled(summary.counts)
        if not len(days):
            return
        for _ in range(min(_UPDATES, 1 + len(days) // 16)):
            chosen = random.permutation(days)[:_BATCH_SIZE]
            batch = self._batch(rows[chosen], counts[chosen], summary.codes[chosen], self._steps)
            batch = batch._replace(target_tallies=summary.tallies[chosen].transpose(1, 2, 0))
            self._adam.step(self._network.weights, self._network.gradients(batch))
        self._memory.push(rows[days], ~trusted[days], counts[days], summary.codes[days], prediction.states[days])
        if self._settings.standardise:
            self._moments.update(summary.counts[days])

    def forget(self, rows: Ints) -> None:
        for array in self._memory.get_state().values():
            array[rows[rows < len(array)]] = 0

    def get_state(self) -> ArrayState:
        state = nest("weights", self._network.weights)
        for name, part in self._parts().items():
            state |= nest(name, part.get_state())
        return {name: array.copy() for name, array in state.items()}

    def set_state(self, state: ArrayState) -> None:
        rows, like = len(state["memory.counts"]), self.get_state()
        like |= {name: grown(array[:0], rows) for name, array in like.items() if name.startswith("memory.")}
        state = state_like(state, like)
        self._network.weights = unnest("weights", state)
        for name, part in self._parts().items():
            part.set_state(unnest(name, state))

    def _parts(self) -> dict[str, Adam | Memory | RunningMoments]:
        return {"adam": self._adam, "memory": self._memory, "moments": self._moments}

    def _batch(self, rows: Ints, counts: Floats, codes: Ints, steps: int) -> Batch:
        return self._memory.batch(rows, np.zeros(len(rows), bool), counts, codes, steps)

    def _scaled(self, counts: Floats) -> Floats:
        if not self._settings.standardise:
            return counts
        mean, deviation = self._moments.location_and_scale()
        return np.clip((counts - mean) / deviation, -10, 10).astype(np.float32)
