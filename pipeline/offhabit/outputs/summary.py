"""An alert's parts as lines of text, for every place that shows one. Log content in them is still hostile."""

from datetime import datetime, timedelta

from offhabit.schema.alerts import Evidence, Finding, Identity, Provisional
from offhabit.signals.verbs import shortened
from offhabit.text import counted, size

# A clock change makes a day an hour short.
_WHOLE_DAY = timedelta(hours=23)


def day_of(time: datetime) -> str:
    return f"{time:%a} {time.day} {time:%b %Y}"


def when(alert: Finding) -> str:
    start, end = alert.window_start, alert.window_end
    if end - start < _WHOLE_DAY:
        return f"{day_of(start)}, {start:%H:%M} to {end:%H:%M}"
    last = end - timedelta(hours=12)
    return day_of(start) if last.date() == start.date() else f"{day_of(start)} to {day_of(last)}"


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
        f"×{event.count:,}" if event.count > 1 else None,
        event.resource and _spaced(event.resource, longest),
        event.bytes and size(event.bytes),
        event.attachments and f"with {counted(event.attachments, 'attachment')}",
        event.host and f"on {event.host}",
        event.src_ip and f"from {event.src_ip}",
        event.country and f"({event.country})",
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
    return "high" if risk >= 70 else "medium" if risk >= 40 else "low"
