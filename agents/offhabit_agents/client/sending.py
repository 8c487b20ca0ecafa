"""Files to the raw topic, in time order, and the request to close the last windows."""

import uuid
from collections.abc import Callable, Iterable
from itertools import cycle

import polars as pl
from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient

from offhabit.formats.output import to_json_lines
from offhabit.formats.reader import LogReader
from offhabit.messages import Close, Directory
from offhabit.people.directory import directory_of
from offhabit.reading.results import Totals
from offhabit.reading.sources import Source
from offhabit.runner.ordering import TimeOrder
from offhabit.runner.scan import Progress
from offhabit.settings import Settings
from offhabit.stages.calendar import Calendar
from offhabit_agents.broker.connection import connect, offsets
from offhabit_agents.broker.groups import describe_groups
from offhabit_agents.broker.topics import Topics, ensure_topics, partitions_of
from offhabit_agents.broker.transport import post
from offhabit_agents.broker.writer import Writer
from offhabit_agents.client.receipts import expecting

_PATIENCE_SECONDS = 120
_RUN_EVENTS = 5000  # to one partition, before the next has its turn
_REMIND_SECONDS = 20


class Sender:
    def __init__(self, settings: Settings) -> None:
        self.totals = Totals()
        self._settings = settings
        self._topics = Topics(settings)
        self._snapshots = directory_of(settings)
        self._reader = LogReader(settings, self._snapshots)
        self._admin: AdminClient = connect(settings)
        self._writer = Writer(settings, patience=_PATIENCE_SECONDS, compression="lz4")
        self._latest: int | None = None

    def send(self, sources: list[Source], progress: Progress, *, may_be_empty: bool) -> None:
        with TimeOrder() as order:
            with progress("Reading", sum(source.size for source in sources) or None) as advance:
                for source in sources:
                    for parsed in self._reader.read(source, progress=advance):
                        self.totals.take(parsed)
                        order.add(parsed.events)
            if self.totals.overall.read or not may_be_empty:
                self.totals.require_readable()
            self._post_directory()
            ensure_topics(self._admin, self._settings, [self._topics.raw])
            with progress("Sending", order.rows) as advance:
                self._produce(order, advance)

    def _post_directory(self) -> None:
        """It is in the windows' input before any of the events can be."""
        if self._snapshots:
            ensure_topics(self._admin, self._settings, [self._topics.rows])
        for snapshot in self._snapshots:
            post(self._writer, self._topics.rows, range(self._settings.shards), Directory(snapshot))
        self._writer.confirm()

    def _produce(self, frames: Iterable[pl.DataFrame], advance: Callable[[float], None]) -> None:
        topic = self._topics.raw
        turns = cycle(number for _, number in partitions_of(self._admin, [topic]))
        for frame in frames:
            for run in frame.iter_slices(_RUN_EVENTS):
                partition = next(turns)
                for line in to_json_lines(run, for_kafka=True).split(b"\n")[:-1]:
                    self._writer.write(topic, line, partition=partition)
                self._writer.check()
                advance(len(run))
            self._latest = frame["time"][-1]
        self._writer.confirm()

    def close_windows(self, note: Callable[[str], None]) -> None:
        """Close every window up to that of the last event sent (or all, if none was), and wait for their alerts."""
        settings, topics = self._settings, self._topics
        ensure_topics(self._admin, settings, [topics.rows, topics.receipts])
        ends = offsets(self._admin, partitions_of(self._admin, topics.logs))
        until = None if self._latest is None else Calendar(settings).bounds(self._latest)[1]
        request = Close(until, {f"{topic}:{number}": end for (topic, number), end in ends.items()}, uuid.uuid4().hex)
        with expecting(self._admin, settings) as wait:
            post(self._writer, topics.rows, range(settings.shards), request)
            self._writer.confirm()
            told: list[str] = []
            while not wait({"token": request.token}, _REMIND_SECONDS):
                if (absent := self._stages_without_worker()) and absent != told:
                    note(f"Waiting: no worker with --prefix {settings.prefix} runs {', '.join(absent)}.")
                told = absent

    def _stages_without_worker(self) -> list[str]:
        groups = {self._topics.group(stage): stage for stage in ("ingest", *self._topics.stateful_stages)}
        absent = []
        for group, answer in describe_groups(self._admin, self._settings, list(groups)).items():
            try:
                if not answer.result().members:
                    absent.append(groups[group])
            except KafkaException as error:
                if error.args[0].code() == KafkaError.GROUP_ID_NOT_FOUND:
                    absent.append(groups[group])
        return absent
