"""Metropolis-Hastings over the kinds' prevalences and confusion rates, with each window's true class summed out."""

import math

import numpy as np

from offhabit.arrays import Floats, Ints
from offhabit.ensemble.model import Means, Rates, likelihood_ratios
from offhabit.jit import kernel
from offhabit.profiles import grouping

_BURN_IN, _DRAWS = 30, 50
_EDGE = 1e-12
# What happens on more of the windows than this is not strange, so each prevalence's prior ends here.
_COMMONEST = 0.2
# Strengths are put in bins, so that like rows are counted once. Each bin is counted at its level; NaN has the last.
_EDGES = np.array([-0.5, *np.arange(1.5, 16), np.inf])
_LEVELS = np.array([-3, 0.6, *range(2, 17), np.nan])


def posterior_rates(strengths: Floats, confirmed: Floats, prior: Rates, weights: Floats, means: Means) -> Rates:
    """The rates' posterior means.

    Args:
        strengths: [row, detector], a fair sample of the organisation's windows.
        confirmed: Rows that are known to be strange. They were picked for that, so they say nothing of prevalence.
        prior: The mean of each rate's Beta.
        weights: [kind, detector], how many windows of the kind each counts as; the prevalences' on the diagonal.
        means: The mean strengths of detectors that see something.
    """
    (sampled, sizes), (pinned, pinned_sizes) = _grouped(strengths), _grouped(confirmed)
    ratios = np.ascontiguousarray(likelihood_ratios(np.concatenate([sampled, pinned]), means).transpose(1, 2, 0))
    own, random = np.eye(len(prior.prevalence), dtype=bool), np.random.default_rng(0)
    steps = random.standard_normal((_BURN_IN + _DRAWS, *own.shape))
    rates = _sample(
        ratios,
        np.concatenate([sizes, pinned_sizes]).astype(float),
        len(sizes),
        np.where(own, prior.prevalence, prior.sensitivity),
        weights,
        steps,
        -random.standard_exponential(steps.shape),
    )
    return Rates(rates.diagonal().copy(), np.where(own, 1, rates))


@kernel
def _sample(
    ratios: Floats, sizes: Floats, unpinned: int, prior: Floats, weights: Floats, steps: Floats, thresholds: Floats
) -> Floats:
    """Moves one rate at a time, by a random walk on its logit, and gives the mean of the draws.

    Args:
        ratios: [kind, detector, group], the likelihood ratios.
        sizes: How many rows each group has. All but the first `unpinned` groups are known to be strange.
        prior: [kind, detector], the sensitivities' means, with the prevalences' on the diagonal.
        weights: As in `posterior_rates`.
        steps: [sweep, kind, detector], standard normal.
        thresholds: Likewise, the logarithms of uniform numbers.
    """
    kinds, groups = len(prior), len(sizes)
    rates, mean, lengths = prior.copy(), np.zeros_like(prior), np.full(prior.shape, 0.5)
    # A group's likelihood, over that of an ordinary row, is P(ordinary) + the sum of its terms.
    terms, sums, moved = np.empty((kinds, groups)), np.zeros(groups), np.empty(groups)
    strange = 0.0
    for kind in range(kinds):
        strange += rates[kind, kind]
        for group in range(groups):
            terms[kind, group] = 1.0
            for other in range(kinds):
                rate = rates[kind, other]
                terms[kind, group] *= (0.0 if other == kind else 1 - rate) + rate * ratios[kind, other, group]
            sums[group] += terms[kind, group]

    for sweep in range(len(steps)):
        for kind in range(kinds):
            for other in range(kinds):
                old, own = rates[kind, other], other == kind
                odds = old / (1 - old) * math.exp(lengths[kind, other] * steps[sweep, kind, other])
                new = min(max(odds / (1 + odds), _EDGE), 1 - _EDGE)
                now = strange + (new - old) * own
                # Each prior is a Beta. The logit's Jacobian cancels the -1 in its exponents.
                counts = weights[kind, other] / (prior[kind, other] if own else 1.0)
                gain = counts * prior[kind, other] * math.log(new / old)
                gain += counts * (1 - prior[kind, other]) * math.log((1 - new) / (1 - old))
                for group in range(groups):
                    ratio = ratios[kind, other, group]
                    factor = new / old if own else (1 - new + new * ratio) / (1 - old + old * ratio)
                    moved[group] = terms[kind, group] * (factor - 1)
                    if group < unpinned:
                        change = (strange - now + moved[group]) / (1 - strange + sums[group])
                    else:
                        change = (1 + moved[group] / sums[group]) * strange / now - 1
                    gain += sizes[group] * _log1p(change)
                accepted = gain > thresholds[sweep, kind, other] and (
                    not own or (new <= _COMMONEST and now <= 0.5) or new < old
                )
                if accepted:
                    rates[kind, other], strange = new, now
                    for group in range(groups):
                        terms[kind, group] += moved[group]
                        sums[group] += moved[group]
                if sweep < _BURN_IN:
                    # In balance when 44% are accepted, the best rate for a walk in one dimension.
                    lengths[kind, other] *= 1.3 if accepted else 0.814
                else:
                    mean[kind, other] += rates[kind, other] / _DRAWS
    return mean


@kernel
def _log1p(x: float) -> float:
    """A step hardly changes most groups' likelihood, and there four terms of the series are good to 2e-11."""
    return x * (1 - x * (1 / 2 - x * (1 / 3 - x / 4))) if abs(x) < 0.01 else math.log1p(x)


def _grouped(strengths: Floats) -> tuple[Floats, Ints]:
    bins = _EDGES.searchsorted(strengths)
    first, number = grouping.group(grouping.blend(*bins.T))
    return _LEVELS[bins[first]], np.bincount(number)
