"""What is new in the followed files, each line once.

`Seen` knows files by their text, so that a rotated, copied or compressed one is not read again. That takes a pass over
the whole file. A file of lines then gets a `Tail`, which reads only what is added and keeps `Seen` up to date.
"""

import os
import re
import time
from codecs import BOM_UTF8
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

from offhabit.errors import OffhabitError
from offhabit.formats.reader import LogReader
from offhabit.reading.framing import is_json_document
from offhabit.reading.results import Parsed
from offhabit.reading.sources import DamagedFileError, Progress, Source, find_sources, name_of
from offhabit.reading.xml import XML_START
from offhabit.runner.follow.listing import Identity, Listing, identity
from offhabit.runner.follow.tail import ENDING_BYTES, OPENING_BYTES, NeedsWholeFile, Tail
from offhabit.runner.seen import Reading, Seen
from offhabit.runner.unread import UnreadLines

# Without a change, after which a file that looks whole is taken to be so; and one that does not, to be all there is.
SETTLED_SECONDS = 2
ABANDONED_SECONDS = 60
# Well under the 256 descriptors that some systems allow a process. Other files are passed over whole.
_MOST_TAILS = 128
_SNIFFED_BYTES = 1 << 16
_LIST = re.compile(rb"\s*\[\s*$")


class FileMoved(Exception):
    """A file was replaced, emptied or deleted while it was read, so `Seen` may hold lines that were not."""


@dataclass(frozen=True)
class _Beginning(Source):
    """A plain file's first `size` bytes, however it has grown since."""

    inode: Identity = (0, 0)

    def _pieces(self, progress: Progress | None) -> Iterator[bytes]:
        assert self.path
        with self.path.open("rb") as file:
            for start in range(0, self.size, _SNIFFED_BYTES):
                piece = file.read(wanted := min(_SNIFFED_BYTES, self.size - start))
                if len(piece) < wanted or identity(os.fstat(file.fileno())) != self.inode:
                    raise FileMoved
                if progress:
                    progress(len(piece))
                yield piece


class _Outline(NamedTuple):
    opening: bytes
    length: int
    ending: bytes
    damaged: bool


@dataclass
class _Watch:
    """One file between rounds. The times are those of our own clock: a file's may be another machine's."""

    version: tuple[int, int, int]
    changed: float
    unread_since: float | None  # None once all of this version has been dealt with


class FollowedFiles:
    def __init__(self, seen: Seen, note: Callable[[str], None], clock: Callable[[], float] = time.monotonic) -> None:
        self._seen, self._note, self._clock = seen, note, clock
        self._watches: dict[Identity, _Watch] = {}
        self._tails: dict[Identity, Tail] = {}  # the least recently grown first
        self._former: deque[Tail] = deque(maxlen=_MOST_TAILS)  # closed, and kept to know their copies by
        self._provisional: dict[Tail, Reading] = {}  # in `Seen` until the tail has a longer one
        self._first_round = True

    def close(self) -> None:
        for tail in self._tails.values():
            tail.close()

    def read(self, listing: Listing, reader: LogReader, advance: Progress) -> Iterator[Parsed]:
        """The first round waits for no file to settle, so that none is late for having waited."""
        now = self._clock()
        self._watches = {inode: self._watches[inode] for inode in (*listing, *self._tails) if inode in self._watches}
        for inode, (path, status) in listing.items():
            if inode in self._tails:
                self._tails[inode].name = name_of(path)
            else:
                self._observe(inode, status, now)
        # Tails go first: a copy that was listed before is then no longer than what they have read.
        for inode in list(self._tails):
            yield from self._read_tail(inode, inode in listing, reader, now)
        waiting = [inode for inode in listing if inode not in self._tails and self._is_unread(inode)]
        if waiting:
            self.tell_seen()
            self._provisional = {}  # a copy may come to be known by one of them
            waiting.sort(key=lambda inode: listing[inode][1].st_mtime_ns)
            yield from self._read_whole([listing[inode] for inode in waiting], reader, advance, now)
        self._first_round = False

    def tell_seen(self) -> None:
        """Before `Seen` is asked or stored."""
        for tail in self._tails.values():
            self._remember(tail)

    def _remember(self, tail: Tail) -> None:
        if (reading := tail.reading()) and not self._seen.holds(reading):
            if (shorter := self._provisional.get(tail)) and self._seen.holds(shorter):
                self._seen.forget(shorter)
            self._seen.remember(reading)
            self._provisional[tail] = reading

    def _observe(self, inode: Identity, status: os.stat_result, now: float) -> _Watch:
        version, watch = (status.st_size, status.st_mtime_ns, status.st_ctime_ns), self._watches.get(inode)
        if watch is None or watch.version != version:
            since = now if watch is None or watch.unread_since is None else watch.unread_since
            watch = self._watches[inode] = _Watch(version, now, since)
        return watch

    def _is_unread(self, inode: Identity) -> bool:
        return self._watches[inode].unread_since is not None

    def _read_tail(self, inode: Identity, listed: bool, reader: LogReader, now: float) -> Iterator[Parsed]:
        """A file that has left the followed paths stays open while its writer may still add to it."""
        tail = self._tails[inode]
        watch = self._observe(inode, status := tail.status(), now)
        abandoned = now - watch.changed >= ABANDONED_SECONDS
        usable = watch.changed < now or tail.is_intact()
        if usable and (watch.changed == now or (abandoned and not listed)):
            try:
                yield from tail.read(reader, to_the_end=abandoned)
            except NeedsWholeFile:
                usable = False
            self._tails[inode] = self._tails.pop(inode)
        if tail.offset == status.st_size and usable:
            watch.unread_since = None
        if not usable or (abandoned and (not listed or tail.offset < status.st_size)):
            self._retire(inode)

    def _retire(self, inode: Identity) -> None:
        tail = self._tails.pop(inode)
        self._remember(tail)
        self._provisional.pop(tail, None)
        tail.close()
        self._former.append(tail)

    def _read_whole(
        self, files: list[tuple[Path, os.stat_result]], reader: LogReader, advance: Progress, now: float
    ) -> Iterator[Parsed]:
        try:
            read = [*self._tails.values(), *self._former]  # unlike the tails that are opened now
            sources = [source for path, status in files for source in self._take_up(path, status, reader, read, now)]
            sources.sort(key=_copies_first)
            yield from UnreadLines(reader, self._seen).read(sources, advance)
        except (OSError, OffhabitError):
            if any(_has_moved(path, status) for path, status in files):
                raise FileMoved from None
            raise

    def _take_up(
        self, path: Path, status: os.stat_result, reader: LogReader, tails: list[Tail], now: float
    ) -> list[Source]:
        """What to read of a file that has no tail. Nothing, while it seems to be half written."""
        inode = identity(status)
        watch = self._watches[inode]
        quiet = time.time() - status.st_mtime if self._first_round else now - watch.changed
        settled = quiet >= SETTLED_SECONDS or now - (watch.unread_since or now) >= ABANDONED_SECONDS
        try:
            with path.open("rb") as file:
                start = file.read(min(status.st_size, _SNIFFED_BYTES))
                lines_end = _end_of_lines(file, status.st_size)
                file.seek(max(0, status.st_size - 1))
                # Half a JSON object gives no event, and so is read again. Half a row may give a wrong one.
                worth_a_try = self._first_round and file.read(1) == b"}" and start.startswith(b"{")
        except PermissionError as error:
            if self._first_round:
                raise OffhabitError(f"cannot read {path}: {error.strerror}") from None
            self._note(f"offhabit: cannot read {path} until that changes: {error.strerror}")
            start = b""
        if not start:
            watch.unread_since = None
            return []
        sources = [reader.with_binaries(source) for source in find_sources([path])]
        plain = _is_plain(sources, start)
        if plain:
            sources = [_Beginning(sources[0].name, path, status.st_size, sources[0].modified, inode=inode)]
        if not self._first_round and (not plain or _resembles(start, tails)):
            if not settled:
                return []
            outlines = [_outline(source) for source in sources]
            if not all(map(_seems_whole, outlines)) and quiet < ABANDONED_SECONDS and not plain:
                return []
            if len(sources) == 1 and any(tail.covers(*outlines[0][:3]) for tail in tails):
                self._seen.remember(self._seen.recognise(sources[0]).reading)
                watch.unread_since = None
                return []
        if not plain or (lines_end < status.st_size and (worth_a_try or quiet >= ABANDONED_SECONDS)):
            watch.unread_since = None
            return sources
        if lines_end < status.st_size:
            # `Seen` may know this text only with its unfinished line.
            sighting = self._seen.recognise(sources[0])
            if sighting.known_lines >= sighting.reading.lines - 1:
                return []
        source = _Beginning(sources[0].name, path, lines_end, sources[0].modified, inode=inode)
        self._open_tail(source)
        watch.unread_since = watch.unread_since if lines_end < status.st_size else None
        return [source]

    def _open_tail(self, source: _Beginning) -> None:
        assert source.path
        if len(self._tails) == _MOST_TAILS:
            self._retire(next(iter(self._tails)))
        tail = self._tails[source.inode] = Tail(source.name, source.path.open("rb", buffering=0), source.size)
        if identity(status := tail.status()) != source.inode or status.st_size < source.size:
            raise FileMoved


def _copies_first(source: Source) -> int:
    """`Seen` knows a text that begins with a shorter one, and not the reverse. An archive's members stay together."""
    return source.size if isinstance(source, _Beginning) else 0


def _resembles(start: bytes, tails: list[Tail]) -> bool:
    opening = start.removeprefix(BOM_UTF8)[:OPENING_BYTES]
    return any(tail.opening.startswith(opening) for tail in tails)


def _is_plain(sources: list[Source], start: bytes) -> bool:
    """Whether its bytes are its text, and that has a record on each line."""
    text = start.removeprefix(BOM_UTF8)
    if sources[0].archive or is_json_document(text) or XML_START.match(text.lstrip()) or _LIST.match(text):
        return False
    try:
        return next(sources[0].blocks(), b"").startswith(text)
    except DamagedFileError:
        return False


def _end_of_lines(file: IO[bytes], size: int) -> int:
    for end in range(size, 0, -_SNIFFED_BYTES):
        start = file.seek(max(0, end - _SNIFFED_BYTES))
        if (found := file.read(end - start).rfind(b"\n")) >= 0:
            return start + found + 1
    return 0


def _outline(source: Source) -> _Outline:
    opening, length, ending = b"", 0, b""
    with suppress(DamagedFileError):
        for block in source.blocks():
            opening, length = opening or block[:OPENING_BYTES], length + len(block)
            ending = (ending + block[-ENDING_BYTES:])[-ENDING_BYTES:]
        return _Outline(opening, length, ending, damaged=False)
    return _Outline(opening, length, ending, damaged=True)


def _seems_whole(outline: _Outline) -> bool:
    if is_json_document(outline.opening) or XML_START.match(outline.opening.lstrip()):
        return not outline.damaged and outline.ending.rstrip().endswith((b"}", b"]", b">"))
    return not outline.damaged and outline.ending.endswith((b"\n", b"}"))


def _has_moved(path: Path, listed: os.stat_result) -> bool:
    try:
        status = path.stat()
    except FileNotFoundError:
        return True
    return identity(status) != identity(listed) or status.st_size < listed.st_size
