"""Gives each event its meaning, by the user's rules and then those of `meanings.toml`. The first that fits decides."""

import tomllib
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from importlib.resources import files
from itertools import repeat

import msgspec
import numpy as np
import polars as pl

from offhabit.formats.builtin.context import RENAMED
from offhabit.formats.mapping import matcher, several
from offhabit.reading.columns import as_text, distinct_values, map_distinct
from offhabit.schema.fields import BY_NAME, CATEGORIES
from offhabit.settings.input import MeaningRule

_DEPENDS = "?"  # on other fields than the action


@cache
def built_in_rules() -> tuple[MeaningRule, ...]:
    table = tomllib.loads(files(__package__).joinpath("meanings.toml").read_text(encoding="utf-8"))
    return msgspec.convert(table["meanings"], tuple[MeaningRule, ...])


def _has_shape(action: str, pattern: str) -> bool:
    """A quick test that spares compiling most patterns: a match holds each of the pattern's parts."""
    return all(part in action for part in pattern.split("*"))


class Meanings:
    def __init__(self, own: Sequence[MeaningRule]) -> None:
        self._rules = (*own, *built_in_rules())
        self._exact: dict[str, list[int]] = {}
        self._patterns: list[tuple[str, int]] = []
        for number, rule in enumerate(self._rules):
            for action in several(rule.actions):
                if "*" in action:
                    self._patterns.append((action.lower(), number))
                else:
                    self._exact.setdefault(_folded(action), []).append(number)
        self._candidates = lru_cache(maxsize=1 << 14)(self._find_candidates)
        self._decided = lru_cache(maxsize=1 << 14)(self._decide)

    def filled(self, events: pl.DataFrame) -> pl.DataFrame:
        """A meaning that an event came with stands."""
        actions, given = events["action"], events["meaning"]
        if given.null_count() < len(given):
            actions = map_distinct(given, self._renamed, pl.String).fill_null(actions).alias("action")
            events = events.with_columns(given.set(given.str.starts_with(RENAMED).fill_null(False), None))
        distinct, numbers = distinct_values(actions)
        names, places = distinct.to_list(), numbers.to_numpy(writable=True)
        found = list(map(self._by_action, names))
        if not any(found):
            return events
        for number, action in enumerate(names):
            if found[number] == _DEPENDS:
                rows = np.flatnonzero(places == number)
                places[rows] = len(found) + np.arange(len(rows))
                found += self._by_fields(action, events, pl.Series(rows, dtype=pl.UInt32))
        meanings = pl.Series("meaning", found, pl.String)[pl.Series(places)]
        return events.with_columns(events["meaning"].fill_null(meanings) if given.count() else meanings)

    def _by_fields(self, action: str, events: pl.DataFrame, rows: pl.Series) -> Iterable[str | None]:
        asked = {field for rule in self._candidates(action) for field in (*rule.when, *rule.unless)}
        fields = ("action", *sorted(asked - {"action"}))
        values = (events[BY_NAME[field].column][rows].to_list() for field in fields[1:])
        return map(self._decided, repeat(fields), zip([action] * len(rows), *values, strict=True))

    def _renamed(self, given: str) -> str | None:
        """The vendor's own action, if a rule knows it."""
        action = given.removeprefix(RENAMED)
        return action if action != given and self._candidates(action) else None

    def _find_candidates(self, action: str) -> list[MeaningRule]:
        """The rules for this action, up to the first that asks for nothing more."""
        action = _folded(action)
        numbers = {n for pattern, n in self._patterns if _has_shape(action, pattern) and matcher((pattern,))(action)}
        rules = [self._rules[number] for number in sorted(numbers.union(self._exact.get(action, ())))]
        last = next((index for index, rule in enumerate(rules) if not rule.when and not rule.unless), len(rules))
        return rules[: last + 1]

    def _by_action(self, action: str) -> str | None:
        rules = self._candidates(action)
        if rules and (rules[0].when or rules[0].unless):
            return _DEPENDS
        return _meaning(rules[0]) if rules else None

    def _decide(self, fields: tuple[str, ...], row: tuple[object, ...]) -> str | None:
        texts = {field: _text(field, value) for field, value in zip(fields, row, strict=True)}

        def has(field: str, patterns: str | tuple[str, ...]) -> bool:
            text = texts[field]
            return text is not None and matcher(several(patterns))(text) is not None

        for rule in self._candidates(texts["action"]):
            if all(has(*each) for each in rule.when.items()) and not any(has(*each) for each in rule.unless.items()):
                return _meaning(rule)
        return None


def _folded(action: str) -> str:
    return action.lower().rstrip(". ")  # Microsoft ends some operations with a full stop


def _meaning(rule: MeaningRule) -> str | None:
    return None if rule.meaning == "routine" else rule.meaning


def _text(field: str, value: object) -> str | None:
    if field == "category" and type(value) is int:
        return CATEGORIES[value]
    if field == "outcome":
        return "failure" if value else "success"
    return as_text(value)
