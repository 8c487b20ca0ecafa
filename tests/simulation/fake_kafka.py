"""As much of Kafka as the simulation needs, in memory."""

from collections import defaultdict
from typing import NamedTuple

from offhabit_agents.broker.writer import ANY_PARTITION

BAD, NO_USER, MARKER = -1, -2, -3


class Record(NamedTuple):
    """As a consumer returns it. `row` is that of its event, or one of the three names above."""

    at: int
    epoch: int | None
    row: int
    is_end: bool = False

    def offset(self):
        return self.at

    def leader_epoch(self):
        return self.epoch

    def error(self):
        return self.is_end or None


class RawPartition:
    def __init__(self, topic_id):
        self.topic_id = topic_id
        self.epoch = 0
        self.log = []

    def append(self, row):
        self.log.append(Record(len(self.log), self.epoch, row))

    def lose_tail(self, keep):
        self.epoch += 1
        del self.log[keep:]

    def resume_at(self, position, epoch):
        """A consumer that last read in `epoch` goes back to where the log has since diverged."""
        later = [record.at for record in self.log if epoch is not None and record.epoch > epoch]
        return min(position, len(self.log), *later[:1])

    def fetch(self, position, most):
        found = [record for record in self.log[position : position + most] if record.row != MARKER]
        return found + [Record(len(self.log), None, MARKER, is_end=True)] * (position + most >= len(self.log))


class Writer:
    """Records reach their topics when they are confirmed or flushed; a crash loses the last few."""

    def __init__(self, topics):
        self._topics = topics
        self._queued = []

    def write(self, topic, value, key=None, partition=ANY_PARTITION):
        self._queued.append((topic, max(0, partition), value))

    def reject(self, reject):
        self.write("rejects", reject)

    def confirm(self, share=1.0):
        for topic, partition, value in self._queued[: round(share * len(self._queued))]:
            self._topics[topic, partition].append(value)
        self._queued = []


class Table(dict):
    written = 0

    def write(self, items):
        for key, value in items.items():
            self.pop(key) if value is None else self.update({key: value})


def topics():
    return defaultdict(list)
