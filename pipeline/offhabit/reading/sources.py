"""Files, folders and standard input as blocks of whole lines in UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from offhabit.errors import OffhabitError
from offhabit.reading.text import GZIP_MAGIC, READ_ERRORS, unreadable_file, wide_encoding
from offhabit.schema.events import SECOND

BLOCK_BYTES = 8 << 20
_PIECE_BYTES = 1 << 18
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {GZIP_MAGIC: gzip.open, b"\xfd7zXZ": lzma.open}
_DECOMPRESSORS |= {b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)}
_OTHER_FILES = {
    b"PK\x03\x04": "a zip archive or a spreadsheet: unpack it, or save it as CSV",
    b"ElfFile\x00": "a binary Windows event log: export it with `wevtutil qe FILE /lf:true /f:xml`",
    b"LPKSHHRH": "a binary journal: export it with `journalctl --file FILE -o json`",
    b"\x28\xb5\x2f\xfd": "compressed with zstd: pipe it through `zstd -dc`",
    b"PAR1": "a Parquet file: export it as JSON Lines or CSV",
}

Progress = Callable[[int], None]


class DamagedFileError(OffhabitError):
    """The rest of the file is not text. What came before it stands."""


@dataclass(frozen=True)
class Source:
    name: str
    path: Path | None  # None for standard input
    size: int
    modified: int

    @property
    def rereadable(self) -> bool:
        return self.path is not None and self.path.is_file()

    def blocks(self, progress: Progress | None = None) -> Iterator[bytes]:
        """Each ends with a line's end, except the last, and except within a line longer than a block."""
        pending = bytearray()
        try:
            for piece in _as_utf8(self._pieces(progress)):
                pending += piece
                if len(pending) >= BLOCK_BYTES:
                    end = pending.rfind(b"\n") + 1 or len(pending)
                    yield bytes(memoryview(pending)[:end])
                    del pending[:end]
        except DamagedFileError:
            if whole := pending[: pending.rfind(b"\n") + 1]:
                yield bytes(whole)
            raise
        if pending:
            yield bytes(pending)

    def _pieces(self, progress: Progress | None) -> Iterator[bytes]:
        with ExitStack() as stack:
            try:
                file = sys.stdin.buffer if self.path is None else stack.enter_context(self.path.open("rb"))
                stream: Any = io.BufferedReader(_Counted(file, progress), _PIECE_BYTES)
                start = stream.peek(10)
            except OSError as error:
                raise unreadable_file(self.name, error) from error
            for magic, description in _OTHER_FILES.items():
                if start.startswith(magic):
                    raise DamagedFileError(f"the file is {description}")
            for magic, decompress in _DECOMPRESSORS.items():
                if start.startswith(magic):
                    stream = stack.enter_context(decompress(stream))
            try:
                while piece := stream.read1(_PIECE_BYTES):
                    yield piece
            except (*READ_ERRORS, lzma.LZMAError) as error:
                raise DamagedFileError(f"the file is cut short or damaged from here on ({error})") from error


class _Counted(io.RawIOBase):
    def __init__(self, file: IO[bytes], progress: Progress | None) -> None:
        self._file = file
        self._progress = progress

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(len(buffer))
        buffer[: len(data)] = data
        if self._progress:
            self._progress(len(data))
        return len(data)


def _as_utf8(pieces: Iterator[bytes]) -> Iterator[bytes]:
    piece = next(pieces, b"")
    encoding = wide_encoding(piece)
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    piece = (decoder.decode(piece).encode() if decoder else piece).removeprefix(codecs.BOM_UTF8)
    old_mac = b"\n" not in piece and b"\r" in piece[:-1]
    yield piece.replace(b"\r", b"\n") if old_mac else piece
    for piece in pieces:
        converted = decoder.decode(piece).encode() if decoder else piece
        yield converted.replace(b"\r", b"\n") if old_mac else converted


def find_sources(paths: Iterable[str | Path]) -> list[Source]:
    """`-` is standard input. Folders are searched in depth, less hidden files. A file named twice is read once."""
    sources: dict[object, Source] = {}
    for given in paths:
        if str(given) == "-":
            sources["-"] = Source("standard input", None, 0, time.time_ns() // 1000)
            continue
        try:
            files = list(_files_in(Path(given))) if Path(given).is_dir() else [Path(given)]
            for file in files:
                status = file.stat()
                name = os.fsencode(file).decode(errors="backslashreplace")
                sources.setdefault(file.resolve(), Source(name, file, status.st_size, int(status.st_mtime * SECOND)))
        except OSError as error:
            raise unreadable_file(error.filename or given, error) from error
        if not files:
            raise OffhabitError(f"the folder {given} holds no files")
    return list(sources.values())


def _files_in(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    above = (*above, folder.resolve())
    for entry in sorted(folder.iterdir()):
        if entry.name.startswith("."):
            continue
        if entry.is_file():
            yield entry
        elif entry.is_dir() and entry.resolve() not in above:
            yield from _files_in(entry, above)
