"""The ensemble with its priors never updated. It still calibrates each detector, and the alert rate, to the past."""

from offhabit.ensemble.fusion import Fusion

FOR = ("factory", "enron", "loans", "moodle")


class FixedFusion(Fusion):
    def _learned(self, strengths):
        return self._prior


build = FixedFusion
