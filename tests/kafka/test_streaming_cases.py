"""Faults that users of stream processors have met."""

import json
import signal
import socket
import sys
import time
from base64 import b64decode
from datetime import UTC, datetime, timedelta

import pytest
from confluent_kafka import Consumer, KafkaException, Producer, TopicPartition

from offhabit.settings import Settings
from offhabit_agents.broker import contact
from offhabit_agents.broker.connection import client_config, connect, offsets
from tests.kafka.broker import until
from tests.kafka.deployment import Deployment
from tests.kafka.scenes import assert_same_alerts, copies

pytestmark = pytest.mark.kafka

FORGETFUL_WORKER = """
import os
from offhabit.cli import main
from offhabit_agents.broker import connection
from offhabit_agents.broker.contact import Contact, LostCluster

def check(self):
    if os.path.exists(os.environ["OFFHABIT_TEST_TRAP"]):
        raise LostCluster("lost")

if "WAS_LOST" in os.environ:
    connection.CONTACT_SECONDS = connection.TELL_SECONDS = 0
else:
    os.environ["WAS_LOST"] = "yes"
    Contact.check = check
main()
"""


HASTY_WORKER = """
from faust.tables.recovery import Recovery
from offhabit.cli import main

Recovery.need_recovery = lambda self: False
main()
"""


def has_read(worker, records):
    worker.wait_for(lambda: worker.metric("offhabit_records_total") >= records, f"{records} records to be read")


def test_a_broker_that_hangs_gives_no_offset(own_broker, tmp_path):
    """The client's own answer is -1001, by which any backlog would look drained."""
    with Deployment(own_broker.address, tmp_path, detectors_enabled="habit") as deployment:
        deployment.create_topics()
        deployment.produce(copies(5))
        partition = deployment.topics.raw, 0
        assert offsets(deployment.admin, [partition]) == {partition: 5}
        with own_broker.frozen(), pytest.raises(KafkaException):
            offsets(deployment.admin, [partition], timeout=1)


def test_a_client_that_has_lost_the_cluster_is_told_from_a_cluster_that_is_away(broker, monkeypatch):
    monkeypatch.setattr(contact, "QUIET_SECONDS", 0)
    monkeypatch.setattr(contact, "ASK_SECONDS", 1)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        up, away = Settings(broker=broker), Settings(broker=f"127.0.0.1:{unanswered.getsockname()[1]}")
        contact.Contact(up, connect(up)).check()
        lost = Producer(client_config(away))
        contact.Contact(away, lost).check()
        with pytest.raises(contact.LostCluster):
            contact.Contact(up, lost).check()


def test_a_worker_whose_client_has_lost_the_cluster_starts_again_and_waits_for_it(own_broker, tmp_path):
    script = tmp_path / "forgetful.py"
    script.write_text(FORGETFUL_WORKER)
    program = [sys.executable, str(script)]
    with Deployment(own_broker.address, tmp_path, program=program, detectors_enabled="habit") as deployment:
        worker = deployment.start_worker().ready()
        deployment.produce(copies(50))
        with own_broker.frozen():
            worker.trap.touch()
            worker.wait_for(lambda: "still waiting for Kafka" in worker.log.partition("starts again")[2], "it to wait")
            assert worker.get("/readyz")[0] == 503
        worker.ready()
        deployment.run("send", "--close")
        assert deployment.counted() == {"mirel": 50}
        assert worker.stop() == 0


def test_a_table_that_faust_left_unread_is_not_taken_for_a_lost_state(deploy, tmp_path):
    deployment, script = deploy(), tmp_path / "hasty.py"
    script.write_text(HASTY_WORKER)
    worker = deployment.start_worker().ready()
    deployment.produce(copies(10))
    worker.wait_for(lambda: deployment.ledger().records == 10, "the records")
    assert worker.stop() == 0
    deployment.empty(deployment.topics.rows)
    deployment.workers[:] = [deployment.new_worker("--processes", 1, program=[sys.executable, str(script)]).start()]
    deployment.workers[0].ready()
    deployment.run("send", "--close")
    assert deployment.counted() == {"mirel": 10}
    assert "has lost the state" not in deployment.workers[0].log


def test_an_event_from_the_future_moves_no_clock(deploy):
    deployment = deploy()
    worker = deployment.start_worker().ready()
    odd = copies(1, start=datetime.now(UTC) + timedelta(days=3650))
    deployment.produce([*odd, *copies(50)[:25]])
    has_read(worker, 26)
    assert worker.metric("offhabit_rejects_total", reason="future_time") == 1
    assert worker.stop() == 0
    deployment.produce(copies(50)[25:])
    worker.start()
    deployment.run("send", "--close")
    assert deployment.counted() == {"mirel": 50}
    assert [(reject["kind"], reject["offset"]) for reject in deployment.rejects()] == [("future_time", 0)]


def test_a_window_closes_when_every_partition_has_gone_silent(deploy):
    deployment = deploy(window_length="1m", window_grace="1s", window_idle="2s")
    deployment.create_topics(raw_partitions=2)
    worker = deployment.start_worker().ready()
    last_minute = datetime.now(UTC).replace(second=0, microsecond=0) - timedelta(minutes=1)
    deployment.produce(copies(900, start=last_minute, step=0.01))
    worker.wait_for(lambda: worker.metric("offhabit_closed_until_timestamp_seconds", stage="combiner"), "a close")
    assert until(deployment.counted, "the window") == {"mirel": 900}


def test_windows_wait_for_a_topic_with_a_backlog_and_for_an_ingest_that_is_down(deploy, story):
    prefix = f"test-{time.time_ns()}"
    deployment = deploy(prefix=prefix, window_idle="1s", kafka_topics=json.dumps([{"name": f"{prefix}.mail"}]))
    deployment.create_topics()
    mail = [line for line in story.lines if b'"email"' in line]
    rest = [line for line in story.lines if b'"email"' not in line]
    deployment.start_worker("--stages", "window,detectors,combiner")
    deployment.produce(rest[: len(rest) // 2])
    deployment.produce(mail[: len(mail) // 3], topic=f"{prefix}.mail")
    # The lagging topic keeps a backlog that cannot be read: an open transaction.
    pending = Producer(
        {"bootstrap.servers": deployment.settings.broker, "transactional.id": prefix, "transaction.timeout.ms": 600_000}
    )
    pending.init_transactions()
    pending.begin_transaction()
    for line in mail[len(mail) // 3 :]:
        pending.produce(f"{prefix}.mail", line)
    pending.flush()
    ingest = deployment.start_worker("--stages", "ingest", "--directory", story.directory)
    has_read(ingest, len(rest) // 2 + len(mail) // 3)
    time.sleep(3)
    window = deployment.workers[0].ready()
    window.wait_for(lambda: window.metric("offhabit_window_waiting", topic=f"{prefix}.mail"), "it to wait")
    assert ingest.stop() == 0
    deployment.produce(rest[len(rest) // 2 :])
    pending.commit_transaction()
    time.sleep(3)
    ingest.start()
    deployment.run("send", "--close")
    assert deployment.rejects() == []
    assert_same_alerts(deployment.alerts(), story.scanned(deployment))


def test_another_worker_closes_the_window_of_one_that_stopped(deploy):
    deployment = deploy()
    workers = [deployment.start_worker(), deployment.start_worker()]
    for worker in workers:
        worker.ready()
    deployment.produce(copies(60)[:30])
    (owner,) = until(lambda: [each for each in workers if each.metric("offhabit_open_windows")], "an open window")
    owner.stop(signal.SIGKILL)
    deployment.produce(copies(60)[30:])
    deployment.run("send", "--close")
    assert deployment.counted() == {"mirel": 60}


def test_bad_aborted_resent_and_late_records(deploy):
    deployment = deploy()
    deployment.create_topics()
    raw, address = deployment.topics.raw, deployment.settings.broker
    good = copies(2, "tovan")
    deployment.produce([good[0], b'{"time": "2025-03-03T10:00:00Z", "us', b"\xff\xfe\xfd", None, good[1]])
    producer = Producer({"bootstrap.servers": address, "transactional.id": deployment.settings.prefix})
    producer.init_transactions()
    for user, count in [("mirel", 100), ("aborted", 40), ("mirel", 100), ("aborted", 1)]:
        producer.begin_transaction()
        for event in copies(count, user):
            producer.produce(raw, json.dumps(event).encode())
        producer.flush()
        producer.abort_transaction() if user == "aborted" else producer.commit_transaction()
    worker = deployment.start_worker()
    has_read(worker, 205)
    assert worker.stop() == 0
    assert [(each["topic"], each["partition"], each["offset"]) for each in deployment.rejects()] == [
        (raw, 0, offset) for offset in (1, 2, 3)
    ]
    assert b64decode(deployment.rejects()[1]["bytes"]) == b"\xff\xfe\xfd"

    # As if ingest had died before it could commit: it resends in other batches, and goes further.
    group = Consumer({"bootstrap.servers": address, "group.id": deployment.topics.group("ingest")})
    group.commit(offsets=[TopicPartition(raw, 0, 55)], asynchronous=False)
    group.close()
    deployment.produce(copies(61))
    worker.start()
    deployment.run("send", "--close")
    assert deployment.counted() == {"tovan": 2, "mirel": 261}
    worker.wait_for(lambda: worker.metric("offhabit_repeated_events_total") == 150, "the repeats to be counted")
    assert worker.metric("offhabit_lost_records_total") == 0

    deployment.produce(copies(1))
    deployment.run("send", "--close")
    assert [reject["kind"] for reject in deployment.rejects()[3:]] == ["late"]
    assert worker.metric("offhabit_rejects_total", reason="late") == 1
    assert "`offhabit late` adds and judges them" in worker.log
    worker.wait_for(lambda: worker.metric("offhabit_late_events_waiting") == 1, "the late event to wait")
    assert "Added 1 late event" in deployment.run("late")[1]
    worker.wait_for(lambda: worker.metric("offhabit_late_events_waiting") == 0, "it to be added")
    assert deployment.counted() == {"tovan": 2, "mirel": 261}


def test_what_cannot_be_recovered_is_said(deploy):
    deployment = deploy()
    topics, worker = deployment.topics, deployment.start_worker().ready()
    deployment.produce(copies(10))
    deployment.run("send", "--close")
    assert worker.stop() == 0

    deployment.produce(copies(7))
    deployment.empty(topics.raw)
    worker.start().wait_for(lambda: worker.metric("offhabit_lost_records_total", stage="ingest") == 7, "the loss")
    assert f"7 records of {topics.raw}:0 were deleted by retention" in worker.log
    assert worker.ready().stop() == 0

    deployment.produce([b"not ours"] * 3, topic=topics.features)
    deployment.empty(topics.features)
    deployment.produce([b"not ours"], topic=topics.features)
    worker.start().wait_for(lambda: "habit (shard 0) skips offset" in worker.log, "the foreign record")
    assert f"habit (shard 0) lost 3 records of {topics.features}" in worker.log
    assert worker.ready().stop() == 0

    deployment.empty(topics.changelog("habit"))
    elsewhere = deployment.start_worker()
    assert elsewhere.ended() == 1
    assert f"{topics.changelog('habit')} has lost the state of habit" in elsewhere.log.splitlines()[-1]
    assert "Traceback" not in elsewhere.log

    # The worker that still has its folder puts the state back.
    worker.start().ready()
    deployment.run("send", "--close")
    assert worker.stop() == 0
    elsewhere.start().ready()
