"""Writing to Kafka in order, with proof."""

from typing import Any

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from offhabit.errors import OffhabitError
from offhabit.settings import Settings
from offhabit_agents.broker.connection import client_config, reason_of
from offhabit_agents.broker.contact import Contact
from offhabit_agents.broker.topics import MESSAGE_BYTES

ANY_PARTITION = -1


class Writer:
    """A producer for one thread. Nothing that follows a refused record reaches its partition.

    It waits for the broker for ever, unless it has only `patience` seconds.
    """

    def __init__(
        self, settings: Settings, *, patience: float = 0, compression: str = "none", more: dict[str, Any] | None = None
    ) -> None:
        self._failure: str | None = None
        self._broker = settings.broker
        self._producer = Producer(
            client_config(settings)
            | {
                "enable.idempotence": True,
                "enable.gapless.guarantee": True,
                "max.in.flight": 1,
                "message.timeout.ms": int(patience * 1000),
                "message.max.bytes": MESSAGE_BYTES,
                "queue.buffering.max.kbytes": 64 << 10,
                "compression.type": compression,
                "partitioner": "murmur2_random",
                "linger.ms": 5,
            }
            | (more or {})
        )
        self._ends: dict[tuple[str, int], int] = {}
        self._contact = Contact(settings, self._producer)

    def write(self, topic: str, value: bytes | None, key: bytes | None = None, partition: int = ANY_PARTITION) -> None:
        """Queue a record, waiting if too many are on their way."""
        while True:
            try:
                self._producer.produce(topic, value, key, partition, on_delivery=self._delivered)
                return
            except BufferError:
                self._serve(0.02)
            except (KafkaException, SystemError) as error:
                self._serve(0)
                raise OffhabitError(f"Kafka refused a write to {topic}: {_in_words(error)}") from None

    def confirm(self) -> dict[tuple[str, int], int]:
        """Wait until the broker has acknowledged everything. Gives the offset after our last, for each partition."""
        while True:
            self._serve(0, flush=True)
            if not len(self._producer):
                return self._ends

    def check(self) -> None:
        """Raise if a write has been refused."""
        self._serve(0)

    def _serve(self, seconds: float, *, flush: bool = False) -> None:
        try:
            if flush:
                self._producer.flush(0.5)
            else:
                self._producer.poll(seconds)
        except (KafkaException, SystemError) as error:
            self._failure = self._failure or f"Kafka refused a write: {_in_words(error)}"
        if self._failure:
            raise OffhabitError(self._failure)
        if len(self._producer):
            self._contact.check()
        else:
            self._contact.heard()

    def _delivered(self, error: KafkaError | None, record: Message) -> None:
        if error is None:
            self._ends[record.topic(), record.partition()] = record.offset() + 1
        elif error.code() == KafkaError._MSG_TIMED_OUT:
            self._failure = self._failure or f"Kafka at {self._broker} stopped answering"
        else:
            self._failure = self._failure or f"Kafka refused a write to {record.topic()}: {error.str()}"


def _in_words(error: KafkaException | SystemError) -> str:
    """After a fatal error the client raises a SystemError, whose cause has the reason."""
    cause = error.__cause__ if isinstance(error, SystemError) else error
    return reason_of(cause) if isinstance(cause, KafkaException) else str(error)
