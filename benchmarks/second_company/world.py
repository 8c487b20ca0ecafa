"""The state of one run: who there is, what was logged, and the labels."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from random import Random
from typing import Any, NamedTuple
from uuid import UUID

from .clock import DAYS, WORKDAYS, date_of, day_of
from .networks import Address, Network
from .staff import SERVICES, Device, Person, Seat, guid, hire, number, service_account

Json = dict[str, Any]


class Record(NamedTuple):
    moment: float
    source: str
    user: str
    body: Json | str


class World:
    def __init__(self, seed: int) -> None:
        self.seed, self.rng = seed, Random(seed)
        self.people = hire(self.rng)
        self.services = {name: service_account(name, 400 + index) for index, name in enumerate(SERVICES)}
        self.records: list[Record] = []
        self.incidents: list[Json] = []
        self.benign: dict[tuple[str, str], set[int]] = defaultdict(set)
        self.reserved: set[str] = set()

    def log(self, moment: float, source: str, user: str, body: Json | str) -> None:
        if 0 <= day_of(moment) < DAYS:
            self.records.append(Record(moment, source, user, body))

    def uuid(self) -> str:
        return str(UUID(int=self.rng.getrandbits(128), version=4))

    def chance(self, share: float) -> bool:
        return self.rng.random() < share

    def count(self, mean: float) -> int:
        """A whole number with this mean and a long tail."""
        return int(self.rng.gammavariate(2, mean / 2) + self.rng.random())

    def series(self, start: float, count: int, gap: float) -> Iterator[float]:
        """Moments about `gap` seconds apart."""
        for _ in range(count):
            yield start
            start += gap * self.rng.uniform(0.3, 1.7)

    def team(self, *teams: str) -> list[Person]:
        return [person for person in self.people if not teams or person.team in teams]

    def anyone(self, day: int, *teams: str) -> Person:
        members = self.team(*teams)
        return self.rng.choice([person for person in members if person.working(day)] or members)

    def reserve(self, *teams: str, city: str = "") -> Person:
        """Someone whose calendar no other story will change; from `city` if the teams have one there."""
        free = [person for person in self.team(*teams) if person.user not in self.reserved]
        person = self.rng.choice([person for person in free if person.city == city] or free)
        self.reserved.add(person.user)
        return person

    def workday(self, first: int = 21, last: int = 53) -> int:
        return self.rng.choice([day for day in WORKDAYS if first <= day <= last])

    def daytime(self, person: Person, day: int) -> float:
        return person.at(day, person.starts + self.rng.uniform(0.7, 6.5))

    def home(self, person: Person, day: int) -> Address:
        if person.ipv6 and day >= person.ipv6[0]:
            return Network(person.ipv6[1], person.home.asn, person.home.city).draw(Random(f"{person.user}{day}"))
        if person.serial % 3:
            return person.home
        provider = next(home for home in person.office.homes if home.asn == person.home.asn)
        lease = Random(f"{person.user}{(day + person.serial) // 17}")  # A third get a new lease now and then.
        return replace(provider.draw(lease), city=person.home.city)

    def desk(self, person: Person, day: int, *, off_hours: bool = False) -> Seat:
        """Where the person's laptop is on that day."""
        dice = Random(f"{self.seed}{person.user}{day}")
        in_office = person.kind == "service" or (day % 7 in person.office_days and not off_hours)
        subnet = 90  # The pool for remote access.
        if day in person.trips:
            address = person.trips[day][0]
        elif person.uses_proxy and dice.random() < 0.45:
            address = person.office.proxy.draw(dice)
            self.note("cloud proxy with an exit abroad", person, day)
        elif in_office:
            address, subnet = person.office.exit, person.office.subnet
        else:
            address = self.home(person, day)
        device = person.new_laptop[1] if person.new_laptop and day >= person.new_laptop[0] else person.laptop
        lan = f"10.{subnet}.{1 + person.serial // 200}.{20 + person.serial % 200}"
        return Seat(person, address, device, guid(f"{person.user}{device.name}{day // 7}"), lan)

    def mobile(self, person: Person, day: int) -> Seat:
        device = person.new_phone[1] if person.new_phone and day >= person.new_phone[0] else person.phone
        address = person.trips[day][0] if day in person.trips else self.home(person, day)
        if self.chance(0.65):  # A roaming phone also comes out in its own country.
            address = person.office.carrier.draw(self.rng)
        return Seat(person, address, device, guid(f"{person.user}{device.name}"), "")

    def stranger(self, person: Person, network: Network, system: str = "Windows10", browser: str = "Chrome") -> Seat:
        """The person's account on a device that the company does not know."""
        name = f"DESKTOP-{number(self.uuid()) % 16**7:07X}"
        return Seat(person, network.draw(self.rng), Device(name, system, browser, managed=False), self.uuid(), "")

    def note(self, name: str, person: Person, *days: int) -> None:
        self.benign[name, person.user].update(day for day in days if 0 <= day < DAYS)

    @contextmanager
    def harmless(self, name: str) -> Iterator[None]:
        """Labels the records logged inside as a harmless oddity."""
        first = len(self.records)
        yield
        for record in self.records[first:]:
            if record.user:
                self.benign[name, record.user].add(day_of(record.moment))

    @contextmanager
    def incident(self, name: str, person: Person, what: str, pattern: str) -> Iterator[None]:
        """Labels the person's records logged inside as an incident."""
        first = len(self.records)
        yield
        days = sorted({day_of(record.moment) for record in self.records[first:] if record.user == person.user})
        self.incidents.append(
            {
                "name": name,
                "user": person.user,
                "days": [str(date_of(day)) for day in days],
                "what": what,
                "reason_should_match": pattern,
                "labels": "model-labelled",
            }
        )


Part = tuple[Callable[[World, Person, int], None], Person, int]  # A story, its account and its day.
