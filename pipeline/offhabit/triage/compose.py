"""From a chosen user to the alert that an analyst reads."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo

import numpy as np

from offhabit.arrays import Floats
from offhabit.schema.alerts import (
    EVIDENCE_FIELDS,
    Alert,
    Background,
    Case,
    Evidence,
    Identity,
    Peers,
    Reason,
    Stakes,
    Step,
    Trust,
)
from offhabit.signals import advice
from offhabit.signals.registry import measure_of, next_step_of, technique_of
from offhabit.signals.signal import Event
from offhabit.signals.verbs import shortened
from offhabit.triage import wording
from offhabit.triage.drivers import Driver
from offhabit.triage.ledger import Entry, alert_id, case_id, risk_of
from offhabit.triage.particulars import LONGEST_FIELD, events_behind, identity_of, particulars_of
from offhabit.triage.patterns import levels_of
from offhabit.triage.policy import Candidate
from offhabit.triage.ranking import Ranking, Story
from offhabit.triage.rises import UserRises, rise_of
from offhabit.triage.score_history import Past

_HIGH = 2.0  # nats
_REASONS_ADVISED_ON = 3
_PARTITION = re.compile(r"([A-Za-z0-9._-]+):([0-9]+)")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def local_time(microseconds: int, zone: tzinfo) -> datetime:
    """With a fixed offset, as it reads back from JSON."""
    time = (_EPOCH + timedelta(microseconds=microseconds)).astimezone(zone)
    minutes = round((time.utcoffset() or timedelta()) / timedelta(minutes=1))
    return time.astimezone(timezone(timedelta(minutes=minutes)))


def entry_of(candidate: Candidate, ranking: Ranking) -> Entry:
    """What is remembered of the alert."""
    identifier = alert_id(candidate.user, ranking.start, ranking.end)
    return Entry(
        id=identifier,
        user=candidate.user,
        start=ranking.start,
        case=candidate.case[-1].case if candidate.case else case_id(identifier),
        score=candidate.score,
        probability=candidate.probability,
        votes=_finite(ranking.fused.votes, candidate.row),
        levels=_pattern(candidate.story) if candidate.story else {},
        patterns=levels_of(candidate.story, candidate.drivers) if candidate.story else {},
    )


def compose(
    candidate: Candidate, ranking: Ranking, *, rank: int, past: list[Past], trust: dict[str, Trust], zone: tzinfo
) -> Alert:
    entry, story = entry_of(candidate, ranking), candidate.story
    case = [*candidate.case, entry]
    start = local_time(ranking.start, zone)
    scores = {local_time(window.start, zone): _rounded(window.score) for window in past}
    behind = {driver: events_behind(story, driver) for driver in story.drivers} if story else {}
    reasons = list(_reasons(story, behind, candidate.rises, zone)) if story else []
    leading = candidate.drivers[:1] + [each for each in candidate.drivers[1:_REASONS_ADVISED_ON] if each.stands_out]
    return Alert(
        id=entry.id,
        user=candidate.user,
        window_start=start,
        window_end=local_time(ranking.end, zone),
        score=candidate.score,
        probability=min(1.0, candidate.probability),
        rank=rank,
        detectors=_finite(ranking.detectors, candidate.row),
        reasons=reasons or [_general_reason(candidate, ranking)],
        next_step=_next_step(leading),
        case=Case(entry.case, local_time(case[0].start, zone), len(case), round(risk_of(case, ranking.start), 1)),
        votes={name: round(vote, 4) for name, vote in entry.votes.items()},
        person=identity_of(story) if story else Identity(),
        watched=candidate.watched,
        stakes=Stakes(float(ranking.stakes[candidate.row]), ranking.at_stake(candidate.user)),
        story=[
            Step(local_time(time, zone), name)
            for time, name in sorted(
                (min(it["time"] for it in events), each.feature.name) for each, events in behind.items() if events
            )
        ],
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


def _next_step(drivers: list[Driver]) -> str:
    """A signal's finding comes first; then who did it, what was done, and last when."""
    ordered = sorted(
        drivers,
        key=lambda it: (
            not it.sentence or bool(it.remark),
            not measure_of(it.feature).about_identity or bool(it.remark),
        ),
    )
    steps = [next_step_of(driver.feature) for driver in ordered]
    vague = advice.WHY_THEN, advice.OTHERWISE
    return next((step for step in steps if step not in vague), steps[0] if steps else advice.OTHERWISE)


def _pattern(story: Story) -> dict[str, float]:
    """All that was high, and not only what was named: tomorrow the same activity may lead with another feature."""
    context, row = story.context, story.row
    columns = {
        *np.flatnonzero(context.surprise[row] >= _HIGH).tolist(),
        *(it.column for it in story.drivers if not it.remark),
    }
    levels = np.maximum(context.observed[row], context.expected[row])
    return {context.features[column].name: float(levels[column]) for column in sorted(columns)}


def _reasons(story: Story, behind: dict[Driver, list[Event]], rises: UserRises, zone: tzinfo) -> Iterator[Reason]:
    dated = False
    for driver, events in behind.items():
        name, rise, earlier = driver.feature.name, rise_of(rises, driver), ""
        # Every total is given, and a mere count of days once.
        if rise and rise.days > 1 and not (dated and rise.total is None):
            earlier, dated = wording.so_far(driver.feature, rise.days, rise.since, rise.total), True
        peers, span = _peers(story, driver), driver.remark and driver.remark.span
        text = wording.reason(driver, peers, particulars_of(story, driver, events), earlier)
        technique = technique_of(driver.feature) if driver.stands_out else None
        amounts = round(driver.observed, 2), round(driver.expected, 2)
        events_in_all = 0 if driver.remark or not events else events[0].get("behind", 0)
        stretch = (local_time(time, zone) for time in span or ())
        yield Reason(name, *amounts, text, technique, peers, measure_of(driver.feature).unit, events_in_all, *stretch)


def _general_reason(candidate: Candidate, ranking: Ranking) -> Reason:
    scores = ranking.score[np.isfinite(ranking.score)]
    place = 1 + np.count_nonzero(scores > candidate.score)
    text = f"No one activity stands out, but the detectors together rank this user {place:,} of {len(scores):,}."
    return Reason("overall", round(candidate.score, 2), round(float(np.median(scores)), 2), text)


def _peers(story: Story, driver: Driver) -> Peers | None:
    if not measure_of(driver.feature).amount:
        return None
    group = story.context.peer_group[story.row]
    low, high = story.context.peer_usual[group, driver.column].tolist()
    return Peers(story.context.peer_kind[group], round(low, 2), round(high, 2)) if math.isfinite(low + high) else None


def _exhibit(feature: str, event: Event, zone: tzinfo) -> Evidence:
    place = {"file": event["source"], "line": event["position"]}
    if partition := _PARTITION.fullmatch(event["source"] or ""):
        place = {"topic": partition[1], "partition": int(partition[2]), "offset": event["position"]}
    return Evidence(
        feature=feature,
        time=local_time(event["time"], zone),
        action=shortened(event["action"], LONGEST_FIELD),
        outcome="failure" if event["failed"] else "success",
        count=event["count"] or 1,
        **{field.name: _shown(event.get(field.column)) for field in EVIDENCE_FIELDS},
        record=event.get("item"),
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


def _shown(value: object) -> object:
    """A size of zero was not given."""
    return _clipped(value) if isinstance(value, str) else value if isinstance(value, bool) else value or None


def _clipped(text: str | None) -> str | None:
    return text and shortened(text, LONGEST_FIELD)
