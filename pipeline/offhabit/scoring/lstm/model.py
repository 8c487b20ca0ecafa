"""The two networks together: the forecast says what the owner would do, and the contrast what a departure means."""

from typing import NamedTuple

import numpy as np

from offhabit.arrays import ArrayState, Flags, Floats, Ints, nest, unnest
from offhabit.scoring.lstm.authors import Authors
from offhabit.scoring.lstm.comparison import Comparison, Recall
from offhabit.scoring.lstm.contrast import Contrast
from offhabit.scoring.lstm.days import Days, with_decoys
from offhabit.scoring.lstm.examples import Examples
from offhabit.scoring.lstm.forecast import NOBODY, OTHERS, Forecast, Prediction, Summary
from offhabit.scoring.lstm.inputs import Inputs, inputs_of
from offhabit.settings.lstm import LstmSettings

# A window trains on at most so many owners, in at most so many steps, whatever the head count.
_MOST_OWNERS, _MOST_STEPS, _BATCH_SIZE = 64, 16, 64
# Both fall as the network matures: to a half, a third and a quarter, each after so many more steps.
_TAPER_EVERY, _MOST_TAPER = 1000, 4
_DRAWS_PER_EXAMPLE = 6


class Reading(NamedTuple):
    ratios: Floats  # by day: log P(day | a stranger) ÷ P(day | the owner)
    fit: Floats  # by entry: log(the owner's probability ÷ everyone's share)
    new: Floats  # by entry: the probability that a value of its kind is new to the owner
    recall: Recall
    authors: Authors
    summary: Summary
    prediction: Prediction
    inputs: Inputs


class Networks:
    def __init__(self, settings: LstmSettings) -> None:
        self._forecast, self._contrast, self._examples = Forecast(settings), Contrast(), Examples()

    def read(self, comparison: Comparison, days: Days, groups: Ints) -> Reading:
        rows, recall = comparison.rows[days.rows], comparison.recall(days)
        summary = self._forecast.summarise(days, recall, groups)
        prediction = self._forecast.predict(rows, summary)
        # P(value | owner) = P(known) × the owner's share + P(new) × everyone's share.
        new = (prediction.classes[:, :, OTHERS] + prediction.classes[:, :, NOBODY])[days.day, days.kind]
        new = np.clip(new, 0.003, 0.997)
        fit = np.log(new + (1 - new) * recall.share / recall.common)
        authors = comparison.authors(days, recall, fit)
        inputs = inputs_of(days, comparison.usage.windows[rows], recall, summary, prediction, new, fit, authors)
        return Reading(self._contrast.ratios(inputs), fit, new, recall, authors, summary, prediction, inputs)

    def parts(self, reading: Reading, days: Ints) -> Floats:
        return self._contrast.parts(reading.inputs.take(days))

    def learn(
        self,
        comparison: Comparison,
        reading: Reading,
        groups: Ints,
        rows: Ints,
        judged: Flags,
        trusted: Flags,
        now: int,
    ) -> None:
        """`rows` are those that the window's users have from now on."""
        random, taper = np.random.default_rng(now), min(1 + self._contrast.steps // _TAPER_EVERY, _MOST_TAPER)
        owners = random.permutation(np.flatnonzero(judged))[: _MOST_OWNERS // taper]
        if len(owners) and len(rows) > 1:
            days = with_decoys(comparison.real, owners, random)
            read = self.read(comparison, days, groups)
            self._examples.add(read.inputs, np.column_stack([rows[days.rows], rows[days.sources]]), read.ratios, random)
            steps = int(_DRAWS_PER_EXAMPLE * len(days.rows) / _BATCH_SIZE + random.random())
            for _ in range(min(steps, _MOST_STEPS // taper) * (len(self._examples) >= _BATCH_SIZE // 2)):
                self._contrast.step(*self._examples.draw(_BATCH_SIZE, random))
        self._forecast.learn(rows, reading.summary, reading.prediction, trusted, random)

    def forget(self, rows: Ints) -> None:
        self._forecast.forget(rows)
        self._examples.forget(rows)

    def get_state(self) -> ArrayState:
        return {key: array for name, part in self._parts() for key, array in nest(name, part.get_state()).items()}

    def set_state(self, state: ArrayState) -> None:
        for name, part in self._parts():
            part.set_state(unnest(name, state))

    def _parts(self) -> list[tuple[str, Forecast | Contrast | Examples]]:
        return [("forecast", self._forecast), ("contrast", self._contrast), ("examples", self._examples)]
