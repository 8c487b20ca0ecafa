"""Whether Kafka will let a worker join its consumer groups."""

import time
from contextlib import closing

from confluent_kafka import KafkaError, KafkaException, TopicPartition
from confluent_kafka.admin import AdminClient, ConfigResource, ResourceType

from offhabit.errors import OffhabitError, UsageError
from offhabit.settings import Settings
from offhabit_agents.broker.connection import (
    REQUEST_SECONDS,
    Answers,
    Unavailable,
    about_groups,
    open_consumer,
    session_seconds,
)
from offhabit_agents.broker.topics import ASK_DOCTOR, Topics

_ASK_SECONDS = 2
_NOT_YET = (
    KafkaError._TIMED_OUT,
    KafkaError._WAIT_COORD,
    KafkaError._TRANSPORT,
    KafkaError.COORDINATOR_LOAD_IN_PROGRESS,
    KafkaError.COORDINATOR_NOT_AVAILABLE,
    KafkaError.NOT_COORDINATOR,
)


def describe_groups(admin: AdminClient, settings: Settings, groups: list[str]) -> Answers:
    """A new cluster has no coordinators until it is asked for one, and librdkafka's admin client can abort the process
    while it waits for them. Its consumer cannot, so that asks first.
    """
    deadline = time.monotonic() + 2 * REQUEST_SECONDS
    for group in groups:
        while not _has_coordinator(settings, group):
            if time.monotonic() > deadline:
                raise Unavailable(
                    f"Kafka has no coordinator for the consumer group {group}: "
                    "check that at least offsets.topic.replication.factor brokers run"
                )
    return about_groups(
        admin.describe_consumer_groups, groups, include_authorized_operations=True, request_timeout=REQUEST_SECONDS
    )


def _has_coordinator(settings: Settings, group: str) -> bool:
    with closing(open_consumer(settings, group)) as consumer:
        try:
            consumer.committed([TopicPartition(Topics(settings).scores, 0)], timeout=_ASK_SECONDS)
        except KafkaException as error:
            if error.args[0].code() in _NOT_YET:
                # Whoever may not use the group waits in vain too, but is told why. The caller reports that.
                told = [each.error() for each in consumer.consume(10, 0.2)]
                return any(each and each.code() == KafkaError.GROUP_AUTHORIZATION_FAILED for each in told)
    return True


def require_groups(admin: AdminClient, settings: Settings, groups: list[str]) -> None:
    """Faust's consumer, refused by its group, would try for ever and say nothing."""
    require_session_timeout(admin, settings)
    for group, answer in describe_groups(admin, settings, groups).items():
        try:
            granted = {operation.name for operation in answer.result().authorized_operations or ()}
            refused = bool(granted) and not granted & {"READ", "ALL"}
        except KafkaException as error:
            refused = error.args[0].code() == KafkaError.GROUP_AUTHORIZATION_FAILED
        if refused:
            raise OffhabitError(f"not allowed to join the consumer group {group}: {ASK_DOCTOR}")


def require_session_timeout(admin: AdminClient, settings: Settings) -> None:
    """If we may not read the broker's limits, ingest finds out as it joins its group."""
    try:
        broker = ConfigResource(ResourceType.BROKER, str(min(admin.list_topics(timeout=REQUEST_SECONDS).brokers)))
        config = admin.describe_configs([broker], request_timeout=_ASK_SECONDS)[broker].result()
        least, most = (int(config[f"group.{side}.session.timeout.ms"].value) / 1000 for side in ("min", "max"))
    except (KafkaException, KeyError, TypeError, ValueError):
        return
    if not least <= session_seconds(settings) <= most:
        raise session_timeout_refused(settings, f"allow {least:g} to {most:g} seconds")


def session_timeout_refused(settings: Settings, limits: str = "refuse that") -> UsageError:
    return UsageError(
        f'kafka.session_timeout is "{settings.kafka.session_timeout}", and the brokers {limits} '
        "(group.min.session.timeout.ms and group.max.session.timeout.ms)"
    )
