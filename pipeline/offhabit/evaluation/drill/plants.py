"""A planted incident, and the logs with it in them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import polars as pl

FOR_EVER = 2**62


class Move(NamedTuple):
    """The owner's events from `start` until `end` go to another account."""

    owner: str
    account: str
    start: int
    end: int


class Plant(NamedTuple):
    """It is found by an alert on `account` whose window overlaps `start` to `end`, both included."""

    account: str
    start: int
    end: int
    move: Move | None = None
    added: pl.DataFrame | None = None


def planted(frames: Iterable[pl.DataFrame], plants: Sequence[Plant]) -> Iterator[pl.DataFrame]:
    """No owner may have two moves."""
    schema = {"user": pl.String, "_account": pl.String, "_start": pl.Int64, "_end": pl.Int64}
    moves = pl.DataFrame([plant.move for plant in plants if plant.move], schema, orient="row")
    moved = pl.col("time").is_between("_start", "_end", closed="left")
    for frame in frames:
        events = frame.join(moves, on="user", how="left", maintain_order="left")
        yield events.with_columns(
            user=pl.when(moved).then("_account").otherwise("user"),
            spelling=pl.when(moved).then("_account").otherwise("spelling"),
            # Either would give the owner away, which real misuse of an account does not.
            sender=pl.when(moved).then(None).otherwise("sender"),
            target_user=pl.when(moved, target_user=pl.col("user")).then("_account").otherwise("target_user"),
        ).select(frame.columns)
    yield from (plant.added for plant in plants if plant.added is not None)
