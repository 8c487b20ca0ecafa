"""Reading the alert topics, each alert once."""

from collections.abc import Callable, Iterator
from contextlib import closing

import msgspec
from confluent_kafka import Consumer, Message
from confluent_kafka.admin import AdminClient

from offhabit.schema.alerts import Alert, Provisional
from offhabit.settings import Settings
from offhabit_agents.broker.connection import Partition, offsets
from offhabit_agents.broker.reading import open_reader, poll, produced
from offhabit_agents.broker.topics import Topics, existing_partitions
from offhabit_agents.client.decisions import Screen, screen

_REMEMBERED = 200_000


def alert_partitions(admin: AdminClient, settings: Settings, provisional: bool) -> list[Partition]:
    topics = Topics(settings)
    return existing_partitions(admin, topics.provisional if provisional else topics.alerts)


def follow_alerts(
    admin: AdminClient,
    settings: Settings,
    note: Callable[[str], None],
    *,
    provisional: bool = False,
    follow: bool = False,
) -> Iterator[Alert | Provisional]:
    partitions = alert_partitions(admin, settings, provisional)
    ends = None if follow else offsets(admin, partitions)
    with closing(open_reader(settings, offsets(admin, partitions, first=True))) as consumer:
        for found in distinct_alerts(consumer, admin, ends, provisional, note, screen(admin, settings)):
            if found:
                yield found[0]


def distinct_alerts(
    consumer: Consumer,
    admin: AdminClient,
    ends: dict[Partition, int] | None,
    provisional: bool,
    note: Callable[[str], None],
    screened: Screen,
) -> Iterator[tuple[Alert | Provisional, int, int] | None]:
    """Each with its partition and offset. None stands for a moment in which there was none."""
    seen: dict[object, None] = {}
    for record in poll(consumer, admin, ends):
        if record is None:
            yield None
        elif (read := _read(record, provisional, note)) and (alert := screened(read, produced(record))):
            identity = hash(record.value()) if provisional else alert.id
            repeated, seen[identity] = identity in seen, None
            if len(seen) > _REMEMBERED:
                del seen[next(iter(seen))]
            if not repeated:
                yield alert, record.partition(), record.offset()


def _read(record: Message, provisional: bool, note: Callable[[str], None]) -> Alert | Provisional | None:
    value = record.value() or b""
    try:
        return msgspec.json.decode(value, type=Provisional) if provisional else msgspec.json.decode(value, type=Alert)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        note(f"offhabit: skipping offset {record.offset()} of {record.topic()}, which is not an alert: {error}")
        return None
