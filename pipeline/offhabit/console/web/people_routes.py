"""People, their events, and who else used something."""

from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Annotated, Literal

from fastapi import APIRouter, Query

from offhabit.console import audit, investigation, log, people
from offhabit.console.refusals import NotFoundError, RefusedError
from offhabit.console.web.access import Admin, Reader, TheConsole
from offhabit.console.web.shapes import Body, Page, Paging, SomeText, User, Words
from offhabit.outputs.reason_view import TRACEABLE
from offhabit.people.snapshot import Person
from offhabit.schema.fields import Category

router = APIRouter(tags=["people"])

if TYPE_CHECKING:
    Traceable = str
else:
    Traceable = Literal[TRACEABLE]


@dataclass
class EventPage(Page[investigation.KeptEvent]):
    categories: dict[str, int]
    kept: bool  # that day's events are


class Revealing(Body):
    user: User
    reason: SomeText


@dataclass
class Revealed:
    user: str
    name: str | None
    email: str | None


@router.get("/people")
def list_people(
    _: Reader, console: TheConsole, span: Paging, q: Words = "", warming: bool = False
) -> Page[people.PersonRow]:
    """Everyone who has been active or is in the directory; or only those who are still warming up."""
    found, total = people.listing(console.store, console.population, q, warming, span.offset, span.limit)
    return Page(found, total, span.after(total))


@router.get("/people/{user:path}")
def get_person(caller: Reader, console: TheConsole, user: str) -> people.PersonDetail:
    person = console.population.find(user)
    audit.looked(console.store, caller.name, "a person's page", user=person.user)
    return people.detail(console.store, console.population, person)


@router.get("/events")
def list_events(
    caller: Reader, console: TheConsole, span: Paging, user: User, day: date, category: Category | None = None
) -> EventPage:
    """All of one person's kept events on a day."""
    store, kept, person = console.store, console.link.events, console.population.find(user)
    audit.looked(store, caller.name, f"the events of {day}", user=person.user)
    events, total, categories = investigation.day_of(
        store, kept, person, day, category=category, offset=span.offset, limit=span.limit
    )
    return EventPage(events, total, span.after(total), categories, day in kept.days())


@router.get("/uses")
def list_uses(
    caller: Reader,
    console: TheConsole,
    span: Paging,
    field: Traceable,
    value: Annotated[str, Query(min_length=1, max_length=4096)],
) -> Page[investigation.Use]:
    """Who used an address, a machine, a device, an application or a file, in all the kept events."""
    audit.looked(console.store, caller.name, f"who used a value of {field}", text=value)
    known = console.population.people()
    return span.cut(investigation.users_of(console.store, console.link.events, field, value, known))


@router.post("/reveals")
def reveal(caller: Admin, console: TheConsole, wish: Revealing) -> Revealed:
    """The name behind a pseudonym. The reason goes in the audit log first."""
    if not console.store.pseudonyms:
        raise RefusedError("pseudonyms are off, so there is nothing to reveal")
    try:
        person = console.population.find(wish.user)
    except NotFoundError:
        # An outsider's address, which is known only while it has lately been shown.
        if (stranger := console.store.pseudonyms.strangers.get(wish.user)) in (None, wish.user):
            raise
        person = Person(str(stranger))
    log.decide(console.store, caller.name, "reveal", user=person.user, text=wish.reason)
    console.await_delivery()
    return Revealed(person.user, person.name, person.email)
