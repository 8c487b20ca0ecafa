"""Who has a model, in which slot, and when everyone was last seen."""

import msgspec
import numpy as np

from offhabit.arrays import Array, Flags, Ints, grown
from offhabit.profiles.grouping import find, values_at
from offhabit.profiles.tables import empty
from offhabit.schema.events import DAY
from offhabit.settings.features import FeatureSettings

_MAX_EXPIRED = 500_000
NEVER = np.iinfo(np.int64).min


class Seats(msgspec.Struct, frozen=True):
    """Where a window's users would sit. Nothing has changed until `Roster.seat` is given this."""

    admitted: Flags  # of the users that asked; the other fields are for the admitted only
    hashes: Array
    slots: Ints
    fresh: Flags
    windows: Ints  # active windows before this one
    last_seen: Ints

    @property
    def size(self) -> int:
        """The rows that a table needs to hold them all."""
        return int(self.slots.max(initial=-1)) + 1


class Roster(msgspec.Struct):
    # By slot. A free slot has no windows.
    hashes: np.ndarray = empty(np.uint64)
    windows: np.ndarray = empty(np.int32)
    last_seen: np.ndarray = empty(np.int64)
    # Users whose model expired, sorted by hash.
    expired: np.ndarray = empty(np.uint64)
    expired_last_seen: np.ndarray = empty(np.int64)
    evicted: int = 0
    turned_away: int = 0
    names: dict[int, str] = {}  # by slot
    renaming_until: int = 0  # names may have changed lately
    closed: int = 0  # windows learned

    def slots_of(self, hashes: Array) -> Ints:
        """-1 for a user without a model."""
        order = np.argsort(self.hashes)
        return values_at(order, *find(self.hashes[order], hashes), absent=-1)

    def plan(self, hashes: Array, real: Flags, settings: FeatureSettings) -> Seats:
        """Only `real` users can be given a new slot. Past the limit, those that have been seen least give way."""
        slots = self.slots_of(hashes)
        fresh = (slots < 0) & real
        newcomers = np.flatnonzero(fresh)
        if len(newcomers):
            vacant = self._vacant(len(newcomers), slots[slots >= 0], settings)
            newcomers = newcomers[np.argsort(hashes[newcomers])][: len(vacant)]
            slots[newcomers] = vacant
        admitted = slots >= 0
        hashes, slots, fresh = hashes[admitted], slots[admitted], fresh[admitted]
        last_seen = values_at(self.last_seen, slots, ~fresh)
        last_seen[fresh] = values_at(self.expired_last_seen, *find(self.expired, hashes[fresh]), absent=NEVER)
        return Seats(admitted, hashes, slots, fresh, values_at(self.windows, slots, ~fresh), last_seen)

    def _vacant(self, wanted: int, in_use: Ints, settings: FeatureSettings) -> Ints:
        size = len(self.hashes)
        free = np.concatenate([np.flatnonzero(self.windows == 0), np.arange(size, settings.max_users)[:wanted]])
        if len(free) >= wanted:
            return free[:wanted]
        yielding = (self.windows > 0) & (self.windows < settings.warm_up)
        yielding[in_use] = False
        slots = np.flatnonzero(yielding)
        return np.concatenate([free, slots[np.lexsort((self.last_seen[slots], self.windows[slots]))]])[:wanted]

    def seat(self, seats: Seats, users: list[str], start: int, succeeded: Flags) -> None:
        """Anyone can fail in someone's name, so only a success counts as seeing them."""
        self._grow(seats.size)
        self.hashes[seats.slots], self.windows[seats.slots] = seats.hashes, seats.windows + 1
        self.last_seen[seats.slots] = np.where(succeeded | seats.fresh, start, seats.last_seen)
        self.names.update(zip(seats.slots.tolist(), users, strict=True))
        self.closed += 1

    def _grow(self, size: int) -> None:
        self.hashes, self.windows, self.last_seen = (
            grown(a, size) for a in (self.hashes, self.windows, self.last_seen)
        )

    def free_slot(self) -> int:
        return int(np.argmin(np.append(self.windows > 0, False)))

    def take(self, slot: int, name: str, user: int, windows: int, last_seen: int) -> bool:
        """Put an account with a past in the slot. True if that past is longer than the one it had."""
        self._grow(slot + 1)
        longer = bool(windows > self.windows[slot])
        self.hashes[slot], self.windows[slot] = user, max(windows, self.windows[slot])
        self.last_seen[slot] = max(last_seen, self.last_seen[slot])
        self.names[slot] = name
        return longer

    def free(self, slots: Ints) -> None:
        self.hashes[slots] = self.windows[slots] = self.last_seen[slots] = 0
        for slot in slots.tolist():
            self.names.pop(slot, None)

    def erase(self, user: int) -> None:
        """From among the expired."""
        others = self.expired != user
        self.expired, self.expired_last_seen = self.expired[others], self.expired_last_seen[others]

    def displaced(self, seats: Seats) -> Ints:
        """The slots that newcomers would take from someone."""
        taken = seats.slots[seats.fresh & (seats.slots < len(self.windows))]
        return taken[self.windows[taken] > 0]

    def expire(self, now: int, settings: FeatureSettings) -> Ints:
        """The slots of idle users, which are to be forgotten. When they were last seen is kept."""
        idle = np.flatnonzero((self.windows > 0) & (self.last_seen < now - settings.expire_days * DAY))
        if len(idle):
            still = ~np.isin(self.expired, self.hashes)
            hashes = np.concatenate([self.expired[still], self.hashes[idle]])
            last_seen = np.concatenate([self.expired_last_seen[still], self.last_seen[idle]])
            kept = np.argsort(last_seen, kind="stable")[-_MAX_EXPIRED:]
            kept = kept[np.argsort(hashes[kept])]
            self.expired, self.expired_last_seen = hashes[kept], last_seen[kept]
            self.evicted += len(idle)
        return idle
