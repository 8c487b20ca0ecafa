"""One process of a worker: its agents, the watch kept over them, and its end."""

import asyncio
import logging
import signal
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from offhabit.errors import OffhabitError
from offhabit.settings import Settings
from offhabit_agents import metrics
from offhabit_agents.broker.connection import offsets, reason_of
from offhabit_agents.broker.contact import Contact
from offhabit_agents.broker.log_cluster import clusters_of
from offhabit_agents.broker.topics import Topics
from offhabit_agents.workers.agent import Agent, Shared
from offhabit_agents.workers.children import Child
from offhabit_agents.workers.failure import Failure, failure_of
from offhabit_agents.workers.health import Health
from offhabit_agents.workers.ingest_agent import IngestAgent
from offhabit_agents.workers.memory import keep_tidy
from offhabit_agents.workers.stage_agent import StageAgent

log = logging.getLogger(__name__)

_WATCH_SECONDS = 1
_FINISH_SECONDS = 20
_LEAVE_SECONDS = 5


class Process:
    """It runs the stages that `health` has."""

    def __init__(self, settings: Settings, admin: AdminClient, tables: Path, health: Health) -> None:
        self._shared = Shared(settings, admin, tables, health, lambda error: self.end(failure_of(error, tables.parent)))
        self._ending: Future[None] = Future()
        self._failure: Failure | None = None
        self.asked_to_stop = False

    def end(self, failure: Failure | None = None) -> None:
        """From any thread. The first failure is the cause of the others."""
        self._failure = self._failure or failure
        self.asked_to_stop |= failure is None
        with suppress(InvalidStateError):
            self._ending.set_result(None)

    async def run(self, children: Sequence[Child], leave: Callable[[Failure | None], NoReturn]) -> NoReturn:
        """`leave` must end the process at once: Python would wait for a thread that waits for an absent broker."""
        shared = self._shared
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self.end)
        agents: list[Agent] = [
            IngestAgent(shared) if name == "ingest" else StageAgent(shared, name) for name in shared.health.agents
        ]
        jobs = [agent.guarded(_start)(agent, children) for agent in agents]
        jobs += [agent.guarded(_raise_crash)(agent) for agent in agents]
        tasks = [asyncio.create_task(job) for job in [*jobs, keep_tidy(), agents[0].guarded(self._watch)(agents)]]
        await asyncio.wrap_future(self._ending)
        began = time.monotonic()
        if self._failure is None:
            for child in children:
                child.stop()
            await self._finish(agents)
        if self._failure:
            for child in children:
                child.dismiss()
        logging.disable()  # so that the cause is the last line
        for task in tasks:
            task.cancel()
        deadline = (time.monotonic() if self._failure else began + _FINISH_SECONDS) + _LEAVE_SECONDS
        # Leaving the groups lets another worker take over at once.
        await asyncio.wait([asyncio.create_task(_leave(agent)) for agent in agents], timeout=_LEAVE_SECONDS)
        for child in children:
            child.wait(deadline - time.monotonic())
        leave(self._failure)

    async def _finish(self, agents: list[Agent]) -> None:
        log.info("stopping %s", ", ".join(agent.name for agent in agents))
        _, unfinished = await asyncio.wait(
            [asyncio.create_task(agent.guarded(agent.finish)()) for agent in agents], timeout=_FINISH_SECONDS
        )
        if unfinished:
            log.warning("stopping without a last checkpoint; the next worker will go on from the one before")

    async def _watch(self, agents: list[Agent]) -> None:
        """Measure the lag, which also shows whether the broker is there."""
        settings, broker = self._shared.settings, self._shared.health.broker
        away, contact = False, Contact(settings, self._shared.admin)
        while True:
            positions = {agent: agent.positions() for agent in agents}
            wanted = {(Topics(settings).scores, 0), *(partition for held in positions.values() for partition in held)}
            try:
                ends = await asyncio.to_thread(offsets, self._shared.admin, wanted, timeout=5)
            except KafkaException as error:
                if not away:
                    place = clusters_of(settings)
                    log.error("Kafka at %s does not answer (%s); waiting for it", place, reason_of(error))
                away, broker.ready = True, False
                metrics.READINGS.post(self, [metrics.BROKER_UP(0)])
                await asyncio.to_thread(contact.check)
            else:
                if away:
                    log.info("Kafka answers again")
                away, broker.ready = False, True
                broker.note_progress()
                contact.heard()
                lags = [
                    metrics.LAG(max(0, ends[partition] - position), agent.name, *partition)
                    for agent, held in positions.items()
                    for partition, position in held.items()
                ]
                metrics.READINGS.post(self, [metrics.BROKER_UP(1), *lags])
                for agent in agents:
                    agent.watch(ends)
            await asyncio.sleep(_WATCH_SECONDS)


async def _start(agent: Agent, children: Sequence[Child]) -> None:
    # Ingest joins its group together with the children's, since a rebalance would have batches read twice.
    while isinstance(agent, IngestAgent) and not all(child.started for child in children):
        await asyncio.sleep(0.05)
    await agent.start()


async def _raise_crash(agent: Agent) -> None:
    """Faust marks an app as crashed, and leaves it at that."""
    while (reason := agent.app.crash_reason) is None:
        await asyncio.sleep(_WATCH_SECONDS)
    if isinstance(reason, Exception):
        raise reason
    raise OffhabitError(f"{agent.name} stopped: {reason!r}")


async def _leave(agent: Agent) -> None:
    with suppress(Exception):
        await agent.leave()
