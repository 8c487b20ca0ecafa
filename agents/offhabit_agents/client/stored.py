"""A live deployment's stored state, read from its changelogs."""

from collections import Counter

import msgspec
from confluent_kafka.admin import AdminClient

from offhabit.reading.results import Reject
from offhabit.schema.alerts import RunSummary
from offhabit.settings import Settings
from offhabit.stages.combiner import CombinerStage
from offhabit.stages.state import load
from offhabit.stages.window import WindowStage
from offhabit_agents.broker.connection import offsets
from offhabit_agents.broker.reading import read_partition
from offhabit_agents.broker.topics import Topics, partitions_of
from offhabit_agents.checkpoints.checkpoint import latest_checkpoint


def stored_parts(admin: AdminClient, settings: Settings, stage: str, shard: int = 0) -> dict[str, bytes] | None:
    """For `stages.state.load`: the last checkpoint of "window", "combiner" or a detector. None if there is none."""
    table: dict[bytes, bytes] = {}
    for record in read_partition(admin, settings, Topics(settings).changelog(stage), shard):
        key, value = record.key() or b"", record.value()
        if value is None:
            table.pop(key, None)
        else:
            table[key] = value
    found = latest_checkpoint(table)
    return found.parts if found else None


def stored_summary(admin: AdminClient, settings: Settings) -> RunSummary | None:
    """What had been read and decided by the last checkpoints, and the rejects that Kafka still has."""
    topics, combiner = Topics(settings), CombinerStage(settings)
    if (parts := stored_parts(admin, settings, "combiner")) is None:
        return None
    load(combiner, parts, settings)
    events = users = warming = 0
    for shard in range(settings.shards):
        if (parts := stored_parts(admin, settings, "window", shard)) is not None:
            window = WindowStage(settings, shard)
            load(window, parts, settings)
            status = window.status()
            events, users = events + status.ledger.scored + status.ledger.open, users + status.census.known
            warming += status.census.warming
    ends = offsets(admin, partitions_of(admin, topics.logs))
    rejects: Counter[str] = Counter()
    firsts: dict[str, str] = {}
    for _, number in partitions_of(admin, [topics.rejects]):
        for record in read_partition(admin, settings, topics.rejects, number):
            reject = _reject_in(record.value() or b"")
            rejects[reject.kind if reject else "other"] += 1
            if reject and reject.kind not in firsts:
                firsts[reject.kind] = combiner.masks.pseudonyms.text(str(reject))
    decided = combiner.status()
    return RunSummary(
        events=events,
        rejected=dict(rejects),
        first_rejects=firsts,
        anyone_scored=users > warming or decided.counts.alerts > 0,
        sources={f"{topic}:{number}": records for (topic, number), records in ends.items()},
        users=users,
        windows=decided.counts.windows,
        held_back=decided.counts.held_back,
        suppressed=decided.counts.suppressed,
        reliabilities=decided.reliabilities,
    )


def _reject_in(record: bytes) -> Reject | None:
    try:
        return msgspec.json.decode(record, type=Reject)
    except (msgspec.DecodeError, UnicodeError):
        return None
