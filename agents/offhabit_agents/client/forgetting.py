"""Erasing one person from a live deployment."""

import time

import msgspec
from confluent_kafka.admin import AdminClient

from offhabit.console.decisions import erasure, new_id
from offhabit.console.forgetting import whom
from offhabit.messages import Forget
from offhabit.people.pseudonyms import Pseudonyms
from offhabit.settings import Settings
from offhabit.stages.state import StageId
from offhabit.text import counted
from offhabit_agents.broker.connection import connect
from offhabit_agents.broker.topics import Topics, configs_of, ensure_topics, existing_partitions
from offhabit_agents.broker.transport import post
from offhabit_agents.broker.writer import Writer
from offhabit_agents.client.decisions import stored_decisions
from offhabit_agents.client.stored import stored_parts

_ANSWER_SECONDS = 30
_DAY_MILLISECONDS = 86_400_000


def forget_live(settings: Settings, user: str, by: str) -> tuple[str, list[str]]:
    """Gives what was done, and what remains in Kafka."""
    admin, topics, identifier = connect(settings), Topics(settings), new_id()
    existing_partitions(admin, topics.rows)
    ensure_topics(admin, settings, [topics.decisions])
    writer = Writer(settings, patience=_ANSWER_SECONDS)

    def record_erasure() -> None:
        names = [user, Pseudonyms(settings.pseudonyms.key).of(user)]
        writer.write(topics.decisions, msgspec.json.encode(erasure(names, by, identifier)), identifier.encode())
        writer.confirm()

    def stored(stage: StageId) -> dict[str, bytes] | None:
        return stored_parts(admin, settings, stage.kind, stage.shard)

    user, held = whom(settings, user, stored)
    decisions = [decision for decision in stored_decisions(admin, settings) if decision.concerns(user)]
    known = held or bool(decisions)
    post(writer, topics.rows, range(settings.shards), Forget(user))
    record_erasure()
    for decision in decisions:
        writer.write(topics.decisions, msgspec.json.encode(decision.blanked()), decision.id.encode())
    writer.confirm()
    deadline = time.monotonic() + _ANSWER_SECONDS
    while held and time.monotonic() < deadline:
        time.sleep(1)
        held = whom(settings, user, stored)[1]
    # Again, to cover what the workers produced before the request reached them.
    record_erasure()
    done = f"Erased {user}."
    if held:
        done = (
            f"The workers have not stored a state without {user} yet: they erase them as soon as they read the request."
        )
    elif not known:
        done = f"The stored state has nobody called {user}: check the name. Any newer events under it are being erased."
    return done, ["A console's copy, until it next runs; a running one erases it at once.", *_in_topics(admin, topics)]


def _in_topics(admin: AdminClient, topics: Topics) -> list[str]:
    names = [topic.name for topic in topics.all() if topic.name != topics.receipts]
    configs = configs_of(admin, names)
    by_end: dict[str, list[str]] = {}
    for name in names:
        by_end.setdefault(_end_of(configs.get(name)), []).append(name)
    return [f"Their records in {', '.join(group)}: {end}." for end, group in by_end.items()]


def _end_of(config: dict[str, str] | None) -> str:
    """Kafka deletes or compacts a segment only once it is finished, which takes up to `segment.ms`."""
    if config is None:
        return "by the topic's retention, which you may not read"
    finished = counted(-(-int(config["segment.ms"]) // _DAY_MILLISECONDS), "day")
    if "delete" not in config["cleanup.policy"]:
        return f"until Kafka compacts the topic, which it may do {finished} from now at the latest if it is in use"
    if (retention := int(config["retention.ms"])) < 0:
        return "for ever, as the topic has no retention"
    days = counted(-(-retention // _DAY_MILLISECONDS), "day")
    return f"for the retention of {days}, and up to {finished} more until their segment is deleted"
