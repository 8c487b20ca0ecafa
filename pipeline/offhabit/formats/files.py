"""Pieces of files as chunks of drafts. Several small files make one chunk, and share its fixed costs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, chain, repeat
from typing import Any

import numpy as np
import polars as pl

from offhabit.arrays import Array
from offhabit.formats import envelopes
from offhabit.formats.batch import Batch
from offhabit.formats.builtin import own
from offhabit.formats.draft import Drafts
from offhabit.formats.pieces import Piece
from offhabit.formats.restoring import Restorer, original_column
from offhabit.reading import compiled, limits
from offhabit.reading.columns import trimmed
from offhabit.reading.results import Problem
from offhabit.reading.tables import Cells, Header, column, split_cells, trimmed_cells
from offhabit.reading.text import count_lines
from offhabit.reading.years import YearOf
from offhabit.settings.input import DateOrder

# An ISO time with its zone, a time as an access log writes it, or a number of seconds.
_HAS_ZONE = r"(?i)(\d ?(z|utc|gmt)|:\d\d[\d.,]* ?[+-]\d\d:?(\d\d)?|^[\d.]+)$"
_ANY_CASE = (*envelopes.ORIGINAL_KEYS, envelopes.EVENT_TIME)


@dataclass
class Chunk:
    """Its series and arrays have an entry for each record number."""

    drafts: Drafts
    positions: pl.Series
    raw: Callable[[int], bytes]
    uncounted: Sequence[int] = ()  # numbers that are no records: wrappers, empty rows, a long row's further lines
    owners: Array | None = None  # which of several pieces each came from
    items: pl.Series | None = None  # which of the records at its position each is, from 1; null for an only one
    date_order: DateOrder | None = None  # the format's own
    taken: Sequence[tuple[object, Any]] = ()  # each reader with records that it took
    hollow: Sequence[int] = ()  # wrappers that held nothing
    skipped: Sequence[str] = ()
    key_sets: Iterable[tuple[str, ...]] = field(default_factory=set)

    @property
    def read(self) -> int:
        return len(self.positions) - len(self.uncounted)


def batch_chunk(
    batch: Batch,
    raws: Sequence[bytes | None],
    positions: Sequence[int] | Array,
    owners: Array | None = None,
    header: Header | None = None,
) -> Chunk:
    batch.read(raws, header)
    places = pl.Series(values=positions, dtype=pl.Int64)
    if batch.inner:
        outer = [outer for outer, _ in batch.inner]
        places = pl.concat([places, places.gather(outer)])
        owners = None if owners is None else np.concatenate([owners, owners[outer]])
    _use_event_times(batch)
    chunk = Chunk(batch.drafts, places, batch.raw, batch.opened, owners, hollow=batch.hollow)
    chunk.taken, chunk.skipped, chunk.key_sets = batch.taken, batch.skipped, batch.key_sets
    chunk.items = _items(chunk, 0) if batch.inner else None
    return chunk


def _use_event_times(batch: Batch) -> None:
    """In place of the times that do not state their zone."""
    if batch.event_times:
        known = trimmed(pl.col("record").replace_strict(batch.event_times, default=None, return_dtype=pl.String))
        for index, frame in enumerate(batch.drafts.frames):
            written = pl.col("time") if "time" in frame.columns else pl.lit(None, pl.String)
            time = pl.when(written.str.contains(_HAS_ZONE)).then(written).otherwise(pl.coalesce(known, written))
            batch.drafts.frames[index] = frame.with_columns(time=time)


def _items(chunk: Chunk, before: int) -> pl.Series:
    counted = np.ones(len(chunk.positions), np.int32)
    counted[list(chunk.uncounted)] = 0
    owners = np.zeros_like(counted) if chunk.owners is None else chunk.owners
    frame = pl.DataFrame({"position": chunk.positions, "owner": owners, "counted": counted})
    earlier = pl.when(pl.col("position") == pl.col("position").first()).then(before).otherwise(0)
    rank, total = (
        each.over("owner", "position") + earlier for each in (pl.col("counted").cum_sum(), pl.sum("counted"))
    )
    return frame.select(item=pl.when(total > 1).then(rank).cast(pl.Int32)).to_series()


def chunk_of(pieces: Sequence[Piece], formats: Restorer) -> Chunk:
    """The pieces have one header, or none."""
    first = pieces[0]
    if first.damage:
        return Chunk(Drafts(problems={0: first.damage}), pl.Series([first.line]), lambda _: b"")
    if first.header:
        return _table_chunk(pieces, first.header, formats)
    owners = _owners([len(piece.records) for piece in pieces])
    records = list(chain.from_iterable(piece.records for piece in pieces))
    lines = np.fromiter(chain.from_iterable(piece.lines for piece in pieces), np.int64, len(records))
    chunk = batch_chunk(_batch(pieces, owners, formats), records, lines, owners)
    shared = lines[1:] == lines[:-1]
    if first.before or (shared if owners is None else shared & (owners[1:] == owners[:-1])).any():
        chunk.items = _items(chunk, first.before)
    return chunk


def _owners(counts: Sequence[int]) -> Array | None:
    return np.repeat(np.arange(len(counts), dtype=np.int32), counts) if len(counts) > 1 else None


def _batch(pieces: Sequence[Piece], owners: Array | None, formats: Restorer) -> Batch:
    years: list[YearOf] = [pieces[0].years] if owners is None else [pieces[owner].years for owner in owners.tolist()]
    # Rows with no header could hold anything, so a file's are read only if its format is named.
    bare_rows = formats.catalogue.only is not None
    return Batch(formats, (lambda _: years[0]) if owners is None else years.__getitem__, bare_rows=bare_rows)


def _table_chunk(pieces: Sequence[Piece], header: Header, formats: Restorer) -> Chunk:
    block = b"".join(piece.block for piece in pieces)
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n")
    counts = [count_lines(piece.block) for piece in pieces]
    cells = _split(block, header, sum(counts))
    shifts = [piece.line - start for piece, start in zip(pieces, accumulate(counts, initial=0), strict=False)]
    positions = np.arange(sum(counts)) + np.repeat(shifts, counts)
    owners = _owners(counts)
    raws: list[bytes] = []

    def raw(number: int) -> bytes:
        if not raws:
            raws.extend(block.split(b"\n"))
        return raws[number]

    rows = np.concatenate([cells.frame["record"].to_numpy(), np.fromiter(cells.problems, np.int64)])
    reader = formats.table_reader(header)
    if reader is None:
        owners = None if owners is None else owners[rows]
        chunk = _restored_chunk(_batch(pieces, owners, formats), cells, header, positions[rows], owners)
        inner = chunk.raw
        chunk.raw = lambda number: raw(rows[number]) if number < len(rows) else inner(number)
        return chunk
    drafts = Drafts([reader.read(cells.frame, header)] if len(cells.frame) else [], cells.problems)
    uncounted = np.delete(np.arange(len(positions)), rows).tolist() if len(rows) < len(positions) else []
    chunk = Chunk(drafts, pl.Series(positions), raw, uncounted, owners, date_order=reader.date_order)
    chunk.taken = [(reader, rows)]
    chunk.key_sets = [header.names] if reader is own.FORMAT.table else []
    return chunk


def _split(block: bytes, header: Header, count: int) -> Cells:
    """Into trimmed cells."""
    if compiled.pays(count):
        from offhabit.reading.compiled.rows import split_usual

        if cells := split_usual(block, header):
            return cells
    lines, problems = _decode_lines(block)
    cells = split_cells(lines, header)
    return Cells(trimmed_cells(cells.frame), cells.problems | problems)


def _restored_chunk(batch: Batch, cells: Cells, header: Header, positions: Array, owners: Array | None) -> Chunk:
    """The rows are numbered in order, and those that could not be split after them."""
    carrier = original_column(header)
    raws: list[bytes | None]
    direct = carrier is not None and carrier.lower() in ("auditdata", "cloudtrailevent")
    if carrier and direct:  # the other columns say nothing more
        raws = cells.frame.select(column(carrier).cast(pl.Binary)).to_series().to_list()
    else:
        names = {
            name: name.lower()
            for name in header.names
            if name.lower() in _ANY_CASE and name.lower() not in header.names
        }
        keys = dict(zip(reversed(header.names), reversed(header.keys), strict=True))
        table = cells.frame.select(
            pl.col(f"={key}").alias(f"{index}") for index, key in enumerate(reversed(keys.values()))
        )
        table.columns = [names.get(name, name) for name in reversed(keys)]
        raws = list(table.write_ndjson().encode().split(b"\n")[:-1])
    first = len(raws)
    chunk = batch_chunk(
        batch, [*raws, *repeat(None, len(cells.problems))], positions, owners, None if direct else header
    )
    chunk.drafts.problems |= dict(enumerate(cells.problems.values(), first))
    return chunk


def _decode_lines(block: bytes) -> tuple[pl.Series, dict[int, Problem]]:
    """A line that cannot be used is left empty, and has a problem."""
    block = block[:-1]
    problems = {}
    try:
        lines = pl.Series([block.decode()]).str.split("\n")[0]
    except UnicodeDecodeError:
        texts = []
        for number, line in enumerate(block.split(b"\n")):
            try:
                texts.append(line.decode())
            except UnicodeDecodeError:
                texts.append("")
                problems[number] = Problem("encoding", "the row is not valid UTF-8: save the file as UTF-8")
        lines = pl.Series(texts)
    for number in (lines.str.len_bytes() > limits.RECORD_BYTES).arg_true():
        problems[number] = Problem("over_limit", f"the row is longer than {limits.RECORD_BYTES:,} bytes")
        lines[number] = ""
    return lines, problems
