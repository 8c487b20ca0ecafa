"""Formats that are a `Mapping`: the same one reads JSON objects and table rows, a column at a time."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from functools import cache, lru_cache, partial
from typing import Any

import polars as pl

from offhabit.formats.draft import Drafts
from offhabit.formats.format import Format, LineReader, ObjectReader, Row, TableReader
from offhabit.formats.values import is_failure
from offhabit.reading.columns import as_text, map_distinct, text_column, trim_column
from offhabit.reading.paths import Paths, Record, dig, splits
from offhabit.reading.tables import SEPARATORS, Header, column, name_key, split_row
from offhabit.reading.years import YearOf
from offhabit.settings.input import Mapping

# Not after an @, as Kibana writes times: those are in the zone of whoever exported them.
_NO_ZONE = "[^@][T ][0-9]{1,2}:[0-9]{2}[0-9:.,]*( ?[AaPp][Mm])?$"


class StrictMapping(Mapping, frozen=True):
    """Of offhabit's own columns, where an outcome that is not understood rejects the record."""


def several(paths: str | tuple[str, ...]) -> tuple[str, ...]:
    return (paths,) if isinstance(paths, str) else paths


@lru_cache(maxsize=256)
def matcher(patterns: tuple[str, ...]) -> Callable[[str], re.Match[str] | None]:
    """Whatever the letter case, with `*` for any text. The match's `lastindex` counts the first pattern that fits."""

    def expression(pattern: str) -> str:
        first, *rest = map(re.escape, pattern.split("*"))
        # Atomic groups keep it linear.
        return first + "".join(f"(?>.*?{part})" for part in rest[:-1]) + "".join(f".*{part}" for part in rest[-1:])

    either = "|".join(f"({expression(pattern)})" for pattern in patterns) or "(?!)"
    return re.compile(either, re.IGNORECASE | re.DOTALL).fullmatch


def translator(table: dict[str, str]) -> Callable[[str], str]:
    """The first pattern that matches decides. Other text is kept."""
    match, meanings = matcher(tuple(table)), list(table.values())
    return lambda text: meanings[(found.lastindex or 0) - 1] if (found := match(text)) else text


def _apply(mapping: Mapping, records: pl.Series, cells: Callable[[str], pl.Series | None]) -> pl.DataFrame:
    """The cells are trimmed, as the frame's must be."""

    def first_value(paths: Iterable[str]) -> pl.Series | None:
        found = None
        for path in paths:
            if (more := cells(path)) is not None:
                found = more if found is None else found.fill_null(more)
                if not found.has_nulls():
                    break
        return found

    empty = pl.repeat("", len(records), eager=True)
    columns = {"record": records}
    for field in dict.fromkeys([*mapping.fields, *mapping.defaults]):
        texts = first_value(several(mapping.fields.get(field, ())))
        if texts is not None and field in mapping.values:
            texts = map_distinct(texts, translator(mapping.values[field]), pl.String)
        if texts is not None and field == "time" and mapping.time_format:
            texts = map_distinct(texts, partial(_iso_time, mapping.time_format), pl.String)
        if texts is not None and field == "time" and mapping.utc:
            texts = texts if texts.str.ends_with("Z").all() else texts.str.replace(_NO_ZONE, "${0}Z")
        if field in mapping.defaults:
            texts = (empty.clear(len(empty)) if texts is None else texts).fill_null(mapping.defaults[field])
        if texts is not None:
            columns[field] = trim_column(texts) if _gives_untrimmed(mapping, field) else texts
    if "outcome" in columns and not isinstance(mapping, StrictMapping):
        _mark_unknown(columns)
    frame = pl.DataFrame(columns)
    if not mapping.skip:
        return frame
    skipped = empty != ""
    for path, patterns in mapping.skip.items():
        texts = first_value([path])
        texts = empty if texts is None else texts.fill_null("")
        if unwanted := list(filter(matcher(several(patterns)), texts.unique().to_list())):
            skipped |= texts.is_in(unwanted)
    return frame.filter(~skipped)


def _gives_untrimmed(mapping: Mapping, field: str) -> bool:
    given = [*mapping.values.get(field, {}).values(), mapping.defaults.get(field, "none")]
    return any(not text or text != text.strip() for text in given)


def _mark_unknown(columns: dict[str, pl.Series]) -> None:
    outcomes = columns["outcome"]
    if unknown := [
        text for text in outcomes.drop_nulls().unique() if text.strip() and is_failure(text.strip()) is None
    ]:
        reasons = columns.get("failure_reason", outcomes.clear(len(outcomes)))
        columns["failure_reason"] = reasons.set(outcomes.is_in(unknown).fill_null(False), "unknown")


def _iso_time(pattern: str, text: str) -> str:
    try:
        return datetime.strptime(text[:200], pattern).isoformat()
    except ValueError:
        return text if pattern == "%s" else f"{text} (not {pattern})"


class MappedObjects:
    """The collector for a mapping: it keeps the values at the mapping's paths, and applies it once, at the end."""

    def __init__(self, mapping: Mapping, drafts: Drafts) -> None:
        self._mapping = mapping
        self._drafts = drafts
        self._numbers: list[int] = []
        self._columns: dict[str, list[pl.Series]] = {path: [] for path in paths_of(mapping)}

    def find(self, paths: Paths, path: str) -> list[Any] | None:
        return paths.find(path)

    def take(self, numbers: Sequence[int], records: Sequence[Record]) -> None:
        paths = Paths(records)
        for path, parts in self._columns.items():
            if found := self.find(paths, path):
                self._fill(parts)
                parts.append(text_column("", found))
        self._numbers += numbers

    def _fill(self, parts: list[pl.Series]) -> list[pl.Series]:
        if missing := len(self._numbers) - sum(map(len, parts)):
            parts.append(pl.Series(dtype=pl.String).clear(missing))
        return parts

    def close(self) -> None:
        def cells(path: str) -> pl.Series | None:
            parts = self._columns[path]
            return trim_column(pl.concat(self._fill(parts), rechunk=True)) if parts else None

        if self._numbers:
            self._drafts.frames.append(_apply(self._mapping, pl.Series(self._numbers, dtype=pl.Int64), cache(cells)))


def paths_of(mapping: Mapping) -> list[str]:
    return [*(path for paths in mapping.fields.values() for path in several(paths)), *mapping.skip]


def read_columns(mapping: Mapping, records: pl.Series, frame: pl.DataFrame) -> pl.DataFrame:
    return _apply(mapping, records, frame.to_dict().get)


def read_rows(mapping: Mapping, frame: pl.DataFrame, header: Header) -> pl.DataFrame:
    def cells(path: str) -> pl.Series | None:
        for name, rest in reversed(splits(path)):
            if name_key(name) in header.keys:
                texts = frame.select(column(name)).to_series()
                found = Paths(texts.to_list()).find(rest) if rest and texts.str.contains(r"^[{\[]").any() else None
                return trim_column(text_column("", found)) if found else None if rest else texts
        return None

    return _apply(mapping, frame["record"], cells)


def _needed(mapping: Mapping) -> list[tuple[str, ...]]:
    return [several(mapping.fields[field]) for field in ("time", "user") if field in mapping.fields]


def table_reader(mapping: Mapping) -> TableReader:
    def fits(header: Header) -> bool:
        needed = [*_needed(mapping), *((path,) for path in mapping.match)]
        return all(any(name_key(path) in header.keys for path in paths) for paths in needed)

    return TableReader(fits, partial(read_rows, mapping))


def row_reader(shape: str, names: tuple[str, ...], reader: TableReader) -> LineReader:
    """For rows that come with no header. `shape` captures the separator."""

    def read(match: re.Match[str], _: YearOf) -> Row:
        return Row(reader, Header(match[1], names), split_row(match.string, match[1]))

    return LineReader(re.compile(shape), read)


def configured_format(name: str, mapping: Mapping) -> Format:
    if mapping.pattern:
        reader = ObjectReader((), None, partial(MappedObjects, mapping))
        return Format(name, (reader,), pattern=re.compile(mapping.pattern))
    needed = [(path,) for path in mapping.match] or _needed(mapping)

    def fits(record: Record) -> bool:
        if mapping.match:
            texts = ((as_text(dig(record, path)), pattern) for path, pattern in mapping.match.items())
            return all(text is not None and matcher((pattern,))(text) for text, pattern in texts)
        return all(any(dig(record, path) is not None for path in paths) for paths in needed)

    marks = tuple(key for paths in needed[:1] for path in paths for key, _ in splits(path))
    table = table_reader(mapping)
    lines = (row_reader(f"[^{SEPARATORS}]*+([{SEPARATORS}])", mapping.columns, table),) if mapping.columns else ()
    return Format(name, (ObjectReader(marks, fits, partial(MappedObjects, mapping)),), table, lines)
