"""What APIs, search tools and log shippers put around a record."""

from collections.abc import Iterator
from typing import Any

from offhabit.reading.flattened import unflattened
from offhabit.reading.framing import WRAPPER_KEYS
from offhabit.reading.paths import Record, dig
from offhabit.reading.time_spellings import read_moment

# The further ones may be a record's own fields, so they are opened only in an object of no known format.
LIST_KEYS = (*WRAPPER_KEYS, "events", "data", "results", "Results", "hits", "logs")
# These hold the record itself, and the fields beside them are extracts of it: Microsoft 365's search, CloudTrail's
# look-up, Splunk, Wazuh, and Logstash, which is known by its `@version`.
ORIGINAL_KEYS = ("AuditData", "auditData", "CloudTrailEvent", "_raw", "full_log")
LOGSTASH = "@version"
# These hold it where the rest says nothing: Elasticsearch, EventBridge, CloudWatch, Sentinel's own tables, shippers.
CONTENT_KEYS = ("_source", "detail", "json", "message", "@message", "Message", "log", "RawData", "RawEventData")
# Only as objects: Splunk's collector and export, Okta's event hooks, a page of Elasticsearch's answer.
_OBJECT_KEYS = ("event", "result", "data", "hits")
# Splunk has read this from the record, knowing the sender's zone. Any other envelope tells only when it was sent.
EVENT_TIME = "_time"
TIME_IN_UTC = "TimeGenerated [UTC]"
_SENT_KEYS = (EVENT_TIME, "@timestamp", "timestamp", "TimeGenerated", "date", "time")


def original(envelope: Record) -> Any:
    # Kafka Connect's JSON converter.
    if envelope.keys() == {"schema", "payload"} and type(envelope["payload"]) in (str, dict):
        return envelope["payload"]
    for key in ORIGINAL_KEYS:
        if (content := envelope.get(key)) and type(content) in (str, dict):
            return content
    content = dig(envelope, "event.original") if LOGSTASH in envelope else None
    return content if type(content) is str else None


def contents(envelope: Record) -> Any:
    """The line or the object that an envelope carries, or None."""
    if any(key.startswith("_source.") for key in envelope):
        envelope = unflattened(envelope)
    for key in CONTENT_KEYS:
        content = envelope.get(key)
        # Filebeat's `log` is an object that describes the file.
        if content and (type(content) is str or (type(content) is dict and key != "log")):
            return content
    if "_index" in envelope and type(fields := envelope.get("fields")) is dict:  # each value is a list
        return {key: it[0] if type(it) is list and len(it) == 1 else it for key, it in fields.items()}
    content = dig(envelope, "event.original") or envelope.get("event")
    if type(content) is str and (" " in content or content.startswith(("{", "<"))):
        return content
    return next((envelope[key] for key in _OBJECT_KEYS if type(envelope.get(key)) is dict), None)


def parts(envelope: Record, depth: int = 2) -> Iterator[Any]:
    """Where a pipeline of someone's own may have put the record: under any key, or one level further down."""
    inner = [value for value in envelope.values() if value and type(value) in (dict, list, str)]
    yield from inner
    if depth > 1:
        yield from (part for value in inner if type(value) is dict for part in parts(value, depth - 1))


def sent_at(envelope: Record) -> int | None:
    """When the shipper read the line: it dates a line that has no year."""
    for key in _SENT_KEYS:
        if type(envelope.get(key)) in (str, int, float):
            try:
                return read_moment(str(envelope[key]), None).micros
            except ValueError:
                continue
    return None
