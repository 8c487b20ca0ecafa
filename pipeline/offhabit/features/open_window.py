"""The events of one window that has not closed yet."""

from collections.abc import Callable, Mapping

import numpy as np
import polars as pl

from offhabit import codec
from offhabit.arrays import Array, Flags
from offhabit.features.cells import Cells, condense
from offhabit.features.runs import group
from offhabit.schema.events import joined
from offhabit.settings import Settings

_MIN_ROWS_TO_MERGE = 250_000


class OpenWindow:
    """Keeps batches as they come, so that a checkpoint writes only the new ones, and merges them when they pile up.

    `known` says which users, by hash, have a model: they keep their place when too many names arrive.
    """

    def __init__(self, start: int, end: int, settings: Settings, known: Callable[[Array], Flags] | None = None):
        self.start = start
        self.end = end
        self.turned_away = 0
        self._max_newcomers = settings.features.max_users
        self._known = known
        self._stored: list[tuple[pl.DataFrame, bytes]] = []
        self._unstored: list[pl.DataFrame] = []
        self._rows = 0
        self._merge_at = _MIN_ROWS_TO_MERGE

    @property
    def empty(self) -> bool:
        return not self._rows

    def add(self, events: pl.DataFrame) -> None:
        if events.is_empty():
            return
        self._unstored.append(events.with_columns(pl.Series("folded", np.zeros(events.height, np.uint8))))
        self._rows += events.height
        if self._rows > self._merge_at:
            merged = _repacked(self._without_excess_names(condense(self._everything(), keep_ids=True)))
            self._stored, self._unstored, self._rows = [], [merged], merged.height
            self._merge_at = max(_MIN_ROWS_TO_MERGE, 2 * merged.height)

    def cells(self) -> Cells:
        return condense(self._everything(), keep_ids=False)

    def _everything(self) -> pl.DataFrame:
        return joined([frame for frame, _ in self._stored] + self._unstored)

    def _without_excess_names(self, cells: Cells) -> pl.DataFrame:
        first, user = group(cells.hashes["user"])
        newcomer = ~self._known(cells.hashes["user"][first]) if self._known else np.ones(len(first), bool)
        excess = newcomer & (np.cumsum(newcomer) > self._max_newcomers)
        self.turned_away += int(excess.sum())
        return cells.frame.filter(pl.Series(~excess[user])) if excess.any() else cells.frame

    def snapshot(self) -> dict[str, bytes]:
        if self._unstored:
            frame = joined(self._unstored)
            self._stored.append((frame, codec.encode(frame)))
            self._unstored = []
        parts = {f"rows.{number}": data for number, (_, data) in enumerate(self._stored)}
        return parts | {"counts": codec.encode((len(self._stored), self._merge_at, self.turned_away))}

    def restore(self, parts: Mapping[str, bytes]) -> None:
        batches, self._merge_at, self.turned_away = codec.decode(parts["counts"], tuple[int, int, int])
        stored = [parts[f"rows.{number}"] for number in range(batches)]
        self._stored = [(codec.decode(data, pl.DataFrame), data) for data in stored]
        self._unstored = []
        self._rows = sum(frame.height for frame, _ in self._stored)


def _repacked(frame: pl.DataFrame) -> pl.DataFrame:
    """A copy with its own text: rows picked from a frame keep all of that frame's text alive."""
    return frame.with_columns(pl.col(pl.String) + "")
