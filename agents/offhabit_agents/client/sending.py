"""Files to the raw topic, in time order."""

from collections.abc import Callable, Iterable
from itertools import cycle

import polars as pl
from confluent_kafka.admin import AdminClient

from offhabit.formats.output import to_json_lines
from offhabit.formats.reader import LogReader
from offhabit.messages import Directory
from offhabit.people.directory import directory_of
from offhabit.reading.results import Totals
from offhabit.reading.sources import Source
from offhabit.runner.ordering import TimeOrder
from offhabit.runner.scan import Progress
from offhabit.settings import Settings
from offhabit.stages.calendar import Calendar
from offhabit_agents.broker.connection import connect
from offhabit_agents.broker.topics import Topics, ensure_topics, partitions_of
from offhabit_agents.broker.transport import post
from offhabit_agents.broker.writer import Writer

_PATIENCE_SECONDS = 120
_RUN_EVENTS = 5000  # to one partition, before the next has its turn


class Sender:
    def __init__(self, settings: Settings) -> None:
        self.totals = Totals()
        self._settings = settings
        self._topics = Topics(settings)
        self._snapshots = directory_of(settings)
        self._reader = LogReader(settings, self._snapshots)
        self._admin: AdminClient = connect(settings)
        self._writer = Writer(settings, patience=_PATIENCE_SECONDS, compression=settings.kafka.compression)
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
            ensure_topics(self._admin, self._settings, [self._topics.rows, self._topics.scores])
        for snapshot in self._snapshots:
            post(self._writer, self._topics.rows, range(self._settings.shards), Directory(snapshot))
        if self._snapshots and self._settings.pseudonyms.key:
            post(self._writer, self._topics.scores, [0], Directory(self._snapshots[-1]))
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

    def last_window_end(self) -> int | None:
        """Of the events sent."""
        return None if self._latest is None else Calendar(self._settings).bounds(self._latest)[1]
