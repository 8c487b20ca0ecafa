"""Rows in any order, given back in time order, with bounded memory."""

import tempfile
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple, Self

import polars as pl

from offhabit import codec
from offhabit.errors import OffhabitError
from offhabit.schema.events import joined, narrowed

# How many runs are merged at once. A run is cut into as many blocks, so a merge holds about one run's rows.
_FAN_IN = 64


class _Block(NamedTuple):
    earliest: int
    rows: int
    offset: int
    size: int


def _sorted(frames: list[pl.DataFrame]) -> pl.DataFrame:
    frame = joined(frames)
    return frame if frame["time"].is_sorted() else frame[frame["time"].to_numpy().argsort(kind="stable")]


class TimeOrder:
    """An external merge sort on the `time` column: add frames, then iterate once.

    What does not fit goes to a temporary file that has no name, so no log is left behind however the process ends.
    """

    def __init__(self, rows_in_memory: int = 400_000) -> None:
        self.rows = 0
        self._limit = rows_in_memory
        self._held: list[pl.DataFrame] = []
        self._held_rows = 0
        self._runs: list[list[_Block]] = []
        self._file: IO[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            self._file.close()

    def add(self, frame: pl.DataFrame) -> None:
        if frame.is_empty():
            return
        self._held.append(narrowed(frame))
        self._held_rows += len(frame)
        self.rows += len(frame)
        if self._held_rows >= self._limit:
            self._runs.append(self._spill([self._take_held()]))

    def __iter__(self) -> Iterator[pl.DataFrame]:
        if not self._runs:
            if self._held:
                yield self._take_held()
            return
        if self._held:
            self._runs.append(self._spill([self._take_held()]))
        while len(self._runs) > _FAN_IN:
            count = min(_FAN_IN, len(self._runs) - _FAN_IN + 1)
            self._runs = [*self._runs[count:], self._spill(self._merge(self._runs[:count]))]
        yield from self._merge(self._runs)

    def _take_held(self) -> pl.DataFrame:
        held, self._held, self._held_rows = self._held, [], 0
        return _sorted(held)

    def _spill(self, frames: Iterable[pl.DataFrame]) -> list[_Block]:
        run = []
        for frame in frames:
            for block in frame.iter_slices(max(1, self._limit // _FAN_IN)):
                content = codec.encode(block)
                run.append(_Block(block["time"][0], len(block), self._append(content), len(content)))
        return run

    def _append(self, content: bytes) -> int:
        try:
            self._file = self._file or tempfile.TemporaryFile(prefix="offhabit-")  # noqa: SIM115
            offset = self._file.seek(0, 2)
            self._file.write(content)
            self._file.flush()
        except OSError as error:
            raise OffhabitError(
                f"cannot sort the logs in the temporary folder: {error.strerror}; set TMPDIR to one with more room"
            ) from None
        return offset

    def _read(self, block: _Block) -> pl.DataFrame:
        assert self._file
        self._file.seek(block.offset)
        return codec.decode(self._file.read(block.size), pl.DataFrame)

    def _merge(self, runs: list[list[_Block]]) -> Iterator[pl.DataFrame]:
        """Blocks are read by their earliest time; what is no later than the next unread block can go out."""
        blocks = sorted((block for run in runs for block in run), key=lambda block: block.earliest)
        waiting: list[pl.DataFrame] = []
        fresh = 0
        for block, following in zip(blocks, [*blocks[1:], None], strict=True):
            waiting.append(self._read(block))
            fresh += block.rows
            if following is None:
                yield _sorted(waiting)
            elif fresh >= self._limit // 4:
                # Each block is cut on its own: rows picked from a joined frame would keep all its text alive.
                cuts = [int(part["time"].to_numpy().searchsorted(following.earliest, "right")) for part in waiting]
                due = [part[:cut] for part, cut in zip(waiting, cuts, strict=True) if cut]
                waiting, fresh = [part[cut:] for part, cut in zip(waiting, cuts, strict=True) if cut < len(part)], 0
                yield _sorted(due)
