"""The LSTM's twin: the same view, lists of values, comparison with colleagues and wrapper, and a fixed formula.

The formula is a weighted sum of the terms below. Its weights were fitted once, with the labels, to the planted logs of
seeds 1 to 3 and to Schonlau's. The networks never see a label.
"""

import numpy as np

from offhabit.scoring.lstm import LstmDetector
from offhabit.scoring.lstm.days import entries_of
from offhabit.scoring.lstm.model import Reading
from offhabit.scoring.lstm.usage import FIRST_USES, LOG_EVENTS, USES

FOR = ("factory", "enron", "loans", "moodle")

WEIGHTS = {
    "misfit": 0.73,
    "foreign": 0.08,
    "values": -0.22,
    "unused": 0.33,
    "just_used": -0.66,
    "nobody_else": 0.72,
    "intensity": 0.37,
    "whole_fit": 0.43,
    "part_fit": 0.25,
    "lookalikes": 0.24,
    "today": 0.17,
    "wrote": -0.74,
    "just_wrote": -2.31,
    "size": 0.23,
    "whole": -0.08,
    "part": -0.37,
    "whole_likeness": 0.06,
    "part_likeness": -0.63,
}
BIAS = -0.08


def terms(days, recall, new, fit, authors):
    """A kind of value that is mostly new anyway, such as a case number, counts little."""
    counts, root = 1 - new, np.sqrt(days.sizes)
    foreign = counts * (fit < 0)
    usual = np.where(recall.weight > 0, recall.intensity, recall.totals[:, LOG_EVENTS] / (recall.totals[:, USES] + 1))

    def against_common(share):
        return np.log(0.1 + share / recall.common)

    of_values = {
        "misfit": -counts * np.minimum(fit, 3),
        "foreign": -foreign * fit,
        "values": counts,
        "unused": counts * (recall.weight == 0),
        "just_used": counts * (recall.recent & 1),
        "nobody_else": foreign / (1 + recall.holders),
        "intensity": counts * np.abs(np.log(days.events) - usual),
        "whole_fit": counts * authors.whole_fit,
        "part_fit": foreign * authors.part_fit,
        "lookalikes": foreign * against_common(authors.lookalike_share),
        "today": foreign * against_common(recall.today),
        "wrote": foreign * np.log1p(recall.wrote),
        "just_wrote": recall.just_wrote,
    }
    return {name: np.bincount(days.day, each) / root for name, each in of_values.items()} | {
        "size": np.log(days.sizes),
        "whole": np.clip(authors.whole, -5, 15),
        "part": np.clip(authors.part, -5, 15),
        "whole_likeness": np.log(authors.whole_likeness + 0.1),
        "part_likeness": np.log(authors.part_likeness + 0.1),
    }


class Formula:
    """In the place of `Networks`."""

    def read(self, comparison, days, groups):
        recall = comparison.recall(days)
        # Witten-Bell: a value is new about as often as the owner's have been.
        new = (recall.totals[:, FIRST_USES] + 1) / (recall.totals[:, USES] + 2)
        fit = np.log(new + (1 - new) * recall.share / recall.common)
        authors = comparison.authors(days, recall, fit)
        self.terms = terms(days, recall, new, fit, authors)
        ratios = BIAS + sum(weight * self.terms[name] for name, weight in WEIGHTS.items())
        return Reading(ratios, fit, new, recall, authors, None, None, days)

    def parts(self, reading, days):
        return -(reading.fit * (1 - reading.new))[entries_of(reading.inputs.bounds, days)[1]]

    def learn(self, *_):
        pass

    def forget(self, rows):
        pass

    def get_state(self):
        return {}


def build(settings):
    detector = LstmDetector(settings.detectors.lstm)
    detector._model = Formula()
    return detector
