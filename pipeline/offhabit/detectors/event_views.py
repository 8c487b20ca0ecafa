"""The two views of a window's single events: a sample of them for SmartSifter, and their order for HMAD."""

import msgspec
import numpy as np

from offhabit.arrays import Array, Floats, Ints

CONTEXT_CELLS = 64

KINDS = ("action", "recipient", "folder", "resource", "machine")
# What a frame sums over its values of each kind: 1; log P(value | a stranger is there) / P(value | the owner alone);
# 1 if the account has never used it; 1 if it also comes further off in the day than a visit lasts.
AMOUNT, EVIDENCE, NEW, ELSEWHERE = range(4)
MEASURES = 4
QUARTER = 15 * 60_000_000
# A visit is taken to last up to two hours, which touch this many quarters.
VISIT_QUARTERS = 9


class Events(msgspec.Struct, frozen=True):
    """A bounded sample of each user's events, in order of time. Row i has those from bounds[i] to bounds[i + 1]."""

    bounds: Ints
    cell: Ints
    """For a `Remark`."""
    second: Ints
    """Since the window's start."""
    hour: Floats
    """On the user's own clock, from 0 to 24."""
    gaps: Floats
    """Seconds since the event before, and the same for that event. A whole day where there was none."""
    sizes: Floats
    """Repeats times recipients, and bytes."""
    context: Array
    """A hash, below `CONTEXT_CELLS`, of the outcome, machine, network and program."""


class Days(msgspec.Struct, frozen=True):
    """Days as frames: the quarters of an hour in which something was done. Day i has bounds[i] to bounds[i + 1]."""

    bounds: Ints
    quarter: Ints
    """Counted from the window's start."""
    sums: Floats
    """Frames × `KINDS` × `MEASURES`."""


class Frames(msgspec.Struct, frozen=True):
    days: Days
    """One for each user."""
    visited: Days
    """A few of them again, each with a stretch of a colleague's events laid over it: what a visit looks like here."""
    pairs: Ints
    """For each of those, the rows of the account and of the colleague."""
    clock: Ints
    """For each user, the minute of the day that their own clock shows as the window starts."""
    examples: Ints
    """Rows of a frame of `days`, a kind, and a cell with a value of that kind that is foreign to the account."""


def owners(bounds: Ints) -> Ints:
    """For each event or frame, the row that it belongs to."""
    return np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))


def clock_time(minute: float) -> str:
    return f"{int(minute) // 60 % 24:02}:{int(minute) % 60:02}"
