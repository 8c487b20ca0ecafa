"""Release aa66c1d: its code, and a deployment's topics as its workers left them.

`python -m tests.kafka.released` stores those topics. Never replace the stored ones of a release.
"""

import json
import lzma
import subprocess
import sys
import tempfile
from pathlib import Path

import msgspec
from confluent_kafka import Consumer, ConsumerGroupTopicPartitions, TopicPartition

from offhabit_agents.broker.connection import about_groups, client_config, offsets
from offhabit_agents.broker.topics import partitions_of
from tests.kafka.broker import CACHE, LocalBroker, until
from tests.kafka.deployment import Deployment
from tests.runner.stored_states import day_of_logs

RELEASE = "aa66c1d"
STORED = Path(__file__).parent / f"topics-{RELEASE}.xz"
SETTINGS = {"shards": 2, "detectors_enabled": "habit,smartsifter,hmad,lstm"}
DAYS = 20  # the last three have got only as far as the scores, the features and the rows
FILES = 900
THIEVES = {"ann": 13, "bob": 14}


def released_program():
    """The command line of that release, taken from this repository's history. It is kept, with its compiled kernels."""
    root, folder = Path(__file__).resolve().parents[2], CACHE / RELEASE
    if not folder.exists():
        archive = subprocess.check_output(["git", "-C", root, "archive", RELEASE, "pipeline", "agents"])
        scratch = tempfile.mkdtemp(dir=CACHE)
        subprocess.run(["tar", "-x", "-C", scratch], input=archive, check=True)
        Path(scratch).rename(folder)
    return ["env", f"PYTHONPATH={folder / 'pipeline'}:{folder / 'agents'}", sys.executable, "-m", "offhabit"]


def lines_of(day, thief=None):
    """A thief who is named takes FILES files, and those in the stored topics 60."""
    files = FILES if thief else 60
    lines = sorted(day_of_logs(day).encode().splitlines())
    thief = thief or next((user for user, when in THIEVES.items() if when == day), None)
    last = json.loads(lines[-1]) | {"user": thief, "host": f"pc-{thief}", "category": "file", "action": "read"}
    return lines + [json.dumps(last | {"resource": f"/vault/{day}/{n}"}).encode() for n in range(files if thief else 0)]


class Topics(msgspec.Struct):
    """Names lack the prefix."""

    records: dict[str, list[tuple[int, bytes | None, bytes | None]]]  # partition, key and value
    commits: dict[str, list[tuple[str, int, int]]]  # by group: topic, partition and offset


def restore(deployment):
    """The raw topic stays empty: all of it had been read, and no topic can be given the id of another."""
    stored, prefix = (
        msgspec.msgpack.decode(lzma.decompress(STORED.read_bytes()), type=Topics),
        deployment.settings.prefix,
    )
    deployment.create_topics()
    for name, records in stored.records.items():
        for partition, key, value in records:
            deployment.produce([value], partition, prefix + name, key, wait=False)
    deployment.produce([])
    for group, commits in stored.commits.items():
        consumer = Consumer(client_config(deployment.settings) | {"group.id": prefix + group})
        consumer.commit(offsets=[TopicPartition(prefix + name, *place) for name, *place in commits], asynchronous=False)
        consumer.close()


def _commits(deployment, stage):
    request = [ConsumerGroupTopicPartitions(deployment.topics.group(stage))]
    (answer,) = about_groups(deployment.admin.list_consumer_group_offsets, request).values()
    return {(each.topic, each.partition): each.offset for each in answer.result().topic_partitions if each.offset >= 0}


def _run(deployment, stages, days):
    """Only these stages work, so the next one's input stays unread."""
    worker = deployment.start_worker("--stages", stages).ready()
    deployment.produce([line for day in days for line in lines_of(day)])
    raw = offsets(deployment.admin, [(deployment.topics.raw, 0)])
    until(lambda: raw.items() <= _commits(deployment, "ingest").items(), "ingest")
    quiet = []
    until(lambda: quiet.append(worker.metric("offhabit_lag_records")) or quiet[-40:] == [0] * 40, "the stages")
    return worker


def store(address, folder):
    with Deployment(address, folder, program=released_program(), prefix="released", **SETTINGS) as deployment:
        deployment.create_topics()
        worker = _run(deployment, "ingest,window,detectors,combiner", range(DAYS - 3))
        first = next(alert for alert in deployment.alerts() if alert["user"] == "ann")
        deployment.produce([{"alert_id": first["id"], "verdict": True}], topic=deployment.topics.feedback)
        worker.wait_for(lambda: worker.metric("offhabit_verdicts_total"), "the verdict")
        assert worker.stop() == 0
        for day, stages in enumerate(["ingest,window,detectors", "ingest,window", "ingest"], DAYS - 3):
            assert _run(deployment, stages, [day]).stop() == 0
        names = [topic.name for topic in deployment.topics.all() if topic.name != deployment.topics.raw]
        names = sorted({name for name, _ in partitions_of(deployment.admin, names)} - {deployment.topics.feedback})
        stored = Topics({}, {})
        for name in names:
            records = [(record.partition(), record.key(), record.value()) for record in deployment.records(name)]
            stored.records[name.removeprefix("released")] = records
        for stage in deployment.topics.stateful_stages:
            commits = _commits(deployment, stage).items()
            stored.commits[f".{stage}"] = [(name.removeprefix("released"), n, at) for (name, n), at in commits]
    # What every stage has read only holds its offset, and is left out to keep the file small.
    for name, partition, offset in sorted(place for places in stored.commits.values() for place in places):
        if offset == min(
            at for places in stored.commits.values() for *where, at in places if where == [name, partition]
        ):
            rows = [row for row, record in enumerate(stored.records[name]) if record[0] == partition]
            for row in rows[:offset]:
                stored.records[name][row] = partition, None, b""
    STORED.write_bytes(lzma.compress(msgspec.msgpack.encode(stored)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, LocalBroker(Path(scratch, "kafka")) as broker:
        store(broker.address, Path(scratch))
