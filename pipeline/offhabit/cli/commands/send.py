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
    hold: Annotated[
        bool, typer.Option("--hold", help="First hold all windows open, so that history may arrive in any order.")
    ] = False,
    release: Annotated[
        bool, typer.Option("--release", help="Then let windows close again, once all that Kafka has now is read.")
    ] = False,
) -> None:
    """Produce log files to Kafka, in time order."""
    if not (paths or close or hold or release):
        raise UsageError("name the files or folders to send")

    from offhabit.reading.sources import find_sources
    from offhabit_agents.broker.connection import kafka_errors
    from offhabit_agents.client.requests import Requests
    from offhabit_agents.client.sending import Sender

    sources = find_sources(paths) if paths else []
    with kafka_errors(settings):
        sender = Sender(settings)
        if hold:
            Requests(settings, note).hold()
            note("Windows are held open, and no alerts go out, until `offhabit send --release`.")
        try:
            sender.send(sources, progress, may_be_empty=close or hold or release)
        finally:
            for line in sender.totals.lines():
                note(line)
        if release:
            Requests(settings, note).release()
            note("Windows will close again once all that is in Kafka now has been read.")
        if close:
            with progress("Waiting for the alerts"):
                Requests(settings, note).close(sender.last_window_end())
