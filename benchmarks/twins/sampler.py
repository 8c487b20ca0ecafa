"""The ensemble with fixed rates. It still calibrates each detector, and the alert rate, to the past."""

import numpy as np

from offhabit.ensemble.fusion import Fusion

FOR = ("cert", "larkwell")
# The prior is low because it expects to be raised. Of 0.03, 0.1 and 0.25 this is best on seed 1, on average.
_LSTM_PREVALENCE = 0.25


class FixedFusion(Fusion):
    def _learned(self, strengths):
        is_lstm = np.array(self._names) == "lstm"
        return self._prior._replace(prevalence=np.where(is_lstm, _LSTM_PREVALENCE, self._prior.prevalence))


build = FixedFusion
