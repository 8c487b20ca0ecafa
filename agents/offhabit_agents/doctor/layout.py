"""Whether the topics exist, are set up as they must be, and are safe from the loss of a broker."""

from collections.abc import Iterator

from confluent_kafka import KafkaError

from offhabit_agents.broker.topics import Topic, config_for, configs_of, copies_wanted, create, faults_of
from offhabit_agents.doctor.cluster import Cluster
from offhabit_agents.doctor.finding import Finding, counted, fault, ok, some, warning

_DAY_MS = 86_400_000
_FORBIDDEN = (KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError.CLUSTER_AUTHORIZATION_FAILED)


def check_topics(cluster: Cluster) -> Iterator[Finding]:
    visible = [topic for topic in cluster.names.all() if topic.name not in cluster.hidden_topics]
    present = [topic for topic in visible if topic.name in cluster.topics]
    copies = copies_wanted(cluster.admin, cluster.settings)
    found = [*_check_settings(cluster, present), *_check_copies(cluster, copies)]
    yield from found
    if present and not any(finding.level == "fault" for finding in found):
        yield ok(f"{counted(len(present), 'topic')} can be used")
    if missing := [topic for topic in visible if topic not in present]:
        yield _check_creation(cluster, missing, copies)
    if cluster.hidden_topics:
        yield warning(f"cannot see {some(cluster.hidden_topics)}", "grant the permissions above, and ask again")


def _check_creation(cluster: Cluster, missing: list[Topic], copies: int) -> Finding:
    refused = create(cluster.admin, cluster.settings, missing, only_ask=True)
    if not refused:
        return ok(f"the first worker will create {some(topic.name for topic in missing)}")
    error = next(iter(refused.values()))
    if error.code() not in _FORBIDDEN:
        return fault(f"Kafka would not create {some(refused)}: {error.str()}", "set kafka.replication to what it takes")
    commands = [
        f"kafka-topics.sh --create --topic {topic.name} --partitions {topic.partitions or 1} "
        f"--replication-factor {copies}"
        + "".join(f" --config {key}={value}" for key, value in config_for(topic, copies).items())
        for topic in missing
        if topic.name in refused
    ]
    return fault(
        f"missing, and a worker may not create: {some(refused)}",
        "have an administrator run, with the cluster's --bootstrap-server and --command-config:",
        *commands,
    )


def _check_settings(cluster: Cluster, present: list[Topic]) -> Iterator[Finding]:
    configs = configs_of(cluster.admin, cluster.topics)
    brief = []
    for topic in present:
        config = configs.get(topic.name)
        if config is None:
            continue  # another team's topic of logs, or a permission that is reported as such
        for text, remedy in faults_of(topic, len(cluster.partitions(topic.name)), config):
            yield fault(text, remedy)
        if topic.name in cluster.names.logs and "compact" in config["cleanup.policy"]:
            yield warning(f"compaction drops records of {topic.name}", "set its cleanup.policy to delete")
        if "delete" in config["cleanup.policy"] and 0 <= int(config["retention.ms"]) < _DAY_MS:
            brief.append(topic.name)
    if brief:
        yield warning(
            f"records are kept for under a day in {some(brief)}, so a longer outage loses them",
            "raise retention.ms above the longest outage that you must survive",
        )


def _check_copies(cluster: Cluster, copies: int) -> Iterator[Finding]:
    partitions = [(name, each) for name, topic in cluster.topics.items() for each in topic.partitions]
    if offline := [f"{name}:{each.id}" for name, each in partitions if each.leader is None]:
        yield fault(f"no broker leads {some(offline)}", "bring back the brokers that hold them")
    elif behind := [f"{name}:{each.id}" for name, each in partitions if len(each.isr) < len(each.replicas)]:
        yield warning(f"a copy is behind or away for {some(behind)}", "bring back the brokers that hold them")
    if thin := sorted({name for name, each in partitions if len(each.replicas) < copies}):
        yield warning(f"fewer than {copies} copies of {some(thin)}", "add replicas with kafka-reassign-partitions.sh")
