"""Bayesian classifier combination (Yu and Parekh), with several kinds of strange and votes that keep their strength.

A window is ordinary, or of the kind k with the prevalence ν[k]. There is one kind for each detector, which always sees
it; another detector d sees it with the chance π[k, d]. A detector's strength x is exponential: with mean 1 if it sees
nothing, and with mean m if it does. So

    odds(k | x) = ν[k] / ν[ordinary] × Π_d (1 - π[k, d] + π[k, d] × exp(x[d] (1 - 1/m)) / m)

Detectors also rise together on ordinary windows, so m is lower for another detector than for the kind's own.
A detector that has no score has a factor of 1.
"""

import math
from typing import NamedTuple

import numpy as np

from offhabit.arrays import Floats
from offhabit.jit import kernel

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


class Posterior(NamedTuple):
    log_odds: Floats  # [row]: of any kind against ordinary
    by_kind: Floats  # [row, kind]: those of each kind
    saw: Floats  # [row, detector]: the chance that it saw the window, given that the window is strange


def posterior(strengths: Floats, rates: Rates, means: Means) -> Posterior:
    """What `likelihood_ratios`, `explain` and `pooled` give in turn, without their [row, kind, detector] arrays."""
    prior = np.log(rates.prevalence / (1 - rates.prevalence.sum()))
    found = Posterior(np.empty(len(strengths)), np.empty(strengths.shape), np.zeros(strengths.shape))
    _posterior(np.ascontiguousarray(strengths), prior, rates.sensitivity, float(means.own), float(means.others), *found)
    return found


@kernel
def _posterior(
    strengths: Floats,
    prior: Floats,
    sensitivity: Floats,
    own: float,
    others: float,
    log_odds: Floats,
    by_kind: Floats,
    saw: Floats,
) -> None:
    kinds, log_own = len(prior), math.log(own)
    low = math.expm1(-SUPPORT_FROM / others) / math.expm1(-SUPPORT_FROM)
    high = math.exp(SUPPORT_UP_TO * (1 - 1 / others))
    support = np.empty(kinds)
    for row in range(len(strengths)):
        for detector in range(kinds):
            strength = strengths[row, detector]
            if math.isnan(strength):
                support[detector], by_kind[row, detector] = 1.0, prior[detector]
                continue
            by_kind[row, detector] = (
                prior[detector] + min(max(strength, -_STRONGEST), _STRONGEST) * (1 - 1 / own) - log_own
            )
            if strength < SUPPORT_FROM or strength >= SUPPORT_UP_TO:
                support[detector] = low if strength < SUPPORT_FROM else high
            else:
                support[detector] = math.exp(strength * (1 - 1 / others)) / others
        highest, total = -math.inf, 0.0
        for kind in range(kinds):
            factor = 1.0
            for other in range(kinds):
                if other != kind:
                    factor *= 1 + sensitivity[kind, other] * (support[other] - 1)
            by_kind[row, kind] += math.log(factor)
            highest = max(highest, by_kind[row, kind])
        for kind in range(kinds):
            odds = math.exp(by_kind[row, kind] - highest)
            total += odds
            for other in range(kinds):
                seen = sensitivity[kind, other] * support[other]
                saw[row, other] += odds if other == kind else odds * seen / (1 - sensitivity[kind, other] + seen)
        log_odds[row] = highest + math.log(total)
        for detector in range(kinds):
            saw[row, detector] /= total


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
