"""Every way of connecting, every way of getting it wrong, and the documented ACLs, on a real broker."""

import json
import re
import shlex
import uuid
from contextlib import ExitStack
from pathlib import Path

import pytest
from confluent_kafka import KafkaError, Producer
from confluent_kafka.admin import NewTopic

from offhabit.settings.loading import load_settings
from offhabit_agents.broker import connection
from offhabit_agents.broker.topics import partitions_of
from tests.kafka.broker import until
from tests.kafka.deployment import Deployment
from tests.kafka.scenes import Story, copies
from tests.kafka.test_commands import receiver

pytestmark = pytest.mark.kafka

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "security.md").read_text()
ACLS = re.findall(r"^\| `(\w+)` \| (Topic|Group) \| `(\S+)` \| (\w+) \| (.+) \|$", PAGE, re.MULTILINE)


def variables(settings):
    return {f"OFFHABIT_{name.upper()}": str(value) for name, value in settings.items()}


def grant(secured, prefix, role, user=None, but=None):
    """The page's rows for a role."""
    for _, kind, name, pattern, listed in (row for row in ACLS if row[0] == role):
        operations = [operation for operation in listed.split(", ") if (kind, operation) != but]
        if operations:
            secured.grant(user or role, kind, name.replace("offhabit", prefix), pattern, operations)


def worker_as(deployment, login, *flags):
    """The deployment itself stays the administrator's."""
    environment = deployment.environment
    deployment.environment = environment | variables(login)
    try:
        return deployment.start_worker(*flags)
    finally:
        deployment.environment = environment


def obey(secured, advice):
    """What an administrator does with the doctor's commands."""
    for line in advice.splitlines():
        if line.strip().startswith("kafka-"):
            program, *words = shlex.split(line)
            pairs = list(zip(words[1::2], words[2::2], strict=True))
            options = dict(pairs)
            if program == "kafka-topics.sh":
                config = dict(value.split("=") for option, value in pairs if option == "--config")
                counts = int(options["--partitions"]), int(options["--replication-factor"])
                name = options["--topic"]
                secured.admin.create_topics([NewTopic(name, *counts, config=config)])[name].result()
                until(lambda name=name: partitions_of(secured.admin, [name]), name)
            else:
                kind = "topic" if "--topic" in options else "group"
                secured.grant(
                    options["--allow-principal"].removeprefix("User:"),
                    kind,
                    options[f"--{kind}"],
                    options.get("--resource-pattern-type", "literal"),
                    [value for option, value in pairs if option == "--operation"],
                )


def test_each_way_of_connecting_serves_both_client_libraries(secured, tmp_path):
    """A stateful stage is ready only once Faust's consumer and librdkafka have both been let in."""
    logins = [
        (secured.tls(), "ANONYMOUS"),
        (secured.mutual_tls(), "CN=worker"),
        (secured.sasl(mechanism="PLAIN"), "worker"),
        (secured.sasl(mechanism="SCRAM-SHA-256", tls=False), "worker"),
    ]
    with ExitStack() as stack:
        workers = []
        for login, principal in logins:
            deployment = stack.enter_context(Deployment(secured.address, tmp_path, detectors_enabled="habit"))
            grant(secured, deployment.settings.prefix, "worker", principal)
            deployment.create_topics()
            workers.append(worker_as(deployment, login, "--stages", "window"))
        for worker in workers:
            assert "s3cret" not in worker.ready().get("/metrics")[1] + worker.log


MISTAKES = {
    "another authority": (lambda at: at.tls() | {"kafka_ca_file": at.folder / "stranger.crt"}, "set kafka.ca_file"),
    "the system's authorities": (lambda at: {"broker": at.addresses["TLS"], "kafka_tls": 1}, "is not trusted"),
    "another name": (lambda at: at.tls() | {"broker": at.addresses["TLS"].replace("127.0.0.1", "localhost")}, "name"),
    "no TLS": (lambda at: {"broker": at.addresses["TLS"]}, "kafka.tls"),
    "needless TLS": (lambda at: at.tls() | {"broker": at.address}, "does not speak TLS"),
    "no certificate": (lambda at: at.tls() | {"broker": at.addresses["MUTUAL"]}, "set kafka.cert_file"),
    "wrong key password": (lambda at: at.mutual_tls() | {"kafka_key_password": "s3cret!"}, "wrong key_password"),
    "no SASL": (lambda at: {"broker": at.addresses["SASL"]}, "kafka.sasl"),
    "needless SASL": (lambda at: at.sasl(tls=False) | {"broker": at.address}, "does not offer that SASL"),
    "wrong password": (lambda at: at.sasl(tls=False) | {"kafka_password": "s3cret!"}, "refuses the user name or"),
    "password in the address": (lambda at: {"broker": f"worker:s3cret,s3cret@{at.address}"}, "no user or password"),
    "wrong advertised address": (lambda at: {"broker": at.addresses["ASTRAY"]}, "advertised.listeners"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_in_connecting_is_named_and_shows_no_secret(mistake, secured, offhabit, monkeypatch):
    login, advice = MISTAKES[mistake]
    if mistake in (
        "no TLS",
        "no SASL",
        "needless TLS",
        "no certificate",
    ):  # those that only waiting tells from a slow broker
        monkeypatch.setattr(connection, "CONTACT_SECONDS", 1.5)
    code, said = offhabit("doctor", **login(secured))
    assert (code, said.count("  fault "), said.count("To mend: ")) == (1, 1, 1), said
    assert advice in said
    assert "s3cret" not in said


def test_the_documented_acls_and_the_doctors_topics_are_enough(secured, offhabit, tmp_path):
    story = Story(tmp_path, days=30, people=16)
    prefix = f"acl-{uuid.uuid4().hex[:8]}"
    shared = {"prefix": prefix, "detectors_enabled": "habit", "kafka_checkpoint_interval": "1s"}

    def as_(role, *arguments, code=0):
        found, said = offhabit(*arguments, **shared, **secured.sasl(role))
        assert found == code, said
        return said

    for role in {row[0] for row in ACLS}:
        grant(secured, prefix, role)
    with Deployment(secured.address, tmp_path, **shared) as deployment:
        obey(secured, as_("worker", "doctor", code=1))
        assert "the first worker will create" not in as_("worker", "doctor")
        worker = worker_as(deployment, secured.sasl("worker"), "--json-logs").ready()

        shipper = Producer(connection.client_config(load_settings(None, variables(secured.sasl("shipper")))))
        refusals = {}
        for topic in (deployment.topics.raw, deployment.topics.rows, deployment.topics.alerts):
            line = json.dumps(copies(1)[0]).encode()
            shipper.produce(topic, line, on_delivery=lambda error, sent: refusals.update({sent.topic(): error}))
        assert shipper.flush(60) == 0
        assert refusals.pop(deployment.topics.raw) is None
        assert [error.code() for error in refusals.values()] == [KafkaError.TOPIC_AUTHORIZATION_FAILED] * 2

        as_("worker", "send", story.logs, "--directory", story.directory, "--close")
        alerts = [json.loads(line) for line in as_("reader", "alerts", "--json", "--no-follow").splitlines()]
        assert alerts == deployment.alerts() != []
        with receiver(refuse_after=-1) as (url, taken):
            as_("reader", "alerts", "--webhook", url, "--no-follow")
        assert len(taken) == len(alerts)
        assert "not allowed" in as_("reader", "explain", alerts[0]["user"], code=1)

        assert "Recorded" in as_("analyst", "feedback", alerts[0]["id"], "true")
        assert worker.stop() == 0
        assert alerts[0]["user"] in as_("analyst", "explain", alerts[0]["user"])
        as_("analyst", "alerts", "--provisional", "--no-follow")
        as_("analyst", "alerts", "--report", "report.html")

        worker.start().ready()
        said = as_("worker", "doctor", "--state", worker.state)
        assert ("3 checkpoints loaded" in said, "in use by a worker" in said, "warning" in said) == (True, True, False)
        assert {json.loads(line)["level"] for line in worker.log.splitlines()} == {"info"}
        assert "s3cret" not in worker.log + said


NEEDED = [(kind, operation) for role, kind, *_, listed in ACLS if role == "worker" for operation in listed.split(", ")]


@pytest.mark.parametrize("lacking", [*NEEDED, None], ids=str)
def test_the_doctor_names_a_missing_permission_and_its_advice_mends_it(lacking, secured, offhabit, tmp_path):
    foreign = f"sign-ins-{uuid.uuid4().hex[:8]}"
    shared = {"detectors_enabled": "habit", "kafka_topics": json.dumps([{"name": foreign}])}
    with Deployment(secured.address, tmp_path, **shared) as deployment:
        deployment.create_topics()
        shared |= {"prefix": deployment.settings.prefix} | secured.sasl("newcomer")
        if lacking:
            grant(secured, shared["prefix"], "worker", "newcomer", but=lacking)
            secured.grant("newcomer", "Topic", foreign, "literal", ["Read"])
        code, said = offhabit("doctor", **shared)
        assert code == 1
        assert said.count("  fault ") == (1 if lacking else 3), said
        assert not lacking or f"no permission to {lacking[1]} on {lacking[0].lower()}" in said
        obey(secured, said)
        assert offhabit("doctor", **shared)[0] == 0


@pytest.mark.parametrize("lacking", [("Group", "Read"), ("Topic", "Read")], ids=str)
def test_a_worker_without_permission_ends_and_says_so(lacking, secured, tmp_path):
    with Deployment(secured.address, tmp_path, detectors_enabled="habit") as deployment:
        deployment.create_topics()
        grant(secured, deployment.settings.prefix, "worker", but=lacking)
        worker = worker_as(deployment, secured.sasl(), "--stages", "window", "--json-logs")
        assert worker.ended() == 1
        last = json.loads(worker.log.splitlines()[-1])
        assert "exception" not in last
        assert re.search("not allowed|Authorization", last["message"]), last
