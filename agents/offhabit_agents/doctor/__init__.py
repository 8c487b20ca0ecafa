"""`offhabit doctor`: what would keep a worker with these settings from working. It changes nothing."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from confluent_kafka import KafkaException

from offhabit.errors import OffhabitError
from offhabit.settings import Settings
from offhabit_agents.broker.connection import Unreachable, connect, reason_of
from offhabit_agents.broker.log_cluster import of_log_cluster
from offhabit_agents.doctor.access import check_access
from offhabit_agents.doctor.broker import check_broker
from offhabit_agents.doctor.cluster import Cluster
from offhabit_agents.doctor.configuration import check_settings
from offhabit_agents.doctor.finding import Finding, fault
from offhabit_agents.doctor.layout import check_topics
from offhabit_agents.doctor.log_cluster import check_log_cluster
from offhabit_agents.doctor.samples import check_logs
from offhabit_agents.doctor.state import check_folder, check_stored_state
from offhabit_agents.doctor.workers import check_workers


def examine(settings: Settings, state: Path) -> Iterator[tuple[str, list[Finding]]]:
    """Each subject with its findings. Those that cannot be judged until a fault is mended are left out."""
    yield "Settings", (of_settings := _gather(check_settings(settings)))
    yield "State folder", _gather(check_folder(settings, state))
    if _has_fault(of_settings):
        return
    try:
        admin = connect(settings)
    except Unreachable as error:
        yield "Broker", [fault(str(error), error.remedy)]
        return
    yield "Broker", (of_broker := _gather(check_broker(admin, settings)))
    if theirs := of_log_cluster(settings):
        yield "Cluster of logs", (of_theirs := _gather(check_log_cluster(theirs)))
        of_broker = of_broker + of_theirs
    if _has_fault(of_broker):
        return
    cluster = Cluster(admin, settings)
    yield "Permissions", (of_access := _gather(check_access(cluster)))
    yield "Topics", (of_topics := _gather(check_topics(cluster)))
    if not _has_fault(of_access + of_topics):
        yield "State in Kafka", _gather(check_stored_state(cluster))
        yield "Workers", _gather(check_workers(cluster))
        yield "Logs", _gather(check_logs(cluster))


def _has_fault(findings: list[Finding]) -> bool:
    return any(finding.level == "fault" for finding in findings)


def _gather(check: Iterable[Finding]) -> list[Finding]:
    """An error ends one check, not the examination."""
    found: list[Finding] = []
    try:
        for finding in check:
            found.append(finding)
    except OffhabitError as error:
        found.append(fault(str(error)))
    except KafkaException as error:
        found.append(fault(f"Kafka: {reason_of(error)}", "read the brokers' logs, and ask again"))
    return found
