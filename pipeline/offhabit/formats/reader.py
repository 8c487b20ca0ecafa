"""Logs in, events out: from files, and from batches of Kafka records."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from offhabit.errors import UsageError
from offhabit.formats.batch import Batch
from offhabit.formats.catalogue import Catalogue
from offhabit.formats.files import Chunk, FileChunks, batch_chunk
from offhabit.formats.finish import Finished, Rules, finish
from offhabit.formats.meanings import Meanings
from offhabit.formats.places import Places
from offhabit.people.names import Names
from offhabit.people.snapshot import Snapshot
from offhabit.reading.results import Parsed, Reject, Tally
from offhabit.reading.sources import Progress, Source
from offhabit.reading.times import find_zone, needs_order, proven_order
from offhabit.reading.years import years_of_records
from offhabit.schema.events import EVENT_SCHEMA
from offhabit.settings import Settings
from offhabit.settings.input import DateOrder


class LogReader:
    def __init__(self, settings: Settings, snapshots: Sequence[Snapshot] = ()) -> None:
        self._input = settings.input
        names = Names(settings.input, snapshots)
        look_ups = Meanings(settings.input.meanings), Places(settings.input.address_files)
        self._rules = Rules(names, find_zone(settings.timezone), settings.input.date_order, 0, *look_ups)
        self._catalogues: dict[str | None, Catalogue] = {None: self._catalogue(settings.format)}

    def check_format(self, name: str | None) -> None:
        if name not in self._catalogues:
            self._catalogues[name] = self._catalogue(name)

    def _catalogue(self, only: str | None) -> Catalogue:
        return Catalogue(self._input, only, home_known=bool(self._rules.names.home))

    def parse(
        self,
        values: Sequence[bytes | None],
        offsets: Sequence[int],
        timestamps: Sequence[int],
        source: str,
        *,
        now: int,
        format: str | None = None,
    ) -> Parsed:
        """One partition's records. Each gives the same events whatever its neighbours, and whenever it is replayed.

        `timestamps` are Kafka's, in milliseconds; `now` is the wall clock, in microseconds.
        """

        self.check_format(format)
        batch = Batch(self._catalogues[format], years_of_records(timestamps, now), bare_rows=True)
        chunk = batch_chunk(batch, values, offsets)
        return _parsed(chunk, finish(chunk.drafts, replace(self._rules, now=now)), source, kafka=True)

    def read(self, source: Source, *, progress: Progress | None = None, skip_lines: int = 0) -> Iterator[Parsed]:
        """A file's events in its own order, a few megabytes at a time, and always at least one result."""
        rules = replace(self._rules, now=time.time_ns() // 1000)
        empty = True
        for chunk in FileChunks(source, self._catalogues[None], self._input.year, skip_lines).read(progress):
            unsettled = rules.date_order is None and needs_order(chunk.drafts.times)
            if unsettled:
                order = proven_order(chunk.drafts.times) or chunk.date_order or self._find_order(source)
                rules = replace(rules, date_order=order)
            finished = finish(chunk.drafts, rules)
            for number, problem in finished.problems.items() if unsettled else ():
                if problem.kind == "ambiguous_date":
                    raise UsageError(f"{source.name}, line {chunk.positions[number]}: {problem.reason}")
            empty = False
            yield _parsed(chunk, finished, source.name, kafka=False)
        if empty:
            yield Parsed(source.name, pl.DataFrame(schema=EVENT_SCHEMA), [], Tally())

    def _find_order(self, source: Source) -> DateOrder | None:
        """Looks through the whole file for a date after a twelfth."""
        chunks = FileChunks(source, self._catalogues[None], self._input.year).read() if source.rereadable else ()
        return next(filter(None, (proven_order(chunk.drafts.times) for chunk in chunks)), None)


def _parsed(chunk: Chunk, finished: Finished, source: str, *, kafka: bool) -> Parsed:
    records = finished.events["record"]
    positions = chunk.positions.gather(records)
    events = finished.events.drop("record").with_columns(source=pl.lit(source), position=positions)
    if not positions.is_sorted():
        events = events.sort("position", maintain_order=True)
    numbers = sorted(finished.problems)
    placed = sorted(zip(chunk.positions.gather(numbers), numbers, strict=True))
    rejects = [
        Reject.at(source, place, *finished.problems[number], chunk.raw(number), kafka) for place, number in placed
    ]
    tally = Tally(chunk.read, len(events), chunk.read - len(rejects) - records.set_sorted().n_unique())
    for reject in rejects:
        tally.count(reject)
    return Parsed(source, events, rejects, tally)
