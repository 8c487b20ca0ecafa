"""An open file of lines, of which only the new ones are read."""

import os
from codecs import BOM_UTF8
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO

import polars as pl
import xxhash
from msgspec.structs import replace

from offhabit.errors import UsageError
from offhabit.formats.reader import LogReader
from offhabit.reading.framing import table_blocks
from offhabit.reading.results import Parsed, Tally
from offhabit.reading.sources import BLOCK_BYTES, Progress, Source
from offhabit.runner.seen import Reading, head_of
from offhabit.schema.events import SECOND

OPENING_BYTES = 4096
ENDING_BYTES = 256
# A log may grow by this much between the moments at which logrotate copies and empties it.
_RECENT_BYTES = 256 << 10
_HEADER_BYTES = 1 << 20


class NeedsWholeFile(Exception):
    """The new lines cannot be read on their own."""


@dataclass(frozen=True)
class _Text(Source):
    text: bytes = field(default=b"", repr=False)

    def blocks(self, progress: Progress | None = None) -> Iterator[bytes]:
        yield self.text


class Tail:
    """It starts after `offset` bytes, which end with a line's end and have been read."""

    def __init__(self, name: str, file: IO[bytes], offset: int) -> None:
        self.name, self.offset = name, offset
        self.understood = False  # some line that it read was in a known format
        self._file = file
        self._start = len(BOM_UTF8) if self._bytes(0, len(BOM_UTF8)) == BOM_UTF8 else 0
        self.opening = self._bytes(self._start, min(offset, self._start + OPENING_BYTES))
        self._recent = self._bytes(max(self._start, offset - _RECENT_BYTES), offset)
        self._hashed: xxhash.xxh3_128 | None = None  # not until it grows: most files never do
        self._lines = 0
        self._header: bytes | None = None

    def _bytes(self, start: int, end: int) -> bytes:
        self._file.seek(start)
        return self._file.read(end - start)

    def status(self) -> os.stat_result:
        return os.fstat(self._file.fileno())

    def close(self) -> None:
        self._file.close()

    def is_intact(self) -> bool:
        """Whether it still holds what was read: it may have been emptied, and filled again."""
        ending = self._recent[-OPENING_BYTES:]
        return (
            self._bytes(self._start, self._start + len(self.opening)) == self.opening
            and self._bytes(self.offset - len(ending), self.offset) == ending
        )

    def covers(self, opening: bytes, length: int, ending: bytes) -> bool:
        """Whether a text that begins and ends so is a copy of this file, made before it grew to what was read."""
        end = len(self._recent) - (self.offset - self._start - length)
        return self.opening.startswith(opening) and end > 0 and self._recent[max(0, end - len(ending)) : end] == ending

    def reading(self) -> Reading | None:
        """For `Seen`, once it has grown."""
        if self._hashed is None or not self.understood:
            return None
        digest = self._hashed.digest()
        return Reading(head_of(self.opening), self.offset - self._start, digest, self._lines, False, digest.hex())

    def read(self, reader: LogReader, *, to_the_end: bool = False) -> Iterator[Parsed]:
        """The whole lines that it has now; and with `to_the_end`, a last one that lacks its end."""
        status = self.status()
        while self.offset < status.st_size:
            header = self._table_header(reader)
            if self._hashed is None:
                self._hash_known_text()
            text = self._bytes(self.offset, min(status.st_size, self.offset + BLOCK_BYTES))
            if len(text) == BLOCK_BYTES and b"\n" not in text:
                raise NeedsWholeFile
            if not to_the_end:
                text = text[: text.rfind(b"\n") + 1]
                # A quoted cell may go on in lines that are not yet written.
                text = next(table_blocks([b"\n" + text]))[1:] if header else text
            if not text or not self.is_intact():
                return
            # JSON Lines are known by their first, so a damaged line here is not taken for a table's header.
            before = header or (b'{"":0}\n' if self.opening.startswith(b'{"') else b"")
            source = _Text(self.name, None, len(text), int(status.st_mtime * SECOND), text=before + text)
            skipped = before.count(b"\n")
            try:
                results = list(reader.read(source, skip_lines=skipped))
            except UsageError:  # they do not show the order of day and month
                raise NeedsWholeFile from None
            for parsed in results:
                self.understood |= bool(parsed.tally.events or parsed.tally.no_user)
                yield _moved(parsed, self._lines - skipped)
            self._pass(text)

    def _table_header(self, reader: LogReader) -> bytes:
        if self._header is not None:
            return self._header
        text = self._bytes(self._start, _HEADER_BYTES)
        *lines, _ = text.split(b"\n", reader.header_lines(_Text(self.name, None, len(text), 0, text=text)))
        header = b"".join(line + b"\n" for line in lines)
        if self._start + len(header) > self.offset:
            return b""  # it is among the new lines
        # A header may follow some lines of title, and is known as one only once it has a row.
        self._header = header if header or self.offset >= OPENING_BYTES else None
        return header

    def _hash_known_text(self) -> None:
        self._hashed = xxhash.xxh3_128()
        for start in range(self._start, self.offset, BLOCK_BYTES):
            text = self._bytes(start, min(self.offset, start + BLOCK_BYTES))
            self._hashed.update(text)
            self._lines += text.count(b"\n")
        if not self.is_intact():
            self._hashed, self._lines = None, 0

    def _pass(self, text: bytes) -> None:
        assert self._hashed
        self._hashed.update(text)
        self._lines += text.count(b"\n")
        self.offset += len(text)
        self.opening += text[: OPENING_BYTES - len(self.opening)]
        self._recent = (self._recent + text[-_RECENT_BYTES:])[-_RECENT_BYTES:]


def _moved(parsed: Parsed, lines: int) -> Parsed:
    """With the file's own line numbers."""
    rejects = [replace(reject, line=(reject.line or 0) + lines) for reject in parsed.rejects]
    tally = Tally(parsed.tally.read, parsed.tally.events, parsed.tally.no_user, with_events=parsed.tally.with_events)
    for reject in rejects:
        tally.count(reject)
    return replace(parsed, events=parsed.events.with_columns(pl.col("position") + lines), rejects=rejects, tally=tally)
