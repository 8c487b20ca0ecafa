"""Records as confluent-kafka's serializers and Kafka Connect write them."""

import json
from datetime import UTC, datetime

import pytest
from confluent_kafka import Message
from confluent_kafka.schema_registry import Schema, SchemaReference, header_schema_id_serializer
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from offhabit.errors import OffhabitError
from offhabit.formats.reader import LogReader
from offhabit.settings import Settings
from offhabit.settings.kafka import RegistrySettings
from offhabit_agents.broker import registry as registry_module
from offhabit_agents.broker.registry import Registry, RegistryAway
from tests.kafka.services import SECRET, schema_registry

TIME = datetime(2025, 3, 3, 10, tzinfo=UTC)
EVENT = {"time": TIME.isoformat(), "user": "mirel", "action": "login", "host": "web-1"}
LINE = "2025-03-03T10:00:00Z web-1 sshd[42]: Accepted publickey for mirel from 192.0.2.7 port 50022 ssh2"
LOGIN = {
    "type": "record",
    "name": "Login",
    "fields": [
        {"name": "time", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        *({"name": name, "type": ["null", "string"], "default": None} for name in ("user", "action", "host", "src_ip")),
    ],
}


@pytest.fixture
def registry(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with schema_registry() as server:
        server.settings = RegistrySettings(server.url, username="key", password=SECRET)
        yield server


def framed(registry, content=EVENT | {"time": TIME}, schema=LOGIN, serializer=AvroSerializer, **conf):
    """A value and its headers."""
    schema = schema if isinstance(schema, Schema) else json.dumps(schema)
    context = SerializationContext("logs", MessageField.VALUE, [])
    serialize = serializer(schema_registry_client=registry.mock, schema_str=schema, conf=conf)
    return serialize(content, context), context.headers


def read(registry, *values):
    records = [
        Message("logs", 0, offset, value=value, headers=headers or None)
        for offset, (value, headers) in enumerate(each if type(each) is tuple else (each, None) for each in values)
    ]
    decoded = registry.decode(records)
    places = range(len(values))
    return decoded.explained(LogReader(Settings()).parse(decoded.values, places, places, "logs:0", now=1 << 51))


def test_every_framing_gives_the_event_of_the_bare_record(registry):
    registry.mock.register_schema("login", Schema(json.dumps(LOGIN), "AVRO"))
    shipped = {"type": "record", "name": "Shipped", "fields": [{"name": "event", "type": "Login"}]}
    referring = Schema(json.dumps(shipped), "AVRO", [SchemaReference("Login", "login", 1)])
    values = [
        json.dumps(EVENT).encode(),
        b"\0\0\0" + json.dumps(EVENT).encode(),
        framed(registry),
        framed(registry, **{"schema.id.serializer": header_schema_id_serializer}),
        framed(registry, LINE, "string"),
        framed(registry, {"event": EVENT | {"time": TIME}}, referring),
        framed(registry, EVENT, {"type": "object", "title": "Login"}, JSONSerializer),
        json.dumps({"schema": {"type": "struct", "fields": []}, "payload": EVENT}).encode(),
        json.dumps({"schema": {"type": "string", "optional": False}, "payload": LINE}).encode(),
        json.dumps({"schema": None, "payload": json.dumps(EVENT)}).encode(),
    ]
    parsed = read(Registry(registry.settings), *values)
    assert parsed.rejects == []
    assert parsed.events.select("time", "user", "host").rows() == [(TIME.timestamp() * 1e6, "mirel", "web-1")] * 10


def test_without_a_registry_json_is_read_and_avro_names_the_setting(registry):
    as_json = framed(registry, EVENT, {"type": "object", "title": "Login"}, JSONSerializer)
    parsed = read(Registry(RegistrySettings()), as_json, avro := framed(registry), None)
    assert len(parsed.events) == 1 and parsed.tally.rejects == {"unknown_format": 1, "empty": 1}
    assert "set kafka.registry.url" in parsed.rejects[0].reason
    assert (parsed.rejects[0].offset, parsed.rejects[0].bytes) == (1, avro[0])


def test_what_cannot_be_read_is_rejected_with_its_cause(registry):
    good, _ = framed(registry)
    protobuf = registry.mock.register_schema("other", Schema('syntax = "proto3"; message Login {}', "PROTOBUF"))
    causes = {
        good[:-3]: "does not fit",
        good + b"more": "does not fit",
        b"\0" + protobuf.to_bytes(4) + b"\0\n\5mirel": "Protobuf",
        b"\0\0\0\3\xe7" + good[5:]: "no schema 999",
        b"\3\0" + bytes(range(16)) + good[5:]: "Glue",
    }
    parsed = read(Registry(registry.settings), *causes, *[good] * 50, *[b"\0\0\0\3\xe7?"] * 50)
    assert [cause in reject.reason for cause, reject in zip(causes.values(), parsed.rejects, strict=False)] == [
        True
    ] * 5
    assert (len(parsed.events), parsed.tally.rejected, registry.requests) == (50, 55, 3)


def test_a_registry_that_is_away_or_refuses_us_costs_no_record(registry, monkeypatch, caplog):
    monkeypatch.setattr(registry_module, "_RETRY_SECONDS", 0)
    record = framed(registry)
    registry.failures += [503, 503, 429]
    with pytest.raises(RegistryAway, match="503"):
        read(Registry(registry.settings), record)
    assert len(read(Registry(registry.settings, patient=True), record).events) == 1
    assert caplog.text.count("ingest waits") == 1
    for wrong in (RegistrySettings(registry.url), RegistrySettings(f"{registry.url}/api", None, "key", SECRET)):
        with pytest.raises(OffhabitError, match=r"check kafka\.registry"):
            read(Registry(wrong, patient=True), record)
