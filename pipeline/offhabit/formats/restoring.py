"""Finds the vendor's record in a row or an object that an export has flattened, respelt or renamed."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import msgspec

from offhabit.formats import envelopes
from offhabit.formats.builtin import own
from offhabit.formats.catalogue import Catalogue
from offhabit.formats.conforming import conformer, loose_key, places, untyped
from offhabit.formats.format import Layout, ObjectReader, TableReader
from offhabit.formats.layouts import LAYOUTS
from offhabit.reading.flattened import Path, nested, path_of, structured
from offhabit.reading.paths import Record
from offhabit.reading.tables import Header, field_key, find_header, unremarked

_TYPE_SUFFIX = re.compile(r"_[sdbgt]$")  # in Log Analytics' custom tables
_ECS_IN_CELLS = ({"@timestamp", "event", "source"}, {"@timestamp", "ecs"})
# A respelt name proves less than an exact one. Below these counts of known columns, the likeness may be chance.
_FEWEST_RESPELT = 4
_LEAD_OVER_USUAL = 3


class Plan(NamedTuple):
    """Where each column belongs in one reader's object."""

    reader: ObjectReader
    paths: dict[str, Path]
    respelt: bool = False  # the keys that mark the format are there only in another spelling

    def restored(self, row: Record, *, with_empty: bool = False) -> Record | None:
        """`with_empty` takes the columns that the row leaves empty as present too."""
        reader = self.reader
        record = nested([(self.paths[name], structured(it) if self._holds(name) else it) for name, it in row.items()])
        if with_empty:
            record = dict.fromkeys(str(path[0]) for path in self.paths.values()) | record
        record = conformer(reader.shape)(record) if reader.shape else {key: untyped(it) for key, it in record.items()}
        marked = any(mark in record for mark in reader.marks)
        return record if marked and (reader.fits is None or reader.fits(record)) else None

    def _holds(self, name: str) -> bool:
        """Below the top, no shape says where text may be an object."""
        return len(self.paths[name]) > 1


class Restorer:
    """The catalogue, as seen through exports. What it decides depends on the keys alone, and is remembered by them."""

    def __init__(self, catalogue: Catalogue, configured: Sequence[str]) -> None:
        self.catalogue = catalogue
        formats = catalogue.formats
        built_in = [known for known in formats if known.name not in configured]
        self._readers = [reader for known in built_in for reader in known.objects]
        self._layouts = [each for known in built_in for each in (*known.layouts, *LAYOUTS.get(known.name, ()))]
        self._own_tables = [known.table for known in formats if known.name in configured and known.table]
        self.passages = [passage for known in formats for passage in known.passages]
        self.binaries = [binary for known in formats for binary in known.binaries]
        self.patterns = [(known.pattern, known.objects[0]) for known in formats if known.pattern]
        self.names: dict[object, str] = {
            part: known.name for known in formats for part in (*known.objects, *known.lines, known.table)
        }
        self.candidates = lru_cache(maxsize=1024)(self._candidates)
        self.plans = lru_cache(maxsize=1024)(self._plans)
        self.layout = lru_cache(maxsize=1024)(self._layout)
        self.table_reader = lru_cache(maxsize=256)(self._table_reader)

    def _candidates(self, keys: tuple[str, ...]) -> list[ObjectReader]:
        """The readers that may take an object as it is. Usual names wait, if it could be an export of something."""
        found = self.catalogue.candidates(keys)
        if envelopes.TIME_IN_UTC in keys:  # a row of Sentinel's, saved as an object
            found = [reader for reader in found if reader not in self._readers]
        if found and found[-1] is self.usual(keys) and self._is_export(keys):
            return found[:-1]
        return found

    def usual(self, keys: tuple[str, ...]) -> ObjectReader | None:
        return own.object_reader(keys) if self.catalogue.reads_own else None

    def _is_export(self, keys: tuple[str, ...]) -> bool:
        carries = any(key in keys for key in (*envelopes.ORIGINAL_KEYS, envelopes.LOGSTASH))
        return carries or bool(self.layout(keys) or self.plans(keys))

    def _layout(self, keys: tuple[str, ...]) -> Layout | None:
        present = set(map(field_key, keys))
        return next((each for each in self._layouts if present.issuperset(map(field_key, each.needs))), None)

    def _plans(self, keys: tuple[str, ...]) -> list[Plan]:
        usual = own.usual_fields(keys) if self.usual(keys) else {}
        names = list(dict.fromkeys(map(unremarked, keys)))
        custom = "TimeGenerated" in names
        written = {name: path_of(_TYPE_SUFFIX.sub("", name) if custom else name) for name in names}
        plans = [plan for reader in self._readers if (plan := _plan(reader, written, usual))]
        return sorted(plans, key=lambda plan: plan.respelt)

    def restored(self, row: Record, keys: tuple[str, ...]) -> tuple[ObjectReader, Record] | None:
        """Of a `tidied` row, whose columns were `keys`."""
        plans = self.plans(keys)
        for with_empty in (False, True):
            for plan in plans:
                if (record := plan.restored(row, with_empty=with_empty)) is not None:
                    return plan.reader, record
        return None

    def _table_reader(self, header: Header) -> TableReader | None:
        """The reader of whole columns, unless each row must be restored first."""
        if configured := next((reader for reader in self._own_tables if reader.fits(header)), None):
            return configured
        reader = self.catalogue.table_reader(header)
        if reader is own.FORMAT.table:
            return None if self._is_export(header.names) else reader
        fuller = any(self.names[plan.reader] == self.names.get(reader) for plan in self.plans(header.names))
        return None if fuller or original_column(header) or self.layout(header.names) else reader

    def header_in(self, lines: Sequence[str]) -> Header | None:
        return find_header(lines, self._is_header) or find_header(lines, self._may_be_header)

    def _is_header(self, header: Header) -> bool:
        names = header.names
        return bool(self.table_reader(header) or original_column(header) or self.layout(names) or self.plans(names))

    def _may_be_header(self, header: Header) -> bool:
        """Of a table whose rows are envelopes. It is a weaker sign than `_is_header`."""
        tops = {path_of(name)[0] for name in header.names}
        return len(header.names) > 1 and not tops.isdisjoint((*envelopes.CONTENT_KEYS, "event"))


def original_column(header: Header) -> str | None:
    wanted = {key.lower() for key in envelopes.ORIGINAL_KEYS}
    return next((name for name in header.names if name.lower() in wanted), None)


def _placements(path: Path) -> Iterator[tuple[str, Path]]:
    """Each way to run the path's first names together, the longest first, with the steps that are left."""
    plain = next((index for index, step in enumerate(path) if type(step) is int), len(path))
    for cut in range(plain, 0, -1):
        yield loose_key(".".join(map(str, path[:cut]))), path[cut:]


def _plan(reader: ObjectReader, written: dict[str, Path], usual: dict[str, str]) -> Plan | None:
    tops = {path[0] for path in written.values()}
    shape = reader.shape
    if shape is None or not issubclass(shape, msgspec.Struct):
        # Their keys are too common to be believed in another spelling, or without a sign of flattening.
        flattened = any(len(path) > 1 for path in written.values()) or any(tops >= each for each in _ECS_IN_CELLS)
        marked = any(path_of(mark)[0] in tops for mark in reader.marks)
        marks = {name: (name,) for name in reader.marks if name in written}
        return Plan(reader, written | marks) if marked and (flattened or not usual) and len(written) > 2 else None
    fields = msgspec.structs.fields(shape)
    exact, known = {field.encode_name for field in fields}, places(shape)
    paths = {}
    for name, path in written.items():
        placed = ((*known[key], *rest) for key, rest in _placements(path) if key in known)
        if found := (name,) if name in exact else path if path[0] in exact else next(placed, None):
            paths[name] = found
    required = {field.encode_name for field in fields if field.required}
    if not required or not required <= {path[0] for path in paths.values()}:
        return None
    if not required <= tops:
        lead = len(paths) - len(usual)
        better = not usual or lead >= _LEAD_OVER_USUAL or (lead > 0 and usual["user"] in paths)
        if len(paths) < _FEWEST_RESPELT or not better:
            return None
    return Plan(reader, written | paths, not required <= tops)
