"""The list of people, and one person's page."""

from dataclasses import dataclass
from datetime import date, datetime

import msgspec

from offhabit.console import queue, tuning
from offhabit.console.population import Population, shown_name
from offhabit.console.store import Store
from offhabit.outputs import summary
from offhabit.outputs.habits import Habit, habits_of
from offhabit.outputs.search import joined, readings
from offhabit.people.masking import masked_identity
from offhabit.people.snapshot import Person
from offhabit.schema.alerts import Identity


@dataclass
class PersonRow:
    user: str
    name: str
    who: str
    team: str
    warming: bool
    last_active: date | None
    open_cases: int


@dataclass
class WindowScore:
    start: datetime
    score: float
    rank: int
    out_of: int
    alerted: bool


@dataclass
class PersonDetail(PersonRow):
    watched: bool
    cases: list[queue.QueueRow]
    windows: list[WindowScore]
    habits: list[Habit]
    hours: dict[date, list[float]]
    usual_hours: list[float]


def _identity(store: Store, person: Person) -> Identity:
    return masked_identity(msgspec.convert(person, Identity, from_attributes=True), store.pseudonyms)


def _row(store: Store, population: Population, person: Person) -> PersonRow:
    identity, account = _identity(store, person), population.accounts.get(person.user)
    return PersonRow(
        user=store.pseudonyms.of(person.user),
        name=shown_name(store, person),
        who=summary.who(msgspec.structs.replace(identity, name=None)),
        team=identity.team or identity.department or "",
        warming=bool(account and not account.ready),
        last_active=store.time(account.last_seen).date() if account else None,
        open_cases=store.value("SELECT count(*) FROM cases WHERE user = ? AND status = 'open'", person.user),
    )


def listing(
    store: Store, population: Population, query: str, warming: bool, offset: int, limit: int
) -> tuple[list[PersonRow], int]:
    """A page in order of name, and how many there are in all."""
    everyone = population.people()
    found = (
        [everyone[user] for user in population.warming() if user in everyone] if warming else list(everyone.values())
    )
    if query:
        texts = [
            joined([store.pseudonyms.of(person.user), *msgspec.structs.astuple(_identity(store, person))])
            for person in found
        ]
        ways = [
            [it for it, text in zip(found, texts, strict=True) if all(map(text.count, way))] for way in readings(query)
        ]
        found = next(filter(None, ways), [])
    found.sort(key=lambda person: (shown_name(store, person).lower(), person.user))
    return [_row(store, population, person) for person in found[offset : offset + limit]], len(found)


def detail(store: Store, population: Population, person: Person) -> PersonDetail:
    user, recent = person.user, population.recent(person.user)
    alerted = set(store.column("SELECT start FROM alerts WHERE user = ? AND form != 'withdrawn'", user))
    hours: dict[date, list[float]] = {}
    for start, counts in zip(recent.starts.tolist(), recent.recent_hours.astype(float), strict=True) if recent else ():
        day = store.time(start).date()
        hours[day] = (counts + hours.get(day, 0)).tolist()
    habits = habits_of(recent) if recent else []
    for habit in habits:
        habit.label = store.pseudonyms.text(habit.label, person)
    return PersonDetail(
        **vars(_row(store, population, person)),
        watched=store.pseudonyms.of(user) in [row.user for row in tuning.watch_list(store)],
        cases=[
            queue.queue_row(store, row)
            for row in store.run("SELECT * FROM cases WHERE user = ? ORDER BY latest DESC", user)
        ],
        windows=[
            WindowScore(store.time(past.start), past.score, past.rank, past.out_of, past.start in alerted)
            for past in population.past(user)
        ],
        habits=habits,
        hours=hours,
        usual_hours=recent.usual_hours.astype(float).round(2).tolist() if recent else [],
    )
