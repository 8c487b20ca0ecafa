"""Compressed streams, and how far they may unpack."""

import bz2
import io
import lzma
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from zlib_ng import zlib_ng

from offhabit.errors import OffhabitError
from offhabit.reading import limits

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

START_BYTES = 512  # enough to tell any kind of file: tar's mark lies furthest in
_PIECE_BYTES = 1 << 18
_GZIP_BYTES = 1 << 16
_GZIP_FRAMING = 31  # zlib's `wbits`
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": lambda file: Generated(_gunzipped(file)),
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": zstd.open,
    b"\x50\x2a\x4d\x18": zstd.open,  # pzstd begins with a frame to skip
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
COMPRESSED = tuple(_DECOMPRESSORS)
_DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    zlib_ng.error,
    lzma.LZMAError,
    zstd.ZstdError,
    zipfile.BadZipFile,
    tarfile.TarError,
)


class DamagedFileError(OffhabitError):
    """The rest of the file cannot be read. What came before it stands."""


class OverLimitError(DamagedFileError):
    """The rest of the file is not read, since it passes a limit."""


def allowance(size: int) -> int:
    return limits.UNPACKED_BYTES + limits.EXPANSION * size


def expands_too_far() -> OverLimitError:
    limit = f"{limits.UNPACKED_BYTES >> 20} MiB and {limits.EXPANSION} times its size"
    return OverLimitError(f"the file unpacks to more than {limit}: if it is sound, unpack it first")


def nested_too_deeply() -> OverLimitError:
    return OverLimitError(f"the file lies in more than {limits.CONTAINERS} archives or layers of compression")


@contextmanager
def damage_named() -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise DamagedFileError(f"the file is cut short or damaged from here on ({error})") from error


class Generated(io.BufferedIOBase):
    """A file whose pieces are made as it is read."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = filter(None, pieces)

    def read1(self, size: int = -1) -> bytes:
        return next(self._pieces, b"")


def _gunzipped(file: IO[bytes]) -> Iterator[bytes]:
    """zlib-ng is over twice as fast as `gzip`, but its own reader loses what precedes damage."""
    member = None
    while data := file.read(_GZIP_BYTES):
        while data := data if member else data.lstrip(b"\0"):  # tapes pad a file with zeros
            member = member or zlib_ng.decompressobj(_GZIP_FRAMING)
            before = member.copy()
            try:
                yield member.decompress(data, _PIECE_BYTES)
            except zlib_ng.error:
                yield from (before.decompress(data[at : at + 1]) for at in range(len(data)))
                raise
            data, member = (member.unused_data, None) if member.eof else (member.unconsumed_tail, member)
    if member:
        raise EOFError("the compressed data has no end")


class Stream(io.RawIOBase):
    """A file that is read once, whose first bytes can be looked at beforehand. `seen` is told each amount read."""

    def __init__(self, file: Any, seen: Callable[[int], None] | None = None) -> None:
        self.file = file
        self.count = 0
        self._seen = seen
        self.start = self._ahead = b""
        self._damage: Exception | None = None  # met while looking ahead, and raised once what preceded it is read
        try:
            while len(self.start) < START_BYTES and (more := self._more(START_BYTES)):
                self.start = self._ahead = self.start + more
        except _DAMAGE as error:
            self._damage = error

    def _more(self, size: int) -> bytes:
        if self._damage:
            raise self._damage
        data: bytes = self.file.read1(size)
        self.count += len(data)
        if self._seen:
            self._seen(len(data))
        return data

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        size = size if size >= 0 else _PIECE_BYTES
        if len(self._ahead) < size and not (self._ahead and self._damage):
            try:
                self._ahead += self._more(size - len(self._ahead))
            except _DAMAGE as error:
                if not self._ahead:
                    raise
                self._damage = error
        data, self._ahead = self._ahead[:size], self._ahead[size:]
        return data

    def pieces(self, size: int = _PIECE_BYTES) -> Iterator[bytes]:
        while piece := self.read(size):
            yield piece


def decompressed(stream: Stream, stack: ExitStack, most: Callable[[], int], depth: int) -> tuple[Stream, int]:
    """The content under all layers of compression, and the depth there. No layer may give more than `most` bytes."""
    layers: list[Stream] = []

    def check(_: int) -> None:
        if any(layer.count > most() for layer in layers):
            raise expands_too_far()

    while stream.start.startswith(COMPRESSED):
        depth += 1
        if depth > limits.CONTAINERS:
            raise nested_too_deeply()
        decompress = next(each for magic, each in _DECOMPRESSORS.items() if stream.start.startswith(magic))
        stream = Stream(stack.enter_context(decompress(stream)), check)
        layers.append(stream)
    return stream, depth


def seekable(stream: Stream, stack: ExitStack) -> IO[bytes]:
    """The file itself if it lies on disk as it is, or else a copy that has no name."""
    file: IO[bytes] = stream.file
    if not (type(file) is io.BufferedReader and file.seekable()):
        file = stack.enter_context(tempfile.TemporaryFile(prefix="offhabit-"))  # noqa: SIM115
        for piece in stream.pieces():
            try:
                file.write(piece)
            except OSError as error:
                advice = "set TMPDIR to one with more room"
                raise OffhabitError(f"cannot unpack into the temporary folder: {error.strerror}; {advice}") from error
    file.seek(0)
    return file
