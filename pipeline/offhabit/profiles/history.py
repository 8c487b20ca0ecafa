"""Each user's own distribution of each amount, in about a hundred bytes.

People's counts are bounded, lumpy and skewed in ways that no family of distributions fits, so the tail is counted, not
modelled. The latest windows wait in a ring before they count, so that a suspicious stretch is judged against the time
before it. Older ones go into a few weighted bins, which are finest at the top.
"""

from dataclasses import dataclass

import numpy as np

from offhabit.arrays import Array, Floats, Ints
from offhabit.jit import kernel
from offhabit.profiles.accounts import Accounts
from offhabit.profiles.grouping import values_at
from offhabit.profiles.tables import Table

WAITING = 28
_BINS = 12
_ONE = 64  # the weight of one window in a bin
_HALF_LIFE = 240
_FADE_EVERY = 16
_FADE = 0.5 ** (_FADE_EVERY / _HALF_LIFE)
# The ceiling is the value that this many windows have reached: one or two old outliers do not raise it.
_CEILING_WINDOWS = 2.2


def pack(values: Floats) -> Array:
    """Sixteen bits of a float that is not negative: exact up to 512, within 0.2% beyond, and in the same order."""
    return ((values.astype(np.float32).view(np.uint32) + (1 << 14)) >> 15).astype(np.uint16)


def unpack(codes: Array) -> Floats:
    return (codes.astype(np.uint32) << 15).view(np.float32)


def _counted(windows: Ints) -> Ints:
    """How many of a user's windows have left the ring. A short history cannot spare the whole wait."""
    return windows - np.minimum(WAITING, windows // 3)


@dataclass(frozen=True)
class Precedent:
    """What a user's past says of a value, for each feature."""

    windows: Floats  # the weight of all counted windows; one column
    reached: Floats  # of those, with at least the value
    reached_lately: Ints  # windows in the ring with at least the value
    ever: Array  # the feature was above zero in a counted window
    ceiling: Floats
    mean: Floats


# By slot and amount. Bins are in falling order, and zeros take none.
RING = Table("history.ring", np.uint16, (0, WAITING))
BIN_VALUES = Table("history.values", np.uint16, (0, _BINS))
BIN_WEIGHTS = Table("history.weights", np.uint16, (0, _BINS))
MEAN = Table("history.mean", np.float32, (0,))
TOTAL = Table("history.total", np.float32)
BY_AMOUNT = (RING, BIN_VALUES, BIN_WEIGHTS, MEAN)


def precedent(accounts: Accounts, slots: Ints, values: Floats) -> Precedent:
    """A slot of -1 has no past."""
    found, means = np.zeros((4, *values.shape), np.uint16), np.zeros(values.shape, np.float32)
    ring, bin_values, bin_weights, mean = map(accounts.whole, BY_AMOUNT)
    slots = np.where(slots < len(ring), slots, -1)
    _look_up(ring, bin_values, bin_weights, slots, pack(values), found)
    means[slots >= 0, : mean.shape[1]] = mean[slots[slots >= 0]]
    return Precedent(
        windows=values_at(accounts.whole(TOTAL), slots, slots >= 0)[:, None],
        reached=found[0] / np.float32(_ONE),
        reached_lately=found[1].astype(np.int32),
        ever=found[2] > 0,
        ceiling=unpack(found[3]),
        mean=means,
    )


def learn_amounts(accounts: Accounts, slots: Ints, windows: Ints, observed: Floats, limit: Floats) -> None:
    """`windows` is how many each has learned before; `limit`, the most that this one may add to the mean."""
    size = int(slots.max(initial=-1)) + 1
    ring, values, weights, mean = (accounts.grow(table, size, observed.shape[1]) for table in BY_AMOUNT)
    total = accounts.grow(TOTAL, size)
    counted = _counted(windows.astype(np.int64))
    due = _counted(windows + 1) > counted
    leaving = _turn(ring, slots, windows, counted, pack(observed))
    fading = slots[due & (counted % _FADE_EVERY == _FADE_EVERY - 1)]
    weights[fading] = weights[fading] * _FADE
    total[fading] *= _FADE
    total[slots] += due
    _insert(values, weights, np.where(due, slots, -1), leaving)
    rate = (due / np.maximum(total[slots], 1)).astype(np.float32)[:, None]
    mean[slots] += rate * (np.minimum(unpack(leaving), limit) - mean[slots])


def amounts_of(accounts: Accounts, slots: Ints, numbers: Ints) -> Floats:
    """Of each user's window with that number, which must still be in the ring."""
    return unpack(accounts.whole(RING)[slots, :, numbers % WAITING])


def amend_amounts(accounts: Accounts, slots: Ints, windows: Ints, numbers: Ints, whole: Floats, limit: Floats) -> None:
    """Replace what was learned of each user's window with that number, of the `windows` that they have."""
    size = int(slots.max(initial=-1)) + 1
    ring, values, weights, mean = (accounts.grow(table, size, whole.shape[1]) for table in BY_AMOUNT)
    old, new = ring[slots, :, numbers % WAITING], pack(whole)
    ring[slots, :, numbers % WAITING] = new
    moved = (numbers < _counted(windows.astype(np.int64)))[:, None] & (new != old)
    # The old value is in the lowest bin that is no less.
    rows, columns = np.nonzero(moved & (old > 0))
    bins = slots[rows], columns, (values[slots[rows], columns] >= old[rows, columns, None]).sum(axis=1) - 1
    weights[bins] -= np.minimum(weights[bins], _ONE)
    _insert(values, weights, slots, np.ascontiguousarray(new * moved))
    total = np.maximum(accounts.grow(TOTAL, size)[slots], 1)[:, None]
    mean[slots] += moved * (np.minimum(whole, limit) - unpack(old)).clip(min=0) / total


def latest_amounts(accounts: Accounts, slot: int, windows: int, count: int) -> Floats:
    """A user's last windows, oldest first."""
    return unpack(accounts.whole(RING)[slot][:, np.arange(windows - count, windows) % WAITING]).T


@kernel
def _turn(ring: Array, slots: Array, windows: Array, counted: Array, latest: Array) -> Array:
    """Put the latest codes in the ring, and return those whose turn it is to be counted."""
    leaving = latest.copy()
    for row in range(len(slots)):
        for column in range(latest.shape[1]):
            if windows[row]:
                leaving[row, column] = ring[slots[row], column, counted[row] % WAITING]
            ring[slots[row], column, windows[row] % WAITING] = latest[row, column]
    return leaving


@kernel
def _look_up(ring: Array, values: Array, weights: Array, slots: Array, codes: Array, found: Array) -> None:
    for row in range(len(slots)):
        slot = slots[row]
        for column in range(ring.shape[1] if slot >= 0 else 0):
            code = codes[row, column]
            reached = above = lately = 0
            for bin_ in range(_BINS):
                value, weight = values[slot, column, bin_], weights[slot, column, bin_]
                if value == 0:
                    break
                if above < _CEILING_WINDOWS * _ONE <= above + weight:
                    found[3, row, column] = value
                above += weight
                if value >= code:
                    reached = above
            for place in range(WAITING if code else 0):
                lately += ring[slot, column, place] >= code
            found[0, row, column], found[1, row, column], found[2, row, column] = reached, lately, above


@kernel
def _insert(values: Array, weights: Array, slots: Array, codes: Array) -> None:
    value, weight = np.zeros(_BINS + 1, np.int64), np.zeros(_BINS + 1, np.int64)
    for row in range(len(slots)):
        slot = slots[row]
        for column in range(codes.shape[1] if slot >= 0 else 0):
            code = codes[row, column]
            if code == 0:
                continue
            place = 0
            while place < _BINS and values[slot, column, place] > code:
                place += 1
            if place < _BINS and values[slot, column, place] == code:
                weights[slot, column, place] += _ONE
                continue
            for bin_ in range(_BINS):
                value[bin_ + (bin_ >= place)] = values[slot, column, bin_]
                weight[bin_ + (bin_ >= place)] = weights[slot, column, bin_]
            value[place], weight[place] = code, _ONE
            # Merge the bin that changes the tail least into the one above it: that errs towards no surprise.
            merged, least, above = _BINS, np.inf, weight[0]
            for bin_ in range(1, _BINS + 1 if value[_BINS] else 0):
                above += weight[bin_]
                cost = (value[bin_ - 1] - value[bin_]) * weight[bin_] / (above + 1)
                if cost < least:
                    merged, least = bin_, cost
            weight[merged - 1] += weight[merged]
            for bin_ in range(_BINS):
                values[slot, column, bin_] = value[bin_ + (bin_ >= merged)]
                weights[slot, column, bin_] = weight[bin_ + (bin_ >= merged)]
