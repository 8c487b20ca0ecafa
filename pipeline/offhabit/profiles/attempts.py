"""Which sources tried which accounts: the one thing that a shard must know of the other shards' events."""

import polars as pl

from offhabit.hashing import hash_strings
from offhabit.profiles.grouping import blend, group
from offhabit.schema.events import CATEGORIES

# The failures that can be guesses. So can one whose log gives no reason.
GUESSES = ("password", "no_account", "locked")
MAX_ATTEMPTS = 100_000
_COLUMNS = ("user", "src_ip", "src_host", "asn")
NO_ATTEMPTS = pl.DataFrame(schema=dict.fromkeys(_COLUMNS, pl.String))


def guesses_among(events: pl.DataFrame) -> pl.DataFrame:
    """The time, account and source of each failed sign-in that may be a guess."""
    failed = events["failed"].to_numpy() & (events["category"].to_numpy() == CATEGORIES.index("auth"))
    if not failed.any():
        return NO_ATTEMPTS.with_columns(time=pl.Series(dtype=pl.Int64))
    present = [name for name in (*_COLUMNS, "time", "failure_reason") if name in events.columns]
    absent = (pl.lit(None, pl.String).alias(name) for name in (*_COLUMNS, "failure_reason") if name not in present)
    guess = pl.col("failure_reason").is_in(GUESSES).fill_null(True)
    placed = pl.col("src_ip").is_not_null() | pl.col("src_host").is_not_null()
    failures = pl.LazyFrame([events[name] for name in present]).with_columns(absent)
    return failures.filter(pl.lit(pl.Series(failed)) & guess & placed).select(*_COLUMNS, "time").collect()


def merged(*attempts: pl.DataFrame) -> pl.DataFrame:
    """Each pair of an account and a source once. Past the limit the smallest hashes stay, so order does not matter."""
    frames = [pl.DataFrame([each[name] for name in _COLUMNS]) for each in attempts if not each.is_empty()]
    if not frames:
        return NO_ATTEMPTS
    frame = pl.concat(frames, rechunk=True)
    keys = blend(*(hash_strings(frame[name]) for name in _COLUMNS))
    first = group(keys)[0]
    return frame[first[keys[first].argsort()[:MAX_ATTEMPTS]]]
