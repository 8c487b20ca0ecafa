"""Finds the record in an object that no format takes as it stands. The surer signs are tried first."""

from typing import TYPE_CHECKING, Any

from offhabit.formats import envelopes
from offhabit.formats.builtin import own
from offhabit.formats.format import SHAPE_ERRORS, Layout
from offhabit.formats.restoring import Restorer
from offhabit.reading import limits
from offhabit.reading.answers import answer_rows
from offhabit.reading.columns import as_text
from offhabit.reading.flattened import Fields, structured, tidied, unflattened
from offhabit.reading.paths import Record
from offhabit.reading.results import UnreadableError
from offhabit.reading.years import YearOf, years_until
from offhabit.schema.events import DAY

if TYPE_CHECKING:
    from offhabit.formats.batch import Batch


def check_depth(depth: int) -> None:
    if depth >= limits.ENVELOPES:
        raise UnreadableError("over_limit", f"the record lies in more than {limits.ENVELOPES} wrappers")


class Unwrapper:
    """Hands what it finds back to the batch, or raises `UnreadableError`."""

    def __init__(self, formats: Restorer, batch: "Batch") -> None:
        self._formats = formats
        self._batch = batch

    def row(self, number: int, row: Record, names: tuple[str, ...], depth: int) -> None:
        self._unwrap(number, tidied(row), names, depth, None, as_written=row)

    def object(self, number: int, record: Record, depth: int, year_of: YearOf | None) -> None:
        self._unwrap(number, record, tuple(record), depth, year_of, as_written=record)

    def _unwrap(
        self, number: int, record: Record, keys: tuple[str, ...], depth: int, year_of: YearOf | None, as_written: Record
    ) -> None:
        formats, batch = self._formats, self._batch
        inner_error = None
        if (content := envelopes.original(record)) is not None:
            inner_error = self._attempt(number, content, record, depth, year_of)
            if inner_error is None:
                if time := as_text(record.get(envelopes.EVENT_TIME)):
                    batch.event_times[number] = time
                return
        if self._restore(number, record, keys, depth, year_of):
            return
        if usual := formats.usual(keys):
            batch.give(usual, number, as_written)
            return
        items = answer_rows(record)
        if items is None:
            items = next((record[key] for key in envelopes.LIST_KEYS if type(record.get(key)) is list), None)
        if items is not None:
            batch.open(number, items, depth, year_of)
            return
        if inner_error is None and (content := envelopes.contents(record)) is not None:
            inner_error = self._attempt(number, content, record, depth, year_of)
            if inner_error is None:
                return
        if self._take_part(number, record, depth, year_of):
            return
        # If what it holds is unknown too, a mapping would have to start from the outer fields.
        if inner_error and type(content) is str and content.startswith("{"):
            raise inner_error
        catalogue, fields = formats.catalogue, own.unknown_fields(as_written)
        if catalogue.only and not catalogue.reads_own:
            raise UnreadableError("unknown_format", f"not in the format {catalogue.only.name}; {fields}")
        raise UnreadableError("unknown_format", fields)

    def _attempt(
        self, number: int, content: Any, envelope: Record, depth: int, year_of: YearOf | None
    ) -> UnreadableError | None:
        """None if the content was taken, and the error if it is in no known format."""
        check_depth(depth)
        if type(content) is dict or not content.startswith("{") or '"message"' in content or '"log"' in content:
            sent = envelopes.sent_at(envelope)
            year_of = years_until(sent // DAY) if sent else year_of
        try:
            if type(content) is str:
                self._batch.take_bytes(number, content.encode(), depth + 1, year_of)
            else:
                self._batch.route(number, content, depth + 1, year_of)
        except UnreadableError as error:
            if error.problem.kind != "unknown_format":
                raise
            return error
        return None

    def _restore(self, number: int, record: Record, keys: tuple[str, ...], depth: int, year_of: YearOf | None) -> bool:
        formats = self._formats
        layout = formats.layout(keys)
        if not layout and not formats.plans(keys):
            return False
        row = tidied(record)
        if layout:
            renamed = _renamed(layout, row)
            if renamed is None:
                self._batch.hollow.append(number)
                return True
            if found := formats.restored({key: it for key, it in renamed.items() if it is not None}, tuple(renamed)):
                self._batch.give(found[0], number, found[1])
                return True
            if not formats.layout(tuple(renamed)):
                return self._attempt(number, renamed, record, depth, year_of) is None
        if found := formats.restored(row, keys):
            self._batch.give(found[0], number, found[1])
        return found is not None

    def _take_part(self, number: int, envelope: Record, depth: int, year_of: YearOf | None) -> bool:
        """Only a record that a format knows by its own marks: usual names say too little this far down."""
        formats, batch = self._formats, self._batch
        if any("." in key for key in envelope):
            envelope = unflattened(envelope)
        for part in map(structured, envelopes.parts(envelope)):
            first = part[0] if type(part) is list and part else part
            if type(first) is not dict:
                continue
            keys = tuple(first)
            reader = batch.reader_of(first)
            if (reader and reader is not formats.usual(keys)) or formats.restored(tidied(first), keys):
                check_depth(depth)
                batch.route(number, part, depth + 1, year_of)
                return True
        return False


def _renamed(layout: Layout, row: Record) -> Record | None:
    try:
        return layout.restore(Fields(row))
    except SHAPE_ERRORS as error:
        raise UnreadableError("bad_value", "a field is missing, or not of its usual type") from error
