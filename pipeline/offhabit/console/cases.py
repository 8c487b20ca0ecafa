"""A case's alerts and state, and its row in the store, which follows from them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import msgspec

from offhabit.console import log
from offhabit.console.decisions import Decision
from offhabit.console.refusals import NotFoundError
from offhabit.console.store import Store
from offhabit.outputs.case_view import Verdicts, case_row, microseconds_of, standing_of
from offhabit.people.masking import masked_alert
from offhabit.schema.alerts import Alert, Finding, Provisional
from offhabit.text import printable
from offhabit.triage.outlines import Outline

Status = Literal["open", "closed", "withdrawn"]
Resolution = Literal["real", "harmless", "expected"]

# In the order in which one form of an alert takes the place of another.
FORMS: dict[str, type[Finding]] = {
    "outline": Outline,
    "provisional": Provisional,
    "withdrawn": Provisional,
    "final": Alert,
}


@dataclass
class Case:
    id: str
    alerts: list[Finding]  # oldest first
    verdicts: dict[str, bool | None]
    steps: list[Decision]

    @property
    def user(self) -> str:
        return self.alerts[-1].user

    @property
    def standing_alerts(self) -> list[Finding]:
        return [alert for alert in self.alerts if standing_of(alert) != "withdrawn"]

    @property
    def owner(self) -> str:
        return next((step.value for step in reversed(self.steps) if step.kind == "assign"), "")

    @property
    def closing(self) -> Decision | None:
        """None if it is open, which it is again once an alert joins that the closing did not cover."""
        last = next((step for step in reversed(self.steps) if step.kind in ("close", "reopen")), None)
        covered = last and last.kind == "close" and all(alert.id in last.covers for alert in self.standing_alerts)
        return last if covered else None

    @property
    def status(self) -> Status:
        return "closed" if self.closing else "open" if self.standing_alerts else "withdrawn"

    @property
    def revision(self) -> int:
        """Notes do not count: they cannot clash with anything."""
        return len(self.alerts) + sum(step.kind != "note" for step in self.steps)

    def shown(self, store: Store) -> tuple[list[Finding], Verdicts]:
        verdicts = {store.pseudonyms.id(alert): verdict for alert, verdict in self.verdicts.items()}
        return [masked_alert(alert, store.pseudonyms) for alert in self.alerts], verdicts


def alerts_where(store: Store, condition: str, *values: object) -> list[Finding]:
    rows = store.run(
        f"SELECT form, body FROM alerts JOIN bodies ON alert = id WHERE {condition} ORDER BY start", *values
    )
    return [msgspec.json.decode(body, type=FORMS[form]) for form, body in rows]


def load(store: Store, case: str) -> Case:
    with store.turn:
        verdicts = store.run("SELECT id, verdict FROM alerts JOIN verdicts ON alert = id WHERE case_id = ?", case)
        return Case(
            case,
            alerts_where(store, "case_id = ?", case),
            {alert: None if verdict is None else bool(verdict) for alert, verdict in verdicts},
            log.decisions(store, "case_id = ? AND kind != 'look'", case),
        )


def find(store: Store, shown_id: str) -> Case:
    """By its own id or one of its alerts'."""
    query = "SELECT id FROM cases WHERE shown_id = ? UNION SELECT case_id FROM alerts WHERE shown_id = ?"
    with store.turn:
        if (case := store.value(query, shown_id, shown_id)) is None:
            raise NotFoundError(f"no case or alert has the id {printable(shown_id)}")
        return load(store, case)


def refresh(store: Store, cases: Iterable[str]) -> None:
    for case in (load(store, each) for each in set(cases)):
        store.changes += 1
        if not case.alerts:
            store.run("DELETE FROM cases WHERE id = ?", case.id)
            continue
        row, closing = case_row(*case.shown(store)), case.closing
        store.put(
            "cases",
            id=case.id,
            user=case.user,
            risk=row.risk,
            score=max(alert.score for alert in case.alerts),
            opened=microseconds_of(getattr(case.alerts[0], "as_of", case.alerts[0].window_end)),
            latest=microseconds_of(case.alerts[-1].window_start),
            status=case.status,
            owner=case.owner,
            resolution=closing and closing.value,
            closed=closing and closing.at,
            revision=case.revision,
            shown_id=row.id,
            shown_team=row.team,
            shown_row=msgspec.json.encode(row),
        )
