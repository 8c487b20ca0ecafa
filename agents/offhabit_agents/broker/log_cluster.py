"""Logs on another cluster than our own topics."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, TypeVar

from confluent_kafka import TopicCollection
from confluent_kafka.admin import AdminClient
from msgspec.structs import replace

from offhabit.settings import Settings
from offhabit.settings.kafka import Connection, LogCluster

T = TypeVar("T")


def foreign_topics(settings: Settings) -> list[str]:
    return [topic.name for topic in settings.kafka.topics] if settings.kafka.logs.broker else []


def clusters_of(settings: Settings) -> str:
    """For a failure that may be of either."""
    return " or ".join(filter(None, (settings.broker, settings.kafka.logs.broker)))


def of_log_cluster(settings: Settings) -> Settings | None:
    """The same settings, connecting to that cluster."""
    logs = settings.kafka.logs
    if not logs.broker:
        return None
    connection = {name: getattr(logs, name) for name in Connection.__struct_fields__}
    kafka = replace(settings.kafka, **connection, replication=None, logs=LogCluster())
    return replace(settings, broker=logs.broker, kafka=kafka)


def settings_for(settings: Settings, topic: str) -> Settings:
    return (of_log_cluster(settings) if topic in foreign_topics(settings) else None) or settings


class TwoClusters:
    """An admin client of our own cluster that takes questions about the `foreign` topics to theirs.

    It connects there on the first such question, so a command that reads no logs needs no access to them.
    """

    def __init__(self, own: AdminClient, connect_logs: Callable[[], AdminClient], foreign: Iterable[str]) -> None:
        self._own, self._logs, self._foreign = own, cache(connect_logs), set(foreign)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    def _each(
        self, items: Iterable[T], topic_of: Callable[[T], str], ask: Callable[[AdminClient, list[T]], dict[Any, Any]]
    ) -> dict[Any, Any]:
        answers: dict[Any, Any] = {}
        for foreign in (False, True):
            if asked := [item for item in items if (topic_of(item) in self._foreign) == foreign]:
                answers |= ask(self._logs() if foreign else self._own, asked)
        return answers

    def list_topics(self, topic: str | None = None, **options: Any) -> Any:
        return (self._logs() if topic in self._foreign else self._own).list_topics(topic, **options)

    def describe_topics(self, topics: TopicCollection, **options: Any) -> dict[Any, Any]:
        names = topics.topic_names
        return self._each(names, str, lambda admin, asked: admin.describe_topics(TopicCollection(asked), **options))

    def describe_configs(self, resources: list[Any], **options: Any) -> dict[Any, Any]:
        return self._each(resources, lambda it: it.name, lambda admin, asked: admin.describe_configs(asked, **options))

    def list_offsets(self, wanted: dict[Any, Any], **options: Any) -> dict[Any, Any]:
        def ask(admin: AdminClient, asked: list[Any]) -> Any:
            return admin.list_offsets({each: wanted[each] for each in asked}, **options)

        return self._each(wanted, lambda it: it.topic, ask)
