"""Listing cases, and a day's near misses."""

import sqlite3
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import msgspec

from offhabit.console.cases import Resolution, Status
from offhabit.console.decisions import now
from offhabit.console.store import Store
from offhabit.outputs import summary
from offhabit.outputs.case_view import CaseRow
from offhabit.outputs.search import readings
from offhabit.people.masking import masked_identity
from offhabit.people.snapshot import Person
from offhabit.schema.events import SECOND
from offhabit.schema.shortlist import NearMiss

NOBODY = "-"  # as an owner

StatusFilter = Literal[Status, Resolution, "any"]
Order = Literal["risk", "latest"]


@dataclass
class Work:
    status: Status
    owner: str
    resolution: Resolution | None
    opened: datetime  # when its first alert was raised
    closed: datetime | None
    revision: int


@dataclass
class QueueRow(Work, CaseRow):
    age_seconds: int


@dataclass
class Filters:
    q: str = ""
    day: str = ""  # or a month
    team: str = ""
    technique: str = ""
    owner: str = ""
    status: StatusFilter = "any"
    order: Order = "risk"


@dataclass
class Choices:
    days: list[str]
    teams: list[str]
    techniques: list[str]
    owners: list[str]


@dataclass
class NearMissRow:
    user: str
    name: str
    who: str
    day: str
    probability: float
    why: Literal["budget", "suppressed", "repeat", "threshold"]
    headline: str


def work_of(store: Store, row: sqlite3.Row) -> Work:
    closed = row["closed"] and store.time(row["closed"])
    return Work(row["status"], row["owner"], row["resolution"], store.time(row["opened"]), closed, row["revision"])


def queue_row(store: Store, row: sqlite3.Row, **chosen: Any) -> QueueRow:
    fields = msgspec.json.decode(row["shown_row"]) | vars(work_of(store, row)) | chosen
    return QueueRow(**fields, age_seconds=max(0, (now() - row["opened"]) // SECOND))


def _reading(store: Store, query: str) -> tuple[list[str], bool]:
    """The strictest that some alert matches, and whether it is the loosest."""
    ways = readings(query)
    for way in ways[:-1]:
        if store.value("SELECT 1 FROM alerts WHERE instr(shown_words, ?) LIMIT 1", way[0]):
            return way, False
    return ways[-1], len(ways[-1]) > 1


def listing(store: Store, filters: Filters, offset: int, limit: int) -> tuple[list[QueueRow], int, bool]:
    """A page of the cases, how many there are in all, and whether the search was read loosely."""
    needles, loose = _reading(store, filters.q)
    conditions = [
        ("instr(day, ?) = 1", filters.day),
        ("instr(techniques, '|' || ? || '|')", filters.technique),
        ("shown_team = ?", filters.team),
        (f"iif(owner = '', '{NOBODY}', owner) = ?", filters.owner),
        ("? IN (status, resolution)", "" if filters.status == "any" else filters.status),
        *(("instr(shown_words, ?)", needle) for needle in needles),
    ]
    used = [(condition, value) for condition, value in conditions if value]
    by_day = filters.order == "latest" or len(filters.day) == len("2026-03-02")
    # Beside a lone max(), SQLite takes the other columns from the row that has it.
    matches = f"""
        SELECT case_id, alerts.shown_id AS alert_id, day, rank, shown_headline, risk, score,
            max({"start" if filters.order == "latest" else "telling"})
        FROM alerts JOIN cases ON cases.id = case_id WHERE {" AND ".join(["1", *(each for each, _ in used)])}
        GROUP BY case_id ORDER BY {"day DESC, rank" if by_day else "risk DESC, score DESC"}, case_id"""
    with store.turn:
        found = store.run(matches, *(value for _, value in used))
        rows = [
            queue_row(
                store,
                store.run("SELECT * FROM cases WHERE id = ?", match["case_id"])[0],
                alert_id=match["alert_id"],
                rank=match["rank"],
                headline=match["shown_headline"],
            )
            for match in found[offset : offset + limit]
        ]
    return rows, len(found), loose and bool(found)


def choices(store: Store) -> Choices:
    techniques = {name for each in store.column("SELECT DISTINCT techniques FROM alerts") for name in each.split("|")}
    return Choices(
        days=store.column("SELECT day FROM alerts UNION SELECT day FROM near_misses ORDER BY day DESC"),
        teams=store.column("SELECT DISTINCT shown_team FROM cases WHERE shown_team != '' ORDER BY 1"),
        techniques=sorted(techniques - {""}),
        owners=store.column(
            "SELECT owner FROM cases WHERE owner != '' UNION SELECT by FROM decisions WHERE kind = 'sign_in'"
        ),
    )


def near_misses(store: Store, day: str) -> list[NearMissRow]:
    """Strangest first. With no day, of the latest on which a window closed."""
    day, pseudonyms, rows = day or store.value("SELECT max(day) FROM windows"), store.pseudonyms, []
    for body in store.column("SELECT body FROM near_misses WHERE day = ? ORDER BY score DESC, user", day):
        miss = msgspec.json.decode(body, type=NearMiss)
        user, person = pseudonyms.of(miss.user), masked_identity(miss.person, pseudonyms)
        who = summary.who(msgspec.structs.replace(person, name=None))
        headline = pseudonyms.text(miss.headline, Person(miss.user, miss.person.name))
        rows.append(NearMissRow(user, person.name or user, who, day, miss.probability, miss.why, headline))
    return rows
