"""Files, folders and standard input as blocks of whole lines in UTF-8, whatever container they come in."""

import codecs
import os
import stat
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, NamedTuple

from offhabit.errors import OffhabitError
from offhabit.reading import archives, compression, limits, parquet
from offhabit.reading.compression import DamagedFileError, Stream
from offhabit.reading.text import unreadable_file, wide_encoding
from offhabit.schema.events import SECOND

__all__ = ["BinaryReader", "DamagedFileError", "Progress", "Source", "files_in", "find_sources", "name_of"]

BLOCK_BYTES = 8 << 20
_PIECE_BYTES = 1 << 18
_OTHER_FILES = {
    b"ElfFile\x00": "a Windows event log, which only the format `windows` reads",
    b"LPKSHHRH": "a binary journal: export it with `journalctl --file FILE -o json`",
    b"\xd0\xcf\x11\xe0\xa1\xb1": "an old or encrypted Office file: save it as .xlsx or CSV, with no password",
    b"7z\xbc\xaf\x27\x1c": "a 7z archive: unpack it",
    b"Rar!\x1a\x07": "a RAR archive: unpack it",
    b"\x04\x22\x4d\x18": "compressed with LZ4: pipe it through `lz4 -dc`",
}

Progress = Callable[[int], None]


class BinaryReader(NamedTuple):
    """A vendor's own kind of file. It is also found inside an archive or a compressed file."""

    magic: bytes
    # From a seekable file, each record as JSON or XML. Raises `DamagedFileError` where the rest cannot be read.
    records: Callable[[IO[bytes]], Iterator[bytes]]


@dataclass(frozen=True)
class Source:
    """A file, a member of an archive, or a sheet of a workbook."""

    name: str
    path: Path | None  # None for standard input
    size: int  # on disk; for a member, its share of the archive
    modified: int
    archive: "Source | None" = field(default=None, repr=False)
    index: int = 0  # among the archive's members
    depth: int = 0  # of the containers around it
    most_bytes: int | None = None  # for a member, its share of what the archive may unpack to
    damage: DamagedFileError | None = None  # of an archive whose members could not be listed
    binaries: Sequence[BinaryReader] = field(default=(), compare=False)

    @property
    def rereadable(self) -> bool:
        return self.path is not None and self.path.is_file()

    def blocks(self, progress: Progress | None = None) -> Iterator[bytes]:
        """Each ends with a line's end, except the last, and except within a line longer than a block."""
        pending: list[bytes] = []
        size = 0
        try:
            for piece in _as_utf8(self._pieces(progress)):
                pending.append(piece)
                size += len(piece)
                if size >= BLOCK_BYTES:
                    block, rest = _cut_at_last_line(pending)
                    pending, size = [rest], len(rest)
                    yield block
        except DamagedFileError:
            if (whole := _cut_at_last_line(pending)[0]).endswith(b"\n"):
                yield whole
            raise
        if size:
            yield b"".join(pending)

    def _pieces(self, progress: Progress | None) -> Iterator[bytes]:
        if self.damage:
            raise self.damage
        with ExitStack() as stack, compression.damage_named():
            stream, _, most = self._content(stack, None if self.archive else progress)
            count = 0
            for piece in self._text(stream, stack):
                if (count := count + len(piece)) > most():
                    raise compression.expands_too_far()
                yield piece
        if progress and self.archive:
            progress(self.size)

    def _content(self, stack: ExitStack, progress: Progress | None = None) -> tuple[Stream, int, Callable[[], int]]:
        """Under any compression: the bytes, the depth of containers, and how many bytes there may be so far."""
        if self.archive:
            stored = Stream(stack.enter_context(_open_archives.members(self.archive)[self.index].open()))
        else:
            try:
                stored = Stream(stack.enter_context(self.path.open("rb")) if self.path else sys.stdin.buffer, progress)
            except OSError as error:
                raise unreadable_file(self.name, error) from error

        def most() -> int:
            return self.most_bytes or compression.allowance(max(stored.count, self.size))

        return *compression.decompressed(stored, stack, most, self.depth), most

    def _text(self, stream: Stream, stack: ExitStack) -> Iterator[bytes]:
        start = stream.start
        for binary in self.binaries:
            if start.startswith(binary.magic):
                records = binary.records(compression.seekable(stream, stack))
                # One record a line, so that a line's number is the record's.
                return (_on_one_line(record) for record in records)
        if start.startswith(parquet.MAGIC) and not start[4:5].isalnum():
            return parquet.json_lines(compression.seekable(stream, stack))
        if archives.is_archive(start):
            raise DamagedFileError("the file is an archive or a workbook, which a pipe cannot carry: give its path")
        for magic, description in _OTHER_FILES.items():
            if start.startswith(magic):
                raise DamagedFileError(f"the file is {description}")
        return stream.pieces(_PIECE_BYTES)


def _cut_at_last_line(pieces: list[bytes]) -> tuple[bytes, bytes]:
    """All up to the last line's end, if there is one, and the rest. The text is copied only once."""
    for index in reversed(range(len(pieces))):
        if end := pieces[index].rfind(b"\n") + 1:
            return b"".join([*pieces[:index], pieces[index][:end]]), b"".join(
                [pieces[index][end:], *pieces[index + 1 :]]
            )
    return b"".join(pieces), b""


def _on_one_line(record: bytes) -> bytes:
    return record.strip().replace(b"\r", b"").replace(b"\n", b" ") + b"\n"


class _OpenArchives(threading.local):
    """Keeps open the archive that is being read and those around it, so that each is unpacked and listed once."""

    def __init__(self) -> None:
        self._open: dict[Source, tuple[ExitStack, list[archives.Member]]] = {}

    def members(self, archive: Source) -> list[archives.Member]:
        if archive not in self._open:
            with ExitStack() as stack:
                stream, _, most = archive._content(stack)
                found = archives.members(compression.seekable(stream, stack), most())
                self.close(but_around=archive)
                self._open[archive] = stack.pop_all(), found
        return self._open[archive][1]

    def close(self, but_around: Source | None = None) -> None:
        kept = set()
        while but_around := but_around and but_around.archive:
            kept.add(but_around)
        for archive in self._open.keys() - kept:
            self._open.pop(archive)[0].close()


_open_archives = _OpenArchives()


def _unpacked(source: Source) -> Iterator[Source]:
    """The source itself, or what it holds."""
    with suppress(OffhabitError), ExitStack() as stack, compression.damage_named():  # reading it will tell
        stream, depth, most = source._content(stack)
        if archives.is_archive(stream.start):
            stack.close()
            yield from _members(source, depth + 1, most())
            return
    yield source


def _members(archive: Source, depth: int, most_bytes: int) -> list[Source]:
    found: list[Source] = []
    try:
        if depth > limits.CONTAINERS:
            raise compression.nested_too_deeply()
        with compression.damage_named():
            members = _open_archives.members(archive)
        if not members:
            raise DamagedFileError("the archive holds no files")
        total = sum(member.size + 1 for member in members)
        for index, member in enumerate(members):
            share = (member.size + 1) / total
            inner = Source(
                f"{archive.name}/{member.name}" if member.name else archive.name,
                archive.path,
                int(archive.size * share),
                member.modified or archive.modified,
                archive,
                index,
                depth,
                int(most_bytes * share) + 1,
            )
            found += _unpacked(inner)
            if len(found) > limits.MEMBERS:
                raise archives.too_many_members()
    except DamagedFileError as error:
        return [replace(archive, damage=error)]
    return found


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


def name_of(file: Path) -> str:
    return os.fsencode(file).decode(errors="backslashreplace")


def find_sources(paths: Iterable[str | Path]) -> list[Source]:
    """`-` is standard input. Folders and archives are searched in depth, less hidden files.

    A file named twice is read once.
    """
    sources: dict[object, list[Source]] = {}
    for given in paths:
        if str(given) == "-":
            sources["-"] = [Source("standard input", None, 0, time.time_ns() // 1000)]
            continue
        try:
            files = list(files_in(Path(given))) if Path(given).is_dir() else [Path(given)]
            for file in files:
                status = file.stat()
                identity = (status.st_dev, status.st_ino) if status.st_ino else file.resolve()
                if identity not in sources:
                    source = Source(name_of(file), file, status.st_size, int(status.st_mtime * SECOND))
                    sources[identity] = list(_unpacked(source)) if _may_hold_files(file, status) else [source]
        except OSError as error:
            raise unreadable_file(error.filename or given, error) from error
        finally:
            _open_archives.close()
        if not files:
            raise OffhabitError(f"the folder {given} holds no files")
    return [source for found in sources.values() for source in found]


def _may_hold_files(file: Path, status: os.stat_result) -> bool:
    """A quick look, since most files are plain. A pipe must not be read yet."""
    if not stat.S_ISREG(status.st_mode):
        return False
    with open(file, "rb", buffering=0) as opened:
        start = opened.read(compression.START_BYTES)
    return start.startswith(compression.COMPRESSED) or archives.is_archive(start)


def files_in(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    above = (*above, folder.resolve())
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        if entry.name.startswith((".", "~$")):  # Excel marks an open workbook with the latter
            continue
        if entry.is_file():
            yield folder / entry.name
        elif entry.is_dir() and Path(entry).resolve() not in above:
            yield from files_in(folder / entry.name, above)
