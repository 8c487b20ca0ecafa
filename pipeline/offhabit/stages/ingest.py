"""The first stage: one partition's parsed events go to their shards, with the facts about that partition."""

import msgspec
import numpy as np
import polars as pl

from offhabit.hashing import shard_of
from offhabit.messages import Facts, Rows
from offhabit.profiles.attempts import guesses_among
from offhabit.schema.events import EVENT_SCHEMA, narrowed
from offhabit.stages.clocks import RECENT

_NO_EVENTS = narrowed(pl.DataFrame(schema=EVENT_SCHEMA))


def by_shard(events: pl.DataFrame, shards: int) -> list[pl.DataFrame]:
    if shards == 1 or events.is_empty():
        return [events] * shards
    owners = shard_of(events["user"], shards)
    ends = np.bincount(owners, minlength=shards).cumsum().tolist()
    grouped = events[owners.argsort(kind="stable")]
    return [grouped[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def _recent_records(events: pl.DataFrame) -> list[tuple[int, int]]:
    """A record has one say in the clock, however many events it holds."""
    offsets, times = events["position"].to_numpy(), events["time"].to_numpy()
    if (offsets[1:] < offsets[:-1]).any():
        order = offsets.argsort(kind="stable")
        offsets, times = offsets[order], times[order]
    firsts = np.flatnonzero(np.diff(offsets, prepend=-1))[-RECENT:]
    return list(zip(offsets[firsts].tolist(), np.minimum.reduceat(times, firsts).tolist(), strict=True))


def ingest(
    events: pl.DataFrame | None,
    *,
    source: str,
    position: int,
    drained: bool,
    wall: int,
    shards: int,
    topic_id: str = "",
) -> list[Rows]:
    """A message for every shard, since each needs the facts.

    `events` are those of whole records below the offset `position`; with None, the facts alone are sent.
    """
    events = _NO_EVENTS if events is None else narrowed(events)
    facts = Facts(position, drained, wall, topic_id=topic_id)
    if not events.is_empty():
        latest = int(events["time"].to_numpy().max())
        facts = msgspec.structs.replace(facts, recent=_recent_records(events), latest=latest)
    return for_shards(events, shards, source, facts)


def for_shards(events: pl.DataFrame, shards: int, source: str = "", facts: Facts | None = None) -> list[Rows]:
    """Each shard's own events, and the failed sign-ins to the others' accounts."""
    parts = by_shard(events, shards)
    if shards == 1 or (attempts := guesses_among(events)).is_empty():
        return [Rows(source, part, facts) for part in parts]
    owners = shard_of(attempts["user"], shards)
    return [Rows(source, part, facts, attempts.filter(pl.Series(owners != shard))) for shard, part in enumerate(parts)]
