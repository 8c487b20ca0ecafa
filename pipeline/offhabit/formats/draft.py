"""What a format makes of records: events with their values still as written, to be checked a column at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import msgspec
import polars as pl

from offhabit.reading.columns import text_column
from offhabit.reading.results import Problem
from offhabit.schema.fields import BASIC, CONTEXT, REQUIRED, Field

Text = str | int | None
Number = str | int | float | None


# The other basic fields are text. Context may be anything: what is not understood is left out.
_AS_WRITTEN: dict[str, Any] = {"time": Number | bool, "outcome": Text | bool, "total": Number, "degrees": Number}


def _member(each: Field) -> Any:
    kind = Any if each in CONTEXT else Text | list[str] if each.name == "resource" else _AS_WRITTEN.get(each.kind, Text)
    return (each.name, kind) if each.name in REQUIRED else (each.name, kind, None)


if TYPE_CHECKING:

    class Draft(msgspec.Struct):
        def __init__(self, time: Any, user: Any, action: Any, *others: Any, **fields: Any) -> None: ...
        def __getattr__(self, name: str) -> Any: ...
        def __setattr__(self, name: str, value: Any) -> None: ...

else:
    # An event's fields, unchecked. It is also what offhabit's own JSON is decoded into.
    Draft = msgspec.defstruct(
        "Draft",
        [*map(_member, BASIC + CONTEXT), ("spelling", Text, None), ("claimed", bool | None, None)],
        gc=False,
        forbid_unknown_fields=True,
    )

FIELDS: tuple[str, ...] = Draft.__struct_fields__


@dataclass
class Drafts:
    """The drafts and problems of one batch, by record number. A record with neither is about no user."""

    frames: list[pl.DataFrame] = field(default_factory=list)  # "record", and any of FIELDS as text
    problems: dict[int, Problem] = field(default_factory=dict)
    trimmed: list[pl.DataFrame] = field(default_factory=list)  # further frames, with no outer space and no empty text

    @property
    def times(self) -> pl.Series:
        columns = [frame["time"] for frame in [*self.frames, *self.trimmed] if "time" in frame.columns]
        return pl.concat(columns) if columns else pl.Series(dtype=pl.String)

    def add(self, records: Sequence[int], drafts: Sequence[Draft]) -> None:
        if not drafts:
            return
        columns = [pl.Series("record", list(records), pl.Int64)]
        # Slicing one long list is three times as fast as zip or a getter for each field.
        flat: list[object] = []
        for fields in map(msgspec.structs.astuple, drafts):
            flat += fields
        for index, name in enumerate(FIELDS):
            values = flat[index :: len(FIELDS)]
            if values[0] is not None or values.count(None) < len(values):
                columns.append(text_column(name, values))
        self.frames.append(pl.DataFrame(columns))
