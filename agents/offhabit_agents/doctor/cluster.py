"""What Kafka says of a deployment's topics and groups, asked once for all the checks."""

from typing import Any

from confluent_kafka import ConsumerGroupTopicPartitions, KafkaError, KafkaException, TopicCollection
from confluent_kafka.admin import AdminClient

from offhabit.settings import Settings
from offhabit_agents.broker.connection import REQUEST_SECONDS, Answers, Partition, about_groups
from offhabit_agents.broker.groups import describe_groups
from offhabit_agents.broker.topics import Topics

_ABSENT = (KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError.GROUP_ID_NOT_FOUND)
_HIDDEN = (KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError.GROUP_AUTHORIZATION_FAILED)


def _descriptions(answers: Answers) -> tuple[dict[str, Any], list[str]]:
    """Of those that exist; and the names of those that may not be seen."""
    found, hidden = {}, []
    for name, answer in answers.items():
        try:
            found[name] = answer.result()
        except KafkaException as error:
            if error.args[0].code() in _HIDDEN:
                hidden.append(name)
            elif error.args[0].code() not in _ABSENT:
                raise
    return found, hidden


class Cluster:
    def __init__(self, admin: AdminClient, settings: Settings) -> None:
        self.admin = admin
        self.settings = settings
        self.names = names = Topics(settings)
        self.stages = ("ingest", *names.stateful_stages)
        options = {"include_authorized_operations": True, "request_timeout": REQUEST_SECONDS}
        topics = TopicCollection([topic.name for topic in names.all()])
        self.topics, self.hidden_topics = _descriptions(admin.describe_topics(topics, **options))
        groups = [names.group(stage) for stage in self.stages]
        self.groups, self.hidden_groups = _descriptions(describe_groups(admin, settings, groups))

    def partitions(self, topic: str) -> list[Partition]:
        return [(topic, each.id) for each in self.topics[topic].partitions] if topic in self.topics else []

    def committed(self, stage: str) -> dict[Partition, int]:
        request = ConsumerGroupTopicPartitions(self.names.group(stage))
        (answer,) = about_groups(
            self.admin.list_consumer_group_offsets, [request], request_timeout=REQUEST_SECONDS
        ).values()
        found = answer.result().topic_partitions
        return {(each.topic, each.partition): each.offset for each in found if each.offset >= 0}
