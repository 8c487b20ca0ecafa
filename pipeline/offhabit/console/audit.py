"""Who looked at whom, revealed whom and changed what."""

from dataclasses import dataclass
from datetime import datetime

from offhabit.console import log
from offhabit.console.decisions import Decision, Kind, now
from offhabit.console.store import Store
from offhabit.people.snapshot import Person
from offhabit.schema.events import MINUTE

# A page asks again whenever anything changes, and that is still one look.
_ONE_LOOK = 10 * MINUTE
_ANSWERS = {"true": "as worth it", "false": "as benign"}
_ERASED = {"look": "looked at", "reveal": "revealed"}


@dataclass
class Step:
    at: datetime
    by: str
    kind: Kind
    did: str
    text: str
    user: str
    case: str


def looked(store: Store, by: str, what: str, *, user: str = "", case: str = "", text: str = "") -> None:
    with store.turn:
        recent = log.decisions(store, "kind = 'look' AND at > ? AND by = ?", now() - _ONE_LOOK, by)
        if (what, user, case, text) not in [(each.value, each.user, each.case, each.text) for each in recent]:
            log.decide(store, by, "look", value=what, user=user, case=case, text=text)


def _did(store: Store, decision: Decision) -> str:
    value = decision.value
    if decision.erased:
        return f"{_ERASED.get(decision.kind, f'made a change ({decision.kind}) about')} someone who is now erased"
    if decision.kind == "verdict":
        start = store.value("SELECT start FROM alerts WHERE id = ?", decision.alert)
        alert = "an alert" if start is None else f"the alert of {store.time(start).day} {store.time(start):%b}"
        return f"answered {alert} {_ANSWERS[value]}" if value else f"took back the verdict on {alert}"
    if rule := decision.rule:
        whom = "one person" if decision.user else f"the team {rule.team}" if rule.team else "everyone"
        verb = "suppressed" if decision.kind == "suppress" else "ended the rule on"
        return store.pseudonyms.text(f"{verb} {rule.feature} for {whom} until {rule.until}")
    return {
        "assign": f"assigned the case to {value}" if value else "left the case without an owner",
        "note": "wrote a note",
        "close": f"closed the case as {value}",
        "reopen": "reopened the case",
        "watch": "put someone on the watch list",
        "unwatch": "took someone off the watch list",
        "sign_in": f"signed in as {value}",
        "look": f"looked at {value}",
        "reveal": "revealed a name",
        "forget": "erased a person",
    }[decision.kind]


def step_of(store: Store, decision: Decision, about: Person | None = None) -> Step:
    pseudonyms = store.pseudonyms
    return Step(
        at=store.time(decision.at),
        by=decision.by,
        kind=decision.kind,
        did=_did(store, decision),
        text=pseudonyms.text(decision.text, about or (Person(decision.user) if decision.user else None)),
        user=decision.user and pseudonyms.of(decision.user),
        case=decision.case and pseudonyms.id(decision.case),
    )


def entries(store: Store, wanted: dict[str, str], offset: int, limit: int) -> tuple[list[Step], int]:
    """Newest first, of those with the `wanted` values of `by`, `kind` and `user`."""
    given = {column: value for column, value in wanted.items() if value}
    where = f"WHERE {' AND '.join(['1', *(f'{column} = ?' for column in given)])}"
    found = log.selected(store, f"{where} ORDER BY at DESC LIMIT ? OFFSET ?", *given.values(), limit, offset)
    total = store.value(f"SELECT count(*) FROM decisions {where}", *given.values())
    return [step_of(store, decision) for decision in found], total
