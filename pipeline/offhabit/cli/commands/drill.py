"""`offhabit drill`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from offhabit.cli.options import FileSettings
from offhabit.cli.terminal import note, progress
from offhabit.errors import UsageError


def drill(
    settings: FileSettings,
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="Files and folders, in any order; - is standard input.")
    ],
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The same seed plants the same incidents.")] = 0,
    rounds: Annotated[
        int, typer.Option(metavar="N", min=1, help="How many times to plant and score. More give surer figures.")
    ] = 3,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the result: PNG, SVG or PDF.")] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Plant incidents in a copy of your own logs, and count how many alert."""
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise UsageError(f"--plot {plot}: the name must end in .png, .svg or .pdf")
    if plot and not plot.parent.is_dir():
        raise UsageError(f"--plot {plot}: there is no folder {plot.parent}")

    import msgspec
    import polars as pl
    from rich.console import Console

    from offhabit.cli.commands.scan import _sources
    from offhabit.evaluation.drill import display, run
    from offhabit.formats.reader import LogReader
    from offhabit.people.directory import directory_of
    from offhabit.reading.results import Totals

    directory = directory_of(settings)
    sources = _sources(paths, [plot] if plot else [], None, settings.directory)

    def events() -> Iterator[pl.DataFrame]:
        reader, totals = LogReader(settings, directory), Totals()
        with progress("Reading", sum(source.size for source in sources) or None) as advance:
            for parsed in reader.read_all(sources, advance):
                totals.take(parsed)
                yield parsed.events
        for line in totals.lines():
            note(line)
        totals.require_readable()

    result = run.drill(events(), settings, directory, seed=seed, rounds=rounds, progress=progress)
    if json:
        print(msgspec.json.format(msgspec.json.encode(result)).decode())
    else:
        display.print_drill(Console(highlight=False), result)
    if plot:
        display.plot_drill(result, plot)
