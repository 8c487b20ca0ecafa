"""Reads only the lines that earlier scans have not."""

from collections import deque
from collections.abc import Iterable, Iterator

import polars as pl

from offhabit.formats.reader import Lines, LogReader
from offhabit.reading.results import Parsed
from offhabit.reading.sources import Progress, Source
from offhabit.runner.seen import Reading, Seen


class UnreadLines:
    def __init__(self, reader: LogReader, seen: Seen) -> None:
        self.known = 0  # lines that were skipped
        self._reader = reader
        self._seen = seen

    def read(self, sources: Iterable[Source], advance: Progress, size: int = 0) -> Iterator[Parsed]:
        waiting = deque(map(self._reader.with_binaries, sources))
        while waiting:
            readings: dict[str, Reading] = {}
            understood: set[str] = set()
            last_lines: dict[str, int] = {}
            for parsed in self._reader.read_all(self._wanted(waiting, readings, understood, advance), advance, size):
                tallies = parsed.files or {parsed.source: parsed.tally}
                understood.update(name for name, tally in tallies.items() if tally.events or tally.no_user)
                if any(name in readings and readings[name].unfinished for name in tallies):
                    last_lines.update(parsed.events.group_by("source").agg(pl.max("position")).iter_rows())
                yield parsed
            size = 0  # further rounds are short, and must not each start processes
            # A last line that gave nothing may still be being written, and a file that gave nothing may have been
            # read with the wrong settings. Both get another chance.
            for name, reading in readings.items():
                if reading.unfinished and last_lines.get(name) != reading.lines:
                    reading.lines -= 1
                if name not in understood:
                    self._seen.forget(reading)

    def _wanted(
        self, waiting: deque[Source], readings: dict[str, Reading], understood: set[str], advance: Progress
    ) -> Iterator[Source | Lines]:
        """Stops at a file that may repeat one of those in `readings`, which must be settled first."""
        while waiting:
            if not waiting[0].rereadable:
                yield waiting.popleft()
                continue
            sighting = self._seen.recognise(waiting[0])
            if readings and (sighting.known_lines or sighting.unchanged or waiting[0].name in readings):
                return
            source = waiting.popleft()
            self.known += sighting.known_lines
            self._seen.remember(sighting.reading)
            if sighting.unchanged:
                advance(source.size)
                continue
            readings[source.name] = sighting.reading
            if sighting.known_lines:
                understood.add(source.name)
            # Lines written since the file was recognised are left to the next scan.
            yield Lines(source, sighting.known_lines, sighting.reading.lines)
