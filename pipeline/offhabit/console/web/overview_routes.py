"""The console's own state, the overview and the audit log."""

from dataclasses import dataclass
from datetime import date

from fastapi import APIRouter

from offhabit.console import audit, overview
from offhabit.console.decisions import Kind, now
from offhabit.console.web.access import Admin, Reader, TheConsole
from offhabit.console.web.shapes import Page, Paging
from offhabit.outputs.source_health import SIGHTS
from offhabit.schema.events import DAY
from offhabit.triage.ledger import RISK_HALF_LIFE

router = APIRouter(tags=["overview"])


@dataclass
class Status:
    changes: int  # differs once anything has changed
    live: bool
    trouble: str
    unsent: int  # changes that have not reached the pipeline's input
    pseudonyms: bool
    today: date
    anyone_scored: bool
    events_from: date | None
    events_until: date | None
    risk_half_life_days: float


@dataclass
class Overview:
    cases: dict[str, int]  # by status, or by resolution once closed
    people: int
    warming: int
    weeks: list[overview.Week]
    sources: list[overview.Source]
    unseen: list[str]  # what no source can reveal


@router.get("/status")
def get_status(_: Reader, console: TheConsole) -> Status:
    store, days = console.store, console.link.events.days()
    return Status(
        changes=store.changes,
        live=console.link.live,
        trouble=store.pseudonyms.text(console.trouble),
        unsent=console.unsent(),
        pseudonyms=bool(store.pseudonyms),
        today=store.time(now()).date(),
        anyone_scored=bool(
            console.population.warm or store.value("SELECT 1 FROM windows WHERE scored UNION ALL SELECT 1 FROM alerts")
        ),
        events_from=min(days, default=None),
        events_until=max(days, default=None),
        risk_half_life_days=RISK_HALF_LIFE / DAY,
    )


@router.get("/overview")
def get_overview(_: Reader, console: TheConsole) -> Overview:
    store, population = console.store, console.population
    sources = overview.sources(store, console.link.live)
    seen = {sight for source in sources for sight in source.reveals}
    return Overview(
        cases=store.mapping("SELECT ifnull(resolution, status), count(*) FROM cases GROUP BY 1"),
        people=max(len(population.people()), population.counted),
        warming=len(population.warming()),
        weeks=overview.weeks(store),
        sources=sources,
        unseen=[sight for sight in SIGHTS if sight not in seen],
    )


@router.get("/audit")
def list_audit(
    _: Admin, console: TheConsole, span: Paging, by: str = "", kind: Kind | None = None, user: str = ""
) -> Page[audit.Step]:
    """Who looked at whom, revealed whom and changed what, newest first."""
    wanted = {"by": by, "kind": kind or "", "user": user and console.population.find(user).user}
    steps, total = audit.entries(console.store, wanted, span.offset, span.limit)
    return Page(steps, total, span.after(total))
