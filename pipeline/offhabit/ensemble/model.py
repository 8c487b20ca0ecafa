"""Bayesian classifier combination (Yu and Parekh), with several kinds of strange and votes that keep their strength.

A window is ordinary, or of the kind k with the prevalence ν[k]. There is one kind for each detector, which always sees
it; another detector d sees it with the chance π[k, d]. A detector's strength x is exponential: with mean 1 if it sees
nothing, and with mean m if it does. So

    odds(k | x) = ν[k] / ν[ordinary] × Π_d (1 - π[k, d] + π[k, d] × exp(x[d] (1 - 1/m)) / m)

Detectors also rise together on ordinary windows, so m is lower for another detector than for the kind's own.
A detector that has no score has a factor of 1.
"""

from typing import NamedTuple

import numpy as np

from offhabit.arrays import Floats

# Another detector's strength is censored at both ends: its ordinary ups and downs are noise to this kind, and it can
# support the kind but not make the case alone.
SUPPORT_FROM, SUPPORT_UP_TO = 2.5, 5.5
# Keeps exp() finite.
_STRONGEST = 600


class Rates(NamedTuple):
    prevalence: Floats  # [kind]
    sensitivity: Floats  # [kind, detector], with ones on the diagonal


class Means(NamedTuple):
    """m, for a kind's own detector and for the others."""

    own: float
    others: float


def likelihood_ratios(strengths: Floats, means: Means) -> Floats:
    """[row, kind, detector]: how much likelier each strength is if the detector sees a window of that kind."""
    bounded = np.clip(strengths, -_STRONGEST, _STRONGEST)[:, None, :]
    own, others = (np.exp(np.nan_to_num(bounded * (1 - 1 / mean) - np.log(mean))) for mean in means)
    others[bounded < SUPPORT_FROM] = np.expm1(-SUPPORT_FROM / means.others) / np.expm1(-SUPPORT_FROM)
    others[bounded >= SUPPORT_UP_TO] = np.exp(SUPPORT_UP_TO * (1 - 1 / means.others))
    ratios: Floats = np.where(np.eye(strengths.shape[1], dtype=bool), own, others)
    return ratios


def explain(ratios: Floats, rates: Rates) -> tuple[Floats, Floats]:
    """[row, kind]: the log odds against ordinary; and [row, kind, detector]: the chance that the detector saw it."""
    seen = rates.sensitivity * ratios
    factors = 1 - rates.sensitivity + seen
    return np.log(rates.prevalence / (1 - rates.prevalence.sum())) + np.log(factors).sum(axis=2), seen / factors


def pooled(log_odds: Floats) -> tuple[Floats, Floats]:
    """[row]: the log odds of any kind; and [row, kind]: each kind's share of them."""
    highest = log_odds.max(axis=1, keepdims=True)
    odds = np.exp(log_odds - highest)
    total = odds.sum(axis=1, keepdims=True)
    return (highest + np.log(total))[:, 0], odds / total
