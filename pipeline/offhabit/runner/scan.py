"""The pipeline over files, with the state that carries one scan on to the next."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from pathlib import Path

import msgspec
import polars as pl

from offhabit.formats.reader import LogReader
from offhabit.messages import Late
from offhabit.people.directory import load_directory
from offhabit.reading.results import Tally, Totals
from offhabit.reading.sources import Source
from offhabit.runner.ahead import ahead
from offhabit.runner.ordering import TimeOrder
from offhabit.runner.pipeline import Pipeline
from offhabit.runner.seen import Seen
from offhabit.runner.store import Stored, locked, read_state, write_state
from offhabit.settings import Settings

Advance = Callable[[float], None]
Progress = Callable[[str, float | None], AbstractContextManager[Advance]]


def _no_progress(label: str, total: float | None) -> AbstractContextManager[Advance]:
    return nullcontext(lambda _: None)


class Scan:
    """`remember` keeps track of the lines read, so that a later scan of the same files takes only the new ones."""

    def __init__(self, settings: Settings, stored: Stored | None = None, remember: bool = False) -> None:
        snapshots = load_directory(settings.directory, settings.timezone)
        self._reader = LogReader(settings, snapshots)
        self._seen = Seen(stored.runner["seen"] if stored else None) if remember else None
        self._continues = stored is not None
        self.pipeline = Pipeline(settings, stored)
        self.pipeline.add_directory(snapshots)
        self.totals = Totals()
        self.lines_known = 0

    def run(
        self, sources: Iterable[Source], close: bool = True, progress: Progress = _no_progress
    ) -> Iterator[msgspec.Struct]:
        """The combiner's outputs. Rejected and late records are counted in `totals`."""
        sources = list(sources)
        with TimeOrder() as order:
            with progress("Reading", sum(source.size for source in sources) or None) as advance:
                frames = (events for source in sources for events in self._read(source, advance))
                # A thread that waits on a pipe cannot be interrupted.
                with closing(ahead(frames) if all(source.rereadable for source in sources) else frames) as parsed:
                    for events in parsed:
                        order.add(events)
            if not self._continues or (self.totals.overall.read and not self.lines_known):
                self.totals.require_readable()
            with progress("Scoring", order.rows) as advance:
                for output in self.pipeline.run_in_order(order, close, advance):
                    if isinstance(output, Late):
                        self._count_late(output)
                    else:
                        yield output

    def _read(self, source: Source, advance: Advance) -> Iterator[pl.DataFrame]:
        if self._seen is None or not source.rereadable:
            for parsed in self._reader.read(source, progress=advance):
                self.totals.add(parsed.source, parsed.tally)
                yield parsed.events
            return
        sighting = self._seen.recognise(source)
        reading = sighting.reading
        self.lines_known += sighting.known_lines
        if sighting.unchanged:
            self._seen.remember(reading)
            advance(source.size)
            return
        understood, last_line_read = bool(sighting.known_lines), False
        for parsed in self._reader.read(source, progress=advance, skip_lines=sighting.known_lines):
            # Lines written since the file was recognised are left to the next scan.
            events = parsed.events.filter(pl.col("position") <= reading.lines)
            parsed.tally.events -= len(parsed.events) - len(events)
            self.totals.add(parsed.source, parsed.tally)
            understood |= bool(parsed.tally.events or parsed.tally.no_user)
            last_line_read |= reading.lines in events["position"]
            yield events
        # A last line that gave nothing may still be being written, and a file that gave nothing may have been
        # read with the wrong settings. Both get another chance.
        if reading.unfinished and not last_line_read:
            reading.lines -= 1
        if understood:
            self._seen.remember(reading)

    def _count_late(self, late: Late) -> None:
        for (source,), events in late.events.partition_by("source", as_dict=True).items():
            tally = Tally(events=-len(events))
            tally.count(Late(events.head(1)).rejects(kafka=False)[0])
            tally.rejects["late"] = len(events)
            self.totals.add(str(source), tally)

    def stored(self) -> Stored:
        stored = self.pipeline.stored()
        stored.runner["seen"] = (self._seen or Seen()).encode()
        return stored


@contextmanager
def scanning(settings: Settings, state: Path | None = None) -> Iterator[Scan]:
    """With `state`, the scan carries on from that folder, and is stored there only if the block ends well."""
    if state is None:
        yield Scan(settings)
        return
    with locked(state):
        scan = Scan(settings, read_state(state, settings), remember=True)
        yield scan
        write_state(state, scan.stored(), settings)
