"""The topics and consumer groups of a deployment: their names, and how they are made or checked."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from confluent_kafka import KafkaError, KafkaException, TopicCollection
from confluent_kafka.admin import AdminClient, ConfigResource, NewTopic, ResourceType

from offhabit.errors import OffhabitError, UsageError
from offhabit.settings import Settings
from offhabit.settings.kafka import RawTopic
from offhabit_agents.broker.connection import REQUEST_SECONDS, Partition
from offhabit_agents.broker.log_cluster import foreign_topics

# Messages and state are cut into chunks that pass Kafka's default limit of 1 MiB with room to spare.
CHUNK_BYTES = 900_000
MESSAGE_BYTES = 1_000_000
ASK_DOCTOR = "`offhabit doctor` says how to mend that"

# A leader that lacks acknowledged writes would put a stage's input behind its state.
_LARGE = {"max.message.bytes": "1048588", "unclean.leader.election.enable": "false"}
_QUEUE = _LARGE | {"cleanup.policy": "delete"}
# Only finished segments are compacted, so small ones keep recovery short and let replaced state go.
_CHANGELOG = _LARGE | {"cleanup.policy": "compact", "segment.bytes": str(64 << 20), "segment.ms": str(6 * 3_600_000)}
# Alerts are keyed by user, so compaction would keep one of each.
_RECORD = _QUEUE | {"retention.ms": str(90 * 86_400_000)}


@dataclass(frozen=True)
class Topic:
    name: str
    partitions: int | None = None  # None if any number will do
    config: dict[str, str] = field(default_factory=dict)


class Topics:
    """Names, all from the settings."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        prefix = self._prefix = settings.prefix
        self.raw = f"{prefix}.raw"
        self.alerts = f"{prefix}.alerts"
        self.provisional = f"{prefix}.provisional"
        self.rejects = f"{prefix}.rejects"
        self.feedback = f"{prefix}.feedback"
        self.rows = f"{prefix}.internal.rows"
        self.features = f"{prefix}.internal.features"
        self.scores = f"{prefix}.internal.scores"
        self.receipts = f"{prefix}.internal.receipts"
        self.shortlists = f"{prefix}.internal.shortlists"
        self.decisions = f"{prefix}.internal.decisions"
        self.stateful_stages = ("window", *settings.detectors.enabled, "combiner")
        self.logs = {self.raw: RawTopic(self.raw)} | {topic.name: topic for topic in settings.kafka.topics}
        for name in self.logs:
            if name in (self.alerts, self.provisional, self.rejects, self.feedback) or f"{prefix}.internal." in name:
                raise UsageError(f"kafka.topics: {name} is one of offhabit's own topics, and holds no logs")

    def group(self, stage: str) -> str:
        return f"{self._prefix}.{stage}"

    def input(self, stage: str) -> str:
        return {"window": self.rows, "combiner": self.scores}.get(stage, self.features)

    def changelog(self, stage: str) -> str:
        return f"{self._prefix}.internal.state.{stage}"

    def shards(self, stage: str) -> int:
        return 1 if stage == "combiner" else self._settings.shards

    def all(self) -> list[Topic]:
        shards = self._settings.shards
        return [
            *(Topic(name) for name in self.logs),
            Topic(self.alerts, config=_RECORD),
            Topic(self.feedback, config=_RECORD),
            Topic(self.provisional),
            Topic(self.rejects),
            Topic(self.rows, shards, _QUEUE),
            Topic(self.features, shards, _QUEUE),
            Topic(self.scores, 1, _QUEUE),
            Topic(self.receipts, 1),
            Topic(self.shortlists, 1, _RECORD),
            Topic(self.decisions, 1, _CHANGELOG),
            *(Topic(self.changelog(stage), self.shards(stage), _CHANGELOG) for stage in self.stateful_stages),
        ]


def _descriptions(admin: AdminClient, names: Iterable[str], timeout: float) -> dict[str, Any]:
    """Of those of the topics that exist."""
    found = {}
    for name, answer in admin.describe_topics(TopicCollection(list(names)), request_timeout=timeout).items():
        try:
            found[name] = answer.result()
        except KafkaException as error:
            if error.args[0].code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                raise OffhabitError(f"not allowed to use topic {name}: {ASK_DOCTOR}") from None
            if error.args[0].code() != KafkaError.UNKNOWN_TOPIC_OR_PART:
                raise
    return found


def partitions_of(admin: AdminClient, names: Iterable[str], timeout: float = REQUEST_SECONDS) -> list[Partition]:
    """Every partition of those of the topics that exist."""
    topics = _descriptions(admin, names, timeout)
    return sorted((name, partition.id) for name, topic in topics.items() for partition in topic.partitions)


def identities_of(admin: AdminClient, names: Iterable[str], timeout: float = REQUEST_SECONDS) -> dict[str, str]:
    return {name: str(topic.topic_id) for name, topic in _descriptions(admin, names, timeout).items()}


def existing_partitions(admin: AdminClient, name: str) -> list[Partition]:
    partitions = partitions_of(admin, [name])
    if not partitions:
        raise OffhabitError(f"there is no topic {name}: check --prefix, or start a worker, which creates it")
    return partitions


def identity_of(admin: AdminClient, name: str) -> str:
    """Differs between two topics that bore the same name."""
    return str(admin.describe_topics(TopicCollection([name]), request_timeout=REQUEST_SECONDS)[name].result().topic_id)


def ensure_topics(admin: AdminClient, settings: Settings, only: Iterable[str] | None = None) -> None:
    """Create the topics that are missing, and refuse those that would lose data or mix up shards."""
    wanted = [topic for topic in Topics(settings).all() if only is None or topic.name in only]
    counts = _partition_counts(admin, wanted)
    configs = configs_of(admin, [topic.name for topic in wanted if topic.name in counts and topic.config])
    for topic in wanted:
        if topic.name in counts:
            for fault, remedy in faults_of(topic, counts[topic.name], configs.get(topic.name)):
                raise UsageError(f"{fault}: {remedy}")
    if missing := [topic for topic in wanted if topic.name not in counts]:
        for name in set(foreign_topics(settings)) & {topic.name for topic in missing}:
            raise UsageError(f"kafka.topics: there is no topic {name} at {settings.kafka.logs.broker}")
        for name, error in create(admin, settings, missing).items():
            raise OffhabitError(f"topic {name} is missing, and cannot be created ({error.str()}): {ASK_DOCTOR}")
        _await_listing(admin, missing)


def configs_of(admin: AdminClient, names: Iterable[str]) -> dict[str, dict[str, str]]:
    """The settings of those of the topics whose settings may be read."""
    resources = [ConfigResource(ResourceType.TOPIC, name) for name in names]
    answers = admin.describe_configs(resources, request_timeout=REQUEST_SECONDS) if resources else {}
    found = {}
    for resource, answer in answers.items():
        try:
            found[resource.name] = {key: entry.value for key, entry in answer.result().items()}
        except KafkaException as error:
            if error.args[0].code() != KafkaError.TOPIC_AUTHORIZATION_FAILED:
                raise
    return found


def faults_of(topic: Topic, partitions: int, config: dict[str, str] | None) -> Iterator[tuple[str, str]]:
    """Why a topic that exists cannot be used, each with its remedy."""
    if topic.partitions not in (None, partitions):
        yield (
            f"topic {topic.name} has {partitions} partitions where these settings need {topic.partitions}",
            "the number of shards is fixed at first start; set it back, or start afresh under another --prefix",
        )
    if not topic.config:
        return
    if config is None:
        yield f"not allowed to check the settings of topic {topic.name}", "grant DescribeConfigs on it"
        return
    if config["cleanup.policy"] != (policy := topic.config["cleanup.policy"]):
        yield f"topic {topic.name} would lose data", f"set its cleanup.policy to {policy}"
    if int(config["max.message.bytes"]) < MESSAGE_BYTES:
        yield f"topic {topic.name} would refuse writes", f"raise max.message.bytes to {MESSAGE_BYTES}"


def copies_wanted(admin: AdminClient, settings: Settings) -> int:
    return settings.kafka.replication or min(3, len(admin.list_topics(timeout=REQUEST_SECONDS).brokers))


def config_for(topic: Topic, copies: int) -> dict[str, str]:
    """With three copies, a write is on two before it counts, and one broker may still be away."""
    return topic.config | {"min.insync.replicas": "2" if copies >= 3 else "1"}


def create(
    admin: AdminClient, settings: Settings, topics: list[Topic], *, only_ask: bool = False
) -> dict[str, KafkaError]:
    """Gives those that Kafka refuses to create, and why."""
    copies = copies_wanted(admin, settings)
    requests = [NewTopic(each.name, each.partitions or 1, copies, config=config_for(each, copies)) for each in topics]
    refused = {}
    for name, answer in admin.create_topics(requests, request_timeout=REQUEST_SECONDS, validate_only=only_ask).items():
        try:
            answer.result()
        except KafkaException as error:
            if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                refused[name] = error.args[0]
    return refused


def _partition_counts(admin: AdminClient, topics: list[Topic]) -> dict[str, int]:
    partitions = partitions_of(admin, [topic.name for topic in topics]) if topics else []
    return {name: number + 1 for name, number in partitions}


def _await_listing(admin: AdminClient, topics: list[Topic]) -> None:
    """The brokers learn of a new topic a moment after the controller has answered."""
    deadline = time.monotonic() + REQUEST_SECONDS
    while len(_partition_counts(admin, topics)) < len(topics):
        if time.monotonic() > deadline:
            raise OffhabitError(f"Kafka created {topics[0].name} and its like, but does not list them")
        time.sleep(0.05)
