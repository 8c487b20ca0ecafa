"""Which lines earlier scans have read. A file is known by its text, so renaming or compressing it changes nothing."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

import msgspec
import xxhash

from offhabit import codec
from offhabit.reading.sources import DamagedFileError, Source

_HEAD_BYTES = 256
_REMEMBERED = 100_000


class Reading(msgspec.Struct, array_like=True):
    """A file's text as it was when a scan read it."""

    head: int  # a hash of how it starts, to find it by; 0 for a very short one
    length: int
    digest: bytes
    lines: int
    unfinished: bool  # the last line had no end
    stamp: str  # while the file system says the same of it, it need not be read to be known


class Sighting(msgspec.Struct, frozen=True):
    reading: Reading
    known_lines: int
    unchanged: bool


def _stamp(source: Source) -> str:
    assert source.path
    status = source.path.stat()
    size = status.st_size if source.archive else source.size  # a followed file is read only that far
    stamp = f"{status.st_dev} {status.st_ino} {size} {status.st_mtime_ns} {status.st_ctime_ns}"
    while source.archive:
        stamp, source = f"{stamp} {source.index}", source.archive
    return stamp


def head_of(text: bytes) -> int:
    return xxhash.xxh3_64_intdigest(text[:_HEAD_BYTES]) if len(text) >= _HEAD_BYTES else 0


def _text(source: Source) -> Iterator[bytes]:
    # The reader reports the damage.
    with suppress(DamagedFileError):
        yield from source.blocks()


class Seen:
    def __init__(self, stored: bytes | None = None) -> None:
        self._by_digest: dict[bytes, Reading] = {}  # the least recently met first
        self._by_stamp: dict[str, Reading] = {}
        self._by_head: defaultdict[int, list[Reading]] = defaultdict(list)
        for reading in codec.decode(stored, list[Reading]) if stored else ():
            self.remember(reading)

    def encode(self) -> bytes:
        return codec.encode(list(self._by_digest.values())[-_REMEMBERED:])

    def remember(self, reading: Reading) -> None:
        if self._by_digest.pop(reading.digest, None) is None:
            self._by_head[reading.head].append(reading)
        self._by_digest[reading.digest] = self._by_stamp[reading.stamp] = reading

    def holds(self, reading: Reading) -> bool:
        return self._by_digest.get(reading.digest) == reading

    def forget(self, reading: Reading) -> None:
        del self._by_digest[reading.digest], self._by_stamp[reading.stamp]
        self._by_head[reading.head].remove(reading)

    def recognise(self, source: Source) -> Sighting:
        """Finds the longest text read before that this file begins with."""
        stamp = _stamp(source)
        if same := self._by_stamp.get(stamp):
            return Sighting(same, same.lines, unchanged=True)
        blocks = _text(source)
        first = next(blocks, b"")
        head = head_of(first)
        stops = sorted({reading.length for key in {0, head} for reading in self._by_head[key]}, reverse=True)
        hashed, length, lines, known_lines, unfinished = xxhash.xxh3_128(), 0, 0, 0, False
        for block in chain([first], blocks):
            done = 0
            while stops and stops[-1] <= length + len(block):
                hashed.update(memoryview(block)[done : stops[-1] - length])
                done = stops.pop() - length
                if earlier := self._by_digest.get(hashed.digest()):
                    known_lines = max(known_lines, earlier.lines)
            hashed.update(memoryview(block)[done:])
            length, lines, unfinished = length + len(block), lines + block.count(b"\n"), block[-1:] not in b"\n"
        if same := self._by_digest.get(hashed.digest()):
            return Sighting(msgspec.structs.replace(same, stamp=stamp), same.lines, unchanged=True)
        return Sighting(
            Reading(head, length, hashed.digest(), lines + unfinished, unfinished, stamp), known_lines, False
        )
