"""What APIs and log shippers put around a record."""

from typing import Any

from offhabit.reading.framing import WRAPPER_KEYS
from offhabit.reading.paths import Record
from offhabit.reading.time_spellings import read_moment

# The further ones may be a record's own fields, so they are opened only in an object of no known format.
LIST_KEYS = (*WRAPPER_KEYS, "events", "data", "results", "hits", "logs")
# One record: Microsoft 365's search, CloudTrail's look-up, Elasticsearch, EventBridge, Splunk, shippers.
_CONTENT_KEYS = ("AuditData", "auditData", "CloudTrailEvent", "_source", "detail", "_raw", "json", "message", "log")
# Only as objects: Splunk's collector and export, Okta's event hooks, and a page of Elasticsearch's answer.
_OBJECT_KEYS = ("event", "result", "data", "hits")


def contents(envelope: Record) -> Any:
    """The line or the object that an envelope carries, or None."""
    for key in _CONTENT_KEYS:
        content = envelope.get(key)
        # Filebeat's `log` is an object that describes the file.
        if content and (type(content) is str or (type(content) is dict and key != "log")):
            return content
    return next((envelope[key] for key in _OBJECT_KEYS if type(envelope.get(key)) is dict), None)


def sent_at(envelope: Record) -> int | None:
    """When the shipper read the line: it dates a line that has no year."""
    for key in ("@timestamp", "timestamp", "date", "time"):
        if type(envelope.get(key)) in (str, int, float):
            try:
                return read_moment(str(envelope[key]), None).micros
            except ValueError:
                continue
    return None
