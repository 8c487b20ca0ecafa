"""HMAD's twin: the same frames, spans and scale, with one set of weights for every log.

They are the best that a coordinate search found on the four real logs, and so are also where HMAD's fits start.
"""

from offhabit.scoring.hmad import HmadDetector

FOR = ("visit",)


class FixedWeights(HmadDetector):
    def _fit_weights(self, visits, days):
        pass


def build(settings):
    return FixedWeights(settings.detectors.hmad)
