"""One file as pieces of records or of a table's rows, in whatever layout its first block shows."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import msgspec

from offhabit.formats import envelopes
from offhabit.formats.restoring import Restorer
from offhabit.reading import limits, sources
from offhabit.reading.answers import ANSWER_START, answer_rows
from offhabit.reading.compression import OverLimitError
from offhabit.reading.framing import Framed, frame_document, frame_lines, frame_passages, is_json_document, table_blocks
from offhabit.reading.paths import dig
from offhabit.reading.results import Kind, Problem, UnreadableError
from offhabit.reading.sources import DamagedFileError, Progress, Source
from offhabit.reading.tables import Header, too_many_columns
from offhabit.reading.text import at_most_lines, count_lines, from_windows_1252
from offhabit.reading.xml import XML_START
from offhabit.reading.years import FileYears

_CLOCK = re.compile(r"\d\d:\d\d:\d\d")
_HEADER_BYTES = 1 << 20
_LEAST_COST = sources.BLOCK_BYTES // limits.BATCH_RECORDS
_CELLS = 1 << 22  # at once
_ANSWER_ROWS = 20_000  # at once


@dataclass
class Piece:
    """Records with their lines; or the rows of a table from `line` on; or the `damage` that ends a file there."""

    source: Source
    years: FileYears
    records: list[bytes] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    before: int = 0  # records on its first line, in earlier pieces
    header: Header | None = None
    block: bytes = b""
    line: int = 0
    damage: Problem | None = None
    whole: bool = False  # it is all of a small file
    recoded: bool = False  # from Windows-1252

    @property
    def cost(self) -> int:
        """Its bytes, or more if its records or rows are very short."""
        if self.header:
            return max(len(self.block), self.block.count(b"\n") * max(_LEAST_COST, 2 * len(self.header.names)))
        return max(sum(map(len, self.records)), len(self.records) * _LEAST_COST)


class FilePieces:
    def __init__(self, source: Source, formats: Restorer, year: int | None) -> None:
        self._source = source
        self._formats = formats
        self._year = year
        self._damage: DamagedFileError | None = None
        self._lines_read = 0
        self._recoded = False

    def read(self, progress: Progress | None = None) -> Iterator[Piece]:
        """At least one."""
        blocks = self._blocks(progress)
        first = next(blocks, b"")
        # A short block is mostly the last. To look for another costs a pipe no wait, then.
        second = next(blocks, None) if len(first) < sources.BLOCK_BYTES // 2 else b""
        whole = second is None and not self._damage and self._lines_read < limits.BATCH_RECORDS
        everything = [first] if second is None or not self._source.rereadable else _undamaged(self._source)
        empty = Piece(self._source, FileYears(everything, self._source.modified, self._year))
        pieces = self._laid_out(empty, first, chain([first], filter(None, [second]), blocks))
        piece = next(pieces, empty)
        if whole and (following := next(pieces, None)):
            whole, pieces = False, chain([following], pieces)
        piece.whole = whole and not self._damage
        yield piece
        yield from pieces
        if self._damage:
            kind: Kind = "over_limit" if isinstance(self._damage, OverLimitError) else "syntax"
            yield replace(empty, damage=Problem(kind, str(self._damage)), line=self._lines_read + 1, whole=False)

    def _blocks(self, progress: Progress | None) -> Iterator[bytes]:
        try:
            for block in self._source.blocks(progress):
                self._lines_read += count_lines(block)
                yield block
        except DamagedFileError as error:
            self._damage = error

    def _laid_out(self, empty: Piece, first: bytes, blocks: Iterator[bytes]) -> Iterator[Piece]:
        start = first[:_HEADER_BYTES].lstrip()
        if len(first) > limits.RECORD_BYTES and ANSWER_START.match(start) and _begins_long_object(first):
            return self._records(empty, self._answer(blocks))
        if XML_START.match(start) or is_json_document(first):
            return self._records(empty, frame_document(blocks, xml=start.startswith(b"<")))
        if start.startswith(b'{"'):
            return self._records(empty, frame_lines(_cut(blocks, limits.BATCH_RECORDS)))
        blocks = map(self._as_utf8, blocks)
        for passage in self._formats.passages:
            if passage.start.match(start):
                return self._records(empty, frame_passages(_cut(blocks, limits.BATCH_RECORDS), passage.start))
        lines = _first_lines(first)
        if header := self._header(lines):
            return self._rows(empty, blocks, header)
        if complaint := too_many_columns(lines[0]):
            self._damage, self._lines_read = OverLimitError(complaint), 0
            return iter(())
        return self._records(empty, frame_lines(_cut(blocks, limits.BATCH_RECORDS)))

    def _as_utf8(self, block: bytes) -> bytes:
        recoded = from_windows_1252(block)
        self._recoded |= recoded is not None
        return recoded or block

    def _header(self, lines: list[str]) -> Header | None:
        formats = self._formats
        header = formats.header_in(lines)
        if header and (layout := formats.layout(header.names)) and layout.unnamed:
            unnamed = tuple(name for name in layout.unnamed if name not in header.names)
            named = header.names if header.names[-1] else header.names[:-1]  # Excel saves it under an empty name
            return replace(header, names=named + unnamed)
        return header

    def _records(self, empty: Piece, frames: Iterable[Framed]) -> Iterator[Piece]:
        last = before = 0
        for records, lines in frames:
            if records:
                before = before if lines[0] == last else 0
                yield Piece(self._source, empty.years, records, lines, before, recoded=self._recoded)
                last = lines[-1]
                before = len(lines) - bisect_left(lines, last) + (before if lines[0] == last else 0)

    def _rows(self, empty: Piece, blocks: Iterable[bytes], header: Header) -> Iterator[Piece]:
        end = 0
        # Short rows under a long header would cost far more than their bytes.
        for block in table_blocks(_cut(blocks, min(limits.BATCH_RECORDS, _CELLS // len(header.names)))):
            start, end = end, end + count_lines(block)
            skipped = max(0, header.lines - start)
            if start + skipped < end:
                rows, line = block.split(b"\n", skipped)[-1], start + skipped + 1
                yield Piece(self._source, empty.years, header=header, block=rows, line=line, recoded=self._recoded)

    def _answer(self, blocks: Iterable[bytes]) -> Iterator[Framed]:
        """One object that is longer than a record may be. Its records all count as on its first line."""
        text = bytearray()
        for block in blocks:
            text += block
            if len(text) > limits.ANSWER_BYTES:
                limit = f"the file is one JSON object of more than {limits.ANSWER_BYTES >> 20} MiB"
                self._damage, self._lines_read = OverLimitError(f"{limit}: export it in parts, or as JSON Lines"), 0
                return
        items = _answer_items(text)
        if items is None:
            yield from frame_document([bytes(text)], xml=False)
        for start in range(0, len(items or ()), _ANSWER_ROWS):
            records = list(map(msgspec.json.encode, (items or [])[start : start + _ANSWER_ROWS]))
            yield Framed(records, [1] * len(records))


def _begins_long_object(block: bytes) -> bool:
    line = block.lstrip()[: limits.RECORD_BYTES].partition(b"\n")[0]
    return len(line) == limits.RECORD_BYTES or not (line.rstrip().endswith(b"}") or b"\n{" in block)


def _answer_items(text: bytearray) -> list[Any] | None:
    try:
        answer = msgspec.json.decode(text, type=dict)
        lists = (dig(answer, f"{outer}{key}") for outer in ("", "hits.", "data.") for key in envelopes.LIST_KEYS)
        return answer_rows(answer) or next((each for each in lists if each and type(each) is list), None)
    except (ValueError, RecursionError, UnreadableError):
        return None


def _cut(blocks: Iterable[bytes], lines: int) -> Iterator[bytes]:
    return (part for block in blocks for part in at_most_lines(block, lines))


def _undamaged(source: Source) -> Iterator[bytes]:
    try:
        yield from source.blocks()
    except DamagedFileError:
        return


def _first_lines(block: bytes) -> list[str]:
    """Those that could be a header. The others, which have a time of day or are JSON, are left empty."""
    start = b"\n".join(block[:_HEADER_BYTES].split(b"\n", limits.TITLE_LINES)[: limits.TITLE_LINES])
    lines = (from_windows_1252(start) or start).decode(errors="replace").split("\n")
    lines = [line.removesuffix("\r") for line in lines]
    return ["" if _CLOCK.search(line) or line.startswith(("{", "<")) else line for line in lines]
