"""What `offhabit doctor` finds in settings, topics, state and logs. Connections and ACLs are in test_secured.py."""

import json
import socket

import pytest
from confluent_kafka import Consumer, TopicPartition
from confluent_kafka.admin import NewTopic

from offhabit.settings import Settings
from offhabit.stages import state
from offhabit.stages.window import WindowStage
from offhabit_agents.broker import connection
from offhabit_agents.broker.topics import partitions_of
from offhabit_agents.broker.writer import Writer
from offhabit_agents.checkpoints.checkpoint import Checkpoint, Checkpointer
from offhabit_agents.checkpoints.stores import Changelog
from tests.kafka.broker import until
from tests.kafka.deployment import Deployment
from tests.kafka.scenes import copies


def findings(said, level):
    return [line.split(None, 1)[1] for line in said.splitlines() if line.startswith(f"  {level} ")]


@pytest.fixture
def nobody():
    """An address at which nothing listens."""
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{unanswered.getsockname()[1]}"


@pytest.fixture
def deployment(secured, tmp_path):
    with Deployment(secured.address, tmp_path, detectors_enabled="habit") as deployment:
        yield deployment


@pytest.fixture
def doctor(deployment, offhabit):
    own = {"broker": deployment.settings.broker, "prefix": deployment.settings.prefix, "detectors_enabled": "habit"}
    return lambda **variables: offhabit("doctor", **own | variables)


def test_every_wrong_setting_is_told_at_once(offhabit, nobody, tmp_path):
    (tmp_path / "file").touch()
    wrong = {"detectors_enabled": "habbit", "format": "oktaa", "directory": "absent.csv", "kafka_ca_file": "absent.pem"}
    code, said = offhabit("doctor", "--state", "file/state", broker=nobody, **wrong)
    assert (code, len(findings(said, "fault")), said.count("To mend: ")) == (1, 5, 5), said
    assert all(value in said for value in [*wrong.values(), "is a file"])
    assert "Broker" not in said


def test_an_open_secret_and_a_missing_broker_are_told(offhabit, nobody, tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "CONTACT_SECONDS", 0)
    (tmp_path / "password").write_text("s3cret")
    (tmp_path / "password").chmod(0o644)
    login = {"kafka_sasl": "PLAIN", "kafka_username": "ann", "kafka_password_file": "password"}
    code, said = offhabit("doctor", broker=nobody, detectors_enabled="habit", **login)
    assert (code, findings(said, "fault")) == (1, [f"cannot reach Kafka at {nobody}: connection refused"])
    assert "chmod o-r password" in said


def test_a_password_that_would_cross_the_network_in_the_clear_is_told():
    from offhabit.settings.kafka import KafkaSettings
    from offhabit_agents.doctor.configuration import check_settings

    def warnings(broker, tls):
        kafka = KafkaSettings(sasl="PLAIN", username="ann", password="s3cret", tls=tls)
        return [each.text for each in check_settings(Settings(broker=broker, kafka=kafka)) if each.level != "ok"]

    assert warnings("kafka.example:9092", False) == ["logs, alerts and the password cross the network unencrypted"]
    assert warnings("kafka.example:9092", True) == warnings("[::1]:9092,localhost:9092", False) == []


@pytest.mark.kafka
def test_before_the_first_start_all_is_well_and_nothing_is_made(doctor, deployment, tmp_path):
    code, said = doctor()
    assert (code, findings(said, "warning")) == (0, ["no worker runs", f"{deployment.topics.raw} is empty"]), said
    assert "the first worker will create" in said
    assert partitions_of(deployment.admin, [topic.name for topic in deployment.topics.all()]) == []
    assert list(tmp_path.iterdir()) == []
    code, said = doctor(kafka_replication=3)
    assert (code, "Kafka would not create" in said, "lower it to 1" in said) == (1, True, True)


@pytest.mark.kafka
def test_topics_that_would_lose_data_are_all_told(doctor, deployment):
    topics = deployment.topics
    made = [
        NewTopic(topics.raw, 1, 1, config={"retention.ms": "3600000"}),
        NewTopic(topics.alerts, 1, 1, config={"cleanup.policy": "compact"}),
        NewTopic(topics.rows, 2, 1),
        NewTopic(topics.scores, 1, 1, config={"max.message.bytes": "1000"}),
        NewTopic(topics.changelog("window"), 1, 1),
    ]
    for answer in deployment.admin.create_topics(made).values():
        answer.result()
    until(lambda: len(partitions_of(deployment.admin, [topic.topic for topic in made])) == 6, "the topics")
    code, said = doctor()
    assert code == 1
    assert findings(said, "fault") == [
        f"topic {topics.alerts} would lose data",
        f"topic {topics.rows} has 2 partitions where these settings need 1",
        f"topic {topics.scores} would refuse writes",
        f"topic {topics.changelog('window')} would lose data",
    ]
    assert f"kept for under a day in {topics.raw}" in said
    assert f"fewer than 2 copies of {topics.alerts}" in doctor(kafka_replication=2)[1]


@pytest.mark.kafka
def test_state_that_a_worker_could_not_take_up_is_told(doctor, deployment):
    deployment.create_topics()
    settings, topics, writer = deployment.settings, deployment.topics, Writer(deployment.settings)
    stored = Checkpoint(0, state.dump(WindowStage(settings, 0), settings))
    Checkpointer(Changelog(writer, topics.changelog("window"), 0)).save(stored, writer.confirm, lambda _: None)
    code, said = doctor()
    assert (code, "1 checkpoint loaded" in said) == (0, True)
    code, said = doctor(timezone="Asia/Tokyo")
    assert (code, "timezone = UTC and cannot change to Asia/Tokyo: set it back" in said) == (1, True)

    deployment.produce(copies(9))
    for stage, topic in (("habit", topics.features), ("ingest", topics.raw)):
        group = Consumer({"bootstrap.servers": settings.broker, "group.id": topics.group(stage)})
        group.commit(offsets=[TopicPartition(topic, 0, 2)], asynchronous=False)
        group.close()
    deployment.empty(topics.raw)
    code, said = doctor()
    assert findings(said, "fault") == [
        f"habit has read its input, but {topics.changelog('habit')} holds no whole checkpoint of shard 0"
    ]
    assert f"retention has deleted 7 records of {topics.raw}:0" in said


@pytest.mark.kafka
def test_logs_are_sampled_and_their_text_stays_text(doctor, deployment):
    deployment.create_topics(raw_partitions=2)
    deployment.produce([b"Mar  3 10:00:00 web-1 systemd[1]: Started Daily cleanup."])
    assert "ship the logs that name people" in doctor()[1]
    deployment.produce(copies(300), partition=1)
    assert "201 read, 200 events, 1 about no user, 0 rejected; the newest event is of 2025-03-03 10:04" in doctor()[1]
    deployment.produce([json.dumps({"who\x1b[2J": "mirel"}).encode(), b"\x1b[2J"] * 10)
    code, said = doctor()
    assert (code, "20 rejected" in said, "unknown format at offset 1" in said, "\x1b" in said) == (0, True, True, False)
    deployment.produce([json.dumps({"ts": 1741000000, "login": "mirel", "event": "open", "result": "purple"}).encode()])
    assert "count as failures: 'purple' (1)" in doctor()[1]
