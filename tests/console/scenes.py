"""Alerts made to order, and consoles to ask."""

import threading
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import msgspec
from fastapi.testclient import TestClient

from offhabit.cli import run
from offhabit.console import intake
from offhabit.console.decisions import now
from offhabit.console.scan_link import ScanLink
from offhabit.console.service import opened
from offhabit.console.web import app
from offhabit.console.web.site import Site, listen
from offhabit.schema.alerts import Alert, Background, Case, Evidence, Identity, Peers, Reason, Technique, Trust
from offhabit.settings import Settings
from offhabit.triage.ledger import alert_id

TOKEN = "a token for the tests"
KEY = "a key for the tests"
MONDAY = datetime(2026, 3, 2, tzinfo=UTC)
OFFICE = [0.0] * 8 + [2.0] * 9 + [0.0] * 7
USB = Technique("T1052.001", "Exfiltration over USB")
CONFIGURATION = {"detectors": {"enabled": ["habit"]}, "console": {"token": TOKEN, "keep_events_days": 14}}


def settings(**changes):
    return msgspec.convert(CONFIGURATION | changes, Settings)


def alert(user, day=0, *, risk=70.0, rank=1, copies=41, after=None, text=None, team="Storage", manager="Tovan Reyl"):
    """With `after`, in that alert's case."""
    start = MONDAY + timedelta(day)
    identifier = alert_id(user, day, day + 1)
    said = text or f"Copied {copies} files to removable media; usually 2."
    evidence = {"action": text or "copy", "resource": text or "plans.pdf", "file": text or "logs/usb.csv", "line": 100}
    return Alert(
        id=identifier,
        user=user,
        window_start=start,
        window_end=start + timedelta(1),
        score=risk / 10,
        probability=0.9,
        rank=rank,
        detectors={"habit": 30.0, "lstm": 4.0},
        votes={"habit": 0.9, "lstm": 0.4},
        reasons=[
            Reason("media.copy.count", copies, 2, said, None if text else USB, Peers("team", 0, 5), events=copies)
        ],
        next_step="Find out which files went onto the drive.",
        case=Case(after.case.id if after else f"case-{identifier[:12]}", start, 2 if after else 1, risk),
        person=Identity(text or f"{user.title()} Osk", text or "Engineer", None, text or team, text or manager),
        evidence=[Evidence(feature="media.copy.count", time=start + timedelta(hours=21), **evidence)],
        background=Background({start: risk / 10}, {start.date(): OFFICE}, OFFICE, {"habit": Trust(0.7, 0.99, 1.0)}),
    )


def scan(story, state, logs, *more):
    assert run(["scan", str(logs), "--directory", str(story.directory), "--state", str(state), *map(str, more)]) == 0


@contextmanager
def console_over(state, **changes):
    chosen = settings(**changes)
    with opened(state / "console", chosen, ScanLink(state, chosen), print) as console:
        yield console


def add(console, *alerts):
    with intake.taking(console.store) as taking:
        for each in alerts:
            taking.alert(each, now())


def client_of(console, host="127.0.0.1", token=TOKEN):
    site = Site.at(host, 9465, console.store.settings.console)
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    return TestClient(app.build(console, site, print), "http://127.0.0.1:9465/api/v1/", headers=headers)


def ok(response):
    assert response.is_success, response.text
    return response.json() if response.content else None


@contextmanager
def served(console, listener=None):
    """Gives the address of a real server."""
    with listener or listen(("127.0.0.1", 0)) as socket:
        site = Site.at(*socket.getsockname(), console.store.settings.console)
        server = app.server(console, site, print)
        thread = threading.Thread(target=server.run, args=[[socket]])
        thread.start()
        try:
            yield site.url
        finally:
            server.should_exit = True
            thread.join()
