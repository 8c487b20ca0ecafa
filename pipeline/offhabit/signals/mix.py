"""How far the choice of resources and actions looks like other people's rather than the account's own."""

import numpy as np

from offhabit.arrays import Floats
from offhabit.profiles.activity import Activity
from offhabit.profiles.history import WAITING
from offhabit.profiles.seen_values import KNOWN
from offhabit.profiles.tables import Table
from offhabit.profiles.uses import Uses
from offhabit.profiles.work import actions_of, resources_of
from offhabit.signals.feature import Feature
from offhabit.signals.signal import Family, Measure, Particulars, Phrase, Signal
from offhabit.signals.tally import Tally
from offhabit.signals.variety import value_in, words_for

# For about how many windows in a row the mix has looked like someone else's.
STREAKS = Table("mix.streaks", np.int32)
# How many values an account must have used before its mix is judged. A few actions make no signature.
_LEAST_VALUES = {"resource": 0, "action": 16}
# A mix above this is learned with little weight, until it has lasted as long as any other change must.
_SUSPECT, _SUSPECT_WEIGHT, _WARM_UP = 0.1, 0.02, 10
# The most that one favourite value can speak for the account.
_LEAST_LOG_RATIO = -3.0
# A mix of this many events says half as much as one of very many.
_FEW_EVENTS = 8
# The feature is softplus(slope × (mean − knee)) ÷ slope, which starts at zero as features must.
_KNEE, _SLOPE, _NATS = 0.25, 3.0, 12.0


def _log_ratios(uses: Uses) -> Floats:
    """log(P(value | someone else) ÷ P(value | this user)).

    The user's own distribution falls back on everyone else's as often as the user tries something new (Witten-Bell
    smoothing). So a new value counts against them only if new ones are rare for them, and half as much if nobody else
    has used it either.
    """
    total, first_uses = uses.totals[uses.row].astype(float).T
    fallback = (first_uses + 1) / (total + first_uses + 1)
    others = np.maximum(uses.recall.everyone - uses.recall.own, 0)
    others_share = (others + 1e-6) / (np.maximum(uses.everyones_total() - total, 0) + 1)
    own_share = uses.recall.own / np.maximum(total, 1)
    ratios = np.maximum(-np.log(fallback + (1 - fallback) * own_share / others_share), _LEAST_LOG_RATIO)
    found: Floats = np.where(uses.new & (others < KNOWN), -0.5 * np.log(fallback), ratios)
    return found


def measure(activity: Activity, tally: Tally) -> None:
    users, suspects = len(activity.users), []
    for entity, uses in (("resource", activity.derived(resources_of)), ("action", activity.derived(actions_of))):
        judged = uses.totals[uses.row, 1] >= _LEAST_VALUES[entity]
        if not judged.any():
            continue
        ratios, weights = _log_ratios(uses), np.log2(1 + uses.events) * judged
        weight, events = np.bincount(uses.row, weights, users), np.bincount(uses.row, uses.events, users)
        mean = np.bincount(uses.row, weights * ratios, users) / (weight + 1) * events / (events + _FEW_EVENTS)
        values = np.logaddexp(0, _SLOPE * (mean - _KNEE)) / _SLOPE * (weight > 0)
        feature = Feature("mix", entity=entity)
        tally.add(feature, uses.cell[judged], np.maximum(ratios[judged], 0))  # as evidence
        tally.set_ratio(feature, values, _NATS * values, _among_resources if entity == "resource" else lambda _: False)
        suspects.append((uses, (mean > _SUSPECT) & (activity.seats.windows >= _WARM_UP)))

    streaks = activity.read(STREAKS)
    streaks = np.where(np.any([suspect for _, suspect in suspects], axis=0), streaks + 1, streaks // 2)
    activity.write(STREAKS, streaks)
    for uses, suspect in suspects:
        uses.weight[(suspect & (streaks <= WAITING))[uses.row]] = _SUSPECT_WEIGHT


def _among_resources(feature: Feature) -> bool:
    return feature.entity == "resource" and feature.measure != "mix"


def phrase(feature: Feature, value: float, particulars: Particulars) -> Phrase:
    verb, _, many = words_for(feature, particulars)
    which = particulars._replace(complete=False).which
    return Phrase(f"{verb} {many} typical of other people, not of them{which}", f"choice of {many}")


SIGNAL = Signal(
    measure,
    Measure(
        name="mix",
        family=Family.MIX,
        phrase=phrase,
        name_in=value_in,
        has_usual=False,
        about_identity=True,
        next_step="Confirm that it was they who used the account, or that their duties have changed.",
    ),
)
