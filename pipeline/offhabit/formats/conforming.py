"""Fits an object whose keys were respelt, and whose values became text, to a vendor's shape again."""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

from msgspec import inspect

from offhabit.reading.flattened import Path, structured
from offhabit.reading.tables import name_key

Conform = Callable[[Any], Any]

_OBJECTS = (inspect.StructType, inspect.TypedDictType)
_LISTS = (inspect.ListType, inspect.VarTupleType)
_FLAGS = {"true": True, "false": False, "True": True, "False": False, "TRUE": True, "FALSE": False}
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_LONGEST_CODE = 2  # digits. A longer number under no stated type may be a name, and stays text
_DEEPEST = 6


def loose_key(name: str) -> str:
    """As `name_key`, but `@timestamp` and `_time` stay apart from `timestamp` and `time`."""
    return (name[0] if name.startswith(("@", "_")) else "") + name_key(name)


def _members(kind: inspect.Type) -> tuple[inspect.Type, ...]:
    return kind.types if isinstance(kind, inspect.UnionType) else (kind,)


def _fields(kind: inspect.Type) -> tuple[inspect.Field, ...]:
    return next((member.fields for member in _members(kind) if isinstance(member, _OBJECTS)), ())


@cache
def places(shape: Any) -> dict[str, Path]:
    """The shape's paths by their names run together: `UserIdentityArn` and `useridentity.arn` are one place."""
    found: dict[str, Path] = {}
    level: list[tuple[str, Path, inspect.Type]] = [("", (), inspect.type_info(shape))]
    for _ in range(_DEEPEST):
        level = [
            (key + loose_key(field.encode_name), (*path, field.encode_name), field.type)
            for key, path, kind in level
            for field in _fields(kind)
        ]
        for key, path, _ in level:
            found.setdefault(key, path)
    return found


@cache
def conformer(shape: Any) -> Conform:
    """What does not fit is left as it is, for the reader to complain of."""
    return _conformer(inspect.type_info(shape), _DEEPEST, top=True)


def _conformer(kind: inspect.Type, depth: int, top: bool = False) -> Conform:
    members = _members(kind)

    def takes(*kinds: type) -> bool:
        return any(isinstance(member, kinds) for member in members)

    if takes(inspect.AnyType) or not depth:
        return untyped
    fields = {field.encode_name: _conformer(field.type, depth - 1) for field in _fields(kind)}
    spellings = {loose_key(name): name for name in reversed(fields)}
    item = next((_conformer(it.item_type, depth - 1) for it in members if isinstance(it, _LISTS)), None)
    text, whole, flag = takes(inspect.StrType), takes(inspect.IntType), takes(inspect.BoolType)
    structures = bool(fields or item) or takes(inspect.DictType)

    def conform(value: Any) -> Any:
        if type(value) is str:
            if whole and _WHOLE.fullmatch(value) and not text:
                return int(value)
            if flag and not text:
                return _FLAGS.get(value, value)
            value = structured(value) if structures else value
        if type(value) is dict and fields:
            known = {}
            for key, inner in value.items():
                name = key if key in fields else spellings.get(loose_key(key), key)
                if name == key or name not in value:
                    known[name] = fields[name](inner) if name in fields else structured(inner) if top else inner
            return known
        if item and type(value) is list:
            return list(map(item, value))
        if item and not fields and not text and type(value) in (dict, str):
            return [item(value)]
        return str(value) if text and not whole and type(value) is int else value

    return conform


def untyped(value: Any) -> Any:
    if type(value) is not str:
        return value
    if len(value) <= _LONGEST_CODE and _WHOLE.fullmatch(value):
        return int(value)
    return _FLAGS[value] if value in _FLAGS else structured(value)
