"""What is judged: sets of values, each under some account's name. Real ones, and decoys to learn from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from offhabit.arrays import Array, Flags, Floats, Ints
from offhabit.detectors.protocol import Window
from offhabit.detectors.values_view import FIRST_CONTEXT, KIND_SHIFT, KINDS, ValuesView
from offhabit.jit import kernel
from offhabit.strings import flatten_list

# Far beyond any person's day, and still exact in float32.
_MOST_EVENTS = 1e7
# How often a decoy is each of these. The stranger may be no colleague, may sit at the owner's own machine, and may stay
# for only a part of the day.
_OUTSIDER, _SAME_DESK, _SHORT = 0.5, 0.5, 0.4


@dataclass(frozen=True)
class Days:
    """Day d has the entries from `bounds[d]` to `bounds[d + 1]`, sorted by key."""

    bounds: Ints
    keys: Ints
    events: Floats
    rows: Ints  # the account that each day is under, as a place among the real days
    sources: Ints  # the real day that its values were taken from: `rows`, unless it is a decoy
    outsiders: Flags  # the source's past is to be left out, as if they did not work here

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.bounds)

    @cached_property
    def day(self) -> Ints:
        """Of each entry."""
        return np.repeat(np.arange(len(self.rows)), self.sizes)

    @cached_property
    def kind(self) -> Ints:
        return (self.keys >> KIND_SHIFT).astype(np.int64)

    @cached_property
    def place(self) -> Ints:
        """Of each entry, in a flattened array by day and kind."""
        return self.day * len(KINDS) + self.kind

    def by_kind(self, amounts: Array | None = None) -> Floats:
        """The sum of an amount for each entry, or their number, by day and kind."""
        sums = np.bincount(self.place, amounts, len(self.rows) * len(KINDS))
        return sums.reshape(-1, len(KINDS)).astype(np.float32)


def view_of(window: Window) -> ValuesView:
    """A window that came without the view has only its counts: each column that is not zero stands for an action."""
    if window.values is not None:
        return window.values
    counts = np.column_stack([np.ones(len(window.users)), window.observed])
    rows, columns = np.nonzero(counts)
    return ValuesView(
        bounds=np.searchsorted(rows, np.arange(len(counts) + 1)),
        keys=columns,
        events=counts[rows, columns],
        cells=np.full(len(rows), -1),
        quoted=columns,
        texts=flatten_list(["activity", *window.features]),
        addresses=np.zeros(len(counts), np.uint32),
    )


def real_days(view: ValuesView) -> tuple[Days, Ints]:
    """Of the users who have any value; and those users' rows in the window."""
    bounds = np.unique(view.bounds).astype(np.int64)
    users, events = np.arange(len(bounds) - 1), np.clip(view.events, 1, _MOST_EVENTS).astype(np.float32)
    # Copies, so that the kernels are compiled for one type of array, whoever made the view.
    days = Days(bounds, np.array(view.keys, np.uint32), events, users, users, users < 0)
    return days, np.flatnonzero(np.diff(view.bounds))


def with_decoys(real: Days, owners: Ints, random: np.random.Generator) -> Days:
    """The owners' days; then a colleague's day in the place of each; then a colleague's day added to each."""
    count = len(owners)
    rows = np.tile(owners, 3)
    sources = (rows + random.integers(1, len(real.rows), 3 * count)) % len(real.rows)
    sources[:count] = owners
    sort = np.repeat(np.arange(3), count)
    replaced, added = sort == 1, sort == 2
    outsiders, same_desk, short = random.random((3, 3 * count)) < np.array([[_OUTSIDER], [_SAME_DESK], [_SHORT]])

    day, own = entries_of(real.bounds, rows)
    stays = ~replaced[day] | (same_desk[day] & (real.kind[own] >= FIRST_CONTEXT))
    other_day, other = entries_of(real.bounds, sources)
    part = np.where(added & short, 0.5, 1)[other_day]
    comes = (sort[other_day] > 0) & (random.random(len(other)) < part)
    comes &= ~same_desk[other_day] | (real.kind[other] < FIRST_CONTEXT)

    pairs = np.concatenate([(day << 32 | real.keys[own])[stays], (other_day << 32 | real.keys[other])[comes]])
    amounts = np.concatenate([real.events[own][stays], np.ceil(real.events[other] * part)[comes]])
    pairs, entry = np.unique(pairs, return_inverse=True)
    bounds = np.searchsorted(pairs >> 32, np.arange(len(rows) + 1))
    events = np.bincount(entry, amounts).astype(np.float32)
    return Days(bounds, pairs.astype(np.uint32), events, rows, sources, outsiders & (sort > 0))


def entries_of(bounds: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """For each entry of the chosen days: its day's place among them, and its own place."""
    own_bounds, entries = spans_of(bounds, chosen)
    return np.repeat(np.arange(len(chosen)), np.diff(own_bounds)), entries


@kernel
def spans_of(bounds: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """The bounds of the chosen days when they stand side by side, and their entries' places."""
    own = np.zeros(len(chosen) + 1, np.int64)
    for day in range(len(chosen)):
        own[day + 1] = own[day] + bounds[chosen[day] + 1] - bounds[chosen[day]]
    entries = np.empty(own[-1], np.int64)
    for day in range(len(chosen)):
        for place in range(own[day], own[day + 1]):
            entries[place] = bounds[chosen[day]] + place - own[day]
    return own, entries
