"""How surprising each value is, in nats: by the user's own past first, then by what others did in the same window."""

from dataclasses import dataclass

import numpy as np

from offhabit.arrays import Flags, Floats
from offhabit.features.burstiness import BURSTINESS, Burstiness
from offhabit.features.peers import Crowd
from offhabit.features.spikes import SPIKES
from offhabit.profiles.activity import Activity
from offhabit.profiles.history import WAITING, precedent
from offhabit.signals.feature import Feature
from offhabit.signals.registry import MEASURES
from offhabit.signals.signal import Amount

# A rise this small is no rise, however steady the past.
_TOLERANCE = 1.05
# A value that was reached in more than this many of the latest windows is becoming the new habit.
_LASTING = 10
# In windows' worth: the chance of a new record; and of a first time, for one whose peers all did it today.
_RECORD, _FIRST_TIME_LIKE_PEERS = 0.3, 1.0
# A short past has gaps, which a smooth tail around the mean fills with this many windows' worth.
_SMOOTH = 0.5
# With this many windows counted, a past shows half its true spread.
_SHORT = 14
# Counting cannot tell a small record from a huge one, so a Pareto tail takes over, some steps past the ceiling.
_FREE_STEPS, _TAIL_SHAPE = 1.0, 0.12
_RAISED = 2.0
_FEW = 3
# Windows before a user's past is taken at its word, and before a new log source's is.
_SETTLED, SOURCE_SETTLED = 5, 14
MAX_SURPRISE = 30.0


@dataclass(frozen=True)
class Scales:
    """The fields of `Amount`, for each column."""

    unit: Floats
    least_step: Floats
    gravity: Floats
    full_at: Floats
    spiky: Flags
    novelty: Flags
    siblings: Floats  # amounts × amounts: 1 where one is an action's, and the other has its measure and category

    @classmethod
    def of(cls, features: list[Feature]) -> "Scales":
        table = np.array([MEASURES[feature.measure].amount for feature in features], float).reshape(
            -1, len(Amount._fields)
        )
        unit, least_step, gravity, full_at, spiky, novelty = table.T
        kinds = np.array([f"{feature.measure} {feature.category}" for feature in features], str)
        siblings = (kinds[:, None] == kinds) & np.array([bool(it.action or it.failed) for it in features], bool)
        return cls(unit, least_step, gravity, full_at, spiky > 0, novelty > 0, siblings.astype(np.float32))


@dataclass(frozen=True)
class Judgement:
    expected: Floats
    surprise: Floats
    limit: Floats  # the most that should be learned into the mean
    burstiness: Burstiness  # with this window


def beyond(steps: Floats) -> Floats:
    """The nats of a value that lies so many steps into the Pareto tail."""
    nats: Floats = np.log1p(_TAIL_SHAPE * steps) / _TAIL_SHAPE
    return nats


def judge(activity: Activity, observed: Floats, scales: Scales, ages: Floats) -> Judgement:
    """`ages` is, for each amount, the windows since its log source was added."""
    seats, burstiness, width = activity.seats, activity.shared(BURSTINESS), observed.shape[1]
    past = precedent(activity.accounts, np.where(seats.fresh, -1, seats.slots), observed / _TOLERANCE)
    entries = np.flatnonzero(observed)
    rows, columns = np.divmod(entries, max(width, 1))
    value, unit = observed.ravel()[entries], scales.unit[columns]
    windows = np.minimum(past.windows[rows, 0], ages[columns] / 2)
    ever, ceiling, mean, reached, lately = (
        table.ravel()[entries] for table in (past.ever, past.ceiling, past.mean, past.reached, past.reached_lately)
    )
    crowd = Crowd(rows, columns, activity.postings.peer_group, width)

    # A step is about what makes a value e times rarer. It is never less than chance would give a count.
    step = 0.5 * np.sqrt(unit * (mean + unit)) + scales.least_step[columns] * np.fmax(ceiling, mean)
    step = np.maximum(step, 0.6 * (ceiling - mean)) * (1 + _SHORT / (windows + 1))
    unseen = _RECORD + _SMOOTH * np.minimum(2 * mean / unit, 1) * np.exp(np.minimum(mean - value, 0) / step)
    steps = np.maximum((value / _TOLERANCE - ceiling) / step - _FREE_STEPS, 0)
    for_size = beyond(steps)

    first = np.flatnonzero(ever == 0)
    like_peers = crowd.share_reaching(first, value)
    unseen[first] = burstiness.debut_rates(width)[columns[first]] + _FIRST_TIME_LIKE_PEERS * like_peers
    for_size[first] *= np.maximum(1 - 3 * like_peers, 0)

    nats = for_size - np.log(np.minimum((reached + unseen) / (windows + unseen), 1))
    nats += scales.gravity[columns] * (reached < 2)
    nats *= value / np.maximum(scales.full_at[columns], value)
    # A first few of some action are no news from someone who does others of its category.
    related = (past.ever.astype(np.float32) @ scales.siblings).ravel()[entries] > 0
    nats[first] *= value[first] / (value[first] + _FEW * related[first])
    spikes, spiky = (
        activity.shared(SPIKES),
        np.flatnonzero(scales.spiky[columns] & (nats > _RAISED) & ((ever > 0) | related)),
    )
    spiked = nats[spiky], columns[spiky], value[spiky]
    activity.keep(SPIKES, spikes.after(*spiked, (lately[spiky] == 0) & (windows[spiky] >= 2)))
    nats[spiky] = spikes.discounted(*spiked, int(np.count_nonzero(activity.accounts.roster.windows)))
    nats *= np.minimum(ages[columns] / SOURCE_SETTLED, 1)

    chance = np.maximum(lately - _LASTING, 0) / (WAITING - _LASTING)
    raised = np.flatnonzero(nats >= _RAISED)
    rise = (value[raised] + unit[raised]) / (mean[raised] + unit[raised])
    chance[raised] = np.maximum(chance[raised], crowd.share_rising(raised, rise, nats[raised]))
    untempered = np.zeros(observed.shape, np.float32)
    untempered.ravel()[entries] = np.minimum(nats, -np.log(np.maximum(chance, np.exp(-MAX_SURPRISE)))) + 0.0

    settled = past.windows[:, 0] > _SETTLED
    seen = settled & activity.at_work
    return Judgement(
        past.mean,
        burstiness.tempered(untempered),
        np.where(settled[:, None], 2 * (past.ceiling + scales.unit), np.inf),
        burstiness.after(past.windows[seen, 0], past.ever[seen], observed[seen] > 0, untempered[seen]),
    )
