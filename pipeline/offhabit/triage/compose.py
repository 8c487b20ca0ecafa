"""From a chosen user to the alert that an analyst reads."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo

import numpy as np

from offhabit.arrays import Floats
from offhabit.schema.alerts import Alert, Background, Case, Evidence, Identity, Reason, Trust
from offhabit.signals.verbs import shortened
from offhabit.triage import wording
from offhabit.triage.advice import next_step
from offhabit.triage.drivers import Driver
from offhabit.triage.ledger import Entry, alert_id, case_id, risk_of
from offhabit.triage.particulars import Event, events_behind, particulars_of
from offhabit.triage.policy import Candidate
from offhabit.triage.ranking import Ballot, Story
from offhabit.triage.score_history import Past
from offhabit.triage.techniques import technique_of

_HIGH = 2.0  # nats
_REASONS_ADVISED_ON = 3
_LONGEST_FIELD = 300
_PARTITION = re.compile(r"([A-Za-z0-9._-]+):([0-9]+)")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def local_time(microseconds: int, zone: tzinfo) -> datetime:
    """With a fixed offset, as it reads back from JSON."""
    time = (_EPOCH + timedelta(microseconds=microseconds)).astimezone(zone)
    minutes = round((time.utcoffset() or timedelta()) / timedelta(minutes=1))
    return time.astimezone(timezone(timedelta(minutes=minutes)))


def entry_of(candidate: Candidate, ballot: Ballot) -> Entry:
    """What is remembered of the alert."""
    identifier = alert_id(candidate.user, ballot.start, ballot.end)
    return Entry(
        id=identifier,
        user=candidate.user,
        start=ballot.start,
        case=candidate.case[-1].case if candidate.case else case_id(identifier),
        score=candidate.score,
        probability=candidate.probability,
        votes=_finite(ballot.fused.votes, candidate.row),
        levels=_pattern(candidate.story) if candidate.story else {},
    )


def compose(
    candidate: Candidate, ballot: Ballot, *, rank: int, past: list[Past], trust: dict[str, Trust], zone: tzinfo
) -> Alert:
    entry, story = entry_of(candidate, ballot), candidate.story
    case = [*candidate.case, entry]
    start = local_time(ballot.start, zone)
    scores = {local_time(window.start, zone): _rounded(window.score) for window in past}
    behind = {driver: events_behind(story, driver) for driver in story.drivers} if story else {}
    reasons = list(_reasons(story, behind, past, zone)) if story else []
    leading = candidate.drivers[:1] + [each for each in candidate.drivers[1:_REASONS_ADVISED_ON] if each.stands_out]
    return Alert(
        id=entry.id,
        user=candidate.user,
        window_start=start,
        window_end=local_time(ballot.end, zone),
        score=candidate.score,
        probability=min(1.0, candidate.probability),
        rank=rank,
        detectors=_finite(ballot.detectors, candidate.row),
        reasons=reasons or [_general_reason(candidate, ballot)],
        next_step=next_step([driver.feature for driver in leading]),
        case=Case(entry.case, local_time(case[0].start, zone), len(case), round(risk_of(case, ballot.start), 1)),
        votes={name: round(vote, 4) for name, vote in entry.votes.items()},
        person=_identity(story) if story else Identity(),
        watched=candidate.watched,
        evidence=[
            _exhibit(driver.feature.name, event, zone)
            for driver, events in behind.items()
            for event in sorted(events, key=lambda event: event["time"])
        ],
        background=Background(
            scores=scores | {start: _rounded(candidate.score)},
            hours=_hours(story, start.date(), zone) if story else {},
            usual_hours=[round(value, 2) for value in story.context.usual_hours[story.row].tolist()] if story else [],
            trust=trust,
        ),
    )


def _pattern(story: Story) -> dict[str, float]:
    """All that was high, and not only what was named: tomorrow the same activity may lead with another feature."""
    context, row = story.context, story.row
    columns = {*np.flatnonzero(context.surprise[row] >= _HIGH).tolist(), *(driver.column for driver in story.drivers)}
    levels = np.maximum(context.observed[row], context.expected[row])
    return {context.features[column].name: float(levels[column]) for column in sorted(columns)}


def _reasons(story: Story, behind: dict[Driver, list[Event]], past: list[Past], zone: tzinfo) -> Iterator[Reason]:
    dated = False
    for driver, events in behind.items():
        name = driver.feature.name
        high_on = sorted({local_time(window.start, zone).date() for window in past if name in window.high})
        # Earlier days are named once, and again only for a reason that would make no sense without them.
        high_on = [] if dated and driver.stands_out else high_on
        dated = dated or bool(high_on)
        text = wording.reason(driver, _peers(story, driver), particulars_of(story, driver, events), high_on)
        technique = technique_of(driver.feature) if driver.stands_out else None
        yield Reason(name, round(driver.observed, 2), round(driver.expected, 2), text, technique)


def _general_reason(candidate: Candidate, ballot: Ballot) -> Reason:
    scores = ballot.fused.score[np.isfinite(ballot.fused.score)]
    place = 1 + np.count_nonzero(scores > candidate.score)
    text = f"No one activity stands out, but the detectors together rank this user {place:,} of {len(scores):,}."
    return Reason("overall", round(candidate.score, 2), round(float(np.median(scores)), 2), text)


def _peers(story: Story, driver: Driver) -> wording.Peers | None:
    group = story.context.peer_group[story.row]
    low, high = story.context.peer_usual[group, driver.column].tolist()
    return wording.Peers(story.context.peer_kind[group], low, high) if math.isfinite(low + high) else None


def _identity(story: Story) -> Identity:
    person = story.context.people.row(story.row, named=True)
    return Identity(**{field: _clipped(person.get(field)) for field in Identity.__struct_fields__})


def _exhibit(feature: str, event: Event, zone: tzinfo) -> Evidence:
    place = {"file": event["source"], "line": event["position"]}
    if partition := _PARTITION.fullmatch(event["source"] or ""):
        place = {"topic": partition[1], "partition": int(partition[2]), "offset": event["position"]}
    return Evidence(
        feature=feature,
        time=local_time(event["time"], zone),
        action=shortened(event["action"], _LONGEST_FIELD),
        outcome="failure" if event["failed"] else "success",
        count=event["count"] or 1,
        host=_clipped(event["host"]),
        resource=_clipped(event["resource"]),
        src_ip=_clipped(event["src_ip"]),
        country=_clipped(event["country"]),
        bytes=event["bytes"] or None,
        attachments=event["attachments"] or None,
        **place,
    )


def _hours(story: Story, today: date, zone: tzinfo) -> dict[date, list[float]]:
    context, row = story.context, story.row
    days = {today: context.hours[row].astype(np.int64)}
    for start, hours in zip(context.recent_starts[row].tolist(), context.recent_hours[row], strict=True):
        if start:
            day = local_time(start, zone).date()
            days[day] = days.get(day, 0) + hours.astype(np.int64)
    return {day: days[day].tolist() for day in sorted(days)}


def _finite(columns: dict[str, Floats], row: int) -> dict[str, float]:
    return {name: float(column[row]) for name, column in columns.items() if math.isfinite(column[row])}


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _clipped(text: str | None) -> str | None:
    return text and shortened(text, _LONGEST_FIELD)
