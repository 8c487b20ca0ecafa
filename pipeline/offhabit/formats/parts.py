"""Parts of files that can be parsed out of turn, and so on other cores, since nothing before them bears on them."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from typing import NoReturn

import msgspec

from offhabit import codec
from offhabit.errors import OffhabitError
from offhabit.formats.pieces import Piece
from offhabit.formats.processes import Process
from offhabit.reading.results import Parsed
from offhabit.reading.sources import Source
from offhabit.reading.years import FileYears
from offhabit.schema.events import completed, narrowed
from offhabit.settings.input import DateOrder

_WAITING = 4  # parts for each process, that may be read ahead of the one whose turn it is


@dataclass
class LongFile:
    """What the pieces of a file so far mean for its next."""

    date_order: DateOrder | None
    unreadable: int = 0  # records in a row
    given_up: bool = False


@dataclass
class Part:
    """Whole small files, or one piece of a long one."""

    pieces: list[Piece]
    file: LongFile | None = None


class NeedsTurnError(Exception):
    """A line has no year, which only the lines before it can give."""


class _NoYears(FileYears):
    def __call__(self, month: int, day: int) -> NoReturn:
        raise NeedsTurnError


class Records(msgspec.Struct, array_like=True):
    """A piece, without its file."""

    name: str
    records: list[bytes]
    lines: list[int]
    before: int
    recoded: bool

    @classmethod
    def of(cls, piece: Piece) -> "Records":
        return cls(piece.source.name, piece.records, piece.lines, piece.before, piece.recoded)

    def piece(self) -> Piece:
        source, years = Source(self.name, None, 0, 0), _NoYears((), 0, None)
        return Piece(source, years, self.records, self.lines, self.before, recoded=self.recoded)


ParseAlone = Callable[[Sequence[Records]], Parsed | None]  # None if they must wait their turn


def answer(parse: ParseAlone, request: bytes) -> bytes:
    parsed = parse(codec.decode(request, list[Records]))
    return codec.encode(msgspec.structs.replace(parsed, events=narrowed(parsed.events))) if parsed else b""


def _answered(result: Future[bytes] | Parsed | None) -> Parsed | None:
    if not isinstance(result, Future):
        return result
    parsed = codec.decode(result.result(), Parsed) if result.result() else None
    return parsed and msgspec.structs.replace(parsed, events=completed(parsed.events))


@dataclass
class Sharing:
    """Shares parts between this process and `count` others, which start with the first part that is worth it."""

    count: int
    start: Callable[[bytes], Process]  # from a trial request
    parse: ParseAlone
    worth: Callable[[Part], bool]

    def ahead(self, parts: Iterable[Part]) -> Generator[tuple[Part, Parsed | None], None, None]:
        """In their order, each with its result if it was parsed out of turn."""
        waiting: deque[tuple[Part, Future[bytes] | Parsed | None]] = deque()
        failure = None
        with ExitStack() as stack:
            others: list[Process] | None = None
            try:
                for part in parts:
                    records = list(map(Records.of, part.pieces)) if self.worth(part) else None
                    if records and others is None:
                        others = self._started(codec.encode(records), stack)
                    if records and (free := next((each for each in others or () if each.free), None)):
                        waiting.append((part, free.ask(codec.encode(records))))
                    else:
                        waiting.append((part, self.parse(records) if records and waiting else None))
                    while waiting and (len(waiting) > _WAITING * (self.count + 1) or _is_done(waiting[0][1])):
                        part, result = waiting.popleft()
                        yield part, _answered(result)
            except OffhabitError as error:  # such as a file that cannot be opened: what came before it goes first
                failure = error
            yield from ((part, _answered(result)) for part, result in waiting)
        if failure:
            raise failure

    def _started(self, trial: bytes, stack: ExitStack) -> list[Process]:
        others: list[Process] = []
        with suppress(OSError):  # the system allows no more
            for _ in range(self.count):
                others.append(stack.enter_context(closing(self.start(trial))))
        return others


def _is_done(result: object) -> bool:
    return not isinstance(result, Future) or result.done()
