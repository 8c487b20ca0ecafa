"""Events kept for investigation: a folder for each day, of Parquet files sorted by user.

A file is named by the range of batches that it holds, and batches are numbered in rising order. The owner stores the
last number with its own state, so that after a crash it can drop the batches that it will read again. A file whose
range lies within another's is left over from a merge, and is passed over.
"""

import shutil
from collections.abc import Callable, Collection, Iterator
from datetime import date
from pathlib import Path
from typing import NamedTuple

import polars as pl

from offhabit.atomic_file import replacing
from offhabit.schema.events import EVENT_SCHEMA, completed, joined

_SCHEMA = {name: kind for name, kind in EVENT_SCHEMA.items() if name not in ("spelling", "claimed")}
# A person's day is found by the groups' bounds, so a small group means little to read.
_GROUP_ROWS = 16_384
_MERGE_AT, _SMALL_BYTES = 12, 4 << 20


class _File(NamedTuple):
    first: int
    last: int
    path: Path


def _files_in(folder: Path) -> list[_File]:
    found = [_File(int(path.stem[:10]), int(path.stem[11:]), path) for path in folder.glob("[0-9]*-*.parquet")]
    return sorted(found, key=lambda file: (file.first, -file.last))


def _current(files: list[_File]) -> Iterator[_File]:
    reached = -1
    for file in files:
        if file.last > reached:
            reached = file.last
            yield file


def _write(path: Path, events: pl.DataFrame) -> None:
    with replacing(path, mode=0o600) as file:
        events.sort("user", "time", "position").write_parquet(file, row_group_size=_GROUP_ROWS)


def _scan(paths: list[Path]) -> pl.LazyFrame:
    if not paths:
        return pl.LazyFrame(schema=_SCHEMA)
    return pl.scan_parquet(paths, schema=_SCHEMA, missing_columns="insert", glob=False, hive_partitioning=False)


class KeptEvents:
    def __init__(self, folder: Path, timezone: str) -> None:
        self._folder = folder
        self._timezone = timezone

    def days(self) -> list[date]:
        return sorted(date.fromisoformat(path.name) for path in self._folder.glob("????-??-??"))

    def read(self, query: Callable[[pl.LazyFrame], pl.LazyFrame], day: date | None = None) -> pl.DataFrame:
        try:
            return query(_scan(self._paths(day))).collect(engine="streaming")
        except FileNotFoundError:  # merged or expired meanwhile
            return query(_scan(self._paths(day))).collect(engine="streaming")

    def _paths(self, day: date | None) -> list[Path]:
        days = [day] if day else self.days()
        return [file.path for each in days for file in _current(_files_in(self._folder / str(each)))]

    def add(self, frames: list[pl.DataFrame], batch: int, since: date) -> None:
        """Of days from `since` on."""
        events = completed(joined(frames)).select(*_SCHEMA)
        day = pl.col("time").cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(self._timezone).dt.date()
        recent = events.with_columns(day=day).filter(pl.col("day") >= since)
        for (each,), part in recent.partition_by("day", as_dict=True, include_key=False).items():
            self._folder.mkdir(mode=0o700, exist_ok=True)
            (self._folder / str(each)).mkdir(exist_ok=True)
            _write(self._folder / str(each) / f"{batch:010}-{batch:010}.parquet", part)

    def drop_after(self, batch: int) -> None:
        for day in self.days():
            folder = self._folder / str(day)
            for path in [*folder.glob(".*"), *(file.path for file in _files_in(folder) if file.last > batch)]:
                path.unlink()

    def tidy(self, since: date) -> None:
        """Drop the days before `since`, and merge small files. Only once the last batch's number is stored."""
        for day in self.days():
            folder = self._folder / str(day)
            if day < since:
                shutil.rmtree(folder)
                continue
            small: list[_File] = []
            for file in _current(_files_in(folder)):
                small = [*small, file] if file.path.stat().st_size < _SMALL_BYTES else []
            if len(small) >= _MERGE_AT:
                merged = folder / f"{small[0].first:010}-{small[-1].last:010}.parquet"
                _write(merged, _scan([file.path for file in small]).collect())
            self._drop_leftovers(folder)

    @staticmethod
    def _drop_leftovers(folder: Path) -> None:
        files = _files_in(folder)
        for file in set(files) - set(_current(files)):
            file.path.unlink()

    def users(self) -> list[str]:
        return self.read(lambda events: events.select(pl.col("user").unique()))["user"].to_list()

    def forget(self, users: Collection[str]) -> int:
        """Gives how many events went."""
        theirs, gone = pl.col("user").is_in(list(users)), 0
        for day in self.days() if users else ():
            self._drop_leftovers(self._folder / str(day))
            for path in self._paths(day):
                if found := _scan([path]).select(theirs.sum()).collect().item():
                    _write(path, _scan([path]).filter(~theirs).collect())
                    gone += found
        return gone
