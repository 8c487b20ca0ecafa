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

from offhabit.cli.terminal import note, progress
from offhabit.settings import Settings


def demo(
    settings: Settings,
    alerts: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the alerts as JSON Lines.")] = None,
    scores: Annotated[Path | None, typer.Option(metavar="FILE", help="Write every user's daily score as CSV.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a page that works offline.")] = None,
    keep: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the invented logs/, directory/ and labels.csv here.")
    ] = None,
    recent: Annotated[bool, typer.Option("--recent", help="End the logs yesterday, not on a fixed date.")] = False,
) -> None:
    """Invent a company with a few incidents, scan its logs, and print the alerts."""
    from rich.console import Console

    from offhabit.atomic_file import is_standard_output
    from offhabit.demo import script
    from offhabit.demo.verdict import print_verdict
    from offhabit.outputs.terminal import print_alert
    from offhabit.reading.sources import find_sources
    from offhabit.runner.results import Results
    from offhabit.runner.scan import scanning

    yesterday = datetime.now(ZoneInfo(settings.timezone)).date() - timedelta(1)
    company, planted = script.stage(yesterday if recent else script.LAST_DAY, settings.timezone)
    note(f"Inventing {company.days} days of logs for {company.people} people, and scanning them.")
    with nullcontext(keep) if keep else TemporaryDirectory(prefix="offhabit-") as place:
        folder = Path(place)
        script.write(company, planted, folder)
        # The settings that describe the user's own logs do not apply to these.
        settings = replace(settings, directory=str(folder / script.DIRECTORY), format=None, input=Settings().input)
        sources = find_sources([folder / script.LOGS])
        if not keep:
            sources = [dataclasses.replace(source, name=Path(source.name).name) for source in sources]
        with scanning(settings) as run, Results(run, settings, alerts, scores, report) as results:
            results.collect(run.run(sources, progress=progress))

    console = Console(
        stderr=any(is_standard_output(path) for path in (alerts, scores, report) if path), highlight=False
    )
    for alert in results.alerts:
        print_alert(console, alert)
    for line in results.lines()[len(sources) :]:  # without each invented file's totals
        note(line)
    print_verdict(console, company, planted, results.alerts)
    note(f"Open {report} in a browser." if report else "For a page with charts and evidence, add: --report report.html")
