"""The invented company as files that `scan` and `send` read."""

from pathlib import Path

import polars as pl

from offhabit.demo.company import Company
from offhabit.schema.events import CATEGORIES, Event


def as_records(events: pl.DataFrame) -> pl.DataFrame:
    """The events in offhabit's own format, without the columns that none of them uses."""
    records = events.with_columns(
        time=pl.from_epoch("time", "us").dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ"),
        category=pl.lit(pl.Series(CATEGORIES)).gather(pl.col("category")),
        outcome=pl.when("failed").then(pl.lit("failure")),
        count=pl.when(pl.col("count") != 1).then("count"),
    )
    return records.select(name for name in Event.__struct_fields__ if records[name].null_count() < len(records))


def write_logs(events: pl.DataFrame, folder: Path) -> None:
    """One CSV for each category of event."""
    folder.mkdir(parents=True, exist_ok=True)
    for (category,), part in events.partition_by("category", as_dict=True).items():
        as_records(part).write_csv(folder / f"{CATEGORIES[category]}.csv")


def write_directory(company: Company, folder: Path) -> None:
    """One CSV for each month."""
    folder.mkdir(parents=True, exist_ok=True)
    for month, people in company.directory().items():
        people.write_csv(folder / f"{month:%Y-%m}.csv")
