"""One self-contained HTML page of cases."""

import base64
import gzip
import hashlib
from collections.abc import Iterable, Sequence
from pathlib import Path

import msgspec
from jinja2 import Environment, StrictUndefined

from offhabit.atomic_file import replacing
from offhabit.outputs import bundle, summary
from offhabit.outputs.case_view import Verdicts, case_view, headline, techniques_of, telling
from offhabit.outputs.search import searchable
from offhabit.schema.alerts import Finding, RunSummary
from offhabit.schema.events import DAY
from offhabit.text import counted, printable
from offhabit.triage.ledger import RISK_HALF_LIFE

_SOURCES_LISTED = 12


def write_report(
    path: Path, alerts: Iterable[Finding], run: RunSummary | None = None, verdicts: Verdicts | None = None
) -> None:
    """Without a run's summary, the page shows what the alerts themselves say. Repeats are dropped."""
    with replacing(path) as file:
        file.write(render(alerts, run, verdicts).encode())


def render(
    alerts: Iterable[Finding],
    run: RunSummary | None = None,
    verdicts: Verdicts | None = None,
    history: Sequence[object] | None = None,
) -> str:
    """With a `history` of what was done about it, the page is one case's, laid out whole for printing."""
    ordered = sorted({alert.id: alert for alert in alerts}.values(), key=lambda alert: (alert.window_start, alert.rank))
    by_case: dict[str, list[Finding]] = {}
    for alert in ordered:
        by_case.setdefault(alert.case.id, []).append(alert)
    cases = [case_view(own, verdicts or {}) for own in by_case.values()]
    cases.sort(key=lambda case: (-case.risk, -max(alert.score for alert in by_case[case.id]), case.id))
    places = {case.id: place for place, case in enumerate(cases)}
    index = [_entry(alert, places[alert.case.id]) for alert in ordered]
    # Packed, because a year of alerts with their evidence would be many megabytes.
    details = {"cases": cases, "index": index, "history": history, "halfLifeDays": RISK_HALF_LIFE / DAY}
    script = bundle.script("report.js")
    trust = (run and run.reliabilities) or (ordered[-1].background.trust if ordered else {})
    sources = sorted(run.sources.items(), key=lambda source: -source[1]) if run else []
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"inert": printable, "number": "{:,}".format, "counted": counted, "percent": "{:.1%}".format}
    environment.filters["in_words"] = summary.rejection
    return environment.from_string(bundle.asset("report.html")).render(
        cases=cases,
        single=history is not None,
        alerts=len(ordered),
        period=summary.period(ordered[0].window_start, ordered[-1].window_start) if ordered else "",
        run=run,
        unscored=_why_unscored(run),
        sources=sources[:_SOURCES_LISTED],
        other_sources=[events for _, events in sources[_SOURCES_LISTED:]],
        trust=trust,
        all_weight=sum(each.weight for each in trust.values()) or 1,
        details=base64.b64encode(gzip.compress(msgspec.json.encode(details), 6, mtime=0)).decode(),
        style=bundle.styles(),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _entry(alert: Finding, case: int) -> dict[str, object]:
    """What the page searches, filters and orders by."""
    return {
        "id": alert.id,
        "case": case,
        "day": alert.window_start.date(),
        "rank": alert.rank,
        "telling": telling(alert),
        "headline": headline(alert),
        "techniques": techniques_of(alert),
        "words": searchable(alert),
    }


def _why_unscored(run: RunSummary | None) -> str:
    if run is None or run.anyone_scored:
        return ""
    if not run.windows:
        return "No window closed in this run, so nobody was scored."
    return "Everyone is still warming up, so nobody was scored: their habits are not known yet."
