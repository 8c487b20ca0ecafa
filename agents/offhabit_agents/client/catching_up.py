"""Reading topics from where a console's store says that it stopped."""

from collections.abc import Generator

from confluent_kafka import Message, TopicPartition
from confluent_kafka.admin import AdminClient

from offhabit.console.store import Store
from offhabit.settings import Settings
from offhabit_agents.broker.connection import Partition, offsets
from offhabit_agents.broker.reading import open_reader, poll


class Positions:
    """The next offset to read, by partition. They count once `save` is called in the store's transaction."""

    def __init__(self, store: Store, topic: str) -> None:
        self._store, self._fact = store, f"positions in {topic}"
        self.next = store.fact(self._fact, dict[int, int], {})

    def save(self) -> None:
        self._store.set_fact(self._fact, self.next)


class Catcher:
    def __init__(self, admin: AdminClient, settings: Settings) -> None:
        self._admin = admin
        self._consumer = open_reader(settings, {})

    def records(self, topic: str, positions: Positions, ends: dict[Partition, int]) -> Generator[Message, None, None]:
        """Those before `ends`. Each counts as read as it is given."""
        behind = {at: end for at, end in ends.items() if at[0] == topic and end != positions.next.get(at[1], 0)}
        if not behind:
            return
        starts = offsets(self._admin, list(behind), first=True)
        for at, end in behind.items():
            # A position past the end is from an earlier topic of that name.
            if starts[at] < positions.next.get(at[1], 0) < end:
                starts[at] = positions.next[at[1]]
        self._consumer.assign([TopicPartition(*at, start) for at, start in starts.items()])
        try:
            for record in poll(self._consumer, self._admin, behind):
                if record is not None:
                    positions.next[record.partition()] = record.offset() + 1
                    yield record
        finally:
            self._consumer.unassign()
        positions.next |= {number: end for (_, number), end in behind.items()}

    def close(self) -> None:
        self._consumer.close()
