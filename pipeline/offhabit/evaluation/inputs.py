"""Files of scores, labels and alerts, as frames by `user` and `day`."""

from collections.abc import Callable, Iterable
from datetime import datetime, time
from pathlib import Path
from zoneinfo import ZoneInfo

import msgspec
import polars as pl

from offhabit.errors import OffhabitError
from offhabit.people.directory import directory_of
from offhabit.people.names import Names
from offhabit.reading.tables import find_header, name_key, read_table
from offhabit.reading.text import excerpt, read_text
from offhabit.reading.times import read_times
from offhabit.settings import Settings

_SCORE_COLUMNS = ("user", "window_start", "score")
_LABEL_COLUMNS = {"user": ("username", "user_id", "account"), "day": ("date",)}


class _Alerted(msgspec.Struct):
    user: str
    window_start: datetime


def read_scores(path: Path, settings: Settings, warn: Callable[[str], None]) -> pl.DataFrame:
    """With `score`, and a column for each detector."""
    known = set(map(name_key, _SCORE_COLUMNS))
    header = find_header(read_text(path).split("\n", 100), lambda header: known <= set(header.keys))
    detectors = [name for name in header.names if name_key(name) not in {"", *known}] if header else []
    # Under numbers, so that a detector may have any name.
    numbered = {f"detector {number}": (name,) for number, name in enumerate(detectors)}
    table = read_table(path, dict.fromkeys(_SCORE_COLUMNS, ()) | numbered, _SCORE_COLUMNS)
    starts = _local(table, "window_start", path, settings)
    if len(starts) and not (starts.dt.time() == time()).any():
        warn(f"No window in {path} starts at midnight in {settings.timezone}: give the --timezone of the scan.")
    return pl.DataFrame(
        [
            _users(table, path).str.replace(r"^'('*[\s=+\-@])", "$1"),  # the quote kept it from being a formula
            starts.dt.date().alias("day"),
            _numbers(table, "score", "score", path),
            *(_numbers(table, column, name, path) for column, (name,) in numbered.items()),
        ]
    )


def read_labels(path: Path, settings: Settings) -> pl.DataFrame:
    """Users may be spelt in any way that a log might spell them."""
    table = read_table(path, _LABEL_COLUMNS, tuple(_LABEL_COLUMNS))
    names = Names(settings.input, directory_of(settings))
    users = pl.Series("user", [names.canonical(user) for user in _users(table, path)], pl.String)
    return pl.DataFrame([users, _local(table, "day", path, settings).dt.date()])


def read_alerts(path: Path, settings: Settings) -> pl.DataFrame:
    """An alert that was delivered twice counts once."""
    alerts = set()
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if line.strip():
            try:
                alert = msgspec.json.decode(line, type=_Alerted)
            except (msgspec.DecodeError, RecursionError) as error:
                raise OffhabitError(f"{path}, line {number}: not an alert in offhabit's own schema: {error}") from None
            alerts.add((alert.user, alert.window_start))
    return alerted_days(sorted(alerts, key=str), settings.timezone)


def alerted_days(alerts: Iterable[tuple[str, datetime]], timezone: str) -> pl.DataFrame:
    """From each alert's user and the start of its window."""
    zone = ZoneInfo(timezone)
    rows = [(user, (start.astimezone(zone) if start.tzinfo else start).date()) for user, start in alerts]
    return pl.DataFrame(rows, schema={"user": pl.String, "day": pl.Date}, orient="row")


def _users(table: pl.DataFrame, path: Path) -> pl.Series:
    for line in table.filter(pl.col("user").is_null())["line"]:
        raise OffhabitError(f"{path}, line {line}: the user is missing")
    return table["user"]


def _local(table: pl.DataFrame, column: str, path: Path, settings: Settings) -> pl.Series:
    micros = read_times(table, column, path, settings.timezone, settings.input.date_order)
    return micros.cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(settings.timezone)


def _numbers(table: pl.DataFrame, column: str, name: str, path: Path) -> pl.Series:
    numbers = table[column].cast(pl.Float64, strict=False)
    for line, text in table.filter(numbers.is_null() & table[column].is_not_null()).select("line", column).iter_rows():
        raise OffhabitError(f"{path}, line {line}: '{excerpt(text)}' under {excerpt(name)} is not a number")
    return numbers.alias(name)
