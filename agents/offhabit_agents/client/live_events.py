"""A live console's reading of the parsed events: it notes each source's health, and keeps them if asked to."""

from collections.abc import Iterator
from datetime import date, timedelta

import polars as pl
from confluent_kafka import Message

from offhabit.console import log
from offhabit.console.store import Store
from offhabit.messages import Rows
from offhabit.outputs.kept_events import KeptEvents
from offhabit.outputs.source_health import SourceHealth
from offhabit_agents.broker.reading import produced
from offhabit_agents.broker.transport import Assembler, ForeignRecord
from offhabit_agents.client.catching_up import Positions

_BATCH_ROWS = 250_000
# Records. A message that is still not whole so far on was left by a sender that died.
_MOST_CHUNKS = 1000


def first_day(store: Store) -> date:
    """Of the events to keep. The days are counted back from the last window that closed."""
    days, start = store.settings.console.keep_events_days, store.value("SELECT max(start) FROM windows")
    if not days:
        return date.max
    return date.min if start is None else store.time(start).date() - timedelta(days - 1)


def take_events(store: Store, kept: KeptEvents, records: Iterator[Message], positions: Positions) -> bool:
    """One batch. True if it was full."""
    batches = store.fact("event batches", int, 0)
    kept.drop_after(batches)
    sources = store.fact("sources", dict[str, SourceHealth], {})
    marks = store.fact("marks", dict[str, int], {})  # ingest sends again what it had not committed
    last_erasure = store.value("SELECT max(at) FROM erasures") or 0
    assemblers: dict[int, Assembler] = {}
    begun: dict[int, int] = {}  # the first record of a message that is not whole yet
    frames: list[pl.DataFrame] = []
    rows = 0
    for record in records:
        shard = record.partition()
        assembler = assemblers.setdefault(shard, Assembler())
        try:
            message = assembler.add(record.value() or b"")
        except ForeignRecord:
            continue
        if message is None:
            begun.setdefault(shard, record.offset())
            continue
        if not assembler.held() or record.offset() - begun.get(shard, 0) > _MOST_CHUNKS:
            begun.pop(shard, None)
        if not isinstance(message, Rows) or not message.facts:
            continue
        mark = f"{shard} {message.source} {message.facts.topic_id}"
        events = message.events.filter(pl.col("position") >= marks.get(mark, 0))
        marks[mark] = max(marks.get(mark, 0), message.facts.position)
        sources.setdefault(message.source.rpartition(":")[0], SourceHealth()).add(events)
        if produced(record) <= last_erasure:
            erased = [user for user in events["user"].unique() if produced(record) <= log.erased_until(store, user)]
            events = events.filter(~pl.col("user").is_in(erased)) if erased else events
        if len(events) and store.settings.console.keep_events_days:
            frames.append(events)
        if (rows := rows + len(events)) >= _BATCH_ROWS:
            break
    if frames:
        batches += 1
        kept.add(frames, batches, first_day(store))
    positions.next |= begun
    with store.transaction():
        for name, value in {"event batches": batches, "sources": sources, "marks": marks}.items():
            store.set_fact(name, value)
        positions.save()
    kept.tidy(first_day(store))
    return rows >= _BATCH_ROWS
