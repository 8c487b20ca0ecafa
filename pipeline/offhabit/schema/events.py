"""The event: one at a time as a struct, and many at a time as a frame."""

from collections.abc import Iterable
from datetime import datetime
from typing import Annotated, Any

import msgspec
import polars as pl

from offhabit.schema.fields import CATEGORIES, CONTEXT, FIELDS, REQUIRED, Field

__all__ = ["CATEGORIES", "DAY", "EVENT_SCHEMA", "HOUR", "MINUTE", "SECOND", "Event", "completed", "joined", "narrowed"]

# Times inside the pipeline are microseconds since 1970 in UTC.
SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_DEFAULTS = {"category": "other", "outcome": "success", "count": 1}
_COLUMN_TYPES = {
    "time": pl.Int64(),
    "category": pl.UInt8(),  # an index into CATEGORIES
    "outcome": pl.Boolean(),
    "flag": pl.Boolean(),
    "total": pl.Int64(),
    "degrees": pl.Float32(),
}


def _member(field: Field) -> Any:
    kind = datetime | int | float if field.kind == "time" else field.json_type
    about = msgspec.Meta(description=field.description)
    if field.name in REQUIRED:
        return field.name, Annotated[kind, about]
    return field.name, Annotated[kind if field.name in _DEFAULTS else kind | None, about], _DEFAULTS.get(field.name)


Event: Any = msgspec.defstruct(
    "Event", map(_member, FIELDS), omit_defaults=True, namespace={"__doc__": "Something that one person did."}
)

# The columns of a frame of events. What is absent is null, never an empty string. `user` is the canonical name.
EVENT_SCHEMA = pl.Schema(
    {field.column: _COLUMN_TYPES.get(field.kind, pl.String()) for field in FIELDS}
    | {
        "spelling": pl.String(),  # the user as the log wrote it
        "claimed": pl.Boolean(),  # the name was only typed at a prompt, and may be nobody's: it opens no baseline
        "item": pl.Int32(),  # which of several records on one line or at one offset it was, from 1
        "source": pl.String(),  # a file's path, or "topic:partition"
        "position": pl.Int64(),  # the line, from 1, or the offset
    }
)
_OPTIONAL = frozenset(("item", *(field.column for field in CONTEXT)))


def narrowed(events: pl.DataFrame) -> pl.DataFrame:
    """Without the context columns that are empty, so that a field costs nothing where no log supplies it.

    From ingest on, and in stored state, a column that a frame lacks is all nulls.
    """
    empty = [each.name for each in events.get_columns() if each.name in _OPTIONAL and each.null_count() == len(each)]
    return events.drop(empty) if empty else events


def completed(events: pl.DataFrame) -> pl.DataFrame:
    """The reverse of `narrowed`: every column of `EVENT_SCHEMA` in its order, then any others."""
    present = events.columns
    columns = [
        pl.col(name) if name in present else pl.lit(None, EVENT_SCHEMA[name]).alias(name) for name in EVENT_SCHEMA
    ]
    return events.select(*columns, *(name for name in present if name not in EVENT_SCHEMA))


def joined(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """One frame, of several that may have been narrowed differently."""
    parts = list(frames)
    first = parts[0].columns
    alike = all(part.columns == first for part in parts[1:])
    return pl.concat(parts, how="vertical" if alike else "diagonal", rechunk=True)
