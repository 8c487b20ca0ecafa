"""One file as chunks of drafts, in whatever layout its first block shows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import polars as pl

from offhabit.formats.batch import Batch
from offhabit.formats.catalogue import Catalogue
from offhabit.formats.draft import Drafts
from offhabit.reading import limits
from offhabit.reading.framing import Framed, frame_document, frame_lines, is_json_document, table_blocks
from offhabit.reading.results import Problem
from offhabit.reading.sources import DamagedFileError, Progress, Source
from offhabit.reading.tables import Cells, Header, column, find_header, split_cells, split_plain
from offhabit.reading.text import count_lines
from offhabit.reading.xml import XML_START
from offhabit.reading.years import FileYears, YearOf
from offhabit.settings.input import DateOrder

# Exports whose rows only carry the real record: Microsoft Purview's and Splunk's.
_CARRIER_COLUMNS = ("AuditData", "_raw")


@dataclass
class Chunk:
    drafts: Drafts
    read: int
    positions: pl.Series  # by record number
    raw: Callable[[int], bytes]
    date_order: DateOrder | None = None  # the format's own


def batch_chunk(batch: Batch, raws: Sequence[bytes | None], positions: Sequence[int]) -> Chunk:
    batch.read(raws)
    places = pl.Series(values=positions, dtype=pl.Int64)
    if batch.inner:
        places = pl.concat([places, places.gather([outer for outer, _ in batch.inner])])
    return Chunk(batch.drafts, len(places) - batch.opened, places, batch.raw)


class FileChunks:
    def __init__(self, source: Source, catalogue: Catalogue, year: int | None, skip_lines: int = 0) -> None:
        self._source = source
        self._catalogue = catalogue
        self._year = year
        self._skip = skip_lines
        self._damage: DamagedFileError | None = None
        self._lines_read = 0

    def read(self, progress: Progress | None = None) -> Iterator[Chunk]:
        blocks = self._blocks(progress)
        first = next(blocks, b"")
        whole = _undamaged(self._source) if self._source.rereadable else [first]
        years = FileYears(whole, self._source.modified, self._year)
        blocks = chain([first], blocks)
        start = first.lstrip()
        if XML_START.match(start) or is_json_document(first):
            framed = frame_document(blocks, xml=start.startswith(b"<"))
            yield from self._record_chunks(framed, years)
        elif not start.startswith(b'{"') and (header := find_header(_first_lines(first), self._is_header)):
            yield from self._table_chunks(blocks, header, years)
        else:
            yield from self._record_chunks(frame_lines(blocks), years)
        if self._damage:
            problems = {0: Problem("syntax", str(self._damage))}
            yield Chunk(Drafts(problems=problems), 1, pl.Series([self._lines_read + 1]), lambda _: b"")

    def _blocks(self, progress: Progress | None) -> Iterator[bytes]:
        try:
            for block in self._source.blocks(progress):
                self._lines_read += count_lines(block)
                yield block
        except DamagedFileError as error:
            self._damage = error

    def _is_header(self, header: Header) -> bool:
        return bool(_carrier(header) or self._catalogue.table_reader(header))

    def _record_chunks(self, frames: Iterable[Framed], years: YearOf) -> Iterator[Chunk]:
        for records, lines in frames:
            skipped = sum(line <= self._skip for line in lines) if self._skip else 0
            if skipped and not records[0].startswith(b"{"):
                self._batch(years).read(records[:skipped])  # so that `years` sees every New Year
            if skipped < len(records):
                yield batch_chunk(self._batch(years), records[skipped:], lines[skipped:])

    def _batch(self, years: YearOf) -> Batch:
        # Rows with no header could hold anything, so a file's are read only if its format is named.
        return Batch(self._catalogue, lambda _: years, bare_rows=self._catalogue.only is not None)

    def _table_chunks(self, blocks: Iterable[bytes], header: Header, years: YearOf) -> Iterator[Chunk]:
        end = 0
        for block in table_blocks(blocks):
            start, end = end, end + count_lines(block)
            skipped = max(0, header.lines - start, self._skip - start)
            if start + skipped < end:
                yield self._table_chunk(block.split(b"\n", skipped)[-1], start + skipped + 1, header, years)

    def _table_chunk(self, block: bytes, first_line: int, header: Header, years: YearOf) -> Chunk:
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n")
        cells = split_plain(block, header)
        if cells is None:
            lines, problems = _decode_lines(block)
            cells = split_cells(lines, header)
            cells.problems |= problems
        positions = pl.int_range(first_line, first_line + count_lines(block), eager=True)
        raws: list[bytes] = []

        def raw(number: int) -> bytes:
            if not raws:
                raws.extend(block.split(b"\n"))
            return raws[number]

        if carrier := _carrier(header):
            return self._carried_chunk(cells, carrier, first_line, raw, years)
        reader = self._catalogue.table_reader(header)
        assert reader is not None
        drafts = Drafts([reader.read(cells.frame, header)] if len(cells.frame) else [], cells.problems)
        return Chunk(drafts, len(cells.frame) + len(cells.problems), positions, raw, reader.date_order)

    def _carried_chunk(
        self, cells: Cells, carrier: str, first_line: int, raw: Callable[[int], bytes], years: YearOf
    ) -> Chunk:
        records = dict(cells.frame.select("record", column(carrier).cast(pl.Binary)).iter_rows())
        rows = sorted([*records, *cells.problems])
        chunk = batch_chunk(self._batch(years), [records.get(row) for row in rows], [first_line + row for row in rows])
        chunk.drafts.problems |= {number: cells.problems[row] for number, row in enumerate(rows) if row not in records}
        carried = chunk.raw
        chunk.raw = lambda number: carried(number) or raw(rows[number])
        return chunk


def _undamaged(source: Source) -> Iterator[bytes]:
    try:
        yield from source.blocks()
    except DamagedFileError:
        return


def _carrier(header: Header) -> str | None:
    return next((name for name in _CARRIER_COLUMNS if name.lower() in map(str.lower, header.names)), None)


def _first_lines(block: bytes) -> list[str]:
    return block[: 1 << 17].decode(errors="replace").replace("\r\n", "\n").split("\n", limits.TITLE_LINES)


def _decode_lines(block: bytes) -> tuple[pl.Series, dict[int, Problem]]:
    """A line that cannot be used is left empty, and has a problem."""
    block = block[:-1]
    problems = {}
    try:
        lines = pl.Series([block.decode()]).str.split("\n")[0]
    except UnicodeDecodeError:
        texts = []
        for number, line in enumerate(block.split(b"\n")):
            try:
                texts.append(line.decode())
            except UnicodeDecodeError:
                texts.append("")
                problems[number] = Problem("encoding", "the row is not valid UTF-8: save the file as UTF-8")
        lines = pl.Series(texts)
    for number in (lines.str.len_bytes() > limits.RECORD_BYTES).arg_true():
        problems[number] = Problem("over_limit", f"the row is longer than {limits.RECORD_BYTES:,} bytes")
        lines[number] = ""
    return lines, problems
