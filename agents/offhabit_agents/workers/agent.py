"""What the agents of all stages have in common."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import faust
from aiokafka.abc import AbstractTokenProvider
from confluent_kafka.admin import AdminClient
from faust.auth import Credentials, OAuthCredentials, SASLCredentials, SSLCredentials

from offhabit.settings import Settings
from offhabit_agents import metrics
from offhabit_agents.broker.connection import Partition, addresses, password, session_seconds, tls_context, tokens
from offhabit_agents.broker.rejects import StageWriter
from offhabit_agents.broker.topics import Topics
from offhabit_agents.workers.health import Health

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True)
class Shared:
    """What the agents of one worker share."""

    settings: Settings
    admin: AdminClient
    tables: Path
    health: Health
    fail: Callable[[BaseException], None]  # ends the process


def _credentials(settings: Settings) -> Credentials | None:
    kafka, context = settings.kafka, tls_context(settings.kafka)
    if source := tokens(kafka):
        AbstractTokenProvider.register(type(source))  # not its base, or every command would load aiokafka
        return OAuthCredentials(oauth_cb=source, ssl_context=context)
    if kafka.sasl:
        secret = password(kafka)
        return SASLCredentials(username=kafka.username, password=secret, ssl_context=context, mechanism=kafka.sasl)
    return SSLCredentials(context) if context else None


class App(faust.App):
    logger = logging.getLogger("faust.app")  # or it would log as one of our modules


class Agent:
    """One stage as a Faust app of its own, and so with a consumer group of its own.

    The stage's work runs on one thread, and leaves the event loop free for rebalances.
    """

    def __init__(self, shared: Shared, name: str, app_type: type[App]) -> None:
        self.name = name
        self.shared = shared
        self.settings = settings = shared.settings
        self.topics = Topics(settings)
        self.health = shared.health.agents[name]
        self.writer = StageWriter(settings)
        metrics.expect_stage(name)
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=name)
        session = session_seconds(settings)
        self.app = app_type(
            self.topics.group(name),
            broker=[f"kafka://{address}" for address in addresses(settings)],
            broker_credentials=_credentials(settings),
            broker_client_id="offhabit",
            broker_session_timeout=session,
            broker_heartbeat_interval=min(1, session / 4),
            broker_request_timeout=session + 70,
            broker_max_poll_records=64,
            stream_buffer_maxsize=16,
            stream_wait_empty=False,
            stream_recovery_delay=0,
            store="rocksdb://",
            datadir=shared.tables / name,
            tabledir=shared.tables / name,
            table_standby_replicas=0,
            topic_allow_declare=False,
            topic_disable_leader=True,
            key_serializer="raw",
            value_serializer="raw",
            web_enabled=False,
            loop=asyncio.get_running_loop(),
        )

    async def run(self, work: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work, *arguments)

    def guarded(self, step: Callable[P, Coroutine[Any, Any, None]]) -> Callable[P, Coroutine[Any, Any, None]]:
        """Faust would log an exception, acknowledge the message and carry on. Here it ends the process."""

        @wraps(step)
        async def guard(*arguments: P.args, **options: P.kwargs) -> None:
            try:
                await step(*arguments, **options)
            except Exception as error:
                self.health.failed = True
                self.shared.fail(error)

        return guard

    async def start(self) -> None:
        raise NotImplementedError

    async def finish(self) -> None:
        """Take no more input, and store what was taken."""
        raise NotImplementedError

    def positions(self) -> dict[Partition, int]:
        """The next offset to read, in each partition that the agent holds."""
        raise NotImplementedError

    async def leave(self) -> None:
        """Give up the partitions."""
        raise NotImplementedError

    def watch(self, ends: dict[Partition, int]) -> None:
        """Called every second, with where those partitions end."""
