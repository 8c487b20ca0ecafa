"""Dotted paths into JSON objects.

Keys may themselves hold dots, a number indexes a list, and a path goes on into JSON that is inside a string.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import msgspec

Record = dict[str, Any]
_NOTHING: Record = {}


@lru_cache(maxsize=4096)
def splits(path: str) -> list[tuple[str, str]]:
    """Each key that the path may begin with, and the rest."""
    parts = path.split(".")
    return [(".".join(parts[:cut]), ".".join(parts[cut:])) for cut in range(1, len(parts) + 1)]


def _opened(value: Any) -> Any:
    if type(value) is str and value.startswith(("{", "[")):
        with suppress(ValueError, RecursionError):
            return msgspec.json.decode(value)
    return value


def _item(value: Any, key: str) -> Any:
    value = _opened(value)
    if type(value) is list and key.isdecimal():
        return value[int(key)] if int(key) < len(value) else None
    return value.get(key) if type(value) is dict else None


def dig(value: Any, path: str) -> Any:
    for key, rest in splits(path):
        found = _item(value, key)
        if found is not None and (not rest or (found := dig(found, rest)) is not None):
            return found
    return None


def first_values(best: list[Any] | None, others: list[Any] | None) -> list[Any] | None:
    if best and others:
        return [other if value is None else value for value, other in zip(best, others, strict=True)]
    return best or others


class Paths:
    """`dig` in many objects at once."""

    def __init__(self, values: Sequence[Any]) -> None:
        kinds = set(map(type, values))
        if str in kinds:
            values = list(map(_opened, values))
            kinds = set(map(type, values))
        self._values = self._objects = values
        if kinds != {dict}:
            self._objects = [value if type(value) is dict else _NOTHING for value in values] if dict in kinds else []
        self._keys = set().union(*self._objects)
        self._columns: dict[str, list[Any] | None] = {}
        self._children: dict[str, Paths] = {}

    def _at(self, key: str) -> list[Any] | None:
        if key.isdecimal():
            index = int(key)
            return [v[index] if type(v) is list and index < len(v) else _item(v, key) for v in self._values]
        if key not in self._keys:
            return None
        try:
            return [record[key] for record in self._objects]
        except KeyError:
            return [record.get(key) for record in self._objects]

    def find(self, path: str) -> list[Any] | None:
        """None, or a list of Nones, if no object has a value there."""
        found = None
        for key, rest in splits(path):
            if key not in self._columns:
                self._columns[key] = self._at(key)
            more = self._columns[key]
            if more and rest:
                if key not in self._children:
                    self._children[key] = Paths(more)
                more = self._children[key].find(rest)
            found = first_values(found, more)
        return found
