"""Starting a live deployment from a scan's state."""

import logging
from pathlib import Path

from confluent_kafka import ConsumerGroupTopicPartitions
from confluent_kafka.admin import AdminClient

from offhabit.runner.store import read_state
from offhabit.settings import Settings
from offhabit_agents.broker.connection import about_groups, offsets
from offhabit_agents.broker.topics import Topics, partitions_of
from offhabit_agents.broker.writer import Writer
from offhabit_agents.checkpoints.checkpoint import Checkpoint, Checkpointer
from offhabit_agents.checkpoints.stores import Changelog

log = logging.getLogger(__name__)


def seed(admin: AdminClient, settings: Settings, folder: Path) -> None:
    """Store a scan's stages as the first checkpoints, if the folder has them and no worker has run yet."""
    stored = read_state(folder, settings)
    if stored is None:
        return
    topics = Topics(settings)
    groups = about_groups(admin.list_consumer_group_offsets, [ConsumerGroupTopicPartitions(topics.group("window"))])
    committed = any(each.offset >= 0 for answer in groups.values() for each in answer.result().topic_partitions)
    if committed or any(offsets(admin, partitions_of(admin, [topics.features])).values()):
        log.warning("not using the scan's state in %s: %s has state of its own", folder, settings.prefix)
        return
    writer = Writer(settings, patience=60)
    for stage, parts in stored.stages.items():
        name = stage.detector or stage.kind
        if name in topics.stateful_stages:
            changelog = Changelog(writer, topics.changelog(name), stage.shard)
            Checkpointer(changelog).save(Checkpoint(0, parts), writer.confirm, lambda _: None)
    log.info("starting from the scan's state in %s", folder)
