"""Records that a schema registry's serializer has framed: a zero byte, the schema's id in four, then the data."""

import io
import json
import logging
import time
import uuid
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import msgspec
from confluent_kafka import Message
from msgspec.structs import replace

from offhabit.errors import OffhabitError, UsageError
from offhabit.reading.results import Parsed, Problem, Reject, UnreadableError
from offhabit.settings.kafka import RegistrySettings
from offhabit.text import printable

log = logging.getLogger(__name__)

_PREFIX_BYTES = 5
# Newer serializers can put the frame in this header, with a first byte of 1 before the schema's GUID.
_HEADER = "__value_schema_id"
_GLUE_STARTS = (b"\x03\x00", b"\x03\x05")
_ASK_SECONDS = 5
_RETRY_SECONDS = 2

SchemaId = int | str


class RegistryAway(OffhabitError):
    """No fault of the record's, so it must not be rejected."""


@dataclass
class Decoded:
    values: list[bytes | None]  # None in place of each that has a problem
    problems: list[Reject] = field(default_factory=list)
    framings: Counter[str] = field(default_factory=Counter)

    def explained(self, parsed: Parsed) -> Parsed:
        """The reader took those for empty records."""
        if not self.problems:
            return parsed
        places = {reject.offset for reject in self.problems}
        others = [reject for reject in parsed.rejects if reject.kind != "empty" or reject.offset not in places]
        rejects = sorted([*self.problems, *others], key=lambda reject: reject.offset or 0)
        tally = replace(parsed.tally, rejects={}, examples={})
        for reject in rejects:
            tally.count(reject)
        return replace(parsed, rejects=rejects, tally=tally)


class Registry:
    """Turns framed records into the JSON or the lines that the reader takes. `patient` outwaits an outage."""

    def __init__(self, settings: RegistrySettings, *, patient: bool = False) -> None:
        self._url, self._patient = settings.url, patient
        self._client = _client(settings) if settings.url else None
        self._schemas: dict[SchemaId, Any] = {}
        self._unusable: dict[SchemaId, Problem] = {}  # asked for again with each batch

    def decode(self, records: Sequence[Message]) -> Decoded:
        decoded = Decoded(list(map(Message.value, records)))
        # These loops stay in C, so that a topic with no framing costs next to nothing.
        prefixed = min(filter(None, decoded.values), default=b" ")[0] <= _GLUE_STARTS[0][0]
        if not prefixed and not (self._client and any(map(Message.headers, records))):
            return decoded
        self._unusable = {}
        for number, record in enumerate(records):
            try:
                if value := decoded.values[number]:
                    decoded.values[number] = self._unframed(value, record, decoded.framings)
            except UnreadableError as error:
                source, offset = f"{record.topic()}:{record.partition()}", record.offset()
                decoded.values[number] = None
                decoded.problems.append(Reject.at(source, offset, *error.problem, record.value()))
        return decoded

    def _unframed(self, value: bytes, record: Message, framings: Counter[str]) -> bytes:
        schema_id: SchemaId
        frame = dict(record.headers() or ()).get(_HEADER) or b""
        if len(frame) in (_PREFIX_BYTES, 17):
            schema_id, data = str(uuid.UUID(bytes=frame[1:])) if frame[5:] else int.from_bytes(frame[1:]), value
        elif value.startswith(_GLUE_STARTS):
            raise UnreadableError("unknown_format", "it is framed by AWS Glue's schema registry, which is not read")
        elif value.startswith(b"\0" if self._client else b"\0\0") and any(value[1:_PREFIX_BYTES]):
            schema_id, data = int.from_bytes(value[1:_PREFIX_BYTES]), value[_PREFIX_BYTES:]
        else:
            return value
        # JSON needs no schema. A file that was cut while it was written leaves zero bytes before a record, too.
        for text in (data, value.lstrip(b"\0")):
            if text.startswith((b"{", b"[")):
                with suppress(msgspec.DecodeError, RecursionError):
                    msgspec.json.decode(text, type=msgspec.Raw)
                    framings["JSON"] += text is data
                    return text
        content = _read_avro(data, self._schema(schema_id), schema_id)
        framings["Avro"] += 1
        return content

    def _schema(self, schema_id: SchemaId) -> Any:
        if schema_id not in self._schemas and schema_id not in self._unusable:
            try:
                self._schemas[schema_id] = self._outwait(schema_id)
            except UnreadableError as error:
                self._unusable[schema_id] = error.problem
        if problem := self._unusable.get(schema_id):
            raise UnreadableError(*problem)
        return self._schemas[schema_id]

    def _outwait(self, schema_id: SchemaId) -> Any:
        told = False
        while True:
            try:
                return self._fetch(schema_id)
            except RegistryAway as error:
                if not self._patient:
                    raise
                if not told:
                    log.error("%s; ingest waits for it", error)
                told = True
                time.sleep(_RETRY_SECONDS)

    def _fetch(self, schema_id: SchemaId) -> Any:
        if self._client is None:
            reason = f"it is framed by a schema registry (schema {schema_id}) and is not JSON: set kafka.registry.url"
            raise UnreadableError("unknown_format", reason)
        import httpx2
        from confluent_kafka.schema_registry import SchemaRegistryError

        place = f"the schema registry at {self._url}"
        try:
            ask = self._client.get_schema if isinstance(schema_id, int) else self._client.get_schema_by_guid
            schema = ask(schema_id)
            texts = [*self._referenced(schema), schema.schema_str]
        except SchemaRegistryError as error:
            # A registry's own codes for what it lacks are 404xx. A bare 404 comes from something else.
            if error.http_status_code == 404 and (error.error_code or 0) // 100 == 404:
                raise UnreadableError("unknown_format", f"the registry has no schema {schema_id}") from None
            answer = f"{place} answers {error.http_status_code} ({printable(str(error.error_message))[:200]})"
            if error.http_status_code >= 500 or error.http_status_code in (408, 429):
                raise RegistryAway(answer) from None
            raise OffhabitError(f"{answer}: check kafka.registry's url, username and password") from None
        except httpx2.HTTPError as error:
            raise RegistryAway(f"cannot reach {place}: {error}") from None
        except (ValueError, LookupError, TypeError, AttributeError):
            raise OffhabitError(f"{place} answers with no schema: check kafka.registry.url") from None
        if schema.schema_type == "JSON":
            raise UnreadableError("syntax", f"schema {schema_id} is of JSON, and the record is no JSON object")
        if schema.schema_type not in (None, "AVRO"):
            reason = f"schema {schema_id} is of {schema.schema_type.title()}, and only Avro and JSON are read"
            raise UnreadableError("unknown_format", reason)
        return _parse_avro(texts, schema_id)

    def _referenced(self, schema: Any) -> list[str]:
        """The schemas that it refers to, each after those that it needs."""
        assert self._client
        found = [self._client.get_version(each.subject, each.version, True).schema for each in schema.references or ()]
        return [text for each in found for text in (*self._referenced(each), each.schema_str)]


def _client(settings: RegistrySettings) -> Any:
    from confluent_kafka.schema_registry import SchemaRegistryClient

    config = {
        "url": settings.url,
        "ssl.ca.location": settings.ca_file,
        "basic.auth.user.info": settings.username and f"{settings.username}:{settings.password}",
        "timeout": _ASK_SECONDS,
        "max.retries": 0,
    }
    try:
        return SchemaRegistryClient({key: value for key, value in config.items() if value is not None})
    except OSError as error:
        raise UsageError(f"kafka.registry.ca_file: cannot use {settings.ca_file}: {error.strerror}") from None


def _parse_avro(texts: list[str], schema_id: SchemaId) -> Any:
    import fastavro

    named: dict[str, Any] = {}
    try:
        return [fastavro.parse_schema(json.loads(text), named) for text in dict.fromkeys(texts)][-1]
    except Exception as error:  # fastavro's errors have no common kind
        raise UnreadableError("unknown_format", f"schema {schema_id} is not valid Avro: {error}") from None


def _read_avro(data: bytes, schema: Any, schema_id: SchemaId) -> bytes:
    """A schema of one string or of bytes holds a line."""
    import fastavro

    stream = io.BytesIO(data)
    try:
        content = fastavro.schemaless_reader(stream, schema)
        text = content.encode() if isinstance(content, str) else content
        if stream.tell() == len(data):
            return text if isinstance(text, bytes) else msgspec.json.encode(content)
    except Exception:  # damaged data raises whatever the byte it stumbles on leads to
        pass
    raise UnreadableError("syntax", f"the record does not fit its Avro schema, {schema_id}")
