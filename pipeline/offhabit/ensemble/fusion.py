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
from offhabit.ensemble.calibration import Scale, Volumes, fit_scale
from offhabit.ensemble.circumstances import WITH_FINDINGS, Circumstances
from offhabit.ensemble.model import Means, Rates, explain, likelihood_ratios, pooled, posterior
from offhabit.ensemble.past import PastScores
from offhabit.ensemble.sampler import posterior_rates
from offhabit.ensemble.spells import Spells
from offhabit.errors import UsageError
from offhabit.settings import Settings
from offhabit.settings.ensemble import PRIORS, SEEN_BY_OTHERS, EnsembleSettings, Prior

# A published vote is expit((strength - 4) / 3). Stored alerts hold votes, so these cannot change.
_VOTE_AT, _VOTE_SOFTNESS = 4.0, 3.0
# The log odds that `alert_rate` speaks of. They stay put, so that `miss_cost` moves the threshold.
_REFERENCE = -1e-9 - np.log(EnsembleSettings().miss_cost)
# In a window of this many users, a few incidents do not reach down to the highest quarter.
_CROWD = 20
# Grave actions show in `habit`. Verdicts take less from its odds than their stakes add, and so never quiet one.
_LEAST_HABIT_SHARE = 0.5
# As shares of the prior: the least that a long quiet spell, and that a flood of alerts, may leave of a prevalence.
# Neither must make an incident ever harder to believe.
_LEAST_LEARNED, _LEAST_RESTRAINED = 0.5, 0.1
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
    volumes: Volumes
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
        # A column for each detector's score, less the findings; then the `Circumstances`.
        self._past = PastScores(*np.zeros((2, 0, len(names) + len(Circumstances._fields)), np.float32))
        self._spells = Spells()
        self._pins: dict[str, Floats] = {}  # each detector's strength, then the truth
        self._fit: _Fit | None = None  # follows from the past's rows and the pins alone

    def combine(
        self, users: Sequence[str], scores: dict[str, Floats], given: Circumstances | None = None, *, learn: bool
    ) -> Fused:
        """A window that is learned joins the past first, so that a change in everyone's scores is no flood."""
        table = self._table(scores, given or Circumstances(np.zeros(len(users)), np.full(len(users), np.nan)))
        scored = np.isfinite(table[:, : len(self._names)]).any(axis=1)
        if learn and self._past.add(table[scored & ~self._spells.under_way(users)]):
            self._fit = None
        fit = self._fitted()
        strengths = self._strengths(table, fit.volumes.ranks(table[:, -1]), fit.scales)
        score, _, saw = posterior(strengths, fit.rates, self._means)
        unknown = np.isnan(strengths)
        score[unknown.all(axis=1)] = saw[unknown] = np.nan
        if learn:
            self._spells.update(users, score)
        votes = expit((strengths - _VOTE_AT) / _VOTE_SOFTNESS)
        return Fused(score, expit(score), *(dict(zip(self._names, it.T, strict=True)) for it in (votes, saw)))

    def _table(self, scores: dict[str, Floats], given: Circumstances) -> Floats:
        """Rounded like the past's rows, so that a stuck detector's scores equal them."""
        columns = [
            scores[name] - given.findings * (name == WITH_FINDINGS) - _common(scores[name], prior)
            for name, prior in zip(self._names, self._priors, strict=True)
        ]
        return np.column_stack([*columns, *given]).clip(-1e30, 1e30).astype(np.float32)

    def _strengths(self, table: Floats, busy: Floats, scales: list[Scale]) -> Floats:
        *columns, findings, _ = table.T.astype(float, order="C")
        added = {WITH_FINDINGS: findings / self._settings.finding_step}
        parts = zip(self._names, scales, columns, strict=True)
        return np.column_stack([scale.strengths(own, busy, added.get(name)) for name, scale, own in parts])

    def _fitted(self) -> _Fit:
        if self._fit is None:
            past = self._past.rows
            volumes = Volumes(past[:, -1])
            busy = volumes.ranks(past[:, -1])
            evenness = self._settings.evenness
            scales = [fit_scale(past[:, column], busy, prior, evenness) for column, prior in enumerate(self._priors)]
            strengths = self._strengths(past, busy, scales)
            rates = self._learned(strengths)
            rates = rates._replace(prevalence=rates.prevalence * self._worth(rates))
            found = posterior(strengths, rates, self._means)
            rates = rates._replace(prevalence=self._restrained(rates.prevalence, found.by_kind))
            self._fit = _Fit(volumes, scales, rates, self._false_votes(strengths, found.log_odds))
        return self._fit

    def _learned(self, strengths: Floats) -> Rates:
        pinned, truth = self._pinned()
        rates = posterior_rates(strengths, pinned[truth], self._prior, self._weights, self._means)
        return rates._replace(prevalence=np.maximum(rates.prevalence, _LEAST_LEARNED * self._prior.prevalence))

    def _restrained(self, prevalence: Floats, by_kind: Floats) -> Floats:
        """Each kind's, lowered until that kind would have alerted on no more than `alert_rate` of the past."""
        allowed = int(np.ceil(self._settings.alert_rate * len(by_kind))) + 1
        if allowed >= len(by_kind):
            return prevalence
        excess = np.partition(by_kind, -allowed - 1, axis=0)[-allowed - 1] - _REFERENCE
        least = _LEAST_RESTRAINED * self._prior.prevalence * [prior.worth for prior in self._priors]
        restrained: Floats = np.minimum(np.maximum(prevalence * np.exp(-excess.clip(0)), least), prevalence)
        return restrained

    def _worth(self, rates: Rates) -> Floats:
        """For each kind, the prior share that is worth an alert, times the share that verdicts have confirmed."""
        pinned, truth = self._pinned()
        kinds = pooled(explain(likelihood_ratios(pinned, self._means), rates)[0])[1]
        confirmed = (_PRIOR_VERDICTS + kinds[truth].sum(axis=0)) / (_PRIOR_VERDICTS + kinds.sum(axis=0))
        least = [_LEAST_HABIT_SHARE * (name == WITH_FINDINGS) for name in self._names]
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
        *_, rates, false_votes = self._fitted()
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
        for column, name in enumerate(self._columns()):
            state |= nest(name, {"past": self._past.rows[:, column], "waiting": self._past.waiting[:, column]})
        return state | {f"of.{name}.pins": pinned[:, column] for column, name in enumerate(self._names)}

    def _columns(self) -> list[str]:
        return [*(f"of.{name}" for name in self._names), *Circumstances._fields]

    def set_state(self, state: ArrayState) -> None:
        """A detector that the state does not know starts afresh. Of a state in format 1 only the pins are kept."""
        stored = [unnest(name, state) for name in self._columns()]

        def table(part: str, rows: int = 0) -> Floats:
            rows = max(rows, *(len(own.get(part, ())) for own in stored))
            return np.column_stack([own.get(part, np.full(rows, np.nan, np.float32)) for own in stored])

        self._past = PastScores(table("past"), table("waiting"))
        self._spells.set_state(unnest("spells", state))
        pins = np.column_stack([table("pins", len(state["pin_keys"]))[:, : len(self._names)], state["pin_truth"]])
        self._pins, self._fit = dict(zip(state["pin_keys"].tolist(), pins, strict=True)), None


def _common(scores: Floats, prior: Prior) -> float:
    """A rise that a quarter of the users share. A scale that never widens would not notice a new log source."""
    if prior.widening or prior.mark is None or prior.step is None:
        return 0.0
    scored = np.sort(scores[np.isfinite(scores)])
    return max(float(scored[-1 - len(scored) // 4]) - prior.mark - prior.step, 0.0) if len(scored) >= _CROWD else 0.0
