"""The queue, and working a case."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse
from pydantic import StrictBool

from offhabit.console import audit, cases, casework, queue
from offhabit.console.cases import Resolution
from offhabit.console.casework import CaseDetail
from offhabit.console.service import Console
from offhabit.console.web.access import Analyst, Reader, TheConsole
from offhabit.console.web.shapes import Body, Name, Page, Paging, SomeText, Text, Words
from offhabit.outputs.report import render

router = APIRouter(tags=["cases"])

_DAY = r"^([0-9]{4}-[0-9]{2}(-[0-9]{2})?)?$"


@dataclass
class CasePage(Page[queue.QueueRow]):
    loose: bool  # no alert has the search's exact phrase, and these have its words


class Change(Body):
    revision: int | None = None


class Assignment(Change):
    owner: Name


class Closing(Change):
    resolution: Resolution
    note: Text = ""


class Answer(Change):
    verdict: StrictBool | None


class Note(Body):
    text: SomeText


@router.get("/cases")
def list_cases(
    _: Reader,
    console: TheConsole,
    span: Paging,
    *,
    q: Words = "",
    day: Annotated[str, Query(pattern=_DAY, description="A day or a month.")] = "",
    team: str = "",
    technique: str = "",
    owner: Annotated[str, Query(description=f"`{queue.NOBODY}` for cases without one.")] = "",
    status: queue.StatusFilter = "any",
    order: queue.Order = "risk",
) -> CasePage:
    """By risk. One day's are in that day's order of rank."""
    filters = queue.Filters(q, day, team, technique, owner, status, order)
    rows, total, loose = queue.listing(console.store, filters, span.offset, span.limit)
    return CasePage(rows, total, span.after(total), loose)


@router.get("/filters")
def list_filters(_: Reader, console: TheConsole) -> queue.Choices:
    """The values by which cases can be filtered."""
    return queue.choices(console.store)


@router.get("/near-misses")
def list_near_misses(
    _: Reader, console: TheConsole, span: Paging, day: Annotated[str, Query(pattern=_DAY)] = ""
) -> Page[queue.NearMissRow]:
    """The strangest people of a day who got no alert. By default, of the latest day."""
    return span.cut(queue.near_misses(console.store, day))


@router.get("/cases/{id}")
def get_case(caller: Reader, console: TheConsole, id: str) -> CaseDetail:
    """By its own id or one of its alerts'."""
    case = cases.find(console.store, id)
    audit.looked(console.store, caller.name, "a case", user=case.user, case=case.id)
    return casework.detail(console.store, id)


@router.get("/cases/{id}/file", response_class=HTMLResponse)
def get_case_file(caller: Reader, console: TheConsole, id: str) -> HTMLResponse:
    """The whole case as one page, which works offline and can be printed."""
    store = console.store
    case = cases.find(store, id)
    audit.looked(store, caller.name, "a case's file", user=case.user, case=case.id)
    alerts, verdicts = case.shown(store)
    name = "".join(filter(lambda each: each.isascii() and (each.isalnum() or each == "-"), alerts[0].case.id))
    page = render(alerts, None, verdicts, casework.history(store, case))
    return HTMLResponse(page, headers={"Content-Disposition": f'attachment; filename="{name}.html"'})


def _changed(console: Console, id: str) -> CaseDetail:
    console.await_delivery()
    return casework.detail(console.store, id)


@router.put("/cases/{id}/owner")
def assign(caller: Analyst, console: TheConsole, id: str, change: Assignment) -> CaseDetail:
    """An empty owner is nobody. As with each change, a `revision` that is not the case's is refused with 409."""
    with casework.editing(console.store, id, caller.name, change.revision) as case:
        case.assign(change.owner)
    return _changed(console, id)


@router.post("/cases/{id}/notes")
def add_note(caller: Analyst, console: TheConsole, id: str, note: Note) -> CaseDetail:
    with casework.editing(console.store, id, caller.name) as case:
        case.note(note.text)
    return _changed(console, id)


@router.post("/cases/{id}/close")
def close(caller: Analyst, console: TheConsole, id: str, change: Closing) -> CaseDetail:
    """Alerts without a verdict get `true` if it is real, and `false` otherwise."""
    with casework.editing(console.store, id, caller.name, change.revision) as case:
        case.close(change.resolution, change.note)
    return _changed(console, id)


@router.post("/cases/{id}/reopen")
def reopen(caller: Analyst, console: TheConsole, id: str, change: Change | None = None) -> CaseDetail:
    """Undoes the closing, and the verdicts that it gave."""
    with casework.editing(console.store, id, caller.name, change.revision if change else None) as case:
        case.reopen()
    return _changed(console, id)


@router.put("/alerts/{id}/verdict")
def answer(caller: Analyst, console: TheConsole, id: str, change: Answer) -> CaseDetail:
    """True: worth the alert. False: benign. Null takes it back."""
    with casework.editing(console.store, id, caller.name, change.revision) as case:
        case.answer(id, change.verdict)
    return _changed(console, id)
