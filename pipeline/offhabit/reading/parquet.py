"""A Parquet file's rows as JSON Lines."""

from collections.abc import Iterator
from itertools import count
from typing import IO

import polars as pl

from offhabit.reading import limits
from offhabit.reading.compression import DamagedFileError, OverLimitError
from offhabit.reading.text import excerpt

MAGIC = b"PAR1"
_CELLS_AT_ONCE = 1 << 20
_BYTES_AT_ONCE = 1 << 20


def json_lines(file: IO[bytes]) -> Iterator[bytes]:
    try:
        table = pl.scan_parquet(file)
        schema = table.collect_schema()
        if len(schema) > limits.COLUMNS:
            raise OverLimitError(f"the file has {len(schema):,} columns, more than {limits.COLUMNS:,}")
        # Older writers do not mark text as such.
        table = table.with_columns(pl.col(pl.Binary).cast(pl.String, strict=False))
        step = min(1 << 16, _CELLS_AT_ONCE // max(1, len(schema)))
        for start in count(0, step):
            rows = table.slice(start, step).collect()
            if rows.is_empty():
                return
            for some in rows.iter_slices(max(1, int(len(rows) * _BYTES_AT_ONCE / (rows.estimated_size() + 1)))):
                yield some.write_ndjson().encode()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise DamagedFileError(f"the Parquet file cannot be read ({excerpt(str(error), 100)})") from error
