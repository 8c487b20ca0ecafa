"""What the pipeline has produced goes into the store. Anything may come twice, and in any order."""

from collections.abc import Iterator
from contextlib import contextmanager

import msgspec

from offhabit.console import cases, erasing, log
from offhabit.console.decisions import Decision
from offhabit.console.store import Store
from offhabit.errors import UsageError
from offhabit.outputs.case_view import headline, microseconds_of, standing_of, techniques_of, telling
from offhabit.outputs.search import searchable
from offhabit.people.masking import masked_alert
from offhabit.people.pseudonyms import PSEUDONYM
from offhabit.schema.alerts import Finding
from offhabit.schema.events import DAY
from offhabit.schema.shortlist import Shortlist
from offhabit.triage.ledger import Entry
from offhabit.triage.outlines import Outline, outlines

_ORDER = list(cases.FORMS)


class Intake:
    """`produced` is always the wall time at which the pipeline gave something, to compare with erasures."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.touched: set[str] = set()

    def alert(self, alert: Finding, produced: int) -> None:
        store = self._store
        form = "outline" if isinstance(alert, Outline) else standing_of(alert)
        known = store.run("SELECT form, case_id FROM alerts WHERE id = ?", alert.id)
        if known and _ORDER.index(known[0]["form"]) >= _ORDER.index(form):
            return
        # One that went out with pseudonyms also comes as it was before.
        if not PSEUDONYM.fullmatch(alert.user) and produced > log.erased_until(store, alert.user):
            _put(store, alert, form)
            self.touched |= {alert.case.id, *(row["case_id"] for row in known)}

    def ledger(self, entries: list[Entry], produced: int) -> None:
        known = set(self._store.column("SELECT id FROM alerts"))
        if any(entry.id not in known for entry in entries):
            for outline in outlines(entries, self._store.settings):
                self.alert(outline, produced)

    def shortlist(self, shortlist: Shortlist, produced: int) -> None:
        store, start = self._store, shortlist.start
        self.key(shortlist.key, produced)
        day = str(store.time(start).date())
        store.put("windows", start=start, day=day, active=shortlist.active, scored=shortlist.scored)
        for miss in shortlist.near_misses:
            if produced > log.erased_until(store, miss.user):
                body = msgspec.json.encode(miss)
                store.put("near_misses", start=start, user=miss.user, day=day, score=miss.score, body=body)
        for alert, grounds in shortlist.grounds.items():
            store.put("grounds", alert=alert, start=start, body=msgspec.json.encode(grounds))
        store.changes += 1

    def key(self, fingerprint: str, produced: int) -> None:
        """Of the pseudonyms with which the pipeline last ran."""
        if produced >= self._store.fact("pipeline key", tuple[str, int], ("", 0))[1]:
            self._store.set_fact("pipeline key", (fingerprint, produced))

    def verdict(self, alert: str, verdict: bool | None, at: int) -> None:
        """`alert` may be either of its ids."""
        row = self._store.run("SELECT id, case_id FROM alerts WHERE id = ? OR shown_id = ?", alert, alert)
        if row:
            log.keep_verdict(self._store, row[0]["id"], verdict, at)
            self.touched.add(row[0]["case_id"])

    def decision(self, decision: Decision) -> None:
        """One that was made earlier, as Kafka kept it."""
        store = self._store
        if decision.kind == "forget":
            erasing.erase(store, decision)
        elif not store.value("SELECT 1 FROM decisions WHERE id = ?", decision.id):
            erased = decision.user and decision.at <= log.erased_until(store, decision.user)
            log.keep(store, decision.blanked() if erased else decision, sent=not erased)
            self.touched |= {decision.case} - {""}


@contextmanager
def taking(store: Store) -> Iterator[Intake]:
    """All or nothing."""
    with store.transaction():
        intake = Intake(store)
        yield intake
        cases.refresh(store, intake.touched)


def _put(store: Store, alert: Finding, form: str) -> None:
    shown = masked_alert(alert, store.pseudonyms)
    store.put(
        "alerts",
        id=alert.id,
        case_id=alert.case.id,
        user=alert.user,
        start=microseconds_of(alert.window_start),
        day=str(alert.window_start.date()),
        form=form,
        rank=alert.rank,
        telling=telling(alert),
        techniques="|".join(["", *techniques_of(alert), ""]),
        shown_id=shown.id,
        shown_headline=headline(shown),
        shown_words=searchable(shown),
    )
    store.put("bodies", alert=alert.id, body=msgspec.json.encode(alert))


def follow_key(store: Store) -> None:
    """Renew what is shown, if the pseudonyms' key has changed."""
    if store.fact("key", str, "") == store.pseudonyms.fingerprint:
        return
    with taking(store) as intake:
        for identifier, form in store.run("SELECT id, form FROM alerts"):
            (alert,) = cases.alerts_where(store, "id = ?", identifier)
            _put(store, alert, form)
            intake.touched.add(alert.case.id)
        store.set_fact("key", store.pseudonyms.fingerprint)


def require_key(store: Store) -> None:
    """A console without the pipeline's key would show the names that the pipeline hides."""
    if store.fact("pipeline key", tuple[str, int], ("", 0))[0] and not store.pseudonyms:
        raise UsageError("the pipeline uses pseudonyms: give the console the same OFFHABIT_PSEUDONYMS_KEY")


def expire(store: Store) -> None:
    """Drop what is older than `alerts.remember_days` by the logs' time, except the cases that someone worked on."""
    latest = store.value("SELECT max(start) FROM windows") or 0
    before = latest - store.settings.alerts.remember_days * DAY
    with store.transaction():
        old = store.column(
            "SELECT id FROM cases WHERE latest < ? AND id NOT IN (SELECT case_id FROM decisions WHERE kind != 'look')",
            before,
        )
        erasing.drop_cases(store, old)
        for table in ("windows", "near_misses", "grounds"):
            store.run(f"DELETE FROM {table} WHERE start < ?", before)
