"""The events that a drill reads several times over, and what each account did on each day."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import IO

import polars as pl

from offhabit import codec
from offhabit.schema.events import HOUR, completed, joined, narrowed

VISIT = 2 * HOUR
_PEOPLE = ~pl.col("claimed") & ~pl.col("service").fill_null(False)


class Logs:
    """Kept in `file`, so that memory does not grow with them."""

    def __init__(self, frames: Iterable[pl.DataFrame], file: IO[bytes], timezone: str) -> None:
        self._file = file
        self.day = pl.from_epoch("time", "us").dt.convert_time_zone(timezone).dt.date().alias("day")
        self._sizes = [file.write(codec.encode(narrowed(frame))) for frame in frames if len(frame)]

    def __iter__(self) -> Iterator[pl.DataFrame]:
        offset = 0
        for size in self._sizes:
            self._file.seek(offset)
            offset += size
            yield completed(codec.decode(self._file.read(size), pl.DataFrame))

    def survey(self, tests: Mapping[str, pl.Expr]) -> pl.DataFrame:
        """For each `user` and `day` of a person: whether any event passed each test, and the `most` in one `VISIT`."""
        keys = "user", self.day, pl.col("time") // VISIT
        passed = [test.fill_null(False).any().alias(name) for name, test in tests.items()]
        parts = pl.concat(frame.filter(_PEOPLE).group_by(keys).agg(*passed, most=pl.len()) for frame in self)
        spans = parts.group_by("user", "day", "time").agg(pl.col(*tests).any(), pl.col("most").sum())
        return spans.group_by("user", "day").agg(pl.col(*tests).any(), pl.col("most").max()).sort("user", "day")

    def holds(self, tests: Mapping[str, pl.Expr]) -> set[str]:
        """The tests that any event passes, whoever's it is."""
        passed = [test.any().alias(name) for name, test in tests.items()]
        return {name for frame in self for name, found in frame.select(passed).row(0, named=True).items() if found}

    def of(self, wanted: Iterable[tuple[str, date]]) -> dict[tuple[str, date], pl.DataFrame]:
        """These users' events on these days, in time order."""
        keys = pl.DataFrame(list(wanted), {"user": pl.String, "day": pl.Date}, orient="row")
        events = joined(
            frame.filter(_PEOPLE).with_columns(self.day).join(keys, on=keys.columns, how="semi") for frame in self
        )
        days = events.sort("time", "source", "position").partition_by("user", "day", as_dict=True)
        return {key: rows.drop("day") for key, rows in days.items()}
