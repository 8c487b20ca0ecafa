"""offhabit's own events, and any JSON or CSV whose fields have the usual names."""

import json
from collections.abc import Iterable
from functools import lru_cache, partial
from itertools import islice

import msgspec
import polars as pl

from offhabit.formats.draft import FIELDS, Draft
from offhabit.formats.format import Each, Format, ObjectReader, TableReader
from offhabit.formats.mapping import MappedObjects, read_columns, read_rows, row_reader
from offhabit.reading.paths import Record
from offhabit.reading.results import UnreadableError
from offhabit.reading.tables import Header, name_key
from offhabit.reading.text import excerpt
from offhabit.schema.fields import BASIC, BY_NAME, REQUIRED, EventField
from offhabit.settings.input import Mapping

_OWN = frozenset(FIELDS)
_FAILURES = ("*fail*", "*denied*", "deny", "*error*", "block*", "reject*", "refused", "false", "no", "unsuccessful")
_STATUSES = dict.fromkeys([*_FAILURES, *map(str, range(400, 432)), *map(str, range(500, 512))], "failure")


def _usual_fields(names: Iterable[str]) -> dict[EventField, str]:
    spellings = {name_key(name): name for name in sorted(names)}
    fields = {}
    for field, entry in BY_NAME.items():
        if key := next((key for key in (name_key(field), *entry.usual_names.split()) if key in spellings), None):
            fields[field] = spellings[key]
    return fields


def _usual_mapping(fields: dict[EventField, str]) -> Mapping:
    paths: dict[EventField, str | tuple[str, ...]] = {**fields}
    for field in ("user", "host"):
        if field in fields:
            paths[field] = (fields[field], *(f"{fields[field]}.{key}" for key in ("name", "email", "id")))
    # A column called `status` may hold anything; only one called `outcome` must be understood.
    loose = name_key(fields.get("outcome", "outcome")) != "outcome"
    return Mapping(
        paths,
        values={"outcome": _STATUSES | {"*": "success"}} if loose else {},
        utc=name_key(fields["time"]).endswith("utc"),
    )


def _read_own(record: Record) -> Draft:
    try:
        return msgspec.convert({"time": None, "user": None, "action": None} | record, Draft)
    except msgspec.ValidationError as error:
        field = str(error).rpartition("$.")[2].partition("[")[0].strip("`")
        value = excerpt(msgspec.json.encode(record.get(field)))
        raise UnreadableError("bad_value", f"the {field} cannot be {value}") from error


def _read_flat(records: pl.Series, frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(record=records)


@lru_cache(maxsize=256)
def _usual_reader(fields: tuple[tuple[EventField, str], ...]) -> ObjectReader:
    mapping = _usual_mapping(dict(fields))
    return ObjectReader((), None, partial(MappedObjects, mapping), flat=partial(read_columns, mapping))


def object_reader(keys: tuple[str, ...]) -> ObjectReader | None:
    """For objects with these keys, if they have a time, a user and an action under usual names."""
    fields = _usual_fields(keys)
    return _usual_reader(tuple(fields.items())) if fields.keys() >= set(REQUIRED) else None


def _read_table(frame: pl.DataFrame, header: Header) -> pl.DataFrame:
    if {"date", "time"} <= set(header.keys):
        date, time = pl.col("=date").str.strip_chars(), pl.col("=time").str.strip_chars()
        only_clock = time.str.contains("^[0-9]{1,2}:[0-9]{2}")
        frame = frame.with_columns(pl.when(only_clock).then(date + " " + time).otherwise(time).alias("=time"))
    return read_rows(_usual_mapping(_usual_fields(header.names)), frame, header)


def field_paths(record: Record, prefix: str = "") -> Iterable[str]:
    for key, value in record.items():
        if isinstance(value, dict) and value and prefix.count(".") < 3:
            yield from field_paths(value, f"{prefix}{key}.")
        else:
            yield prefix + key


def unknown_fields(record: Record) -> str:
    return _advice(tuple(excerpt(path) for path in islice(field_paths(record), 40)))


@lru_cache(maxsize=256)
def _advice(paths: tuple[str, ...]) -> str:
    """The fields seen, and a mapping to start from."""
    found = _usual_fields(paths)
    hints = {
        "time": "time date stamp when",
        "user": "user actor account mail who",
        "action": "action event op what type",
    }
    missing = " or ".join(field for field in REQUIRED if field not in found) or "known shape"
    lines = [
        f"unknown format: no {missing} among the fields {', '.join(paths) or '(none)'}",
        "To read it, complete this mapping in the configuration:",
        "[input.mappings.mine.fields]",
    ]
    for field in dict.fromkeys([*REQUIRED, *found]):
        likely = (path for hint in hints.get(field, "").split() for path in paths if hint in path.lower())
        lines.append(f"{field} = {json.dumps(found.get(field) or next(likely, '...'), ensure_ascii=False)}")
    return "\n".join(lines)


def is_own(keys: tuple[str, ...]) -> bool:
    return _OWN.issuperset(keys) and sum(field in keys for field in REQUIRED) >= 2


OWN = ObjectReader((), None, partial(Each, _read_own, None), Draft, _read_flat)
FLAT_KEYS = FIELDS[:-1]  # all but the last, which is true or false
_TABLE = TableReader(lambda header: object_reader(header.names), _read_table)
ROW = row_reader(r'"?\d[^,]{7,40}+(,)[^,]*+,', tuple(field.name for field in BASIC), _TABLE)
FORMAT = Format("offhabit", table=_TABLE)
