"""The Faust agent of a stage that has state: the window, each detector, the combiner."""

import asyncio
import logging
import time
from functools import partial
from typing import Any

import faust
from confluent_kafka import KafkaException
from faust.types import Message

from offhabit.errors import OffhabitError
from offhabit_agents import metrics
from offhabit_agents.broker.connection import Partition, offsets, persistently
from offhabit_agents.broker.reading import read_partition
from offhabit_agents.broker.topics import identity_of
from offhabit_agents.checkpoints import faust_internals
from offhabit_agents.checkpoints.state_folder import prepare
from offhabit_agents.checkpoints.stores import Changelog, TablePartition
from offhabit_agents.workers.agent import Agent, App, Shared
from offhabit_agents.workers.partition_task import PartitionTask

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.5
_STARVED_SECONDS = 3
# aiokafka can be left outside its group, with no error, until the process ends.
_REJOIN_SECONDS = 240


class _App(App):
    class BootStrategy(faust.app.BootStrategy):
        enable_kafka_producer = False  # Faust's own cannot prove that a write arrived


class StageAgent(Agent):
    def __init__(self, shared: Shared, name: str) -> None:
        super().__init__(shared, name, _App)
        self._input = self.topics.input(name)
        self._changelog = self.topics.changelog(name)
        self._tasks: dict[int, PartitionTask] = {}
        self._lock = asyncio.Lock()
        self._finished = False
        self._fed_at = self._rebalanced_at = time.monotonic()
        self._recovery: list[metrics.Reading] = []
        self._recovered_at = 0.0
        self._ends: dict[Partition, int] = {}
        shards = self.topics.shards(name)
        topic = partial(self.app.topic, key_type=bytes, value_type=bytes, partitions=shards, acks=False)
        self._table = self.app.Table(
            "state",
            key_type=bytes,
            value_type=bytes,
            partitions=shards,
            changelog_topic=topic(self._changelog),
            recovery_buffer_size=16,
            on_changelog_event=self._on_changelog,
            options=faust_internals.table_options(),
        )
        self._table.on_recover(self.guarded(self._take_over))
        self.app.on_partitions_revoked.connect(self.guarded(self._release_partitions), weak=False)
        self.app.agent(topic(self._input), name=name)(self.guarded(self._consume))

    async def start(self) -> None:
        await self.run(self._prepare_folder)
        faust_internals.deliver_everything(self.app)
        faust_internals.keep_databases_open(self._table)
        await asyncio.gather(self.app.start(), self._tick())

    def _prepare_folder(self) -> None:
        admin = self.shared.admin
        ends = persistently(
            offsets, admin, [(self._changelog, shard) for shard in range(self.topics.shards(self.name))]
        )
        input_id, changelog_id = (persistently(identity_of, admin, name) for name in (self._input, self._changelog))
        prepare(
            self.shared.tables / self.name, input_id, changelog_id, {shard: end for (_, shard), end in ends.items()}
        )

    async def _consume(self, stream: Any) -> None:
        async for event in stream.events():
            async with self._lock:
                await self._take(event.message)

    async def _take(self, record: Message) -> None:
        task = self._tasks.get(record.partition)
        if task is None:
            return
        if record.offset > task.position:
            await self._rewind(record.partition, task)
        if record.offset == task.position:
            await self.run(task.feed, record.value, self.health.note_progress)
            self._fed_at = time.monotonic()
            self.health.note_progress()

    async def _rewind(self, shard: int, task: PartitionTask) -> None:
        """Internal topics have no gaps: either retention took what is missing, or Faust passed over it."""
        try:
            first = await self.run(partial(offsets, self.shared.admin, [(self._input, shard)], first=True))
        except KafkaException:
            return  # `_maintain` comes back to it
        task.skip_to(first[self._input, shard])
        await faust_internals.seek(self.app, self._input, shard, task.position)

    async def _on_changelog(self, _: Any) -> None:
        self._recovered_at = time.monotonic()
        self.health.note_progress()

    async def _take_over(self) -> None:
        """Faust has brought the table up to date. Memory is not trusted: another worker may have been here."""
        async with self._lock:
            if self._finished or not faust_internals.is_recovered(self.app):
                return
            self._tasks = {}
            shards = sorted(tp.partition for tp in self.app.assignor.assigned_actives() if tp.topic == self._input)
            for shard in shards:
                database = faust_internals.database(self._table, shard)
                store = TablePartition(database, Changelog(self.writer, self._changelog, shard))
                committed = await faust_internals.committed(self.app, self._input, shard)
                self._tasks[shard] = await self.run(self._recover, shard, store, committed)
                self.health.note_progress()
            self._fed_at = time.monotonic()
            seconds = self._fed_at - self._rebalanced_at
            self._recovery = [metrics.RECOVERY_SECONDS(seconds, self.name)]
            await self._report()
            self.health.ready = True
            log.info("%s is ready after %.1f s, with shards %s", self.name, seconds, shards)

    def _recover(self, shard: int, store: TablePartition, committed: int | None) -> PartitionTask:
        task = PartitionTask(self.settings, self.name, shard, store, self.writer)
        if committed is not None and committed > task.position:
            # A commit follows its checkpoint, so either our copy lags or the changelog has lost it.
            persistently(self._read_changelog, shard, store)
            task = PartitionTask(self.settings, self.name, shard, store, self.writer)
        partition, admin = (self._input, shard), self.shared.admin
        first, end = (persistently(offsets, admin, [partition], first=side)[partition] for side in (True, False))
        task.reconcile(committed, first, end)
        return task

    def _read_changelog(self, shard: int, store: TablePartition) -> None:
        records = read_partition(self.shared.admin, self.settings, self._changelog, shard)
        store.catch_up((record.key() or b"", record.value()) for record in records)

    async def _release_partitions(self, *_: Any, **__: Any) -> None:
        if self.health.ready:
            self._rebalanced_at = time.monotonic()
        self.health.ready = False
        async with self._lock:
            tasks, self._tasks = self._tasks, {}
            metrics.READINGS.post(self, [])
            for shard, task in tasks.items():
                if task.unsaved:
                    await self._save(shard, task)

    async def _save(self, shard: int, task: PartitionTask) -> None:
        loop = asyncio.get_running_loop()

        def acknowledge(offset: int) -> None:
            commit = faust_internals.commit(self.app, self._input, shard, offset)
            asyncio.run_coroutine_threadsafe(commit, loop).result()

        await self.run(task.save, acknowledge)

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            async with self._lock:
                if self.health.ready:
                    await self._maintain()
                elif not self.shared.health.broker.ready:
                    self._recovered_at = time.monotonic()
                elif time.monotonic() - max(self._rebalanced_at, self._recovered_at) > _REJOIN_SECONDS:
                    raise OffhabitError(f"{self.name} could not rejoin its consumer group; restart the worker")

    async def _maintain(self) -> None:
        quiet = time.monotonic() - self._fed_at
        await self.run(self.writer.check)
        behind = False
        for shard, task in self._tasks.items():
            if task.is_due(idle=quiet > _TICK_SECONDS):
                await self._save(shard, task)
            waiting = self._ends.get((self._input, shard), 0) > task.position
            if waiting and time.monotonic() - self._fed_at > _STARVED_SECONDS:
                await self._rewind(shard, task)
            behind |= waiting
        # An idle agent is alive only if nothing waits for it.
        if not behind:
            self.health.note_progress()
        await self._report()

    async def _report(self) -> None:
        found = await self.run(lambda: [each for task in self._tasks.values() for each in task.readings()])
        metrics.READINGS.post(self, found + self._recovery)

    def positions(self) -> dict[Partition, int]:
        return {(self._input, shard): task.position for shard, task in self._tasks.items()}

    def watch(self, ends: dict[Partition, int]) -> None:
        self._ends = ends

    async def finish(self) -> None:
        self._finished = True
        await self._release_partitions()

    async def leave(self) -> None:
        self._finished = True
        await faust_internals.leave_group(self.app)
