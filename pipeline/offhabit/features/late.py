"""Events of a window that has closed: joined with what came on time, judged, and added to their users' past."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from msgspec.structs import replace

from offhabit.arrays import Array, Floats, Ints, grown
from offhabit.features.adoption import ADOPTION
from offhabit.features.matrix import Matrix, amount_columns, measure
from offhabit.profiles import history, hours
from offhabit.profiles.activity import Activity
from offhabit.profiles.tables import Shared, Values
from offhabit.profiles.uses import Uses
from offhabit.signals.feature import Feature
from offhabit.signals.registry import MEASURES

T = TypeVar("T")

# An amount to which late events add less than this share was judged when its window closed.
_NEWS = 0.2
_SURPRISING = 6.0  # nats


class LateActivity(Activity):
    """What signals remember from one window to the next has moved on, so of their changes only values are learned."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._uses: list[Uses] = []
        self._on_time: Floats = np.zeros((len(self.users), 0), np.float32)

    @cached_property
    def number(self) -> Ints:
        """Of this window among those that each user has worked; -1 if it is not among their recent ones."""
        starts, worked = self.read(hours.RECENT_STARTS), self.read(hours.WORKED).astype(np.int64)
        found = starts == self.start
        return np.where(found.any(axis=1), worked - 1 - (worked - 1 - found.argmax(axis=1)) % hours.RECENT, -1)

    def uses(self, kind: Values, hashes: Array, cells: Ints | None = None) -> Uses:
        self._uses.append(super().uses(kind, hashes, cells))
        return self._uses[-1]

    def on_commit(self, change: Callable[[], None]) -> None:
        pass

    def keep(self, state: Shared[T], value: Any) -> None:
        if state.name == ADOPTION.name:  # or a source that only ever comes late would be new for ever
            before = self.shared(ADOPTION)
            present = np.bincount(self.category, minlength=len(before.age)) > 0
            self._adoption = replace(value, age=np.where(present, value.age, before.age))

    def judge(self, features: list[Feature]) -> Matrix:
        matrix = measure(self, features, self._whole_window)
        amounts = amount_columns(matrix.features)
        whole = matrix.observed[:, amounts]
        matrix.surprise[:, amounts] *= whole - self._on_time >= _NEWS * whole
        return matrix

    def _whole_window(self, late: Floats, features: list[Feature]) -> Floats:
        """Sums add up. Of two counts of different values, only the larger is sure."""
        known = np.flatnonzero(self.number >= 0)
        stored = history.amounts_of(self.accounts, self.seats.slots[known], self.number[known])
        self._on_time = np.zeros(late.shape, np.float32)
        self._on_time[known] = grown(stored, 0, late.shape[1])
        overlap = [MEASURES[each.measure].counts_names and each.measure != "new" for each in features]
        return np.where(overlap, np.maximum(self._on_time, late), self._on_time + late)

    def learn(self, matrix: Matrix) -> None:
        accounts, seats, worked = self.accounts, self.seats, self.read(hours.WORKED)
        known, new = self.at_work & (self.number >= 0), self.at_work & (self.number < 0)
        whole, usual, surprise = (
            np.ascontiguousarray(table[:, amount_columns(matrix.features)])
            for table in (matrix.observed, matrix.expected, matrix.surprise)
        )
        # As on time, what surprises must not become the mean.
        limit = np.where(surprise > _SURPRISING, np.maximum(usual, self._on_time), np.inf)
        accounts.forget(accounts.roster.displaced(seats))
        for uses in self._uses:
            uses.learn(fade=False)
        history.amend_amounts(
            accounts, seats.slots[known], worked[known], self.number[known], whole[known], limit[known]
        )
        history.learn_amounts(accounts, seats.slots[new], worked[new], whole[new], limit[new])
        hours.learn_late_hours(self, self.number)
        accounts.keep_shared(ADOPTION, self._adoption)
        seen = np.where((self.by_user(~self.failed) > 0) | seats.fresh, self.start, 0)
        windows = seats.windows + (new | seats.fresh)
        for row, user in enumerate(self.users):
            accounts.roster.take(int(seats.slots[row]), user, int(seats.hashes[row]), int(windows[row]), int(seen[row]))
