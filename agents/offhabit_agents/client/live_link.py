"""A console's link to a live deployment."""

import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import msgspec
from confluent_kafka import Message

from offhabit.console import intake
from offhabit.console.decisions import VERDICTS, Decision, now
from offhabit.console.intake import Intake
from offhabit.console.store import Store
from offhabit.errors import OffhabitError, UsageError
from offhabit.messages import Tuning
from offhabit.outputs.kept_events import KeptEvents
from offhabit.outputs.source_health import SourceHealth
from offhabit.people.pseudonyms import Pseudonyms
from offhabit.reading.results import Reject
from offhabit.runner.keeper import EVENTS_FOLDER
from offhabit.schema.alerts import Alert, Feedback, Provisional, to_json
from offhabit.schema.shortlist import Shortlist, Unmasked
from offhabit.settings import Settings
from offhabit.stages.state import StageId
from offhabit_agents.broker.connection import Partition, connect, kafka_errors, offsets
from offhabit_agents.broker.reading import produced
from offhabit_agents.broker.topics import Topics, ensure_topics, existing_partitions, identity_of, partitions_of
from offhabit_agents.broker.transport import post
from offhabit_agents.broker.writer import Writer
from offhabit_agents.client.catching_up import Catcher, Positions
from offhabit_agents.client.live_events import take_events
from offhabit_agents.client.stored import stored_parts

if TYPE_CHECKING:
    from offhabit.console.service import Console

T = TypeVar("T")

_RECORDS_AT_ONCE = 200  # in one transaction, which holds up the pages
_PATIENCE_SECONDS = 20
# Events never pause, and the state is large: both are read no more often than this.
_CALM_SECONDS = 5


class LiveLink:
    live = True

    def __init__(self, folder: Path, settings: Settings, note: Callable[[str], None]) -> None:
        self.events = KeptEvents(folder / EVENTS_FOLDER, settings.timezone)
        self._settings, self._topics, self._note = settings, Topics(settings), note
        self._writer: Writer | None = None
        self._events_due = self._state_due = 0.0
        self._state_version: object = None
        with kafka_errors(settings):
            self._admin = connect(settings)
            existing_partitions(self._admin, self._topics.alerts)
            ensure_topics(self._admin, settings, [self._topics.decisions, self._topics.shortlists])
            self._identity = identity_of(self._admin, self._topics.decisions)
            self._catcher = Catcher(self._admin, settings)

    def pull(self, console: "Console") -> bool:
        """Erasures come before what they erase, and alerts before the verdicts on them."""
        store, topics = console.store, self._topics
        with kafka_errors(self._settings):
            names = [topics.decisions, topics.shortlists, topics.alerts, topics.provisional, topics.feedback]
            names += [topics.rejects, topics.rows, topics.changelog("combiner")]
            ends = offsets(self._admin, partitions_of(self._admin, names))
            read = partial(self._read, store, ends)
            if self._state_version is None:
                self._claim(store)
            read(topics.decisions, lambda into, record: into.decision(_decoded(record, Decision)))
            if self._state_version is None:
                console.population.renew()  # whose names to hide
            read(topics.shortlists, _take_shortlist)
            read(topics.alerts, lambda into, record: into.alert(_decoded(record, Alert), produced(record)))
            read(topics.provisional, lambda into, record: into.alert(_decoded(record, Provisional), produced(record)))
            self._read_state(console, ends.get((topics.changelog("combiner"), 0)))
            read(topics.feedback, _take_verdict)
            read(topics.rejects, partial(_take_reject, store))
            if time.monotonic() < self._events_due:
                return False
            positions = Positions(store, topics.rows)
            with closing(self._catcher.records(topics.rows, positions, ends)) as records:
                more = take_events(store, self.events, records, positions)
            self._events_due = time.monotonic() + (0 if more else _CALM_SECONDS)
            return more

    def _claim(self, store: Store) -> None:
        prefix, identity = store.fact("deployment", tuple[str, str], (self._settings.prefix, self._identity))
        if prefix != self._settings.prefix:
            raise UsageError(f"the store in {store.folder} is of the deployment {prefix}: give another --store")
        with store.transaction():
            if identity != self._identity:  # Kafka has lost its copy
                store.run("UPDATE decisions SET sent = 0")
                store.run("DELETE FROM facts WHERE name LIKE 'positions in %'")
            store.set_fact("deployment", (prefix, self._identity))

    def _read(
        self, store: Store, ends: dict[Partition, int], topic: str, take: Callable[[Intake, Message], None]
    ) -> None:
        positions = Positions(store, topic)
        saved = dict(positions.next)
        with closing(self._catcher.records(topic, positions, ends)) as records:
            while (batch := list(islice(records, _RECORDS_AT_ONCE))) or positions.next != saved:
                with intake.taking(store) as into:
                    for record in batch:
                        try:
                            take(into, record)
                        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
                            self._note(f"offhabit: skipping offset {record.offset()} of {topic}: {error}")
                    positions.save()
                saved = dict(positions.next)

    def _read_state(self, console: "Console", checkpoint: int | None) -> None:
        """Once a window has closed, until a checkpoint has it."""
        store = console.store
        latest = store.value("SELECT max(start) FROM windows") or 0
        behind = console.population.closed_until <= latest and time.monotonic() >= self._state_due
        if self._state_version is None or (behind and self._state_version != (checkpoint, latest)):
            began, entries = now(), console.population.renew()
            with intake.taking(store) as into:
                # An erasure may not have reached the checkpoint yet, and what came after one is in the topics.
                into.ledger(entries, produced=0)
                for entry in entries:
                    if entry.verdict is not None:
                        into.verdict(entry.id, entry.verdict, at=0)
            self._state_version = checkpoint, latest
            self._state_due = time.monotonic() + _CALM_SECONDS + (now() - began) / 1e6

    def push(self, decisions: list[Decision], tuning: Tuning | None) -> None:
        topics, pseudonyms = self._topics, Pseudonyms(self._settings.pseudonyms.key)
        writer = self._writer = self._writer or Writer(self._settings, patience=_PATIENCE_SECONDS)
        try:
            for decision in decisions:
                writer.write(topics.decisions, msgspec.json.encode(decision), decision.id.encode())
                if decision.kind == "verdict" and decision.alert:
                    feedback = Feedback(pseudonyms.id(decision.alert), VERDICTS[decision.value])
                    writer.write(topics.feedback, to_json(feedback), feedback.alert_id.encode())
            if tuning:
                post(writer, topics.scores, [0], tuning)
            writer.confirm()
        except OffhabitError:
            self._writer = None  # one that has failed takes nothing more
            raise

    def stage(self, which: StageId) -> dict[str, bytes] | None:
        with kafka_errors(self._settings):
            return stored_parts(self._admin, self._settings, which.kind, which.shard)

    def close(self) -> None:
        self._catcher.close()


def _decoded(record: Message, kind: type[T]) -> T:
    return msgspec.json.decode(record.value() or b"", type=kind)


def _take_shortlist(into: Intake, record: Message) -> None:
    output = msgspec.json.decode(record.value() or b"", type=Shortlist | Unmasked)
    into.key(output.key, produced(record))
    if isinstance(output, Shortlist):
        into.shortlist(output, produced(record))
    elif alert := output.alert or output.provisional:
        into.alert(alert, produced(record))


def _take_verdict(into: Intake, record: Message) -> None:
    feedback = _decoded(record, Feedback)
    into.verdict(feedback.alert_id, feedback.verdict, produced(record))


def _take_reject(store: Store, _: Intake, record: Message) -> None:
    if (topic := _decoded(record, Reject).topic) in Topics(store.settings).logs:
        sources = store.fact("sources", dict[str, SourceHealth], {})
        sources.setdefault(topic, SourceHealth()).rejected += 1
        store.set_fact("sources", sources)
