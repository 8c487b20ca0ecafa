"""One self-contained HTML page of cases."""

import base64
import gzip
import hashlib
import os
from collections.abc import Iterable
from datetime import datetime
from importlib.resources import files
from pathlib import Path
from typing import Any

import msgspec
from jinja2 import Environment, StrictUndefined

from offhabit.atomic_file import replacing
from offhabit.outputs import summary
from offhabit.schema.alerts import Alert, Reason, RunSummary
from offhabit.text import counted, printable
from offhabit.triage.ledger import RISK_HALF_LIFE

_SOURCES_LISTED = 12
_LONGEST_FIELD = 160


def write_report(path: Path, alerts: Iterable[Alert], run: RunSummary | None = None) -> None:
    """Without a run's summary, the page shows what the alerts themselves say. Repeats are dropped."""
    with replacing(path) as file:
        file.write(render(alerts, run).encode())


def render(alerts: Iterable[Alert], run: RunSummary | None = None) -> str:
    ordered = sorted({alert.id: alert for alert in alerts}.values(), key=lambda alert: (alert.window_start, alert.rank))
    by_case: dict[str, list[Alert]] = {}
    for alert in ordered:
        by_case.setdefault(alert.case.id, []).append(alert)
    cases = sorted(map(_case, by_case.values()), key=lambda case: (-case["risk"], -case["score"], case["id"]))
    # Packed, because a year of alerts with their evidence would be many megabytes.
    details = msgspec.json.encode(
        _inert({"cases": cases, "halfLife": RISK_HALF_LIFE // 1000, "folder": _folder(ordered)})
    )
    script = _asset("charts.js") + _asset("report.js")
    trust = (run and run.reliabilities) or (ordered[-1].background.trust if ordered else {})
    sources = sorted(run.sources.items(), key=lambda source: -source[1]) if run else []
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"inert": printable, "number": "{:,}".format, "counted": counted, "percent": "{:.1%}".format}
    return environment.from_string(_asset("report.html")).render(
        cases=cases,
        alerts=len(ordered),
        period=_period(ordered) if ordered else "",
        techniques=sorted({name for case in cases for name in case["techniques"]}),
        run=run,
        sources=sources[:_SOURCES_LISTED],
        other_sources=[events for _, events in sources[_SOURCES_LISTED:]],
        trust=trust,
        all_weight=sum(each.weight for each in trust.values()) or 1,
        details=base64.b64encode(gzip.compress(details, 6, mtime=0)).decode(),
        style=_asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _case(alerts: list[Alert]) -> dict[str, Any]:
    last, risk = alerts[-1], max(alert.case.risk for alert in alerts)
    # A day on which something happened says more than one that only carries it on.
    telling = max(alerts, key=lambda alert: (alert.reasons[0].observed > 2 * alert.reasons[0].expected, alert.score))
    scores = {start: score for alert in alerts for start, score in alert.background.scores.items()}
    return {
        "id": last.case.id,
        "user": last.user,
        "name": last.person.name or last.user,
        "who": summary.who(msgspec.structs.replace(last.person, name=None)),
        "department": last.person.department or "",
        "watched": last.watched,
        "risk": risk,
        "level": summary.level(risk),
        "score": telling.score,
        "period": _period(alerts),
        "headline": telling.reasons[0].text,
        "techniques": sorted({each.technique.name for alert in alerts for each in alert.reasons if each.technique}),
        "scores": [(_wall_clock(start), score) for start, score in sorted(scores.items())],
        "hours": {day.isoformat(): hours for alert in alerts for day, hours in alert.background.hours.items()},
        "telling": alerts.index(telling),
        "alerts": [_alert(alert) for alert in alerts],
    }


def _alert(alert: Alert) -> dict[str, Any]:
    return {
        "id": alert.id,
        "start": _wall_clock(alert.window_start),
        "end": _wall_clock(alert.window_end),
        "when": summary.when(alert),
        "rank": alert.rank,
        "chance": summary.chance(alert.probability),
        "risk": alert.case.risk,
        "next": alert.next_step,
        "reasons": [_reason(reason, alert) for reason in alert.reasons],
        "votes": [(name, alert.votes.get(name, 0), f"{score:.3g}") for name, score in alert.detectors.items()],
        "usual": alert.background.usual_hours,
    }


def _reason(reason: Reason, alert: Alert) -> dict[str, Any]:
    events = [event for event in alert.evidence if event.feature == reason.feature]
    technique = reason.technique
    return {
        "text": reason.text,
        "feature": reason.feature,
        "technique": technique and (f"{technique.id} {technique.name}", technique.page),
        "events": [
            (f"{event.time:%H:%M:%S}", summary.what(event, _LONGEST_FIELD), summary.where(event)) for event in events
        ],
    }


def _folder(alerts: list[Alert]) -> str:
    """That all the evidence is in, so that the page need not repeat it."""
    paths = {event.file for alert in alerts for event in alert.evidence if event.file}
    folder = min(paths, default="")
    while folder and not (folder.endswith(os.sep) and all(path.startswith(folder) for path in paths)):
        folder = folder[: folder.rfind(os.sep, 0, -1) + 1]
    return folder


def _period(alerts: list[Alert]) -> str:
    first, last = alerts[0].window_start, alerts[-1].window_start
    end = f"{last.day} {last:%b %Y}"
    if first.date() == last.date():
        return end
    return f"{first.day} {first:%b}{f' {first.year}' * (first.year != last.year)} to {end}"


def _wall_clock(time: datetime) -> int:
    """Milliseconds that read as the organisation's local time in UTC, wherever the page is opened."""
    return round((time.replace(tzinfo=None) - datetime(1970, 1, 1)).total_seconds() * 1000)


def _inert(value: Any) -> Any:
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, dict):
        return {key: _inert(each) for key, each in value.items()}
    return [_inert(each) for each in value] if isinstance(value, list | tuple) else value


def _asset(name: str) -> str:
    return (files("offhabit.outputs") / "page" / name).read_text(encoding="utf-8")
