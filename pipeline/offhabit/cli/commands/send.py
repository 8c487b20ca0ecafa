"""`offhabit send`."""

from pathlib import Path
from typing import Annotated

import typer

from offhabit.cli.options import FileAndBrokerSettings
from offhabit.cli.terminal import note, progress
from offhabit.errors import UsageError


def send(
    settings: FileAndBrokerSettings,
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="PATH...", help="Files and folders, in any order; - is standard input."),
    ] = None,
    close: Annotated[
        bool,
        typer.Option("--close", help="Then close the last windows (with no PATH, all), and wait for their alerts."),
    ] = False,
) -> None:
    """Produce log files to Kafka, in time order."""
    if not paths and not close:
        raise UsageError("name the files or folders to send")

    from offhabit.reading.sources import find_sources
    from offhabit_agents.broker.connection import kafka_errors
    from offhabit_agents.client.sending import Sender

    sources = find_sources(paths) if paths else []
    with kafka_errors(settings):
        sender = Sender(settings)
        try:
            sender.send(sources, progress, may_be_empty=close)
        finally:
            for line in sender.totals.lines():
                note(line)
        if close:
            with progress("Waiting for the alerts"):
                sender.close_windows(note)
