"""Reading one case, and the changes that analysts make to it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import msgspec

from offhabit.console import audit, cases, log
from offhabit.console.cases import Case, Resolution
from offhabit.console.decisions import VERDICTS, Decision, Kind
from offhabit.console.queue import Work, work_of
from offhabit.console.refusals import ConflictError, NotFoundError
from offhabit.console.store import Store
from offhabit.outputs.case_view import CaseView, case_view
from offhabit.people.snapshot import Person
from offhabit.schema.shortlist import Ground

_SPELT = {verdict: text for text, verdict in VERDICTS.items()}


@dataclass
class CaseDetail(CaseView, Work):
    history: list[audit.Step] = field(default_factory=list)


def history(store: Store, case: Case) -> list[audit.Step]:
    about = Person(case.user, case.alerts[-1].person.name)
    return [audit.step_of(store, step, about) for step in case.steps if not step.cause]


def _patterns(ground: Ground) -> list[str]:
    return [*(f"{name.removesuffix('count')}*" for name in ground.activities), ground.names[0]]


def detail(store: Store, shown_id: str) -> CaseDetail:
    with store.turn:
        case = cases.find(store, shown_id)
        work = work_of(store, store.run("SELECT * FROM cases WHERE id = ?", case.id)[0])
        view = case_view(*case.shown(store))
        for alert, shown in zip(case.alerts, view.alerts, strict=True):
            stored = store.value("SELECT body FROM grounds WHERE alert = ?", alert.id)
            grounds = msgspec.json.decode(stored or b"[]", type=list[Ground])
            for reason, its_view in zip(alert.reasons, shown.reasons, strict=True):
                # A reason that is no ground, such as the hour, has no rule of its own.
                names = [name for it in grounds if reason.feature in it.names for name in _patterns(it)]
                its_view.patterns = list(map(store.pseudonyms.text, names)) if grounds else its_view.patterns
        return CaseDetail(**vars(view), **vars(work), history=history(store, case))


class Editor:
    def __init__(self, store: Store, case: Case, by: str) -> None:
        self._store, self._case, self._by = store, case, by

    def _decide(self, kind: Kind, **details: Any) -> Decision:
        return log.decide(self._store, self._by, kind, user=self._case.user, case=self._case.id, **details)

    def assign(self, owner: str) -> None:
        if owner != self._case.owner:
            self._decide("assign", value=owner)

    def note(self, text: str) -> None:
        self._decide("note", text=text)

    def answer(self, shown_id: str, verdict: bool | None) -> None:
        alert = next((it for it in self._case.alerts if self._store.pseudonyms.id(it.id) == shown_id), None)
        if alert is None:
            raise NotFoundError("that is a case's id, not an alert's")
        if alert not in self._case.standing_alerts:
            raise ConflictError("this alert was withdrawn, and takes no verdict")
        self._decide("verdict", alert=alert.id, value=_SPELT[verdict])

    def close(self, resolution: Resolution, text: str) -> None:
        """Each alert that has no verdict gets the case's."""
        case = self._case
        if case.closing:
            raise ConflictError(f"{case.closing.by} has already closed this case as {case.closing.value}")
        closing = self._decide("close", value=resolution, text=text, covers=tuple(alert.id for alert in case.alerts))
        for alert in case.standing_alerts:
            if case.verdicts.get(alert.id) is None:
                self._decide("verdict", alert=alert.id, value=_SPELT[resolution == "real"], cause=closing.id)

    def reopen(self) -> None:
        """Takes back the verdicts that the closing gave, unless someone has changed them since."""
        case = self._case
        if not (closing := case.closing):
            raise ConflictError("this case is not closed")
        reopening = self._decide("reopen")
        latest = {step.alert: step for step in case.steps if step.kind == "verdict"}
        for alert, step in latest.items():
            if step.cause == closing.id and case.verdicts.get(alert) == VERDICTS[step.value]:
                self._decide("verdict", alert=alert, cause=reopening.id)


@contextmanager
def editing(store: Store, shown_id: str, by: str, revision: int | None = None) -> Iterator[Editor]:
    """With the `revision` that someone saw, a change is refused if the case has changed since."""
    with store.transaction():
        case = cases.find(store, shown_id)
        if revision not in (None, case.revision):
            raise ConflictError("this case has changed since you opened it; look at it again, and then decide")
        yield Editor(store, case, by)
        cases.refresh(store, [case.id])
