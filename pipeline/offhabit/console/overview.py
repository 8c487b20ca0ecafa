"""How the sources are doing, and how the team is."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from statistics import median

from offhabit.console.decisions import now
from offhabit.console.store import Store
from offhabit.outputs.source_health import SourceHealth
from offhabit.schema.events import DAY, SECOND

# Longer than a long weekend.
_SILENT_AFTER = 4 * DAY


@dataclass
class Source:
    name: str
    events: int
    rejected: int
    latest: datetime | None
    silent: bool  # its last event is days older than the newest of any source, or live than the present
    categories: list[str]
    reveals: list[str]


@dataclass
class Week:
    monday: date
    alerts: int = 0
    worth_it: int = 0
    benign: int = 0
    closed: int = 0  # of the cases that were opened in it
    median_seconds_to_close: int | None = None


def sources(store: Store, live: bool) -> list[Source]:
    """The silent ones first, then the largest."""
    known = store.fact("sources", dict[str, SourceHealth], {})
    newest = now() if live else max((health.latest or 0 for health in known.values()), default=0)
    found = [
        Source(
            name=store.pseudonyms.text(name),
            events=health.events,
            rejected=health.rejected,
            latest=store.time(health.latest) if health.latest else None,
            silent=not health.latest or newest - health.latest > _SILENT_AFTER,
            categories=health.categories,
            reveals=health.reveals(),
        )
        for name, health in known.items()
    ]
    return sorted(found, key=lambda source: (not source.silent, -source.events, source.name))


def _monday(day: str) -> date:
    return date.fromisoformat(day) - timedelta(date.fromisoformat(day).weekday())


def weeks(store: Store) -> list[Week]:
    """Oldest first, with none left out between."""
    alerts = store.run(
        "SELECT day, count(*), total(verdict = 1), total(verdict = 0) FROM alerts LEFT JOIN verdicts ON alert = id "
        "WHERE form IN ('final', 'outline') GROUP BY day ORDER BY day"
    )
    if not alerts:
        return []
    first, last = _monday(alerts[0]["day"]), _monday(alerts[-1]["day"])
    found = {
        monday: Week(monday) for monday in (first + timedelta(days) for days in range(0, (last - first).days + 1, 7))
    }
    for day, count, worth_it, benign in alerts:
        week = found[_monday(day)]
        week.alerts += count
        week.worth_it += int(worth_it)
        week.benign += int(benign)
    waits = defaultdict(list)
    closed = (
        "SELECT min(day), closed - opened FROM cases JOIN alerts ON case_id = cases.id WHERE closed GROUP BY case_id"
    )
    for day, wait in store.run(closed):
        waits[_monday(day)].append(max(0, wait))
    for monday in waits.keys() & found.keys():
        found[monday].closed = len(waits[monday])
        found[monday].median_seconds_to_close = round(median(waits[monday]) / SECOND)
    return list(found.values())
