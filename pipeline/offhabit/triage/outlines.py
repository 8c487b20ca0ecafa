"""Alerts of which only the ledger's entry is left: those from before whole alerts were kept."""

from collections import Counter
from collections.abc import Iterator
from zoneinfo import ZoneInfo

from offhabit.schema.alerts import Case, Finding, Reason
from offhabit.settings import Settings
from offhabit.settings.duration import microseconds
from offhabit.triage.compose import local_time
from offhabit.triage.ledger import Entry, risk_of


class Outline(Finding, frozen=True, kw_only=True):
    """An alert without reasons or evidence."""

    reasons: list[Reason]


def outlines(entries: list[Entry], settings: Settings) -> Iterator[Outline]:
    """`entries` are in the order in which the alerts were sent, which is by rank within a window."""
    zone, length = ZoneInfo(settings.timezone), microseconds(settings.window.length)
    cases: dict[str, list[Entry]] = {}
    ranks: Counter[object] = Counter()
    for entry in entries:
        case = cases.setdefault(entry.case, [])
        case.append(entry)
        start = local_time(entry.start, zone)
        ranks[start.date()] += 1
        yield Outline(
            id=entry.id,
            user=entry.user,
            window_start=start,
            window_end=local_time(entry.start + length, zone),
            score=entry.score,
            probability=min(1.0, entry.probability),
            rank=ranks[start.date()],
            detectors={},
            reasons=[],
            case=Case(entry.case, local_time(case[0].start, zone), len(case), round(risk_of(case, entry.start), 1)),
            votes=entry.votes,
        )
