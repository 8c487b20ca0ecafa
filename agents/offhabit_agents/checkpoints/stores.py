"""Where checkpoints lie: a partition of a changelog, and its copy in a RocksDB table."""

from collections.abc import Iterable, Mapping

from rocksdict import Rdict, WriteBatch

from offhabit_agents.broker.writer import Writer
from offhabit_agents.checkpoints.faust_internals import OFFSET_KEY


class Changelog:
    """A changelog's partition that holds nothing yet."""

    def __init__(self, writer: Writer, topic: str, partition: int) -> None:
        self._writer = writer
        self._topic = topic
        self._partition = partition

    def keys(self) -> Iterable[bytes]:
        return ()

    def get(self, key: bytes) -> bytes | None:
        return None

    def write(self, items: Mapping[bytes, bytes | None]) -> None:
        self.append(items)

    def append(self, items: Mapping[bytes, bytes | None]) -> int:
        """Gives the offset of the last, once the broker has them all."""
        for key, value in items.items():
            self._writer.write(self._topic, value, key, self._partition)
        return self._writer.confirm()[self._topic, self._partition] - 1


class LocalCopy:
    """A partition of a Faust table, for reading."""

    def __init__(self, database: Rdict) -> None:
        self._database = database

    def keys(self) -> list[bytes]:
        return [key for key in self._database.keys() if isinstance(key, bytes) and key != OFFSET_KEY]  # noqa: SIM118

    def get(self, key: bytes) -> bytes | None:
        value: bytes | None = self._database.get(key)
        return value


class TablePartition(LocalCopy):
    """A partition of a Faust table that is never ahead of its changelog."""

    def __init__(self, database: Rdict, changelog: Changelog) -> None:
        super().__init__(database)
        self._changelog = changelog
        self.written = 0

    def catch_up(self, records: Iterable[tuple[bytes, bytes | None]]) -> None:
        """With the changelog's own records, in order. Faust's mark stays, since to apply them again does no harm."""
        for key, value in records:
            if value is None:
                self._database.delete(key)
            else:
                self._database.put(key, value)

    def write(self, items: Mapping[bytes, bytes | None]) -> None:
        last = self._changelog.append(items)
        batch = WriteBatch(raw_mode=True)
        for key, value in items.items():
            if value is None:
                batch.delete(key)
            else:
                batch.put(key, value)
                self.written += len(value)
        # If another worker wrote in between, the mark stays, and the next recovery reads what it wrote.
        if int(self.get(OFFSET_KEY) or -1) + len(items) == last:
            batch.put(OFFSET_KEY, str(last).encode())
        self._database.write(batch)
