"""Every use of Faust's private parts. Its version is pinned, and a test fails if they move."""

import asyncio
from contextlib import suppress
from typing import Any

import faust
from aiokafka.errors import KafkaError
from aiokafka.structs import OffsetAndMetadata, TopicPartition
from faust.stores.rocksdb import RocksDBOptions, Store
from faust.types import TP
from rocksdict import Rdict

# Where Faust keeps, in each partition's database, the last changelog offset applied to it.
OFFSET_KEY: bytes = Store.offset_key

# Faust's defaults would give each partition 2 GiB of cache, for values that are read once.
_ROCKSDB = {"block_cache_size": 4 << 20, "write_buffer_size": 16 << 20, "max_open_files": 256}


def table_options() -> dict[str, Any]:
    return {"driver": "rocksdict", **_ROCKSDB}


def open_database(path: Any) -> Rdict:
    """A partition's database, opened as Faust would open it."""
    options: Any = _ROCKSDB
    found: Rdict = RocksDBOptions(**options, use_rocksdict=True).open(path)
    return found


def database(table: Any, partition: int) -> Rdict:
    found: Rdict = table.data._db_for_partition(partition)
    return found


def keep_databases_open(table: Any) -> None:
    """Faust closes a revoked partition's database by forgetting it. While anything still refers to that handle, the
    partition cannot come back to this process. No other process uses our folder, so it need not be closed.
    """
    table.data.revoke_partitions = lambda table, partitions: None


class _NoOffsets(dict[TP, None]):
    def __getitem__(self, key: TP) -> None:
        return None


def deliver_everything(app: faust.App) -> None:
    """Take two decisions away from Faust's consumer, before it starts.

    It drops what lies below the highest offset that it has seen, even after a seek back, which loses records when a
    fetch overtakes a rebalance: our agents know which offset they need. And it sleeps a second whenever a queue
    fills, where waiting for room is back-pressure enough.
    """
    consumer: Any = app.consumer
    consumer._read_offset = _NoOffsets()
    consumer.on_buffer_full = lambda partition: None


def is_recovered(app: faust.App) -> bool:
    """Faust also calls `on_recover` when a rebalance has cut the reading of the changelog short, and again later."""
    recovery: Any = app.tables.recovery  # type: ignore[attr-defined]
    return not (recovery.signal_recovery_start.is_set() or recovery.need_recovery())


async def commit(app: faust.App, topic: str, partition: int, offset: int) -> None:
    """Commit exactly this offset. Faust's own way ends the app if the broker is away."""
    thread = _thread(app)
    offsets = {TopicPartition(topic, partition): OffsetAndMetadata(offset, "")}
    await thread.call_thread(_outcome, thread._ensure_consumer().commit, offsets)


async def committed(app: faust.App, topic: str, partition: int) -> int | None:
    thread = _thread(app)
    offset: int | None = await thread.call_thread(thread._ensure_consumer().committed, TopicPartition(topic, partition))
    return offset


async def seek(app: faust.App, topic: str, partition: int, offset: int) -> None:
    """On the consumer's own thread, where Faust's `seek` races with the fetcher."""
    thread = _thread(app)

    async def move() -> None:
        thread._ensure_consumer().seek(TopicPartition(topic, partition), offset)

    await thread.call_thread(_outcome, move)


async def leave_group(app: faust.App) -> None:
    """All that matters of Faust's own stop, which takes seconds and hangs during a recovery."""
    thread = _thread(app)
    await thread.call_thread(thread._ensure_consumer().stop)


def _thread(app: faust.App) -> Any:
    consumer: Any = app.consumer
    return consumer._thread


async def _outcome(call: Any, *arguments: Any) -> None:
    """A commit or a seek that meets a rebalance has nothing left to do: the next owner goes by the checkpoint."""
    with suppress(KafkaError, AssertionError, TimeoutError):
        await asyncio.wait_for(call(*arguments), 10)
