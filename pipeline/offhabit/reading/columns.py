"""Small tools for columns of text."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import polars as pl

_SAME_TEXT: dict[type, type[pl.DataType]] = {int: pl.Int64, bool: pl.Boolean, float: pl.Float64}


def as_text(value: object) -> str | None:
    """A decoded JSON value as a CSV cell would hold it. An object has no such form."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, list):
        return ";".join(str(item) for item in value if isinstance(item, str | int | float))
    return None


def text_column(name: str, values: Sequence[Any]) -> pl.Series:
    """`as_text` of each value."""
    if type(next((value for value in values if value is not None), "")) is str:
        with suppress(TypeError, pl.exceptions.PolarsError):
            return pl.Series(name, values, pl.String)
    kinds = set(map(type, values)) - {type(None)}
    with suppress(OverflowError, TypeError):
        if len(kinds) == 1 and (dtype := _SAME_TEXT.get(*kinds)):
            return pl.Series(name, values, dtype).cast(pl.String)
        if kinds == {list}:
            return pl.Series(name, list(map(";".join, values)), pl.String)
    return pl.Series(name, list(map(as_text, values)), pl.String)


def map_distinct(column: pl.Series, convert: Callable[[Any], Any], dtype: type[pl.DataType]) -> pl.Series:
    """Calls `convert` once for each distinct value. Nulls stay null."""
    distinct = column.drop_nulls().unique()
    before = distinct.to_list()
    after = list(map(convert, before))
    if after == before and column.dtype == dtype:
        return column
    if not before:
        return column.cast(dtype)
    if not column.has_nulls() and after.count(after[0]) == len(after):
        return pl.Series(column.name, after[:1], dtype).new_from_index(0, len(column))
    return column.replace_strict(distinct, pl.Series(after, dtype=dtype), default=None, return_dtype=dtype)


def trim_column(texts: pl.Series) -> pl.Series:
    texts = texts.str.strip_chars()
    empty = texts == ""
    return texts.set(empty.fill_null(False), None) if empty.any() else texts


def trimmed(text: pl.Expr) -> pl.Expr:
    """Without surrounding space, and null if nothing is left."""
    return text.str.strip_chars().replace("", None)
