"""A worker process: its agents, the watch kept over them, and its end."""

import asyncio
import errno
import gc
import logging
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import NoReturn

import uvloop
from aiokafka.errors import KafkaError
from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from offhabit.errors import OffhabitError, UsageError
from offhabit.settings import Settings
from offhabit_agents import metrics
from offhabit_agents.broker.connection import connect, offsets, persistently, reason_of
from offhabit_agents.broker.contact import Contact, LostCluster
from offhabit_agents.broker.groups import require_groups
from offhabit_agents.broker.log_cluster import clusters_of, of_log_cluster
from offhabit_agents.broker.topics import Topics, ensure_topics
from offhabit_agents.checkpoints.seeding import seed
from offhabit_agents.checkpoints.state_folder import claimed, lack_of_room, no_room
from offhabit_agents.workers.agent import Agent, Shared
from offhabit_agents.workers.health import Health, serving
from offhabit_agents.workers.ingest_agent import IngestAgent
from offhabit_agents.workers.routes import build_stage
from offhabit_agents.workers.stage_agent import StageAgent

log = logging.getLogger(__name__)

DEFAULT_HTTP = ("127.0.0.1", 9464)

_RESTARTED = "_OFFHABIT_RESTARTED"  # in the environment of a worker that has started itself again
_WATCH_SECONDS = 1
_FINISH_SECONDS = 20
_LEAVE_SECONDS = 5


def choose_stages(settings: Settings, wanted: Sequence[str] | None) -> list[str]:
    """`detectors` stands for all that are enabled."""
    known = ["ingest", *Topics(settings).stateful_stages]
    if wanted is None:
        return list(dict.fromkeys(known))
    chosen = [stage for name in wanted for stage in (settings.detectors.enabled if name == "detectors" else [name])]
    for name in chosen or [""]:
        if name not in known:
            raise UsageError(f"--stages: there is no stage {name!r}; choose from {', '.join(known)}, detectors")
    return list(dict.fromkeys(chosen))


def run_worker(settings: Settings, stages: list[str], state: Path, http: tuple[str, int] | None) -> NoReturn:
    """Work until a signal or a failure, and end the process. What is wrong from the start is raised."""
    for name in stages:
        if name != "ingest":
            build_stage(settings, name, 0)  # an unknown detector is refused before it gets a topic
    health = Health(stages)
    with ExitStack() as stack:
        stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, lambda *_: sys.exit(0)))
        # A first start fails quickly, since the settings may be wrong. A restart outwaits Kafka, like a running worker.
        admin = None if _RESTARTED in os.environ else connect(settings)
        tables = stack.enter_context(claimed(state))
        _serve(stack, health, http)
        check = partial(_checked, admin, settings, stages)
        admin = persistently(check) if admin is None else check()
        seed(admin, settings, state)
        uvloop.run(_Worker(settings, admin, tables, health).run(stages))


def _checked(admin: AdminClient | None, settings: Settings, stages: list[str]) -> AdminClient:
    """A client of a cluster that has the topics, and lets the stages join their groups."""
    admin = connect(settings) if admin is None else admin
    ensure_topics(admin, settings)
    require_groups(admin, settings, [Topics(settings).group(name) for name in stages])
    if "ingest" in stages and (theirs := of_log_cluster(settings)):
        require_groups(connect(theirs), theirs, [Topics(theirs).group("ingest")])
    return admin


def _serve(stack: ExitStack, health: Health, http: tuple[str, int] | None) -> None:
    host, port = http or DEFAULT_HTTP
    try:
        port = stack.enter_context(serving(health, host, port))
    except OSError as error:
        if http or error.errno != errno.EADDRINUSE:
            raise OffhabitError(f"cannot serve --http on {host}:{port}: {error.strerror}") from None
        port = stack.enter_context(serving(health, host, 0))  # a second worker on this machine
    log.info("metrics and health are at http://%s:%d", f"[{host}]" if ":" in host else host, port)


class _Worker:
    def __init__(self, settings: Settings, admin: AdminClient, tables: Path, health: Health) -> None:
        self._shared = Shared(settings, admin, tables, health, self._fail)
        self._ending = asyncio.Event()
        self._failure: BaseException | None = None
        self._asked_to_stop = False

    async def run(self, stages: list[str]) -> NoReturn:
        shared = self._shared
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._stop)
        agents: list[Agent] = [IngestAgent(shared) if name == "ingest" else StageAgent(shared, name) for name in stages]
        # A batch is tens of thousands of objects that all die together; collecting among them only costs time.
        gc.freeze()
        gc.set_threshold(200_000)
        jobs = [agent.guarded(job)(agent) for agent in agents for job in (_start, _raise_crash)]
        tasks = [asyncio.create_task(job) for job in [*jobs, agents[0].guarded(self._watch)(agents)]]
        await self._ending.wait()
        if self._failure is None:
            log.info("stopping")
            _, unfinished = await asyncio.wait(
                [asyncio.create_task(agent.guarded(agent.finish)()) for agent in agents], timeout=_FINISH_SECONDS
            )
            if unfinished:
                log.warning("stopping without a last checkpoint; the next worker will go on from the one before")
        code = self._tell_failure()
        logging.disable()  # so that the cause is the last line
        for task in tasks:
            task.cancel()
        # Leaving the groups lets another worker take over at once.
        await asyncio.wait([asyncio.create_task(_leave(agent)) for agent in agents], timeout=_LEAVE_SECONDS)
        logging.shutdown()
        if isinstance(self._failure, LostCluster) and not self._asked_to_stop:
            os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | {_RESTARTED: "1"})
        # A thread may be waiting for a broker that is away, and Python would wait for it.
        os._exit(code)

    def _stop(self) -> None:
        self._asked_to_stop = True
        self._ending.set()

    def _fail(self, error: BaseException) -> None:
        self._failure = self._failure or error
        self._ending.set()

    def _tell_failure(self) -> int:
        match self._failure:
            case None:
                return 0
            case LostCluster() as error:
                log.error("%s: the worker starts again from its last checkpoint", error)
            case OffhabitError() as error:
                log.critical("%s", error)
                return error.exit_code
            case KafkaException() as error:
                log.critical("Kafka: %s", reason_of(error))
            case error if reason := lack_of_room(error):
                log.critical("%s", no_room(self._shared.tables.parent, reason))
            case KafkaError() | OSError() as error:
                log.critical("%s", error)
            case error:
                log.critical("an agent failed: %r", error, exc_info=error)
        return 1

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


async def _start(agent: Agent) -> None:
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
