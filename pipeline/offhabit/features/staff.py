"""What the directory says about a window's users: peers, zones, and who has left."""

from collections import Counter
from dataclasses import dataclass

import msgspec
import numpy as np
import polars as pl

from offhabit.arrays import Array, Flags, Ints
from offhabit.detectors.protocol import MAX_GROUPS
from offhabit.features.runs import find, values_at
from offhabit.hashing import hash_strings
from offhabit.people.snapshot import Person, Snapshot
from offhabit.schema.events import DAY

# A monthly export may be taken at the month's end, and so omit people who work on for weeks. Believing it at once
# would accuse them, and would be knowledge of the future.
DEPARTED_AFTER = 31 * DAY
_FORGOTTEN_AFTER = 10 * 365 * DAY
_MIN_PEERS = 5
_SHOWN = ("name", "role", "department", "team", "manager")


class Staff(msgspec.Struct, frozen=True):
    """Everyone who has been in the directory, as last listed."""

    people: list[Person] = []
    missing_since: dict[str, int] = {}

    def updated(self, directory: Snapshot, now: int) -> "Staff":
        listed = {person.user for person in directory.people}
        missing = {old.user: self.missing_since.get(old.user, now) for old in self.people if old.user not in listed}
        missing = {user: since for user, since in missing.items() if now - since < _FORGOTTEN_AFTER}
        return Staff([*directory.people, *(old for old in self.people if old.user in missing)], missing)


@dataclass(frozen=True)
class Postings:
    """A row for each of a window's users."""

    listed: Flags
    departed: Flags
    peer_group: Ints
    groups: Ints
    zone: Ints
    people: pl.DataFrame


class StaffIndex:
    """`Staff` as arrays. The last row stands for anyone who is not in it."""

    def __init__(self, staff: Staff, zone: str):
        people = [*staff.people, Person("")]
        self.staff = staff
        self._rows = {person.user: row for row, person in enumerate(staff.people)}
        self._people = pl.DataFrame({n: pl.Series([getattr(p, n) for p in people], dtype=pl.String) for n in _SHOWN})
        never = np.iinfo(np.int64).max - DEPARTED_AFTER
        self._departed_from = np.array([staff.missing_since.get(p.user, never) + DEPARTED_AFTER for p in people])

        hashes = np.column_stack([hash_strings(self._people[name]) for name in ("role", "department", "team")])
        self._groups = np.where(hashes == 0, 0, 1 + hashes % np.uint64(MAX_GROUPS - 1)).astype(np.int32)
        zones, self._zone = np.unique([person.timezone or zone for person in people], return_inverse=True)
        self.zones: list[str] = zones.tolist()

        sizes = Counter(circle for person in people for circle in _circles(person))
        chosen = [next((c for c in _circles(p) if sizes[c] >= _MIN_PEERS), ("organisation",)) for p in people]
        numbers = {circle: number for number, circle in enumerate(dict.fromkeys([("organisation",), *chosen]))}
        self._peer_group = np.array([numbers[circle] for circle in chosen])
        self.peer_kinds = [circle[0] for circle in numbers]
        hashes = hash_strings(pl.Series(list(self._rows), dtype=pl.String))
        self._hashes, self._group_of_hash = (
            np.sort(hashes),
            self._peer_group[list(self._rows.values())][hashes.argsort()],
        )

    def peer_groups(self, hashes: Array) -> Ints:
        return values_at(self._group_of_hash, *find(self._hashes, hashes))

    def of(self, users: list[str], now: int) -> Postings:
        nobody = len(self._peer_group) - 1
        rows = np.array([self._rows.get(user, nobody) for user in users], np.int64)
        return Postings(
            listed=rows != nobody,
            departed=self._departed_from[rows] <= now,
            peer_group=self._peer_group[rows],
            groups=self._groups[rows],
            zone=self._zone[rows],
            people=self._people[rows],
        )


def _circles(person: Person) -> list[tuple[str, ...]]:
    """The groups that a person could be compared with, closest first. Team names may repeat across departments."""
    circles: list[tuple[str, ...]] = []
    if person.team:
        circles.append(("team", person.department or "", person.team))
    if person.department:
        circles.append(("department", person.department))
    if person.role:
        circles.append(("role", person.role))
    return circles
