"""What the directory says about a window's users: peers, zones, dates, and who is gone."""

from collections import Counter
from dataclasses import dataclass
from datetime import date

import msgspec
import numpy as np
import polars as pl

from offhabit.arrays import Array, Flags, Ints
from offhabit.detectors.protocol import MAX_GROUPS
from offhabit.hashing import hash_strings
from offhabit.people.snapshot import Person, Snapshot
from offhabit.profiles.grouping import find, values_at
from offhabit.profiles.tables import Shared
from offhabit.schema.events import DAY

# A directory of unknown date may have been written this long after it came into force.
UNDATED_DELAY = 31 * DAY
NOT_YET = np.iinfo(np.int64).max
# The account has been disabled since a time that no directory gives.
SOME_TIME = -1
_MIN_PEERS, _MIN_CIRCLE = 5, 3
_SHOWN = ("name", "role", "department", "team", "manager")


class Staff(msgspec.Struct, frozen=True):
    """Everyone who has been in the directory, as last listed."""

    people: list[Person] = []
    gone_from: dict[str, int] = {}  # when a directory is sure to have lacked them
    disabled_from: dict[str, int] = {}
    as_of: int | None = None  # `valid_from` of the last directory

    def updated(self, directory: Snapshot, now: int, remember: int) -> "Staff":
        """Those who have been gone for `remember` microseconds are dropped."""
        dated = directory.known_from
        listed, before = {person.user for person in directory.people}, {person.user for person in self.people}
        since = now + UNDATED_DELAY if dated is None else dated
        gone = {old.user: self.gone_from.get(old.user, since) for old in self.people if old.user not in listed}
        gone = {user: since for user, since in gone.items() if now - since < remember}
        people = [*directory.people, *(old for old in self.people if old.user in gone)]
        disabled = {
            person.user: self.disabled_from.get(person.user, dated or (now if person.user in before else SOME_TIME))
            for person in people
            if person.disabled
        }
        return Staff(people, gone, disabled, directory.valid_from)

    def without(self, user: str) -> "Staff":
        gone, disabled = (
            {name: at for name, at in it.items() if name != user} for it in (self.gone_from, self.disabled_from)
        )
        return Staff([person for person in self.people if person.user != user], gone, disabled, self.as_of)


STAFF = Shared("staff", Staff)


@dataclass(frozen=True)
class Postings:
    """A row for each of some users."""

    entry: Ints  # in `StaffIndex.people`, and the index's other arrays
    listed: Flags
    peer_group: Ints  # the closest circle that is large enough to compare amounts in; 0 is everyone
    circles: Ints  # users × (team, department, role); 0 where there is none
    zone: Ints


class StaffIndex:
    """`Staff` as arrays. The last entry stands for anyone who is not in it."""

    def __init__(self, staff: Staff, zone: str, home_domains: list[str]) -> None:
        self.staff, self.home_domains = staff, home_domains
        self.people = people = [*staff.people, Person("")]
        aliases = [f"{each.user} {each.email} {each.aliases}" for each in people]
        self.version = [*home_domains, str(np.bitwise_xor.reduce(hash_strings(aliases)))]  # changes when names may have
        self.shown = pl.DataFrame({n: pl.Series([getattr(p, n) for p in people], dtype=pl.String) for n in _SHOWN})
        self.gone_from = np.array([staff.gone_from.get(person.user, NOT_YET) for person in people])
        self.disabled_from = np.array([staff.disabled_from.get(person.user, NOT_YET) for person in people])
        self.last_day = np.array([_last_day(person) for person in people])  # days since 1970
        self.privileged = np.array([person.privileged for person in people])
        self.service = np.array([person.kind == "service" for person in people])

        hashes = np.column_stack([hash_strings(self.shown[name]) for name in ("role", "department", "team")])
        self.groups = np.where(hashes == 0, 0, 1 + hashes % np.uint64(MAX_GROUPS - 1)).astype(np.int32)
        zones, self._zone = np.unique([person.timezone or zone for person in people], return_inverse=True)
        self.zones: list[str] = zones.tolist()

        circles = list(map(_circles, people))
        sizes = Counter(circle for own in circles for circle in own if circle[-1])
        chosen = [next((each for each in own if sizes[each] >= _MIN_PEERS), ("organisation",)) for own in circles]
        numbers = {circle: number for number, circle in enumerate(dict.fromkeys([("organisation",), *chosen]))}
        self._peer_group = np.array([numbers[circle] for circle in chosen])
        self.peer_kinds = [circle[0] for circle in numbers]
        codes = {circle: code for code, circle in enumerate(sizes, 1) if sizes[circle] >= _MIN_CIRCLE}
        self._circles = np.array([[codes.get(circle, 0) for circle in own] for own in circles])

        hashes = hash_strings([person.user for person in staff.people])
        self._order = hashes.argsort()
        self._hashes = hashes[self._order]

    def of(self, users: Array) -> Postings:
        """By their hashes."""
        places, listed = find(self._hashes, users)
        entry = values_at(self._order, places, listed, absent=len(self.people) - 1)
        return Postings(entry, listed, self._peer_group[entry], self._circles[entry], self._zone[entry])

    def peers_name(self, entry: int) -> str:
        """To follow "nobody"."""
        person, (team, department, role) = self.people[entry], self._circles[entry]
        if department or team:
            return f"in {person.department if department else person.team}"
        return "in their role" if role else "else"


def _last_day(person: Person) -> int:
    rehired = person.joined and person.left and person.joined > person.left
    return (person.left - date(1970, 1, 1)).days if person.left and not rehired else NOT_YET


def _circles(person: Person) -> list[tuple[str, ...]]:
    """The groups that a person could be compared with, closest first. Team names may repeat across departments."""
    department = person.department or ""
    return [("team", department, person.team or ""), ("department", department), ("role", person.role or "")]
