"""Taking one person out of the store."""

from collections.abc import Iterable

from offhabit.console import log
from offhabit.console.decisions import Decision, name_hash
from offhabit.console.store import Store


def drop_cases(store: Store, cases: Iterable[str]) -> None:
    for case in cases:
        for table in ("verdicts", "grounds"):
            store.run(f"DELETE FROM {table} WHERE alert IN (SELECT id FROM alerts WHERE case_id = ?)", case)
        store.run("DELETE FROM alerts WHERE case_id = ?", case)
        store.run("DELETE FROM cases WHERE id = ?", case)
        store.changes += 1


def erase(store: Store, erasure: Decision, names: Iterable[str] = ()) -> None:
    """An erasure holds only hashes, so the store is searched for the names. The caller then has it scrubbed."""
    with store.transaction():
        if (store.value("SELECT at FROM decisions WHERE id = ?", erasure.id) or 0) >= erasure.at:
            return
        log.keep(store, erasure, sent=True)
        for hashed in erasure.covers:
            store.run(
                "INSERT INTO erasures VALUES (?, ?) ON CONFLICT DO UPDATE SET at = max(at, excluded.at)",
                hashed,
                erasure.at,
            )
        known = store.column(
            " UNION ".join(f"SELECT user FROM {table}" for table in ("alerts", "near_misses", "decisions"))
        )
        for user in {*known, *names}:
            if name_hash(user) in erasure.covers:
                _drop(store, user, erasure.at)
        store.set_fact("erasing", sorted({*store.fact("erasing", list[str], []), *erasure.covers}))


def _drop(store: Store, user: str, until: int) -> None:
    drop_cases(store, store.column("SELECT DISTINCT case_id FROM alerts WHERE user = ?", user))
    store.run("DELETE FROM near_misses WHERE user = ?", user)
    for decision in log.decisions(store, "user IN (?, '') AND at <= ?", user, until):
        if decision.concerns(user):
            log.keep(store, decision.blanked(), sent=False)
