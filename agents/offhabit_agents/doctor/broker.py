"""Whether every broker can be reached, at the address that the cluster gives for it."""

import socket
from collections.abc import Iterator

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from offhabit.settings import Settings
from offhabit_agents.broker.connection import CHECK_ADVERTISED, CONTACT_SECONDS, REQUEST_SECONDS
from offhabit_agents.broker.groups import require_session_timeout
from offhabit_agents.doctor.finding import Finding, counted, fault, ok, warning


def check_broker(admin: AdminClient, settings: Settings) -> Iterator[Finding]:
    try:
        kafka, brokers = settings.kafka, admin.list_topics(timeout=REQUEST_SECONDS).brokers.values()
    except KafkaException:
        yield fault(f"{settings.broker} answered once, and then none of the brokers that it names", CHECK_ADVERTISED)
        return
    channel = "mutual TLS" if kafka.cert_file else "TLS" if kafka.encrypted else "no encryption"
    login = f", as {kafka.username or 'the holder of the token'} by {kafka.sasl}" if kafka.sasl else ""
    yield ok(f"{settings.broker} answers with {channel}{login}; the cluster has {counted(len(brokers), 'broker')}")
    for broker in brokers:
        try:
            socket.create_connection((broker.host, broker.port), CONTACT_SECONDS).close()
        except OSError as error:
            yield fault(
                f"broker {broker.id} sends clients on to {broker.host}:{broker.port}: {error.strerror or error}",
                CHECK_ADVERTISED,
            )
    if (kafka.replication or 0) > len(brokers):
        yield warning(
            f"kafka.replication is {kafka.replication}, which is more than there are brokers",
            f"start the others, or lower it to {len(brokers)}",
        )
    require_session_timeout(admin, settings)
