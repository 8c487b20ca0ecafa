"""A reason with its amounts and its evidence, ready to be drawn."""

from dataclasses import dataclass
from datetime import datetime

from offhabit.outputs import summary
from offhabit.schema.alerts import Evidence, Finding, Reason
from offhabit.signals.tally import EVIDENCE_FOR_FEATURE

# The fields of an event by which one can ask who else used it.
TRACEABLE = ("src_ip", "host", "src_host", "device_id", "app", "resource", "destination")
_LONGEST_FIELD = 160


@dataclass
class EventView:
    time: datetime
    what: str
    where: str
    values: dict[str, str]  # of the traceable fields


@dataclass
class TechniqueView:
    id: str
    name: str
    page: str


@dataclass
class ReasonView:
    text: str
    feature: str
    observed: float
    expected: float
    unit: str  # "bytes", or empty for a count
    peers: str  # who they are, if their range is known
    peers_usual: tuple[float, float] | None
    technique: TechniqueView | None
    events: list[EventView]
    more_events: int | None  # behind the reason, besides those. None: they are a sample of an unknown number
    began: datetime | None
    patterns: list[str]  # for a rule that would cover it, the widest first


def event_view(event: Evidence) -> EventView:
    values = {name: value for name in TRACEABLE if (value := getattr(event, name))}
    return EventView(event.time, summary.what(event, _LONGEST_FIELD), summary.where(event), values)


def reason_view(reason: Reason, alert: Finding) -> ReasonView:
    events = [event for event in alert.evidence if event.feature == reason.feature]
    technique, counted = reason.technique, reason.events or len(events) < EVIDENCE_FOR_FEATURE
    return ReasonView(
        text=reason.text,
        feature=reason.feature,
        observed=reason.observed,
        expected=reason.expected,
        unit=reason.unit,
        peers=reason.peers.kind if reason.peers else "",
        peers_usual=(reason.peers.low, reason.peers.high) if reason.peers else None,
        technique=TechniqueView(technique.id, technique.name, technique.page) if technique else None,
        events=[event_view(event) for event in events],
        more_events=max(0, reason.events - sum(event.count for event in events)) if counted else None,
        began=next((step.time for step in alert.story if step.feature == reason.feature), reason.start),
        patterns=[reason.feature],
    )
