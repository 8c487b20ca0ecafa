"""An alert's parts as lines of text, for every place that shows one. Log content in them is still hostile."""

from datetime import datetime, timedelta

from offhabit.schema.alerts import Evidence, Finding, Identity, Provisional
from offhabit.signals.verbs import shortened
from offhabit.text import counted, size

# A clock change makes a day an hour short.
_WHOLE_DAY = timedelta(hours=23)
_REJECTIONS = {
    "empty": "an empty record",
    "encoding": "bytes that are not text",
    "syntax": "a malformed record",
    "unknown_format": "no known format",
    "missing_field": "no time, user or action",
    "bad_time": "a time that cannot be read",
    "ambiguous_date": "a date that can be read two ways",
    "future_time": "a time in the future",
    "bad_value": "a value that cannot be right",
    "over_limit": "too large",
    "late": "it came after its window had closed",
}


def day_of(time: datetime) -> str:
    return f"{time:%a} {time.day} {time:%b %Y}"


def when(alert: Finding) -> str:
    start, end = alert.window_start, alert.window_end
    if end - start < _WHOLE_DAY:
        return f"{day_of(start)}, {start:%H:%M} to {end:%H:%M}"
    last = end - timedelta(hours=12)
    return day_of(start) if last.date() == start.date() else f"{day_of(start)} to {day_of(last)}"


def period(first: datetime, last: datetime) -> str:
    end = f"{last.day} {last:%b %Y}"
    if first.date() == last.date():
        return end
    return f"{first.day} {first:%b}{f' {first.year}' * (first.year != last.year)} to {end}"


def standing(notice: Provisional) -> str:
    return f"provisional at {notice.as_of:%H:%M}" if notice.status == "raised" else notice.status


def who(person: Identity) -> str:
    manager = person.manager and f"reports to {person.manager}"
    return " · ".join(filter(None, (person.name, person.role, person.team or person.department, manager)))


def chance(probability: float) -> str:
    """Never "100%": the ensemble is not certain."""
    return f"{min(probability, 0.99):.0%}"


def what(event: Evidence, longest: int) -> str:
    parts = (
        event.action,
        "failed" if event.outcome == "failure" else None,
        event.failure_reason and f"({event.failure_reason})",
        f"×{event.count:,}" if event.count > 1 else None,
        event.resource and _spaced(event.resource, longest),
        event.bytes and size(event.bytes),
        event.attachments and f"with {counted(event.attachments, 'attachment')}",
        event.host and f"on {event.host}",
        event.src_ip and f"from {event.src_ip}",
        event.country and f"({event.country})",
        event.network and f"via {event.network}",
        event.granted and f"granting {event.granted}",
        event.target_user and f"for {event.target_user}",
        event.destination and f"to {event.destination}",
        event.app and f"in {event.app}",
        (event.browser or event.os) and f"using {' on '.join(filter(None, (event.browser, event.os)))}",
        event.details and f"[{event.details}]",
    )
    return " ".join(shortened(part, longest) for part in parts if part)


def _spaced(resource: str, longest: int) -> str:
    """A list of addresses gets spaces, and is cut between two of them."""
    if "@" not in resource.partition(";")[0]:
        return resource
    spaced = resource.replace(";", "; ")
    first = spaced[: longest - 2].rpartition(";")[0]
    return f"{first}; …" if len(spaced) > longest and first else spaced


def where(event: Evidence) -> str:
    if event.topic:
        place = f"{event.topic} partition {event.partition} offset {event.offset}"
    else:
        place = f"{event.file}:{event.line}" if event.file and event.line is not None else event.file or ""
    return f"{place}, record {event.record}" if event.record else place


def level(risk: float) -> str:
    """Of the whole number that people see."""
    return "high" if round(risk) >= 70 else "medium" if round(risk) >= 40 else "low"


def rejection(kind: str) -> str:
    """A kind of rejected record, in words."""
    return _REJECTIONS.get(kind, kind.replace("_", " "))
