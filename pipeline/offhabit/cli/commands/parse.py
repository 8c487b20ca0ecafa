"""`offhabit parse`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from offhabit.cli.options import FileSettings
from offhabit.cli.terminal import note, progress

_REJECTS_SHOWN = 10_000


def parse(
    settings: FileSettings,
    paths: Annotated[list[Path], typer.Argument(help="Log files or folders; - is standard input.")],
) -> None:
    """Print the events that logs give, as JSON Lines. Rejects and totals go to standard error."""
    from offhabit.formats.output import to_json_lines
    from offhabit.formats.reader import LogReader
    from offhabit.people.directory import directory_of
    from offhabit.reading.results import Totals
    from offhabit.reading.sources import find_sources

    reader = LogReader(settings, directory_of(settings))
    sources = find_sources(paths)
    totals, rejected = Totals(), 0
    size = sum(source.size for source in sources)
    with progress("Reading", size) as advance:
        for parsed in reader.read_all(sources, advance, size):
            sys.stdout.buffer.write(to_json_lines(parsed.events))
            sys.stdout.buffer.flush()
            for reject in parsed.rejects[: max(0, _REJECTS_SHOWN - rejected)]:
                note(str(reject))
            rejected += len(parsed.rejects)
            totals.take(parsed)
    if rejected > _REJECTS_SHOWN:
        note(f"{rejected - _REJECTS_SHOWN:,} further rejects are only counted.")
    for line in totals.lines():
        note(line)
    totals.require_readable()
