"""Logs in, events out: from files, and from batches of Kafka records."""

import time
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from offhabit.errors import UsageError
from offhabit.formats.accounting import parsed_files, parsed_records
from offhabit.formats.batch import Batch
from offhabit.formats.catalogue import Catalogue
from offhabit.formats.doubts import NameWatch
from offhabit.formats.files import Chunk, batch_chunk, chunk_of
from offhabit.formats.finish import Rules, finish
from offhabit.formats.mapping import translator
from offhabit.formats.meanings import Meanings
from offhabit.formats.pieces import FilePieces, Piece
from offhabit.formats.places import Places
from offhabit.formats.restoring import Restorer
from offhabit.people.names import Names
from offhabit.people.snapshot import Snapshot
from offhabit.reading import limits, sources
from offhabit.reading.results import Parsed, Problem
from offhabit.reading.sources import Progress, Source
from offhabit.reading.text import count_lines
from offhabit.reading.times import find_zone, has_unordered_dates, needs_order, proven_order
from offhabit.reading.years import years_of_records
from offhabit.settings import Settings
from offhabit.settings.input import DateOrder

_UNREADABLE = ("empty", "encoding", "syntax", "unknown_format")


class Lines(NamedTuple):
    """The part of a file that is wanted."""

    source: Source
    skip: int = 0
    last: int = 1 << 62


class LogReader:
    def __init__(self, settings: Settings, snapshots: Sequence[Snapshot] = ()) -> None:
        self._input = settings.input
        names = Names(settings.input, snapshots)
        look_ups = Meanings(settings.input.meanings), Places(settings.input.address_files)
        outcomes = translator(dict(settings.input.outcomes)) if settings.input.outcomes else None
        self._rules = Rules(names, find_zone(settings.timezone), settings.input.date_order, 0, *look_ups, outcomes)
        self._formats: dict[str | None, Restorer] = {None: self._catalogue(settings.format)}
        self._watch = NameWatch(names)

    def check_format(self, name: str | None) -> None:
        if name not in self._formats:
            self._formats[name] = self._catalogue(name)

    def _catalogue(self, only: str | None) -> Restorer:
        catalogue = Catalogue(self._input, only, home_known=bool(self._input.home_domains))
        return Restorer(catalogue, list(self._input.mappings))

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
        batch = Batch(self._formats[format], years_of_records(timestamps, now), bare_rows=True)
        chunk = batch_chunk(batch, values, offsets)
        return parsed_records(chunk, finish(chunk.drafts, replace(self._rules, now=now)), source)

    def read(self, source: Source, *, progress: Progress | None = None, skip_lines: int = 0) -> Iterator[Parsed]:
        """A file's events in its own order, a few megabytes at a time, and always at least one result."""
        return self.read_all([Lines(source, skip_lines)], progress)

    def read_all(self, files: Iterable[Source | Lines], progress: Progress | None = None) -> Iterator[Parsed]:
        """The same for many files. Small ones that follow one another come in one result, with `Parsed.files`."""
        rules = replace(self._rules, now=time.time_ns() // 1000)
        pool: list[Piece] = []
        size = 0
        for file in files:
            wanted = file if isinstance(file, Lines) else Lines(file)
            pieces = self._pieces(wanted, progress)
            first = next(pieces)
            if pool and not (first.whole and first.header == pool[0].header and size < sources.BLOCK_BYTES):
                yield from self._read_pool(pool, rules)
                pool, size = [], 0
            if first.whole:
                pool.append(first)
                size += first.cost
            else:
                yield from self._read_file(first, pieces, rules)
        yield from self._read_pool(pool, rules)

    def header_lines(self, source: Source) -> int:
        """How many lines come before a table's rows; 0 if it is no table."""
        header = next(FilePieces(source, self._formats[None], self._input.year).read()).header
        return header.lines if header else 0

    def with_binaries(self, source: Source) -> Source:
        """So that its blocks are text even if it is a vendor's binary file."""
        binaries = self._formats[None].binaries
        return source if source.binaries is binaries else replace(source, binaries=binaries)

    def _pieces(self, wanted: Lines, progress: Progress | None) -> Iterator[Piece]:
        formats = self._formats[None]
        for piece in FilePieces(self.with_binaries(wanted.source), formats, self._input.year).read(progress):
            start, end = bisect_right(piece.lines, wanted.skip), bisect_right(piece.lines, wanted.last)
            if start and not piece.records[0].startswith(b"{"):  # so that `years` sees every New Year
                chunk_of([replace(piece, records=piece.records[:start], lines=piece.lines[:start])], formats)
            if start or end < len(piece.lines):
                piece.records, piece.lines, piece.before = piece.records[start:end], piece.lines[start:end], 0
            if piece.header and wanted.skip >= piece.line:
                skipped = min(wanted.skip + 1 - piece.line, count_lines(piece.block))
                piece.block, piece.line = piece.block.split(b"\n", skipped)[-1], piece.line + skipped
            if piece.header and wanted.last + 1 < piece.line + count_lines(piece.block):
                rest = piece.block.split(b"\n", max(0, wanted.last + 1 - piece.line))[-1]
                piece.block = piece.block[: -len(rest)]
            piece.header = piece.header if piece.block else None
            yield piece

    def _read_pool(self, pool: list[Piece], rules: Rules) -> Iterator[Parsed]:
        chunk = chunk_of(pool, self._formats[None]) if len(pool) > 1 else None
        if chunk and (rules.date_order or not has_unordered_dates(chunk.drafts.times)):
            yield parsed_files(chunk, finish(chunk.drafts, rules), pool, self._formats[None].names, self._watch)
            return
        for piece in pool:  # each file shows its own order of day and month
            piece.years.restart()
            yield from self._read_file(piece, iter(()), rules)

    def _read_file(self, first: Piece, rest: Iterator[Piece], rules: Rules) -> Iterator[Parsed]:
        source, formats = first.source, self._formats[None]
        piece: Piece | None = first
        unreadable = 0
        while piece:
            chunk = chunk_of([piece], formats)
            unsettled = rules.date_order is None and needs_order(chunk.drafts.times)
            if unsettled:
                order = proven_order(chunk.drafts.times) or chunk.date_order or self._find_order(source)
                rules = replace(rules, date_order=order)
            finished = finish(chunk.drafts, rules)
            for number, problem in finished.problems.items() if unsettled else ():
                if problem.kind == "ambiguous_date":
                    raise UsageError(f"{source.name}, line {chunk.positions[number]}: {problem.reason}")
            yield parsed_files(chunk, finished, [piece], formats.names, self._watch)
            unreadable = unreadable + chunk.read if _is_unreadable(chunk) else 0
            piece = next(rest, None)
            if piece and not piece.damage and unreadable >= limits.UNREADABLE_RECORDS:
                reason = f"over {limits.UNREADABLE_RECORDS:,} records in a row were unreadable, so the rest is given up"
                line = piece.lines[0] if piece.lines else piece.line
                piece, rest = Piece(source, piece.years, damage=Problem("over_limit", reason), line=line), iter(())

    def _find_order(self, source: Source) -> DateOrder | None:
        """Looks through the whole file for a date after a twelfth."""
        pieces = self._pieces(Lines(source), None) if source.rereadable else ()
        chunks = (chunk_of([piece], self._formats[None]) for piece in pieces)
        return next(filter(None, (proven_order(chunk.drafts.times) for chunk in chunks)), None)


def _is_unreadable(chunk: Chunk) -> bool:
    problems = chunk.drafts.problems
    return len(problems) == chunk.read and all(problem.kind in _UNREADABLE for problem in problems.values())
