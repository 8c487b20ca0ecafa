"""Sorts a batch of raw records by format, opening wrappers and envelopes on the way."""

import csv
import gc
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import compress
from operator import itemgetter
from typing import Any

import msgspec

from offhabit.formats.builtin import own
from offhabit.formats.catalogue import Catalogue
from offhabit.formats.draft import Draft, Drafts
from offhabit.formats.envelopes import LIST_KEYS, contents, sent_at
from offhabit.formats.format import SHAPE_ERRORS, Collector, ObjectReader, Row, TableReader
from offhabit.reading import limits
from offhabit.reading.paths import Record
from offhabit.reading.results import Problem, UnreadableError
from offhabit.reading.tables import BAD_QUOTE, Header, cells_frame, find_header, possible_headers, split_row, too_wide
from offhabit.reading.xml import XML_START, read_xml
from offhabit.reading.years import YearOf, years_until
from offhabit.schema.events import DAY

_decode = msgspec.json.Decoder().decode
# A number out of range in a field that nobody reads must not cost the record.
_decode_any_number = msgspec.json.Decoder(float_hook=float).decode
_decode_object = msgspec.json.Decoder(dict).decode
_JSON_ERRORS = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)
_JSON_START = re.compile(rb'\{\s*+(?:["}\']|$)|\[\s*+(?:["{\[\]]|$)|null$')
_TRIMMED = b" \t\r\n\x00"
_BRACE, _SPACE, _NEWLINE = b"{ \n"
_PLAIN_STARTS = frozenset(range(0x21, 0x7F)) - set(b"{[<n")
_PRIORITY = re.compile(rb"<\d")
_RUN_LENGTH = 1024
_SHORTEST_RUN = 8
_SHORTEST_FLAT = 2000


class _Run:
    """Decoded objects of one format. They are read in short runs, while they are still in the processor's cache."""

    def __init__(self, collector: Collector) -> None:
        self.collector = collector
        self.numbers: list[int] = []
        self.records: list[Record] = []

    def hand_over(self) -> None:
        if self.numbers:
            self.collector.take(self.numbers, self.records)
            self.numbers, self.records = [], []


@contextmanager
def _collection_paused() -> Iterator[None]:
    """Decoded JSON has no cycles, and searching it for some costs as much as decoding it."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class Batch:
    """Records are numbered from 0. Those found inside another take the numbers after the last."""

    def __init__(self, catalogue: Catalogue, years: Callable[[int], YearOf], *, bare_rows: bool = False) -> None:
        self.drafts = Drafts()
        self.raws: Sequence[bytes | None] = ()
        self.inner: list[tuple[int, Any]] = []  # the outer record's number, and the content
        self.opened = 0  # records that only held others
        self._catalogue = catalogue
        self._years = years
        self._lines = [*catalogue.lines, *([own.ROW] if bare_rows and catalogue.reads_own else [])]
        self._runs: dict[ObjectReader, _Run] = {}
        self._rows: dict[tuple[TableReader, Header], list[tuple[int, list[str]]]] = defaultdict(list)
        self._numbers: list[int] = []
        self._made: list[Draft] = []

    def read(self, raws: Sequence[bytes | None]) -> None:
        self.raws = raws
        with _collection_paused():
            numbers = self._take_flat() if len(raws) >= _SHORTEST_FLAT else range(len(raws))
            for start in range(0, len(numbers), _RUN_LENGTH):
                self._sort(self._take_alike(numbers[start : start + _RUN_LENGTH]))
            self.drafts.add(self._numbers, self._made)
            for run in self._runs.values():
                run.hand_over()
                run.collector.close()
        for (table, header), rows in self._rows.items():
            self.drafts.frames.append(table.read(cells_frame(rows, header), header))

    def raw(self, number: int) -> bytes:
        if number < len(self.raws):
            return self.raws[number] or b""
        content = self.inner[number - len(self.raws)][1]
        return content if isinstance(content, bytes) else msgspec.json.encode(content)

    def outermost(self, number: int) -> int:
        return number if number < len(self.raws) else self.inner[number - len(self.raws)][0]

    # `_take_flat`, `_take_alike` and `_sort` change only the speed: a record gives the same whichever way it goes.

    def _take_flat(self) -> Sequence[int]:
        """Takes the plainest events as columns, and gives the other records' numbers."""
        raws = self.raws
        first = _first_object(raws)
        reader = self._reader_of(first)
        if reader is None or reader.flat is None:
            return range(len(raws))
        from offhabit.reading.flat import read_flat  # numba is slow to load, and small inputs do without

        keys = own.FLAT_KEYS if reader is own.OWN else tuple(first)
        taken = read_flat(raws, keys, lambda keys: self._catalogue.candidates(keys)[:1] == [reader])
        if taken is None:
            return range(len(raws))
        self.drafts.trimmed.append(reader.flat(*taken))
        return [] if len(taken[0]) == len(raws) else sorted(set(range(len(raws))).difference(taken[0].to_list()))

    def _take_alike(self, numbers: Sequence[int]) -> Iterable[int]:
        """Takes at once plain lines, or the objects in the first one's format, and gives the other records' numbers."""
        raws = [self.raws[number] for number in numbers]
        if len(raws) < _SHORTEST_RUN:
            return numbers
        if lines := _plain_lines(raws):
            self._take_plain_lines(numbers, lines)
            return ()
        reader = self._reader_of(_first_object(raws))
        if reader is None or not _plain_text(raws):
            return numbers
        records = _decode_most(self._catalogue.decoder(reader) if reader.shape else _decode_object, raws)
        taken: Sequence[Any] = records
        if reader.shape is None:
            keys = set().union(*records)
            same = min(map(len, records)) == len(keys)
            kinds = [tuple(keys)] if same else set(map(tuple, records))
            alike = {kind: self._catalogue.candidates(kind)[:1] == [reader] for kind in kinds}
            if not all(alike.values()):
                taken = [not same and alike[tuple(record)] for record in records]
        if reader.fits and (reader.shape is None or issubclass(reader.shape, dict)):
            taken = [kept and reader.fits(record) for kept, record in zip(taken, records, strict=True)]
        collector = self._run_of(reader).collector
        if all(taken):
            collector.take(numbers, records)
            return ()
        if any(taken):
            collector.take(list(compress(numbers, taken)), list(compress(records, taken)))
        return [number for number, kept in zip(numbers, taken, strict=True) if not kept]

    def _take_plain_lines(self, numbers: Sequence[int], lines: list[str]) -> None:
        """Most runs are of one shape, and give only drafts or nothing. Any other line goes the long way."""
        tried = ((read, list(map(shape.match, lines))) for shape, read in self._lines)
        read, matches = next((each for each in tried if any(each[1])), (None, [None] * len(lines)))
        for number, line, match, year_of in zip(numbers, lines, matches, map(self._years, numbers), strict=True):
            try:
                result = read(match, year_of) if read and match else False
            except (UnreadableError, *SHAPE_ERRORS, csv.Error):
                result = False
            if type(result) is Draft:
                self._numbers.append(number)
                self._made.append(result)
            elif type(result) is Row:
                self._take_row(number, result)
            elif result is False:
                self._take(number, line.encode(), 0, year_of)

    def _reader_of(self, record: Record) -> ObjectReader | None:
        for reader in self._catalogue.candidates(tuple(record)):
            if reader.fits is None or reader.fits(record):
                return reader
        return None

    def _run_of(self, reader: ObjectReader) -> _Run:
        return self._runs.get(reader) or self._runs.setdefault(reader, _Run(reader.collector(self.drafts)))

    def _sort(self, numbers: Iterable[int]) -> None:
        """`_take` for each record, with a short way for a whole JSON object and for a plain line."""
        raws, longest = self.raws, limits.RECORD_BYTES
        for number in numbers:
            raw = raws[number]
            try:
                if raw and len(raw) <= longest:
                    if raw[0] == _BRACE:
                        self._route(number, _decode(raw), 0)
                        continue
                    if raw[-1] > _SPACE and _NEWLINE not in raw and (raw[0] in _PLAIN_STARTS or _PRIORITY.match(raw)):
                        self._take_line(number, raw.decode(), self._years(number))
                        continue
            except UnreadableError as error:
                self.drafts.problems[number] = error.problem
                continue
            except _JSON_ERRORS:
                pass
            self._take(number, raw, 0, None)

    def _take(self, number: int, raw: bytes | None, depth: int, year_of: YearOf | None) -> None:
        try:
            if raw and len(raw) > limits.RECORD_BYTES:
                raise UnreadableError("over_limit", f"the record is longer than {limits.RECORD_BYTES:,} bytes")
            raw = raw and raw.strip(_TRIMMED).removeprefix(b"\xef\xbb\xbf")
            if not raw:
                raise UnreadableError("empty", "the record has no value")
            if _JSON_START.match(raw):
                self._take_json(number, raw, depth)
            elif XML_START.match(raw):
                self._route(number, read_xml(raw), depth)
            elif _NEWLINE in raw:
                self._take_lines(number, raw, depth)
            else:
                self._take_line(number, raw.decode(), year_of or self._years(self.outermost(number)))
        except UnreadableError as error:
            self.drafts.problems[number] = error.problem
        except UnicodeDecodeError:
            self.drafts.problems[number] = Problem("encoding", "the record is not valid UTF-8")
        except RecursionError:
            self.drafts.problems[number] = Problem("over_limit", "the record is nested too deeply")
        except csv.Error:
            self.drafts.problems[number] = BAD_QUOTE

    def _take_json(self, number: int, raw: bytes, depth: int) -> None:
        try:
            value = _decode_any_number(raw)
        except msgspec.DecodeError as error:
            raw.decode()
            if raw.partition(b"\n")[0].rstrip().endswith(b"}") and b"\n{" in raw:
                self._take_lines(number, raw, depth)
                return
            unreal = re.search(rb":\s*+(-?Infinity|NaN)\s*+[,}]", raw)
            cause = (
                f"{unreal[1].decode()} is not a number" if unreal else str(error).removeprefix("JSON is malformed: ")
            )
            raise UnreadableError("syntax", f"broken JSON: {cause}") from error
        self._route(number, value, depth)

    def _route(self, number: int, value: Any, depth: int) -> None:
        if type(value) is not dict:
            if type(value) is not list:
                raise UnreadableError("empty" if value is None else "syntax", "the record is not a JSON object")
            self._open(number, value, depth)
            return
        reader = self._reader_of(value)
        if reader is None:
            self._unwrap(number, value, depth)
            return
        run = self._run_of(reader)
        run.numbers.append(number)
        run.records.append(value)
        if len(run.numbers) == _RUN_LENGTH:
            run.hand_over()

    def _unwrap(self, number: int, record: Record, depth: int) -> None:
        """Takes what an object in no known format holds."""
        catalogue = self._catalogue
        for key in LIST_KEYS:
            if type(record.get(key)) is list:
                self._open(number, record[key], depth)
                return
        content = contents(record)
        if content is not None:
            _check_depth(depth)
            try:
                if isinstance(content, str):
                    sent = sent_at(record)
                    self._take(number, content.encode(), depth + 1, years_until(sent // DAY) if sent else None)
                else:
                    self._route(number, content, depth + 1)
            except UnreadableError as error:
                self.drafts.problems[number] = error.problem
            problem = self.drafts.problems.get(number)
            # If what it holds is unknown too, a mapping would have to start from the outer fields.
            if problem is None or problem.kind != "unknown_format" or (type(content) is str and content[0] == "{"):
                return
        only = catalogue.only
        if only and not catalogue.reads_own:
            raise UnreadableError("unknown_format", f"not in the format {only.name}; {own.unknown_fields(record)}")
        raise UnreadableError("unknown_format", own.unknown_fields(record))

    def _number_inner(self, outer: int, content: Any) -> int:
        self.inner.append((self.outermost(outer), content))
        return len(self.raws) + len(self.inner) - 1

    def _open(self, outer: int, items: Sequence[Any], depth: int) -> None:
        _check_depth(depth)
        self.opened += bool(items)
        for item in items:
            number = self._number_inner(outer, item)
            if isinstance(item, bytes):
                self._take(number, item, depth + 1, None)
                continue
            try:
                self._route(number, item, depth + 1)
            except UnreadableError as error:
                self.drafts.problems[number] = error.problem

    def _take_lines(self, outer: int, raw: bytes, depth: int) -> None:
        """A message of several lines: JSON Lines, log lines, or a small table."""
        lines = [line.rstrip(b"\r") for line in raw.split(b"\n") if line.strip()]
        header = find_header([lines[0].decode(errors="replace")], self._catalogue.table_reader)
        reader = header and self._catalogue.table_reader(header)
        if raw.startswith(b"{") or not header or not reader:
            self._open(outer, lines, depth)
            return
        texts = [line.decode() for line in lines[1:]]
        rows = [Row(reader, header, split_row(text, header.separator)) for text in texts]
        self.opened += 1
        for line, row in zip(lines[1:], rows, strict=True):
            self._take_row(self._number_inner(outer, line), row)

    def _take_line(self, number: int, line: str, year_of: YearOf) -> None:
        for shape, read in self._lines:
            if match := shape.match(line):
                try:
                    result = read(match, year_of)
                except (*SHAPE_ERRORS, csv.Error) as error:
                    raise UnreadableError("syntax", "the line is damaged") from error
                if type(result) is Draft:
                    self._numbers.append(number)
                    self._made.append(result)
                elif type(result) is Row:
                    self._take_row(number, result)
                return
        raise UnreadableError("unknown_format", _unknown_line(line))

    def _take_row(self, number: int, row: Row) -> None:
        if problem := too_wide(row.cells, row.header):
            self.drafts.problems[number] = problem
        else:
            self._rows[row.reader, row.header].append((number, row.cells))


def _first_object(raws: Sequence[bytes | None]) -> Record:
    for raw in raws[:3]:
        with suppress(*_JSON_ERRORS):
            if raw and len(raw) <= limits.RECORD_BYTES:
                return _decode_object(raw)
    return {}


def _plain_lines(raws: list[Any]) -> list[str] | None:
    """The text, if each record is one line that needs no trimming, and is neither JSON nor XML."""
    if not all(raws) or raws[0][0] == _BRACE or max(map(len, raws)) > limits.RECORD_BYTES:
        return None
    starts = set(map(itemgetter(0), raws))
    if min(map(itemgetter(-1), raws)) <= _SPACE or not (starts <= _PLAIN_STARTS or all(map(_PRIORITY.match, raws))):
        return None
    try:
        lines = b"\n".join(raws).decode().split("\n")
    except UnicodeDecodeError:
        return None
    return lines if len(lines) == len(raws) else None


def _plain_text(raws: Sequence[bytes | None]) -> bool:
    """Within the limit, and in UTF-8: decoding into a shape does not check the fields that it skips."""
    if max(map(len, filter(None, raws))) > limits.RECORD_BYTES:
        return False
    try:
        if not all(map(bytes.isascii, filter(None, raws))):
            b"\n".join(filter(None, raws)).decode()
    except UnicodeDecodeError:
        return False
    return True


def _decode_most(decode: Callable[[bytes], Any], raws: Sequence[bytes | None]) -> list[Any]:
    """With an empty object for each that fails, and for all the rest once many have."""
    records: list[Any] = []
    remaining: Any = iter(raws)
    failures = 0
    while len(records) < len(raws) and 3 * failures < 16 + len(records):
        try:
            records.extend(map(decode, remaining))
        except (*_JSON_ERRORS, TypeError):
            records.append({})
            failures += 1
    return records + [{}] * (len(raws) - len(records))


def _check_depth(depth: int) -> None:
    if depth >= limits.ENVELOPES:
        raise UnreadableError("over_limit", f"the record lies in more than {limits.ENVELOPES} wrappers")


def _unknown_line(line: str) -> str:
    if len(line) < 4096 and not re.search(r"\d\d[-:/]\d\d|\d{8}", line):
        for header in possible_headers([line]):
            if len(header.names) > 1:
                return own.unknown_fields(dict.fromkeys(header.names))
    return "the line is in no known format"
