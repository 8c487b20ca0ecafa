"""Noticing a client that will never reach Kafka again.

While every broker is fenced, as a lone one is after a long pause, Kafka's metadata lists none. A librdkafka client that
is told so forgets them all, and does not go back to its bootstrap addresses.
"""

import time
from typing import TypeAlias

from confluent_kafka import Consumer, KafkaException, Producer
from confluent_kafka.admin import AdminClient

from offhabit.errors import OffhabitError
from offhabit.settings import Settings
from offhabit_agents.broker.connection import client_config
from offhabit_agents.broker.topics import Topics

QUIET_SECONDS = 10
ASK_SECONDS = 3

Client: TypeAlias = AdminClient | Consumer | Producer


class LostCluster(OffhabitError):
    """Only a new client helps."""


class Contact:
    def __init__(self, settings: Settings, client: Client) -> None:
        self._settings = settings
        self._client = client
        self.heard()

    def heard(self) -> None:
        """The client is not waiting for anything, or has just been answered."""
        self._heard_at = time.monotonic()

    def check(self) -> None:
        """After a silence, raise if Kafka answers a new client and still not this one."""
        if time.monotonic() - self._heard_at < QUIET_SECONDS:
            return
        if (
            not self._is_answered(self._client, ASK_SECONDS)
            and self._is_answered(AdminClient(client_config(self._settings)), ASK_SECONDS)
            and not self._is_answered(self._client, 2 * ASK_SECONDS)  # longer than its wait between connections
        ):
            raise LostCluster(f"Kafka at {self._settings.broker} is back, but our client has lost its address")
        self.heard()

    def _is_answered(self, client: Client, seconds: float) -> bool:
        try:
            return bool(client.list_topics(Topics(self._settings).raw, timeout=seconds).brokers)
        except KafkaException:
            return False
