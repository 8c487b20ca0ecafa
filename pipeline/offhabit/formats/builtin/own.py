"""offhabit's own events, and any JSON or CSV whose fields have the usual names."""

import json
import re
from collections.abc import Iterable
from functools import lru_cache, partial
from itertools import islice

import msgspec
import polars as pl

from offhabit.formats.draft import FIELDS, Draft
from offhabit.formats.format import Each, Format, ObjectReader, TableReader
from offhabit.formats.mapping import MappedObjects, StrictMapping, read_columns, read_rows, row_reader
from offhabit.reading.paths import Record
from offhabit.reading.results import UnreadableError
from offhabit.reading.tables import Header, field_key, name_key
from offhabit.reading.text import excerpt
from offhabit.schema.fields import BASIC, BY_NAME, REQUIRED, EventField
from offhabit.settings.input import Mapping

_OWN = frozenset(FIELDS)
# Beside those of the table of fields: Splunk's data models, and columns that only say whether it worked.
_FURTHER_NAMES = {
    "src_ip": ("src", "sourceaddress", "clientipaddress", "ipaddr"),
    "host": ("dest",),
    "outcome": ("successful", "succeeded", "issuccess", "issuccessful", "loginstatus", "loginresult", "authresult"),
}
_WORKED = ("success", "successful", "succeeded", "issuccess", "issuccessful")
# Where there is no outcome: columns that are empty unless something went wrong.
_ERRORS = ("errorcode", "error", "errormessage", "failurereason", "failed", "isfailure")
_NO_ERROR = dict.fromkeys(
    ("0", "0x0", "false", "no", "none", "null", "n/a", "-", "ok", "no error", "succe*"), "success"
)
# And failing those, the action's own words.
_FAILED_ACTIONS = ("*failed*", "*failure*", "*fail", "*denied*", "*unsuccessful*", "*unauthori*", "blocked", "error")
_SPLUNK_TIME = "_time"


@lru_cache(maxsize=1024)
def usual_fields(names: tuple[str, ...]) -> dict[EventField, str]:
    spellings = {key(name): name for key in (field_key, name_key) for name in sorted(names)}
    fields = {}
    for field, entry in BY_NAME.items():
        keys = (name_key(field), *entry.usual_names.split(), *_FURTHER_NAMES.get(field, ()))
        keys += _ERRORS if field == "outcome" else ()
        if key := next((key for key in keys if key in spellings), None):
            fields[field] = spellings[key]
    return fields | {"time": _SPLUNK_TIME} if _SPLUNK_TIME in names else fields


def _usual_mapping(fields: dict[EventField, str]) -> Mapping:
    paths: dict[EventField, str | tuple[str, ...]] = {**fields}
    for field in ("user", "host"):
        if field in fields:
            paths[field] = (fields[field], *(f"{fields[field]}.{key}" for key in ("name", "email", "id")))
    if all(field == name for field, name in fields.items()):
        return StrictMapping(paths)
    values: dict[EventField, dict[str, str]] = {}
    outcome = name_key(fields.get("outcome", ""))
    if outcome in _WORKED:
        values["outcome"] = {"1": "success", "y": "success", "t": "success"} | dict.fromkeys("0nf", "failure")
    elif outcome in _ERRORS:
        values["outcome"] = _NO_ERROR | {"*": "failure"}
    elif not outcome:
        paths["outcome"] = fields["action"]
        values["outcome"] = dict.fromkeys(_FAILED_ACTIONS, "failure") | {"*": "success"}
    else:  # an object, as often as a word
        paths["outcome"] = (fields["outcome"], *(f"{fields['outcome']}.{key}" for key in ("result", "status", "code")))
    if (
        fields["time"] == _SPLUNK_TIME and "category" not in fields
    ):  # in its model of sign-ins, the action is the result
        paths["category"] = fields["action"]
        values["category"] = {"success": "auth", "failure": "auth", "*": "other"}
    return Mapping(paths, values=values, utc=name_key(fields["time"]).endswith("utc"))


def _read_own(record: Record) -> Draft:
    try:
        return msgspec.convert({"time": None, "user": None, "action": None} | record, Draft)
    except msgspec.ValidationError as error:
        field = str(error).rpartition("$.")[2].partition("[")[0].strip("`")
        value = excerpt(msgspec.json.encode(record.get(field)))
        raise UnreadableError("bad_value", f"the {field} cannot be {value}") from error


def _read_flat(records: pl.Series, frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(record=records)


@lru_cache(maxsize=4096)
def _usual_reader(fields: tuple[tuple[EventField, str], ...]) -> ObjectReader:
    mapping = _usual_mapping(dict(fields))
    return ObjectReader((), None, partial(MappedObjects, mapping), flat=partial(read_columns, mapping))


def object_reader(keys: tuple[str, ...]) -> ObjectReader | None:
    """For objects with these keys, if they have a time, a user and an action under usual names."""
    fields = usual_fields(keys)
    return _usual_reader(tuple(fields.items())) if fields.keys() >= set(REQUIRED) else None


def _read_table(frame: pl.DataFrame, header: Header) -> pl.DataFrame:
    if {"date", "time"} <= set(header.keys):
        date, time = pl.col("=date"), pl.col("=time")
        only_clock = time.str.contains("^[0-9]{1,2}:[0-9]{2}")
        frame = frame.with_columns(pl.when(only_clock).then(date + " " + time).otherwise(time).alias("=time"))
    return read_rows(_usual_mapping(usual_fields(header.names)), frame, header)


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
    found = usual_fields(paths)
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


# What a column's name suggests that it holds.
_HINTS = {
    "outcome": "outcome|result|status|success|fail|error|verdict|decision|disposition",
    "src_ip": "^ip|ip$|ipaddr|ipv[46]|(remote|client|source|src|peer)addr",
    "country": "country",
    "user_agent": "useragent|^ua$",
    "host": "host|computer|machine|workstation|devicename",
    "resource": "resource|filename|path$|url|document|objectname",
    "bytes": "bytes|size$",
    "session": "session",
    "app": "^app(lication)?(name|id)",
}


@lru_cache(maxsize=1024)
def unread_columns(names: tuple[str, ...]) -> list[str]:
    """As the entries of a mapping's `fields`: columns that seem to hold a field for which there is no other."""
    fields = usual_fields(names)
    spare = [name for name in names if name not in fields.values()]
    found = {field: [name for name in spare if re.search(hint, name_key(name))] for field, hint in _HINTS.items()}
    return [
        f"{field} = {json.dumps(excerpt(likely[0]), ensure_ascii=False)}"
        for field, likely in found.items()
        if likely and field not in fields
    ]


def flat_keys(seen: set[str]) -> tuple[str, ...]:
    """The basic fields, and the further ones that were seen. Not `claimed`, which is true or false."""
    return tuple(name for index, name in enumerate(FIELDS[:-1]) if index < len(BASIC) or name in seen)


def is_own(keys: tuple[str, ...]) -> bool:
    return _OWN.issuperset(keys) and sum(field in keys for field in REQUIRED) >= 2


OWN = ObjectReader((), None, partial(Each, _read_own, None), Draft, _read_flat)
_TABLE = TableReader(lambda header: object_reader(header.names), _read_table)
ROW = row_reader(r'"?\d[^,{]{7,40}+(,)[^,]*+,', tuple(field.name for field in BASIC), _TABLE)
FORMAT = Format("offhabit", table=_TABLE)
