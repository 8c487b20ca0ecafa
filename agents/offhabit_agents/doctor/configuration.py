"""The settings that can be judged only by using them."""

import ipaddress
import os
from collections.abc import Callable, Iterator

from offhabit.errors import OffhabitError
from offhabit.formats.reader import LogReader
from offhabit.people.directory import directory_of
from offhabit.settings import Settings
from offhabit_agents.broker.connection import addresses, client_config
from offhabit_agents.broker.log_cluster import of_log_cluster
from offhabit_agents.broker.registry import Registry
from offhabit_agents.broker.topics import Topics
from offhabit_agents.doctor.finding import Finding, counted, fault, ok, warning
from offhabit_agents.workers.routes import build_stage

_OTHERS_READ = 0o004


def check_settings(settings: Settings) -> Iterator[Finding]:
    faults = [_attempt(step, settings) for step in (_check_clients, _check_formats, _check_detectors, _check_directory)]
    yield from filter(None, faults)
    if any(faults):
        return
    yield ok(
        f"prefix {settings.prefix}, {counted(settings.shards, 'shard')}, windows of {settings.window.length} "
        f"in {settings.timezone}, detectors {', '.join(settings.detectors.enabled)}"
    )
    for cluster in filter(None, (settings, of_log_cluster(settings))):
        yield from _check_exposure(cluster)


def _check_exposure(settings: Settings) -> Iterator[Finding]:
    kafka = settings.kafka
    if not kafka.encrypted and not all(map(_is_loopback, addresses(settings))):
        exposed = "logs, alerts and the password" if kafka.sasl in ("PLAIN", "OAUTHBEARER") else "logs and alerts"
        yield warning(f"{exposed} cross the network unencrypted", "use a TLS listener, and set kafka.tls")
    for path in filter(None, (kafka.password_file, kafka.key_file, kafka.oauth.token_file)):
        if os.stat(path).st_mode & _OTHERS_READ:
            yield warning(f"every user of this machine can read the secret in {path}", f"chmod o-r {path}")


def _attempt(step: Callable[[Settings], object], settings: Settings) -> Finding | None:
    try:
        step(settings)
    except (OffhabitError, OSError) as error:
        return fault(str(error), "correct that setting, in the --config file, its OFFHABIT_* variable or its flag")
    return None


def _check_clients(settings: Settings) -> None:
    for cluster in filter(None, (settings, of_log_cluster(settings))):
        client_config(cluster)
    Registry(settings.kafka.registry)


def _check_formats(settings: Settings) -> None:
    reader = LogReader(settings)
    for topic in Topics(settings).logs.values():
        reader.check_format(topic.format)


def _check_detectors(settings: Settings) -> None:
    for name in settings.detectors.enabled:
        build_stage(settings, name, 0)


def _check_directory(settings: Settings) -> None:
    directory_of(settings)


def _is_loopback(address: str) -> bool:
    host = address.rpartition(":")[0].strip("[]")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
