"""Events that wait for their turn, compressed, and on disk if they are many."""

from collections.abc import Iterator, Mapping

import msgspec
import polars as pl

from offhabit import codec
from offhabit.schema.events import joined
from offhabit.spill import SPILLED, Spill
from offhabit.stages.calendar import Calendar

# Gathered before they are cut by window, so that shuffled input does not give countless small blocks.
_ROWS_GATHERED = 200_000


class _Index(msgspec.Struct):
    blocks: dict[int, list[int]] = {}  # the rows of each, by its window's start


class WaitingEvents:
    def __init__(self, name: str, calendar: Calendar) -> None:
        self._name = name
        self._calendar = calendar
        self._spill = Spill()
        self._blocks: dict[int, list[tuple[int, bytes]]] = {}
        self._gathered: list[pl.DataFrame] = []
        self._gathered_rows = 0
        self.rows = 0

    def add(self, events: pl.DataFrame) -> None:
        if events.is_empty():
            return
        self._gathered.append(events)
        self._gathered_rows += len(events)
        self.rows += len(events)
        if self._gathered_rows >= _ROWS_GATHERED:
            self._pack()

    def _pack(self) -> None:
        if not self._gathered:
            return
        for start, _, events in self._calendar.split(joined(self._gathered)):
            self._blocks.setdefault(start, []).append((len(events), self._spill.keep(codec.encode(events))))
        self._gathered, self._gathered_rows = [], 0

    def starts(self) -> list[int]:
        self._pack()
        return sorted(self._blocks)

    def limit(self, time: int | None, rows: int) -> int | None:
        """`time`, or an earlier window's start if more than about `rows` events wait before it."""
        if time is None or self.rows <= rows:
            return time
        for start in self.starts():
            if rows <= 0:
                return min(time, start)
            rows -= sum(size for size, _ in self._blocks[start])
        return time

    def take(self, start: int) -> Iterator[pl.DataFrame]:
        """One window's events, a block at a time."""
        for _, block in self._remove(start):
            yield codec.decode(bytes(block), pl.DataFrame)

    def drop(self, start: int) -> int:
        """Gives how many events that was."""
        return sum(rows for rows, _ in self._remove(start))

    def _remove(self, start: int) -> list[tuple[int, bytes]]:
        self._pack()
        blocks = self._blocks.pop(start, [])
        self.rows -= sum(rows for rows, _ in blocks)
        if blocks and not self._blocks:
            self._spill = Spill()
        return blocks

    def forget(self, user: str) -> int:
        """Gives how many events were theirs."""
        before = self.rows
        for start in self.starts():
            for events in self.take(start):
                self.add(events.filter(pl.col("user") != user))
        return before - self.rows

    def snapshot(self) -> dict[str, bytes]:
        starts = self.starts()
        index = _Index({start: [rows for rows, _ in self._blocks[start]] for start in starts})
        return {self._name: codec.encode(index)} | {
            self._part(start, number): block
            for start in starts
            for number, (_, block) in enumerate(self._blocks[start])
        }

    def restore(self, parts: Mapping[str, bytes]) -> None:
        index = codec.decode(parts[self._name], _Index) if self._name in parts else _Index()
        self._spill, self._gathered, self._gathered_rows = Spill(), [], 0
        self._blocks = {
            start: [(rows, self._spill.keep(parts[self._part(start, number)])) for number, rows in enumerate(sizes)]
            for start, sizes in index.blocks.items()
        }
        self.rows = sum(map(sum, index.blocks.values()))

    def _part(self, start: int, number: int) -> str:
        return f"{SPILLED}{self._name}/{start}.{number}"
