"""What a format makes of records: events with their values still as written, to be checked a column at a time."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import msgspec
import polars as pl

from offhabit.reading import compiled
from offhabit.reading.columns import WHITE_SPACE, as_text
from offhabit.reading.results import Problem
from offhabit.schema.fields import BASIC, CONTEXT, REQUIRED, Field

if TYPE_CHECKING:
    from offhabit.reading.compiled.spans import Columns

_HELD_ROWS = 512  # before they are packed, while their values are still in the processor's cache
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


class Drafts:
    """The drafts and problems of one batch, by record number. A record with neither is about no user."""

    def __init__(self, frames: Iterable[pl.DataFrame] = (), problems: dict[int, Problem] | None = None) -> None:
        self.frames = list(frames)  # "record", and any of FIELDS as text that has no outer space and is never empty
        self.problems = problems or {}
        self._records: list[int] = []
        self._rows: list[tuple[object, ...]] = []  # the last drafts, which are not in `_columns` yet
        self._columns: Columns | None = None

    @property
    def times(self) -> pl.Series:
        columns = [frame["time"] for frame in self.frames if "time" in frame.columns]
        return pl.concat(columns) if columns else pl.Series(dtype=pl.String)

    def add(self, records: Iterable[int], drafts: Iterable[Draft]) -> None:
        """They are in `frames` after `close`."""
        self._records += records
        self._rows += map(msgspec.structs.astuple, drafts)
        if len(self._rows) >= _HELD_ROWS and compiled.pays(len(self._records)):
            self._pack()

    def _pack(self) -> "Columns":
        from offhabit.reading.compiled import spans, tuples

        self._columns = self._columns or spans.Columns(len(FIELDS))
        if self._rows:
            tuples.add_tuples(self._columns, self._rows)
            self._rows = []
        return self._columns

    def close(self) -> None:
        if not self._records:
            return
        if compiled.pays(len(self._records)):
            columns = self._pack().frame(FIELDS, kept=["time"]).get_columns()
        else:
            fields = zip(FIELDS, zip(*self._rows, strict=True), strict=True)
            columns = [_plain_column(name, values) for name, values in fields if values.count(None) < len(values)]
        self.frames.append(pl.DataFrame([pl.Series("record", self._records, pl.Int64), *columns]))


def _plain_column(name: str, values: Iterable[object]) -> pl.Series:
    return pl.Series(name, [(as_text(value) or "").strip(WHITE_SPACE) or None for value in values], pl.String)
