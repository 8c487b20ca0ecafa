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
    events = events.filter(pl.Series(failed))
    if "failure_reason" in events.columns:
        events = events.filter(pl.col("failure_reason").is_in(GUESSES).fill_null(True))
    columns = (name if name in events.columns else pl.lit(None, pl.String).alias(name) for name in _COLUMNS)
    return events.select(*columns, "time").filter(pl.col("src_ip").is_not_null() | pl.col("src_host").is_not_null())


def merged(*attempts: pl.DataFrame) -> pl.DataFrame:
    """Each pair of an account and a source once. Past the limit the smallest hashes stay, so order does not matter."""
    frames = [each.select(_COLUMNS) for each in attempts if not each.is_empty()]
    if not frames:
        return NO_ATTEMPTS
    frame = pl.concat(frames, rechunk=True)
    keys = blend(*(hash_strings(frame[name]) for name in _COLUMNS))
    first = group(keys)[0]
    return frame[first[keys[first].argsort()[:MAX_ATTEMPTS]]]
