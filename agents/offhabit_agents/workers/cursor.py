"""Turns what a consumer returns into batches that each say which offsets they cover.

The loops over records stay in C: they set the product's speed.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress, count, groupby, pairwise
from operator import methodcaller
from typing import Any

import numpy as np
from confluent_kafka import Message

from offhabit.messages import Facts
from offhabit_agents.broker.connection import Partition

_offset, _error, _epoch = map(methodcaller, ("offset", "error", "leader_epoch"))


@dataclass(frozen=True)
class Batch:
    """Records of one partition and one leader's epoch, in order; or none, to say how far it has been read."""

    partition: Partition
    facts: Facts
    record_epoch: int | None  # of the last record read so far
    records: list[Message] = field(default_factory=list)

    @property
    def offsets(self) -> Sequence[int]:
        span = range(self.records[0].offset(), self.records[-1].offset() + 1) if self.records else range(0)
        return span if len(span) == len(self.records) else list(map(_offset, self.records))


class Timestamps(Sequence[int]):
    """Looked up on demand, since only lines without a year need them."""

    def __init__(self, records: list[Message]) -> None:
        self._records = records

    def __len__(self) -> int:
        return len(self._records)

    def __getitem__(self, number: Any) -> Any:
        return self._records[number].timestamp()[1]


def by_partition(found: list[Message]) -> dict[Partition, list[Message]]:
    messages: dict[Partition, list[Message]] = defaultdict(list)
    for topic, run in groupby(found, Message.topic):
        for number, part in groupby(run, Message.partition):
            messages[topic, number] += part
    return messages


def _runs(records: list[Message]) -> Iterator[list[Message]]:
    """Cut where the epoch changes or the offsets go back, as after a rebalance or the loss of a tail."""
    if not records:
        return
    first, last = records[0], records[-1]
    if _epoch(first) == _epoch(last) and last.offset() - first.offset() + 1 == len(records):
        yield records
        return
    for _, group in groupby(records, _epoch):
        run = list(group)
        cuts = np.flatnonzero(np.diff(np.fromiter(map(_offset, run), np.int64, len(run))) <= 0) + 1
        yield from (run[start:stop] for start, stop in pairwise([0, *cuts.tolist(), len(run)]))


@dataclass
class Cursor:
    """One partition, from its assignment until the next rebalance."""

    partition: Partition
    topic_id: str
    position: int  # the next offset to read
    backlog: int  # where it ended when it was assigned
    epoch: int | None = None  # of the last record read

    def advance(self, messages: list[Message], wall: int, first_offset: Callable[[Partition], int]) -> Iterator[Batch]:
        """`messages` are records, and notices of the partition's end, which pass markers and aborted records."""
        start = 0
        for stop in [*compress(count(), map(_error, messages)), len(messages)]:
            for run in _runs(messages[start:stop]):
                first = self._first(run[0].offset(), first_offset)
                self.position, self.epoch = run[-1].offset() + 1, _epoch(run[0])
                yield Batch(self.partition, self._facts(first, wall, False, self.epoch), self.epoch, run)
            if stop < len(messages) and (end := messages[stop].offset()) != self.position:
                first, self.position = self._first(end, first_offset), end
                yield Batch(self.partition, self._facts(first, wall, False, self.epoch), self.epoch)
            start = stop + 1

    def _first(self, offset: int, first_offset: Callable[[Partition], int]) -> int:
        """Where a batch that starts at `offset` begins to cover. Transactions leave gaps too, so of a gap only what
        lies before the partition's beginning is lost.
        """
        if offset <= self.position:
            return offset
        return max(self.position, min(offset, first_offset(self.partition)))

    def report(self, wall: int, end: int, leader_epoch: int | None) -> Batch:
        """At the very end, the leader's epoch shows a lost tail before any new record does."""
        self.backlog = min(self.backlog, end)
        drained = self.position == end
        epoch = leader_epoch if drained and leader_epoch is not None else self.epoch
        return Batch(self.partition, self._facts(self.position, wall, drained, epoch), self.epoch)

    def _facts(self, first: int, wall: int, drained: bool, epoch: int | None) -> Facts:
        return Facts(
            self.position, drained, wall, topic_id=self.topic_id, first=first, epoch=epoch, backlog=self.backlog
        )
