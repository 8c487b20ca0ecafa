"""`offhabit parse`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from offhabit.cli.options import FileSettings
from offhabit.cli.terminal import note, progress


def parse(
    settings: FileSettings,
    paths: Annotated[list[Path], typer.Argument(help="Log files or folders; - is standard input.")],
) -> None:
    """Print the events that logs give, as JSON Lines. Rejects and totals go to standard error."""
    from offhabit.formats.output import to_json_lines
    from offhabit.formats.reader import LogReader
    from offhabit.people.directory import load_directory
    from offhabit.reading.results import Totals
    from offhabit.reading.sources import find_sources

    reader = LogReader(settings, load_directory(settings.directory, settings.timezone))
    sources = find_sources(paths)
    totals = Totals()
    with progress("Reading", sum(source.size for source in sources)) as advance:
        for source in sources:
            for parsed in reader.read(source, progress=advance):
                sys.stdout.buffer.write(to_json_lines(parsed.events))
                sys.stdout.buffer.flush()
                for reject in parsed.rejects:
                    note(str(reject))
                totals.add(parsed.source, parsed.tally)
    for line in totals.lines():
        note(line)
    totals.require_readable()
