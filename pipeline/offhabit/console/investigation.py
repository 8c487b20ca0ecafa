"""Questions to the kept events: what one person did on a day, and who else used something."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import polars as pl

from offhabit.console.population import shown_name
from offhabit.console.store import Store
from offhabit.outputs.kept_events import KeptEvents
from offhabit.outputs.reason_view import EventView, event_view
from offhabit.people.masking import masked_event
from offhabit.people.pseudonyms import PSEUDONYM
from offhabit.people.snapshot import Person
from offhabit.schema.alerts import EVIDENCE_FIELDS, Evidence
from offhabit.schema.fields import CATEGORIES, Category

# One machine is the `host` of some events and the `src_host` of others.
_COLUMNS = {"host": ("host", "src_host"), "src_host": ("host", "src_host")}
# Of the values that a pseudonymous one could stand for, so many are tried.
_MOST_CANDIDATES = 20_000


@dataclass
class KeptEvent(EventView):
    category: str
    failed: bool
    fields: dict[str, Any]  # all else that the log gave


@dataclass
class Use:
    user: str
    name: str
    events: int
    failed: int
    first: datetime
    last: datetime


def day_of(
    store: Store, kept: KeptEvents, person: Person, day: date, *, category: Category | None, offset: int, limit: int
) -> tuple[list[KeptEvent], int, dict[str, int]]:
    """A page of the events in time order, how many there are, and how many of each category the day has."""
    events = kept.read(lambda events: events.filter(pl.col("user") == person.user), day).sort("time", "position")
    counts = {CATEGORIES[code]: count for code, count in events["category"].value_counts().sort("category").rows()}
    if category:
        events = events.filter(pl.col("category") == CATEGORIES.index(category))
    return [_shown(store, row, person) for row in events.slice(offset, limit).to_dicts()], len(events), counts


def _shown(store: Store, row: dict[str, Any], person: Person) -> KeptEvent:
    given = {field.name: row[field.name] for field in EVIDENCE_FIELDS if row[field.name] is not None}
    fields = masked_event(given | {"action": row["action"], "file": row["source"]}, store.pseudonyms, person)
    outcome = "failure" if row["failed"] else "success"
    time, count = store.time(row["time"]), row["count"] or 1
    view = event_view(Evidence(**fields, feature="", time=time, outcome=outcome, count=count, line=row["position"]))
    del fields["file"]
    return KeptEvent(**vars(view), category=CATEGORIES[row["category"]], failed=row["failed"], fields=fields)


def users_of(store: Store, kept: KeptEvents, field: str, value: str, people: dict[str, Person]) -> list[Use]:
    """The busiest first. `people` are by their real user names."""
    columns = _COLUMNS.get(field, (field,))
    values = _real_values(store, kept, columns, value, people)
    count = pl.col("count").fill_null(1)
    found = kept.read(
        lambda events: (
            events.filter(pl.any_horizontal(pl.col(column).is_in(values) for column in columns))
            .group_by("user")
            .agg(events=count.sum(), failed=(count * pl.col("failed")).sum(), first=pl.min("time"), last=pl.max("time"))
        )
    )
    uses = [
        Use(
            store.pseudonyms.of(user),
            shown_name(store, people.get(user, Person(user))),
            events,
            failed,
            store.time(first),
            store.time(last),
        )
        for user, events, failed, first, last in found.rows()
    ]
    return sorted(uses, key=lambda use: (-use.events, use.user))


def _real_values(
    store: Store, kept: KeptEvents, columns: tuple[str, ...], value: str, people: dict[str, Person]
) -> list[str]:
    """Those that are shown as `value`. A value typed with a real name in it is shown as no such thing."""
    pseudonyms = store.pseudonyms
    if not pseudonyms:
        return [value]
    pattern = f"^{'.+'.join(map(pl.escape_regex, re.split(PSEUDONYM, value)))}$"
    real = set()
    for column in columns:
        matching = pl.col(column).str.contains(pattern)
        pairs = kept.read(
            lambda events: events.filter(matching).select("user", column).unique().head(_MOST_CANDIDATES)  # noqa: B023
        )
        real |= {it for user, it in pairs.rows() if pseudonyms.text(it, people.get(user, Person(user))) == value}
    return sorted(real)
