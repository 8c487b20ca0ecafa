"""What the calibration needs to know of a window, beside the scores."""

from typing import NamedTuple

from offhabit.arrays import Floats

# The detector whose score holds the signals' findings.
WITH_FINDINGS = "habit"


class Circumstances(NamedTuple):
    """For each user."""

    findings: Floats  # the part of `habit`'s score that is no amount; zero for those who are not among its highest
    volume: Floats  # their usual number of events; NaN if it is not known
