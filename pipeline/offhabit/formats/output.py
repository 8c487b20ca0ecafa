"""Events as offhabit's own JSON Lines."""

from itertools import repeat

import msgspec
import polars as pl

from offhabit.formats.draft import FIELDS
from offhabit.schema.events import CATEGORIES, completed

# A struct, because polars would write every absent field as null.
_Line = msgspec.defstruct("_Line", [(name, object, None) for name in FIELDS], omit_defaults=True, gc=False)
_ENCODER = msgspec.json.Encoder()


def to_json_lines(events: pl.DataFrame, *, for_kafka: bool = False) -> bytes:
    """Reading the lines gives the same events. `for_kafka` adds the name as the log spelt it, for evidence."""
    time = pl.col("time").cast(pl.Datetime("us"))

    columns = completed(events).with_columns(
        time=time.dt.strftime("%FT%T%.fZ"),
        category=pl.lit(pl.Series(CATEGORIES)).gather(pl.col("category")),
        outcome=pl.when("failed").then(pl.lit("failure")).otherwise(pl.lit("success")),
        count=pl.when(pl.col("count") != 1).then("count"),
        # Through text, so that 48.85 is not written as 48.849998474121094.
        latitude=pl.col("latitude").cast(pl.String).cast(pl.Float64),
        longitude=pl.col("longitude").cast(pl.String).cast(pl.Float64),
        spelling=pl.when((pl.col("spelling") != pl.col("user")) & for_kafka).then("spelling"),
        claimed=pl.when("claimed").then(True),
    )
    values = (columns[name].to_list() if columns[name].count() else repeat(None, len(events)) for name in FIELDS)
    return _ENCODER.encode_lines(list(map(_Line, *values)))
