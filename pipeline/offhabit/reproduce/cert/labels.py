"""Which user-days are malicious: from a labels.csv, or from the official answer key."""

import re
from datetime import date
from pathlib import Path

import polars as pl

from offhabit.errors import OffhabitError, UsageError
from offhabit.reading.tables import read_table
from offhabit.reading.text import read_text
from offhabit.reading.times import read_times
from offhabit.schema.events import DAY

# Log, id, time and user. The rest of an answer's line is free text, not always well quoted.
_ANSWER = re.compile(r'"?\w+"?,[^,]*,"?(?P<month>\d\d)/(?P<day>\d\d)/(?P<year>\d{4})[^,]*,"?(?P<user>[^",]+)')


def read_labels(folder: Path) -> tuple[pl.DataFrame, int | None]:
    """Columns user and day (since 1970), and the last day that the labels speak for, if not for all."""
    if (path := folder / "labels.csv").exists():
        table = read_table(path, {"user": (), "day": ()}, required=("user", "day"))
        if table.is_empty() or table["user"].has_nulls():
            raise OffhabitError(f"{path} must name a user on each line, and at least one")
        days = read_times(table, "day", path, "UTC") // DAY
        return pl.DataFrame({"user": table["user"].str.to_lowercase(), "day": days}), int(days.to_numpy().max())

    named = re.search(r"r\d\.\d", folder.resolve().name)
    release = named[0] if named else "r6.2"
    for answers in (folder / "answers", folder.resolve().parent / "answers"):
        if paths := sorted(answers.rglob(f"{release}-*.csv")):
            rows = [row for path in paths for row in _read_answers(path)]
            return pl.DataFrame(rows, {"user": pl.String, "day": pl.Int64}, orient="row"), None
    raise UsageError(f"--data: {folder} has no labels.csv, and no answers/{release}-*.csv in it or beside it")


def _read_answers(path: Path) -> list[tuple[str, int]]:
    rows = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not line.strip():
            continue
        if not (match := _ANSWER.match(line)):
            raise OffhabitError(f"{path}, line {number}: expected a log's name, an id, a time and a user")
        try:
            day = date(int(match["year"]), int(match["month"]), int(match["day"]))
        except ValueError as error:
            raise OffhabitError(f"{path}, line {number}: {error}") from error
        rows.append((match["user"].lower(), (day - date(1970, 1, 1)).days))
    return rows
