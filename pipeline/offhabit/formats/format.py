"""What a format is: a name, and ways to recognise and read JSON objects, table rows or lines of text."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, compress, repeat
from typing import Any, NamedTuple, Protocol, TypeVar

import msgspec
import polars as pl

from offhabit.formats.conforming import conformer
from offhabit.formats.draft import Draft, Drafts
from offhabit.reading.flattened import Fields
from offhabit.reading.paths import Record
from offhabit.reading.results import Problem, UnreadableError
from offhabit.reading.sources import BinaryReader
from offhabit.reading.tables import Header
from offhabit.reading.text import excerpt
from offhabit.reading.years import YearOf
from offhabit.settings.input import DateOrder

Shaped = TypeVar("Shaped")
# What a reader raises on meeting a value of another type than its vendor documents.
SHAPE_ERRORS = (AttributeError, TypeError, LookupError, ValueError)


class Collector(Protocol):
    """Takes one format's objects from a batch, a run at a time: whole, or decoded as its shape."""

    def take(self, numbers: Sequence[int], records: Sequence[Any]) -> None: ...

    def close(self) -> None: ...


@dataclass(frozen=True, eq=False)
class ObjectReader:
    marks: tuple[str, ...]  # only an object with one of these keys can be in the format
    fits: Callable[[Record], object] | None  # the further test, if one is needed
    collector: Callable[[Drafts], Collector]
    shape: Any = None  # see `shapes`. What decodes as a struct must have a mark
    flat: Callable[[pl.Series, pl.DataFrame], pl.DataFrame] | None = None  # from `read_flat` to a frame of `Drafts`
    fits_shaped: Callable[[Any], object] | None = None  # true of such a struct only if its object `fits`


class TableReader(NamedTuple):
    fits: Callable[[Header], object]
    read: Callable[[pl.DataFrame, Header], pl.DataFrame]  # from a trimmed `Cells.frame` to a frame of `Drafts`
    date_order: DateOrder | None = None  # where the dates themselves leave it open


class Row(NamedTuple):
    """A line that is a table's row, whose header is known from its shape."""

    reader: TableReader
    header: Header
    cells: list[str]


class LineReader(NamedTuple):
    shape: re.Pattern[str]
    read: Callable[[re.Match[str], YearOf], Draft | Row | None]  # None for a line about no user


class PassageReader(NamedTuple):
    """Records of several lines of text."""

    start: re.Pattern[bytes]  # matches at a record's first byte. A file that begins so is cut at each line that does
    read: Callable[[str], Record]  # to an object that some `ObjectReader` takes


class Layout(NamedTuple):
    """An export that renames a vendor's fields, or keeps only some: a console's CSV, a table of Sentinel's."""

    needs: tuple[str, ...]  # the columns or keys that mark it, however they are spelt
    restore: Callable[[Fields], Record | None]  # to an object that some `ObjectReader` takes; None if about no user
    unnamed: tuple[str, ...] = ()  # names for the cells beyond the header's last column


@dataclass(frozen=True)
class Format:
    name: str
    objects: tuple[ObjectReader, ...] = ()
    table: TableReader | None = None
    lines: tuple[LineReader, ...] = ()
    binaries: tuple[BinaryReader, ...] = ()
    passages: tuple[PassageReader, ...] = ()
    layouts: tuple[Layout, ...] = ()
    pattern: re.Pattern[str] | None = None  # finds, in a line that no format reads, the fields of its first `objects`


def shaped(
    shape: type[Shaped],
    read: Callable[[Shaped], Draft | list[Draft] | None],
    fits: Callable[[Record], object] | None = None,
    fits_shaped: Callable[[Shaped], object] | None = None,
) -> ObjectReader:
    """For objects that have the shape's required fields. `read` gives None for one that is about no user."""
    struct: Any = shape
    required = [field.encode_name for field in msgspec.structs.fields(struct) if field.required]

    def has_fields(record: Record) -> object:
        return all(key in record for key in required) and (fits is None or fits(record))

    def convert(record: Record) -> Draft | list[Draft] | None:
        try:
            try:
                fitted = msgspec.convert(record, shape)
            except msgspec.ValidationError:  # an export may have turned its objects into text
                fitted = msgspec.convert(conformer(struct)(record), shape)
            return read(fitted)
        except msgspec.ValidationError as error:
            problem, _, field = str(error).replace("`", "").partition(" - at $.")
            raise UnreadableError("bad_value", f"{excerpt(field)}: {problem[:1].lower()}{problem[1:]}") from error

    return ObjectReader(tuple(required[:1]), has_fields, partial(Each, convert, read), shape, None, fits_shaped)


class Each:
    """The collector for functions of one record: one of a whole object, and one of a shaped one."""

    def __init__(self, whole: Callable[[Record], Any], shaped: Callable[[Any], Any] | None, drafts: Drafts) -> None:
        self._whole = whole
        self._shaped = shaped
        self._drafts = drafts

    def take(self, numbers: Sequence[int], records: Sequence[Any]) -> None:
        read = self._whole if type(records[0]) is dict else self._shaped
        try:
            made = list(map(read, records)) if read else list(records)
        except (UnreadableError, *SHAPE_ERRORS):
            made = list(map(partial(self._try, read), numbers, records))
        if not all(made):
            numbers, made = list(compress(numbers, made)), list(filter(None, made))
        if made and type(made[0]) is list:
            if max(map(len, made)) > 1:
                numbers = list(chain.from_iterable(map(repeat, numbers, map(len, made))))
            made = list(chain.from_iterable(made))
        self._drafts.add(numbers, made)

    def _try(self, read: Any, number: int, record: Any) -> Any:
        try:
            return read(record)
        except UnreadableError as error:
            self._drafts.problems[number] = error.problem
        except SHAPE_ERRORS:
            self._drafts.problems[number] = Problem("bad_value", "a field is missing, or not of its usual type")
        return None

    def close(self) -> None:
        pass
