"""The events of one window that has not closed yet."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import polars as pl

from offhabit import codec
from offhabit.arrays import Array, Flags
from offhabit.profiles.attempts import NO_ATTEMPTS, guesses_among, merged
from offhabit.profiles.cells import Cells, condense
from offhabit.schema.events import joined, narrowed
from offhabit.settings import Settings

_MIN_ROWS_TO_MERGE = 250_000


class EventCounts(Protocol):
    """Where a window adds up the events that leave it."""

    scored: int
    repeats: int
    turned_away: int


@dataclass
class _Uncounted:
    scored: int = 0
    repeats: int = 0
    turned_away: int = 0


def _events_in(frame: pl.DataFrame) -> int:
    return int(frame["merged"].fill_null(1).sum()) if "merged" in frame.columns else frame.height


class OpenWindow:
    """Keeps batches as they come, so that a checkpoint writes only the new ones, and merges them when they pile up.

    `known` says which users, by hash, have a model: they keep their place when too many names arrive.
    """

    def __init__(
        self,
        start: int,
        end: int,
        settings: Settings,
        known: Callable[[Array], Flags] | None = None,
        counts: EventCounts | None = None,
    ):
        self.start = start
        self.end = end
        self.turned_away = 0
        self._max_newcomers = settings.features.max_users
        self._known = known
        self._counts = counts or _Uncounted()
        self._stored: list[tuple[pl.DataFrame, bytes]] = []
        self._unstored: list[pl.DataFrame] = []
        self._attempts = NO_ATTEMPTS
        self._rows = 0
        self._merge_at = _MIN_ROWS_TO_MERGE

    @property
    def empty(self) -> bool:
        return not self._rows

    @property
    def events(self) -> int:
        """Counted in the rows themselves, so that the ledger would show one that went missing."""
        return sum(map(_events_in, [frame for frame, _ in self._stored] + self._unstored))

    def count_out(self, cells: Cells, scored: Cells) -> None:
        """As the window closes: `cells` are all that it has, and `scored` those of users with a row."""
        kept = int(scored.numbers("merged").sum())
        self._counts.scored += kept
        self._counts.repeats += cells.repeats
        self._counts.turned_away += int(cells.numbers("merged").sum()) - kept

    def add(self, events: pl.DataFrame) -> None:
        if events.is_empty():
            return
        self._unstored.append(narrowed(events))
        self._rows += events.height
        if self._rows > self._merge_at:
            cells = _repacked(self._without_excess_names(condense(self._everything(), keep_ids=True)))
            self._stored, self._unstored, self._rows = [], [cells], cells.height
            self._merge_at = max(_MIN_ROWS_TO_MERGE, 2 * cells.height)

    def add_attempts(self, others: pl.DataFrame) -> None:
        """Failed sign-ins to other shards' accounts."""
        self._attempts = merged(self._attempts, others)

    def attempts(self, cells: Cells | None) -> pl.DataFrame:
        """To any shard's accounts. `cells` are this window's, if it has any."""
        if cells is None:
            return self._attempts
        failed = np.flatnonzero(cells.numbers("failed"))
        return merged(self._attempts, guesses_among(cells.events(failed))) if len(failed) else self._attempts

    def rename(self, names: Mapping[str, str | None]) -> None:
        """Give these users' events to another name, or with None drop them."""
        self._attempts = self._attempts.filter(~pl.col("user").is_in([old for old, new in names.items() if not new]))
        if self._rows and (events := self._everything())["user"].is_in(list(names)).any():
            dropped = events.filter(pl.col("user").is_in([old for old, new in names.items() if new is None]))
            self._counts.turned_away += _events_in(dropped)
            events = _repacked(events.with_columns(pl.col("user").replace(dict(names))).drop_nulls("user"))
            self._stored, self._unstored, self._rows = [], [events], events.height

    def cells(self) -> Cells:
        return condense(self._everything(), keep_ids=False)

    def _everything(self) -> pl.DataFrame:
        return joined([frame for frame, _ in self._stored] + self._unstored)

    def _without_excess_names(self, cells: Cells) -> pl.DataFrame:
        users, user = np.unique(cells.hashes("user"), return_inverse=True)
        newcomer = ~self._known(users) if self._known else np.ones(len(users), bool)
        excess = newcomer & (np.cumsum(newcomer) > self._max_newcomers)
        self.turned_away += int(excess.sum())
        self._counts.repeats += cells.repeats
        self._counts.turned_away += int(cells.numbers("merged")[excess[user]].sum())
        return cells.events(np.flatnonzero(~excess[user]))

    def snapshot(self) -> dict[str, bytes]:
        if self._unstored:
            frame = joined(self._unstored)
            self._stored.append((frame, codec.encode(frame)))
            self._unstored = []
        parts = {f"rows.{number}": data for number, (_, data) in enumerate(self._stored)}
        if not self._attempts.is_empty():
            parts["attempts"] = codec.encode(self._attempts)
        return parts | {"counts": codec.encode((len(self._stored), self._merge_at, self.turned_away))}

    def restore(self, parts: Mapping[str, bytes]) -> None:
        batches, self._merge_at, self.turned_away = codec.decode(parts["counts"], tuple[int, int, int])
        stored = [parts[f"rows.{number}"] for number in range(batches)]
        self._stored = [(codec.decode(data, pl.DataFrame), data) for data in stored]
        self._unstored = []
        self._attempts = codec.decode(parts["attempts"], pl.DataFrame) if "attempts" in parts else NO_ATTEMPTS
        self._rows = sum(frame.height for frame, _ in self._stored)


def _repacked(frame: pl.DataFrame) -> pl.DataFrame:
    """A copy with its own text: rows picked from a frame keep all of that frame's text alive."""
    return frame.with_columns(pl.col(pl.String) + "")
