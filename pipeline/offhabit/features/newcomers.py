"""How surprising a newcomer's amounts are, against those of their established peers."""

import numpy as np

from offhabit.arrays import Floats, Ints
from offhabit.features.surprise import Scales, beyond
from offhabit.profiles.activity import Activity
from offhabit.profiles.history import precedent
from offhabit.profiles.hours import WORKED

MIN_ESTABLISHED = 5
# A newcomer may do this many times the most that is usual for a busy peer (the quantile), and some units more.
_QUANTILE, _TIMES, _UNITS = 0.9, 2.0, 5.0


def established(activity: Activity) -> Ints:
    """The slots of those past warm-up."""
    return np.flatnonzero(activity.accounts.whole(WORKED) >= activity.settings.features.warm_up)


def against_peers(activity: Activity, rows: Ints, observed: Floats, scales: Scales) -> tuple[Floats, Floats]:
    """What is expected of these rows, and their surprise. `observed` is of all rows."""
    slots, values = established(activity), observed[rows]
    theirs = precedent(activity.accounts, slots, np.zeros((len(slots), observed.shape[1]), np.float32))
    groups = activity.staff.of(activity.accounts.roster.hashes[slots]).peer_group
    own_groups, (expected, most) = activity.postings.peer_group[rows], np.zeros((2, *values.shape), np.float32)
    for group in np.unique(own_groups):
        peers = groups == group
        peers |= (group == 0) | (np.count_nonzero(peers) < MIN_ESTABLISHED)
        expected[own_groups == group] = theirs.mean[peers].mean(axis=0)
        most[own_groups == group] = np.quantile(np.maximum(theirs.ceiling, theirs.mean)[peers], _QUANTILE, axis=0)
    step = (0.5 + scales.least_step) * most + scales.unit
    nats = beyond(np.maximum(values - _TIMES * most - _UNITS * scales.unit, 0) / step) * ~scales.novelty
    # An amount that they have had before, or that others have today, is how this work is done.
    own = precedent(activity.accounts, np.where(activity.seats.fresh, -1, activity.seats.slots)[rows], values / _TIMES)
    nats *= (own.reached + own.reached_lately) == 0
    for row, column in np.argwhere(nats):
        nats[row, column] /= np.count_nonzero(observed[:, column] >= values[row, column] / _TIMES) ** 0.5
    return expected, nats.astype(np.float32)
