"""Several exports, each of which knows something of some people, as one list."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date

from msgspec.structs import asdict, replace

from offhabit.errors import OffhabitError
from offhabit.people.exports import Export
from offhabit.people.names import fold, home_names, split_domain, without_home
from offhabit.people.snapshot import Person
from offhabit.reading.text import excerpt

_PUBLIC_MAIL = re.compile(
    r"(gmail|googlemail|outlook|hotmail|live|yahoo|icloud|aol|gmx|proton|protonmail)\.[a-z.]{2,6}"
)
# A contractor's address must not make their employer's domain a home one.
_HOME_SHARE = 0.2


def merged(exports: Sequence[Export]) -> tuple[list[Person], list[str]]:
    """The people by their canonical names, and the home domains. Rows that share a name or an id are one person."""
    domains = sorted({domain for export in exports for names in export.addresses for domain in _own_domains(names)})
    home = home_names(domains)
    people: dict[str, Person] = {}
    for export in sorted(exports, key=lambda export: export.rank):
        owners = _owners(people.values(), home)
        listed, without_account = _listed(export, home)
        met: set[str] = set()
        for person in (*listed, *without_account):
            known = (owners.get(name) for name in (_names(person, home) if owners else ()))
            user = person.user if person.user in people else next(filter(None, known), None)
            if user and user not in met:
                people[user] = _combined(people[user], person)
            elif person.user and person.user not in people:
                people[user := person.user] = person
            met.add(user or "")
    if not people and (first := next((export for export in exports if export.people), None)):
        raise OffhabitError(f"{first.name}, line {first.people[0][0]}: no user, nor in any other row")
    return [people[user] for user in sorted(people)], domains


def _own_domains(names: Iterable[str]) -> list[str]:
    counts = Counter(split_domain(fold(name))[1] for name in names)
    least = _HOME_SHARE * counts.total()
    return [
        domain for domain, count in counts.items() if domain and count >= least and not _PUBLIC_MAIL.fullmatch(domain)
    ]


def _names(person: Person, home: frozenset[str]) -> list[str]:
    return [without_home(name, home) for name in (person.user, person.email, *person.aliases) if name]


def _owners(people: Iterable[Person], home: frozenset[str]) -> dict[str, str | None]:
    """None for a name that several have."""
    owners: dict[str, str | None] = {}
    for person in people:
        for name in _names(person, home):
            owners[name] = person.user if owners.get(name, person.user) == person.user else None
    return owners


def _listed(export: Export, home: frozenset[str]) -> tuple[list[Person], list[Person]]:
    people: dict[str, Person] = {}
    for line, written in export.people:
        person = replace(written, user=without_home(written.user, home))
        if person.user and (other := people.setdefault(person.user, person)) != person:
            # Someone who came back has a row for each time.
            if _recency(other) == _recency(person):
                raise OffhabitError(
                    f"{export.name}, line {line}: '{excerpt(person.user)}' is listed twice, differently"
                )
            people[person.user] = max(other, person, key=_recency)
    return list(people.values()), [person for _, person in export.people if not person.user]


def _recency(person: Person) -> tuple[bool, date]:
    return not person.disabled, person.left or date.max


def _combined(known: Person, more: Person) -> Person:
    fields = {name: value or getattr(more, name) for name, value in asdict(known).items()}
    names = dict.fromkeys((*known.aliases, more.user, more.email, *more.aliases))
    fields["aliases"] = tuple(name for name in names if name and name not in (known.user, fields["email"]))
    # An account is mostly made before the first day, and expires after the last.
    fields["joined"] = max(filter(None, (known.joined, more.joined)), default=None)
    fields["left"] = min(filter(None, (known.left, more.left)), default=None)
    return Person(**fields)
