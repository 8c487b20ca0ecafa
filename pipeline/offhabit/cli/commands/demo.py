"""`offhabit demo`."""

import dataclasses
from contextlib import nullcontext
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated
from zoneinfo import ZoneInfo

import typer
from msgspec.structs import replace

from offhabit.cli.options import http_address
from offhabit.cli.serving import serve_console
from offhabit.cli.terminal import note, progress
from offhabit.errors import UsageError
from offhabit.settings import Settings

_EVENT_DAYS = 90  # all of them
_HINT = "For a page with charts and evidence, add: --report report.html. To work the cases, add: --console"


def demo(
    settings: Settings,
    alerts: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the alerts as JSON Lines.")] = None,
    scores: Annotated[Path | None, typer.Option(metavar="FILE", help="Write every user's daily score as CSV.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a page that works offline.")] = None,
    keep: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the invented logs/, directory/ and labels.csv here.")
    ] = None,
    recent: Annotated[bool, typer.Option("--recent", help="End the logs yesterday, not on a fixed date.")] = False,
    console: Annotated[bool, typer.Option("--console", help="Then open the web console on it, until stopped.")] = False,
    http: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Where that console listens.")] = None,
) -> None:
    """Invent a company with a few incidents, scan its logs, and print the alerts."""
    if http is not None and not console:
        raise UsageError("--http needs --console")
    address = None if http is None else http_address(http)
    outputs = alerts, scores, report
    # The settings that describe the user's own logs do not apply to these.
    settings = replace(settings, directory=None, format=None, input=Settings().input)
    if not console:
        _scan(settings, outputs, keep, recent, None)
        note(f"Open {report} in a browser." if report else _HINT)
        return
    days = settings.console.keep_events_days or _EVENT_DAYS
    settings = replace(settings, console=replace(settings.console, keep_events_days=days))
    with TemporaryDirectory(prefix="offhabit-") as state:
        _scan(settings, outputs, keep, recent, Path(state))
        serve_console(settings, address, Path(state), Path(state), browse=True)


def _scan(
    settings: Settings, outputs: tuple[Path | None, ...], keep: Path | None, recent: bool, state: Path | None
) -> None:
    from rich.console import Console

    from offhabit.atomic_file import is_standard_output
    from offhabit.demo import script
    from offhabit.demo.verdict import print_verdict
    from offhabit.outputs.terminal import print_alert
    from offhabit.reading.sources import find_sources
    from offhabit.runner.results import Results
    from offhabit.runner.scan import scanning

    alerts, scores, report = outputs
    yesterday = datetime.now(ZoneInfo(settings.timezone)).date() - timedelta(1)
    company, planted = script.stage(yesterday if recent else script.LAST_DAY, settings.timezone)
    note(f"Inventing {company.days} days of logs for {company.people} people, and scanning them.")
    with nullcontext(keep) if keep else TemporaryDirectory(prefix="offhabit-") as place:
        folder = Path(place)
        script.write(company, planted, folder)
        settings = replace(settings, directory=str(folder / script.DIRECTORY))
        sources = find_sources([folder / script.LOGS])
        if not keep:
            sources = [dataclasses.replace(source, name=Path(source.name).name) for source in sources]
        with scanning(settings, state) as run, Results(run, settings, alerts, scores, report) as results:
            results.collect(run.run(sources, progress=progress))

    console = Console(
        stderr=any(is_standard_output(path) for path in (alerts, scores, report) if path), highlight=False
    )
    for alert in results.alerts:
        print_alert(console, alert)
    for line in results.lines()[len(sources) :]:  # without each invented file's totals
        note(line)
    pseudonyms = run.pipeline.combiner.masks.pseudonyms
    planted = [dataclasses.replace(incident, user=pseudonyms.of(incident.user)) for incident in planted]
    print_verdict(console, company, planted, results.alerts)
