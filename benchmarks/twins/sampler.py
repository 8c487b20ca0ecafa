"""The ensemble with fixed rates. It still calibrates each detector, and the alert rate, to the past."""

import numpy as np

from offhabit.ensemble.fusion import Fusion

FOR = ("larkwell",)
# The prior is low because it expects to be raised. This is the best fixed value on seed 1, averaged over the data.
_LSTM_PREVALENCE = 0.03


class FixedFusion(Fusion):
    def _learned(self, strengths):
        is_lstm = np.array(self._names) == "lstm"
        return self._prior._replace(prevalence=np.where(is_lstm, _LSTM_PREVALENCE, self._prior.prevalence))


build = FixedFusion
