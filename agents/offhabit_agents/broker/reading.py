"""Reading topics from a command, outside any consumer group."""

import time
from collections.abc import Iterator, Mapping
from contextlib import closing

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition
from confluent_kafka.admin import AdminClient

from offhabit.errors import OffhabitError, UsageError
from offhabit.settings import Settings
from offhabit_agents.broker.connection import Partition, Unavailable, offsets, open_consumer, reason_of
from offhabit_agents.broker.topics import Topics, existing_partitions

_PATIENCE_SECONDS = 60
_QUIET_SECONDS = 5


def open_reader(
    settings: Settings, starts: Mapping[Partition, int], group: str = "reader", *, uncommitted: bool = False
) -> Consumer:
    more = {"isolation.level": "read_uncommitted"} if uncommitted else {}
    consumer = open_consumer(settings, Topics(settings).group(group), more)
    consumer.assign([TopicPartition(topic, number, offset) for (topic, number), offset in starts.items()])
    return consumer


def poll(consumer: Consumer, admin: AdminClient, ends: Mapping[Partition, int] | None) -> Iterator[Message | None]:
    """The records before `ends`, or all for ever. None stands for a moment in which there was none."""
    assigned = [(partition.topic, partition.partition) for partition in consumer.assignment()]
    unfinished = set(assigned)
    heard = time.monotonic()
    while unfinished:
        record = consumer.poll(0.2)
        if record is None:
            if time.monotonic() - heard > _QUIET_SECONDS and _answers(admin, assigned, heard):
                heard = time.monotonic()
            yield None
            continue
        heard = time.monotonic()
        partition, error = (record.topic(), record.partition()), record.error()
        if error and error.code() != KafkaError._PARTITION_EOF:
            raise OffhabitError(f"cannot read {assigned[0][0]}: {error.str()}")
        if ends is not None and (error or record.offset() >= ends[partition]):
            unfinished.discard(partition)
        elif not error:
            yield record


def produced(record: Message) -> int:
    """In microseconds."""
    return int(record.timestamp()[1]) * 1000


def _answers(admin: AdminClient, partitions: list[Partition], heard: float) -> bool:
    try:
        offsets(admin, partitions, timeout=_QUIET_SECONDS)
    except KafkaException as error:
        if time.monotonic() - heard > _PATIENCE_SECONDS:
            raise Unavailable(f"Kafka stopped answering: {reason_of(error)}") from None
        return False
    return True


def read_partition(admin: AdminClient, settings: Settings, topic: str, number: int) -> Iterator[Message]:
    """From its beginning to where it ends now."""
    if (topic, number) not in existing_partitions(admin, topic):
        raise UsageError(f"topic {topic} has no partition {number}: give the workers' number of shards")
    ends = offsets(admin, [(topic, number)])
    with closing(open_reader(settings, offsets(admin, ends, first=True))) as consumer:
        yield from (record for record in poll(consumer, admin, ends) if record is not None)
