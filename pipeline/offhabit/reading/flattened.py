"""Undoes what a table does to a record: objects as text in a cell, paths as column names, remarks in headers."""

import ast
import re
from functools import lru_cache
from typing import Any

import msgspec

from offhabit.reading.paths import Record
from offhabit.reading.tables import field_key, unremarked

Path = tuple[str | int, ...]

_EMPTY = frozenset(("", "-", "(empty)", "null"))  # Kibana writes the second and third
_IN_UTC = re.compile(r"[\[(]UTC[\])]$")
_NO_ZONE = re.compile(r"[T ]\d\d?:\d\d[\d:.,]*+( ?[AaPp][Mm])?$")
_STEP = re.compile(r"\[(\d{1,3})\]|(\{\}|\[\])|([^.\[{]++)")
_NUMBERED = re.compile(r"(target)(\d)(?=\.)")  # in Okta's CSV
_STRUCT = re.compile(r"\[?\{\w++=")
_STRUCT_MARK = re.compile(r"(\{|, )(\w++)=|, (?=[{\[])|[\[\]}]")
_DEEPEST = 12
_LONGEST_LITERAL = 1 << 14  # Python's parser needs hundreds of bytes for each one of text
_decode = msgspec.json.Decoder(float_hook=float).decode


class Fields:
    """A row or an object, whose values are found however their names are spelt. What is absent or empty is None."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self._values = {field_key(name): value for name, value in record.items() if value not in ("", None)}

    def __call__(self, *names: str) -> Any:
        """The first that has a value."""
        return next((value for name in names if (value := self._values.get(field_key(name))) is not None), None)


def tidied(row: Record) -> Record:
    """Without empty cells and the remarks in its names. A time whose column says UTC says so itself."""
    return {
        unremarked(name): _marked_utc(name, value) if name[-1:] in "])" else value
        for name, value in row.items()
        if value is not None and not (type(value) is str and value in _EMPTY)
    }


def _marked_utc(name: str, value: Any) -> Any:
    if type(value) is str and _IN_UTC.search(name) and (clock := _NO_ZONE.search(value)):
        return f"{value} UTC" if clock[1] else f"{value}Z"
    return value


def structured(value: Any) -> Any:
    """The object or list that a text spells out, as JSON, as Athena or as pandas does. Anything else as it is."""
    if type(value) is not str or value[:1] + value[-1:] not in ("{}", "[]"):
        return value
    try:
        if _STRUCT.match(value):
            return _struct(value)
        if value.startswith(("{'", "[{'", "['")) and len(value) <= _LONGEST_LITERAL:
            return _decode(msgspec.json.encode(ast.literal_eval(value)))
        return _decode(value)
    except (ValueError, TypeError, SyntaxError, LookupError, OverflowError, RecursionError, MemoryError):
        return value


def _struct(text: str) -> Any:
    """Athena's `{type=IAMUser, session={mfa=true}, key=null}`, in which nothing is quoted."""
    outer: list[Any] = []
    holders: list[Any] = [outer]
    key, end = "", 0

    def put(value: Any) -> None:
        if type(holders[-1]) is list:
            holders[-1].append(value)
        else:
            holders[-1][key] = value

    for mark in _STRUCT_MARK.finditer(text):
        if plain := text[end : mark.start()]:
            put(None if plain == "null" else plain)
        end = mark.end()
        if mark[0][0] in "{[":
            inner: Any = [] if mark[0] == "[" else {}
            put(inner)
            holders.append(inner)
        elif mark[0] in "]}":
            holders.pop()
        key = mark[2] or key
        if len(holders) > _DEEPEST:
            raise ValueError(text)
    if len(outer) != 1 or len(holders) != 1:
        raise ValueError(text)
    return outer[0]


@lru_cache(maxsize=1 << 14)
def path_of(name: str) -> Path:
    """`target.0.id`, `target[0].id` and Splunk's `target{}.id` are all ("target", 0, "id")."""
    steps: list[str | int] = []
    for index, each, key in _STEP.findall(_NUMBERED.sub(r"\1.\2", name.removesuffix(".keyword"))):
        steps.append(0 if each else int(index or key) if index or (key.isdecimal() and len(key) <= 3) else key)
    return tuple(steps) if 0 < len(steps) <= _DEEPEST and type(steps[0]) is str else (name,)


def nested(values: list[tuple[Path, Any]]) -> Record:
    """Of two values for one place, the first stays, unless the second is a part of it."""
    record: dict[Any, Any] = {}
    lists = False
    for path, value in values:
        holder = record
        for step in path[:-1]:
            inner = holder.get(step)
            if type(inner) is not dict:
                inner = holder[step] = dict(enumerate(inner)) if type(inner) is list else {}
            holder = inner
        holder.setdefault(path[-1], value)
        lists = lists or len(path) > 1
    return _with_lists(record, _DEEPEST) if lists else record


def _with_lists(holder: dict[Any, Any], depth: int) -> Any:
    inner = {key: _with_lists(it, depth - 1) if depth and type(it) is dict else it for key, it in holder.items()}
    if any(type(key) is int for key in inner):
        return [inner[key] for key in sorted(key for key in inner if type(key) is int)]
    return inner


def unflattened(row: Record) -> Record:
    """With dotted names as paths, and values as they are."""
    return nested([(path_of(name), value) for name, value in row.items()])
