"""Reading the topics that others write to, in batches. Faust's own consumer is fifty times too slow for this."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import filterfalse, groupby
from typing import Any

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition
from confluent_kafka.admin import AdminClient

from offhabit.errors import OffhabitError
from offhabit.settings import Settings
from offhabit.settings.duration import microseconds
from offhabit_agents import metrics
from offhabit_agents.broker.connection import Partition, offsets, open_consumer, persistently
from offhabit_agents.broker.contact import Contact
from offhabit_agents.broker.topics import Topics, identity_of

log = logging.getLogger(__name__)

_BATCH_RECORDS = 50_000
_BATCH_SECONDS = 0.25
_REPORT_SECONDS = 5
_ASK_SECONDS = 3
_REFUSALS = (KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError.GROUP_AUTHORIZATION_FAILED)


@dataclass(frozen=True)
class Batch:
    """Records of one partition, in order; or none, to say how far it has been read."""

    partition: Partition
    topic_id: str
    position: int  # the next offset to read
    wall: int
    drained: bool = False
    records: list[Message] = field(default_factory=list)


def offsets_of(records: list[Message]) -> Sequence[int]:
    span = range(records[0].offset(), records[-1].offset() + 1)
    return span if len(span) == len(records) else list(map(Message.offset, records))


class Timestamps(Sequence[int]):
    """Looked up on demand, since only lines without a year need them."""

    def __init__(self, records: list[Message]) -> None:
        self._records = records

    def __len__(self) -> int:
        return len(self._records)

    def __getitem__(self, number: Any) -> Any:
        return self._records[number].timestamp()[1]


class Intake:
    """The consumer of the ingest group. `read` is for one thread; `commit` and `positions` are for any."""

    def __init__(self, settings: Settings, admin: AdminClient) -> None:
        topics = Topics(settings)
        self.assignments = 0
        self.positions: dict[Partition, int] = {}
        self._admin = admin
        self._owned: set[Partition] = set()
        self._topic_ids: dict[str, str] = {}
        self._interval = min(_REPORT_SECONDS, max(_BATCH_SECONDS, microseconds(settings.window.idle) / 4e6))
        self._reported = 0.0
        self._at_end = False
        self._consumer = open_consumer(
            settings,
            topics.group("ingest"),
            {
                "partition.assignment.strategy": "roundrobin",
                "topic.metadata.refresh.interval.ms": 1000 * _REPORT_SECONDS,
                "queued.min.messages": 2 * _BATCH_RECORDS,
                "max.partition.fetch.bytes": 4 << 20,
            },
        )
        self._contact = Contact(settings, self._consumer)
        self._consumer.subscribe([*topics.logs, topics.feedback], on_assign=self._assigned, on_revoke=self._revoked)

    def _assigned(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._topic_ids = {}
        self._owned = {(each.topic, each.partition) for each in partitions}
        self.assignments += 1
        log.info("ingest is ready, with partitions [%s]", ", ".join(f"{t}:{n}" for t, n in sorted(self._owned)))
        try:
            found = consumer.committed(partitions, timeout=_ASK_SECONDS) if partitions else []
        except KafkaException:
            found = []
        self.positions = {(each.topic, each.partition): each.offset for each in found if each.offset >= 0}

    def _revoked(self, *_: object) -> None:
        self._owned, self.positions = set(), {}

    def read(self) -> list[Batch]:
        """What has arrived; and every few seconds, or on reaching an end, where each partition stands."""
        assignments = self.assignments
        found = self._consumer.consume(_BATCH_RECORDS, _BATCH_SECONDS)
        wall = time.time_ns() // 1000
        if found:
            self._contact.heard()
        self._contact.check()
        batches = []
        for partition, (records, position) in self._by_partition(found).items():
            if partition not in self._owned:
                continue
            if self.assignments != assignments:
                # Reading began again in the middle of this batch.
                records = sorted({record.offset(): record for record in records}.values(), key=Message.offset)
                position = max(position, records[-1].offset() + 1) if records else position
            self._check_gap(partition, records[0].offset() if records else position)
            self.positions = self.positions | {partition: position}
            if records:
                batches.append(Batch(partition, self._topic_id(partition), position, wall, records=records))
        if time.monotonic() - self._reported >= (min(1, self._interval) if self._at_end else self._interval):
            batches += self._reports(wall)
        return batches

    def _by_partition(self, found: list[Message]) -> dict[Partition, tuple[list[Message], int]]:
        """Each partition's records and next offset. The loops over records stay in C: they set the product's speed."""
        records: dict[Partition, list[Message]] = defaultdict(list)
        ends: dict[Partition, int] = {}
        if any(map(Message.error, found)):
            for notice in filter(Message.error, found):
                self._note(notice, ends)
            found = list(filterfalse(Message.error, found))
        for topic, run in groupby(found, Message.topic):
            for number, part in groupby(run, Message.partition):
                records[topic, number] += part
        for partition, read in records.items():
            ends[partition] = max(ends.get(partition, 0), read[-1].offset() + 1)
        return {partition: (records[partition], end) for partition, end in ends.items()}

    def _note(self, notice: Message, ends: dict[Partition, int]) -> None:
        error = notice.error()
        if error.code() == KafkaError._PARTITION_EOF:
            # This passes the markers and aborted records with which a partition may end.
            ends[notice.topic(), notice.partition()] = notice.offset()
            self._at_end = True
        elif error.fatal() or error.code() in _REFUSALS:
            raise OffhabitError(f"ingest cannot read: {error.str()}")
        else:
            log.warning("ingest: %s", error.str())

    def _check_gap(self, partition: Partition, offset: int) -> None:
        """Transactions leave gaps too, so ask where the partition now begins."""
        expected = self.positions.get(partition, offset)
        if offset > expected:
            lost = min(offset, persistently(offsets, self._admin, [partition], first=True)[partition]) - expected
            if lost > 0:
                metrics.LOST.labels("ingest").inc(lost)
                log.error("%d records of %s:%d were deleted by retention before they were read", lost, *partition)

    def _topic_id(self, partition: Partition) -> str:
        if partition[0] not in self._topic_ids:
            self._topic_ids[partition[0]] = persistently(identity_of, self._admin, partition[0])
        return self._topic_ids[partition[0]]

    def _reports(self, wall: int) -> Iterator[Batch]:
        """A partition is drained only on the broker's word, given after `wall`: silence may hide a backlog."""
        self._reported, self._at_end = time.monotonic(), False
        try:
            ends = offsets(self._admin, self.positions, timeout=_ASK_SECONDS)
        except KafkaException:
            return
        for partition, position in self.positions.items():
            yield Batch(partition, self._topic_id(partition), position, wall, position >= ends[partition])

    def commit(self, positions: dict[Partition, int]) -> None:
        """One that fails costs a replay, and nothing else."""
        with suppress(KafkaException):
            self._consumer.commit(offsets=[TopicPartition(*each, offset) for each, offset in positions.items()])

    def close(self) -> None:
        self._consumer.close()
