"""Logs in Avro on one cluster, and our own topics on another that wants OAUTHBEARER."""

import json
import time

import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import NewTopic

from offhabit.errors import OffhabitError, UsageError
from offhabit.settings.kafka import OAuthSettings
from offhabit.settings.loading import load_settings
from offhabit_agents.broker import tokens
from offhabit_agents.broker.tokens import Tokens
from offhabit_agents.broker.topics import partitions_of
from tests.kafka.broker import until
from tests.kafka.conftest import broker, own_broker  # noqa: F401
from tests.kafka.deployment import Deployment
from tests.kafka.services import SECRET, schema_registry, token_endpoint, unsigned_token
from tests.kafka.test_registry import framed

LIFE = 8  # seconds, of a token
CODECS = ("none", "gzip", "snappy", "lz4", "zstd")


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.mark.kafka
def test_a_worker_reads_avro_from_another_cluster_and_outlives_its_tokens(secured, broker, tmp_path, offhabit):  # noqa: F811
    with schema_registry() as registry, token_endpoint(LIFE) as issuer, Deployment(broker, tmp_path) as theirs:
        topic = theirs.topics.raw
        theirs.admin.create_topics([NewTopic(topic, 1, 1)])[topic].result()
        until(lambda: partitions_of(theirs.admin, [topic]), "their topic")

        def ship():
            for codec in CODECS:
                producer = Producer({"bootstrap.servers": broker, "compression.type": codec, "linger.ms": 100})
                for value in [framed(registry)[0]] * 20:
                    producer.produce(topic, value)
                assert producer.flush(60) == 0

        own = {"prefix": f"own-{topic}", "detectors_enabled": "habit", "kafka_session_timeout": "20s"}
        secured.grant("worker", "topic", own["prefix"], "prefixed", ["Read", "Write", "DescribeConfigs", "Create"])
        secured.grant("worker", "group", own["prefix"], "prefixed", ["Read"])
        variables = own | secured.tls()
        variables |= {
            "broker": secured.addresses["SASLTLS"],
            "kafka_sasl": "OAUTHBEARER",
            "kafka_oauth_token_url": issuer.url,
            "kafka_oauth_extensions": "logicalCluster=one",
            "kafka_username": "worker",
            "kafka_password": SECRET,
            "kafka_topics": json.dumps([{"name": topic}]),
            "kafka_logs_broker": broker,
        }
        reading = {
            "kafka_registry_url": registry.url,
            "kafka_registry_username": "k",
            "kafka_registry_password": SECRET,
        }
        ship()
        assert "set kafka.registry.url" in offhabit("doctor", **variables)[1]

        with Deployment(secured.address, tmp_path, **own) as ours:
            ours.environment |= {f"OFFHABIT_{name.upper()}": str(it) for name, it in (variables | reading).items()}
            worker = ours.start_worker().ready()
            expiry, issuer.seconds = time.monotonic() + LIFE, 3600
            worker.wait_for(lambda: time.monotonic() > expiry, "the token of every connection to expire")
            ship()
            ours.run("send", "--close", seconds=300)
            assert worker.metric("offhabit_events_total", topic=topic) == 200
            assert ours.counted() == {"mirel": 200}
            assert not partitions_of(ours.admin, [topic])
            assert worker.stop() == 0 and SECRET not in worker.log
            code, said = offhabit("doctor", **variables | reading)
            assert code == 0 and "200 in Avro" in " ".join(said.split()) and broker in said, said


@pytest.mark.kafka
def test_a_token_in_a_file_and_a_choice_of_compression(secured, tmp_path, offhabit):
    (tmp_path / "token").write_text(unsigned_token("shipper", 600) + "\n")
    (tmp_path / "log").write_text('{"time": "2025-03-03T10:00:00Z", "user": "mirel", "action": "login"}\n' * 500)
    login = {"kafka_sasl": "OAUTHBEARER", "kafka_oauth_token_file": "token", "broker": secured.addresses["SASL"]}
    with Deployment(secured.address, tmp_path, detectors_enabled="habit") as ours:
        ours.create_topics()
        secured.grant("shipper", "topic", ours.topics.raw, "literal", ["Write"])
        code, said = offhabit("send", "log", prefix=ours.settings.prefix, kafka_compression="gzip", **login)
        assert code == 0, said
        (segment,) = secured.folder.glob(f"data/**/{ours.topics.raw}-0/*.log")
        assert b"\x1f\x8b\x08" in segment.read_bytes() and len(ours.records(ours.topics.raw)) == 500
    (tmp_path / "stale").write_text(unsigned_token("shipper", -600))
    code, said = offhabit("doctor", **login | {"kafka_oauth_token_file": "stale"})
    assert code == 1 and "refuses the token" in said


def test_a_token_is_renewed_halfway_and_serves_on_while_its_issuer_is_away(monkeypatch):
    now = [time.time()]
    monkeypatch.setattr(tokens, "time", type("Clock", (), {"time": lambda: now[0]}))
    with token_endpoint(100) as issuer:
        oauth = OAuthSettings(issuer.url, scope="kafka")
        source = Tokens(oauth, "worker", SECRET, None)
        first = source.current()
        now[0] += 49
        assert source.current() == first and issuer.requests == 1
        issuer.failures += [503, 503]
        now[0] += 2
        assert source.current() == first
        now[0] += 50
        with pytest.raises(OffhabitError, match=r"no token from .*503"):
            source.current()
        assert source.current()[1] == now[0] + 100
        with pytest.raises(OffhabitError, match="invalid_client"):
            Tokens(oauth, "worker", "wrong", None).current()


@pytest.mark.parametrize(
    ("variables", "complaint"),
    [
        ({"SASL": "OAUTHBEARER"}, "oauth.token_url"),
        ({"OAUTH_TOKEN_FILE": "token"}, "OAUTHBEARER"),
        ({"OAUTH_TOKEN_URL": "http://idp.example/token"}, "https://"),
        ({"LOGS_TLS": "true"}, "give its broker"),
        ({"LOGS_BROKER": "logs.example:9092"}, "there are none"),
        ({"REGISTRY_USERNAME": "key"}, "go together"),
        ({"COMPRESSION": "brotli"}, "zstd"),
    ],
)
def test_settings_that_do_not_go_together(variables, complaint):
    with pytest.raises(UsageError, match=complaint):
        load_settings(None, {f"OFFHABIT_KAFKA_{name}": value for name, value in variables.items()})
