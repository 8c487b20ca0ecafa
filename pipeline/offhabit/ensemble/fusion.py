"""Detectors' scores to the probability that each user's window is strange.

Scores become strengths (calibration.py), and strengths odds (model.py), at rates that are learned (sampler.py) from a
sample of the organisation's past (past.py) and from the analysts' verdicts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np
from scipy.special import expit, logit

from offhabit.arrays import ArrayState, Flags, Floats, nest, unnest
from offhabit.ensemble.calibration import Scale, fit_scale
from offhabit.ensemble.model import Means, Rates, explain, likelihood_ratios, pooled
from offhabit.ensemble.past import PastScores
from offhabit.ensemble.sampler import posterior_rates
from offhabit.ensemble.spells import Spells
from offhabit.errors import UsageError
from offhabit.settings import Settings
from offhabit.settings.ensemble import PRIORS, SEEN_BY_OTHERS, EnsembleSettings, Prior

# A published vote is expit((strength - 4) / 3). Stored alerts hold votes, so these cannot change.
_VOTE_AT, _VOTE_SOFTNESS = 4.0, 3.0
# The log odds that `alert_rate` and `flagrant` speak of. They stay put, so that `miss_cost` moves the threshold.
_REFERENCE = 1e-9 - np.log(EnsembleSettings().miss_cost)
# The least odds are proportional to the score beyond `flagrant`, and below it fall off with this power.
_FLAGRANT_POWER = 24
# In a window of this many users, a few incidents do not reach down to this quantile.
_CROWD, _COMMON = 100, 0.95
# Grave actions show in `habit`. Verdicts take less from its odds than their stakes add, and so never quiet one.
_LEAST_HABIT_SHARE = 0.5
# As a share of the prior. A long quiet spell must not make an incident ever harder to believe.
_LEAST_PREVALENCE = 0.5
_MAX_PINS = 5000
# As many `false` verdicts on a kind, and no `true` one, halve its odds.
_PRIOR_VERDICTS = 10


class Fused(msgspec.Struct, frozen=True):
    """NaN for a user whom no detector scored."""

    score: Floats  # the log odds of `probability`
    probability: Floats
    votes: dict[str, Floats]
    saw: dict[str, Floats]  # the chance that the detector saw it, given that the window is strange


class Reliability(msgspec.Struct, frozen=True):
    sensitivity: float
    specificity: float
    weight: float


class _Fit(NamedTuple):
    scales: list[Scale]
    rates: Rates
    false_votes: Floats  # [detector]: P(a vote | ordinary)


class Fusion:
    def __init__(self, settings: Settings):
        self.threshold = 1 / (1 + settings.ensemble.miss_cost)
        self._settings = settings.ensemble
        self._means = Means(settings.ensemble.strange_strength, settings.ensemble.supporting_strength)
        self._names = names = list(dict.fromkeys(settings.detectors.enabled))
        for kind, given in settings.ensemble.priors.items():
            for name in sorted({kind, *given.seen_by} - {*names, *PRIORS}):
                raise UsageError(f"ensemble.priors names {name!r}, which is not in detectors.enabled")
        self._priors = [settings.ensemble.prior(name) for name in names]
        seen_by = [[prior.seen_by.get(name, SEEN_BY_OTHERS) for name in names] for prior in self._priors]
        self._prior = Rates(np.array([it.prevalence for it in self._priors]), np.maximum(seen_by, np.eye(len(names))))
        own_weights = np.array([it.weight for it in self._priors], float)
        self._weights = np.where(np.eye(len(names)), own_weights, settings.ensemble.seen_by_weight)
        self._past = PastScores(*np.zeros((2, 0, len(names)), np.float32))
        self._spells = Spells()
        self._pins: dict[str, Floats] = {}  # each detector's strength, then the truth
        self._fit: _Fit | None = None  # follows from the past's rows and the pins alone

    def combine(self, users: Sequence[str], scores: dict[str, Floats], *, learn: bool) -> Fused:
        """A window that is learned joins the past first, so that a change in everyone's scores is no flood."""
        table = np.column_stack([scores[name] for name in self._names])
        if learn and self._past.add(table[~self._spells.under_way(users)]):
            self._fit = None
        fit = self._fitted()
        strengths = _strengths(table, fit.scales)
        log_odds, seen = explain(self._ratios(strengths), fit.rates)
        flagrant = [_flagrant(own, prior) for own, prior in zip(table.T, self._priors, strict=True)]
        beyond = np.log(np.fmax(table / flagrant, 1e-300))
        log_odds = np.maximum(log_odds, _REFERENCE + np.minimum(beyond, _FLAGRANT_POWER * beyond))
        score, kinds = pooled(log_odds)
        score[np.isnan(strengths).all(axis=1)] = np.nan
        if learn:
            self._spells.update(users, score)
        votes = expit((strengths - _VOTE_AT) / _VOTE_SOFTNESS)
        saw = np.where(np.isnan(strengths), np.nan, np.einsum("rk,rkd->rd", kinds, seen))
        return Fused(score, expit(score), *(dict(zip(self._names, it.T, strict=True)) for it in (votes, saw)))

    def _ratios(self, strengths: Floats) -> Floats:
        return likelihood_ratios(strengths, self._means)

    def _fitted(self) -> _Fit:
        if self._fit is None:
            scales = [fit_scale(past, prior) for past, prior in zip(self._past.rows.T, self._priors, strict=True)]
            strengths = _strengths(self._past.rows, scales)
            rates = self._learned(strengths)
            rates = rates._replace(prevalence=rates.prevalence * self._worth(rates))
            odds = pooled(explain(self._ratios(strengths), rates)[0])[0]
            rates = rates._replace(prevalence=rates.prevalence * self._restraint(odds))
            self._fit = _Fit(scales, rates, self._false_votes(strengths, odds))
        return self._fit

    def _learned(self, strengths: Floats) -> Rates:
        pinned, truth = self._pinned()
        rates = posterior_rates(strengths, pinned[truth], self._prior, self._weights, self._means)
        return rates._replace(prevalence=np.maximum(rates.prevalence, _LEAST_PREVALENCE * self._prior.prevalence))

    def _restraint(self, log_odds: Floats) -> float:
        """The factor on every prevalence at which no more than `alert_rate` of the past would have alerted."""
        allowed = int(np.ceil(self._settings.alert_rate * len(log_odds))) + 1
        if allowed >= len(log_odds):
            return 1.0
        return float(np.exp(np.clip(_REFERENCE - np.partition(log_odds, -allowed - 1)[-allowed - 1], -100, 0)))

    def _worth(self, rates: Rates) -> Floats:
        """For each kind, the prior share that is worth an alert, times the share that verdicts have confirmed."""
        pinned, truth = self._pinned()
        kinds = pooled(explain(self._ratios(pinned), rates)[0])[1]
        confirmed = (_PRIOR_VERDICTS + kinds[truth].sum(axis=0)) / (_PRIOR_VERDICTS + kinds.sum(axis=0))
        least = [_LEAST_HABIT_SHARE * (name == "habit") for name in self._names]
        worth: Floats = np.maximum(confirmed, least) * [prior.worth for prior in self._priors]
        return worth

    def _false_votes(self, strengths: Floats, log_odds: Floats) -> Floats:
        pinned, truth = self._pinned()
        rows, ordinary = np.concatenate([strengths, pinned]), np.concatenate([expit(-log_odds), ~truth])
        rate: Floats = (1 + ordinary @ (rows >= _VOTE_AT)) / (np.exp(_VOTE_AT) + ordinary @ np.isfinite(rows))
        return rate

    def _pinned(self) -> tuple[Floats, Flags]:
        table = np.array(list(self._pins.values())).reshape(-1, len(self._names) + 1)
        return table[:, :-1], table[:, -1] == 1

    def pin(self, key: str, votes: dict[str, float], truth: bool | None) -> None:
        """An analyst's verdict on the alert that had these votes. None takes it back."""
        self._pins.pop(key, None)
        if truth is not None:
            cast = np.clip([votes.get(name, np.nan) for name in self._names], 1e-6, 1 - 1e-6)
            self._pins[key] = np.append(_VOTE_AT + _VOTE_SOFTNESS * logit(cast), truth)
        if len(self._pins) > _MAX_PINS:
            del self._pins[next(iter(self._pins))]
        self._fit = None

    def forget(self, user: str) -> None:
        self._spells.forget(user)

    def reliabilities(self) -> dict[str, Reliability]:
        """Of a vote, on strange windows of any kind and on ordinary ones. A weight is a share of all that is seen."""
        _, rates, false_votes = self._fitted()
        kinds = rates.prevalence / rates.prevalence.sum()
        sees, (own, others) = kinds @ rates.sensitivity, np.exp(-_VOTE_AT / np.array(self._means))
        sensitivity = kinds * own + (sees - kinds) * others + (1 - sees) * false_votes
        table = np.column_stack([sensitivity, 1 - false_votes, sees / sees.sum()])
        return {name: Reliability(*row) for name, row in zip(self._names, table.tolist(), strict=True)}

    def get_state(self) -> ArrayState:
        pinned, truth = self._pinned()
        state = {"pin_keys": np.array(list(self._pins), str), "pin_truth": truth} | nest(
            "spells", self._spells.get_state()
        )
        tables = {"past": self._past.rows, "waiting": self._past.waiting, "pins": pinned}
        for column, name in enumerate(self._names):
            state |= nest(f"of.{name}", {part: table[:, column] for part, table in tables.items()})
        return state

    def set_state(self, state: ArrayState) -> None:
        """A detector that the state does not know starts afresh. Of a state in format 1 only the pins are kept."""
        stored = [unnest(f"of.{name}", state) for name in self._names]

        def table(part: str, rows: int = 0) -> Floats:
            rows = max(rows, *(len(own.get(part, ())) for own in stored))
            return np.column_stack([own.get(part, np.full(rows, np.nan, np.float32)) for own in stored])

        self._past = PastScores(table("past"), table("waiting"))
        self._spells.set_state(unnest("spells", state))
        pins = np.column_stack([table("pins", len(state["pin_keys"])), state["pin_truth"]])
        self._pins, self._fit = dict(zip(state["pin_keys"].tolist(), pins, strict=True)), None


def _flagrant(scores: Floats, prior: Prior) -> float:
    """A scale that never widens would not notice a new log source, so there the bar rises with the window's scores."""
    scored = scores[np.isfinite(scores)]
    common = 0.0 if prior.widening or len(scored) < _CROWD else max(float(np.quantile(scored, _COMMON)), 0.0)
    return (prior.flagrant or np.inf) + common


def _strengths(scores: Floats, scales: list[Scale]) -> Floats:
    return np.column_stack([scale.strengths(_as_stored(own)) for scale, own in zip(scales, scores.T, strict=True)])


def _as_stored(scores: Floats) -> Floats:
    """Rounded like the past's, so that a stuck detector's scores equal them."""
    return np.clip(scores, -1e30, 1e30).astype(np.float32).astype(float)
