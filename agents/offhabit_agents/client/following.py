"""Reading the alert topics: each alert once, and for a forwarder, from where it stopped."""

import hashlib
import time
from collections.abc import Callable, Iterator
from contextlib import closing

import msgspec
from confluent_kafka import Consumer, KafkaException, Message, TopicPartition
from confluent_kafka.admin import AdminClient

from offhabit.errors import OffhabitError
from offhabit.schema.alerts import Alert, Provisional
from offhabit.settings import Settings
from offhabit_agents.broker.connection import REQUEST_SECONDS, offsets, reason_of
from offhabit_agents.broker.reading import open_reader, poll
from offhabit_agents.broker.topics import Topics, existing_partitions

_REMEMBERED = 200_000
# Kafka forgets a position that is not committed again for a week, and a partition may be quiet for longer.
_RENEW_SECONDS = 3600


def follow_alerts(
    admin: AdminClient,
    settings: Settings,
    note: Callable[[str], None],
    *,
    provisional: bool = False,
    follow: bool = False,
    destination: str | None = None,
) -> Iterator[Alert | Provisional]:
    """With a `destination`, those that it has not yet had: an alert counts as delivered when the next is asked for."""
    topics = Topics(settings)
    topic = topics.provisional if provisional else topics.alerts
    partitions = existing_partitions(admin, topic)
    ends = None if follow else offsets(admin, partitions)
    # A webhook's address is a secret, and group names are not.
    group = f"webhook.{hashlib.sha256(destination.encode()).hexdigest()[:16]}" if destination else "reader"
    seen: dict[object, None] = {}
    with closing(open_reader(settings, offsets(admin, partitions, first=True), group)) as consumer:
        asked = [TopicPartition(*partition) for partition in partitions]
        committed = consumer.committed(asked, REQUEST_SECONDS) if destination else []
        delivered = {each.partition: each.offset for each in committed if each.offset >= 0}
        renew_at = time.monotonic()
        # What was delivered before is read too, so that a repeat of it is known for one.
        for record in poll(consumer, admin, ends):
            if delivered and time.monotonic() >= renew_at:
                _commit(consumer, topic, delivered)
                renew_at = time.monotonic() + _RENEW_SECONDS
            if record is None or (alert := _read(record, provisional, note)) is None:
                continue
            identity = hash(record.value()) if provisional else alert.id
            repeated, seen[identity] = identity in seen, None
            if len(seen) > _REMEMBERED:
                del seen[next(iter(seen))]
            partition, offset = record.partition() or 0, record.offset() or 0
            if repeated or offset < delivered.get(partition, 0):
                continue
            yield alert
            if destination:
                delivered[partition] = offset + 1
                _commit(consumer, topic, delivered)


def _commit(consumer: Consumer, topic: str, delivered: dict[int, int]) -> None:
    try:
        consumer.commit(offsets=[TopicPartition(topic, *each) for each in delivered.items()], asynchronous=False)
    except KafkaException as error:
        raise OffhabitError(f"cannot record how far the alerts were sent: {reason_of(error)}") from None


def _read(record: Message, provisional: bool, note: Callable[[str], None]) -> Alert | Provisional | None:
    value = record.value() or b""
    try:
        return msgspec.json.decode(value, type=Provisional) if provisional else msgspec.json.decode(value, type=Alert)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        note(f"offhabit: skipping offset {record.offset()} of {record.topic()}, which is not an alert: {error}")
        return None
