"""The store's decisions: adding one, and reading them back in order."""

from typing import Any

import msgspec

from offhabit.console.decisions import VERDICTS, Decision, Kind, name_hash, new_id, now
from offhabit.console.store import Store

_decoder = msgspec.json.Decoder(Decision)


def decisions(store: Store, condition: str, *values: object) -> list[Decision]:
    """Oldest first."""
    return selected(store, f"WHERE {condition} ORDER BY at, id", *values)


def selected(store: Store, clauses: str, *values: object) -> list[Decision]:
    return [_decoder.decode(body) for body in store.column(f"SELECT body FROM decisions {clauses}", *values)]


def decide(store: Store, by: str, kind: Kind, **details: Any) -> Decision:
    """It comes after all others, even if the clock has stepped back."""
    with store.transaction():
        at = max(now(), (store.value("SELECT max(at) FROM decisions") or 0) + 1)
        decision = Decision(id=new_id(), at=at, by=by, kind=kind, **details)
        keep(store, decision, sent=False)
    return decision


def keep(store: Store, decision: Decision, *, sent: bool) -> None:
    store.put(
        "decisions",
        id=decision.id,
        at=decision.at,
        by=decision.by,
        kind=decision.kind,
        user=decision.user,
        case_id=decision.case,
        sent=sent,
        body=msgspec.json.encode(decision),
    )
    if decision.kind == "verdict" and not decision.erased:
        keep_verdict(store, decision.alert, VERDICTS[decision.value], decision.at)
    if decision.kind not in ("look", "sign_in", "reveal"):
        store.changes += 1


def keep_verdict(store: Store, alert: str, verdict: bool | None, at: int) -> None:
    """The latest stands, in whatever order they are heard of."""
    if at >= (store.value("SELECT at FROM verdicts WHERE alert = ?", alert) or 0):
        store.put("verdicts", alert=alert, verdict=verdict, at=at)


def erased_until(store: Store, user: str) -> int:
    """What was produced about this user until then is not to be kept. -1 if they were never erased."""
    at: int | None = store.value("SELECT at FROM erasures WHERE hash = ?", name_hash(user))
    return -1 if at is None else at
