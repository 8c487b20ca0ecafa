"""The labelled data sets of detection.py, as events."""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from offhabit.evaluation.inputs import read_labels
from offhabit.formats.reader import LogReader
from offhabit.people.directory import load_directory
from offhabit.people.snapshot import Snapshot
from offhabit.reading.sources import find_sources
from offhabit.schema.events import CATEGORIES, DAY, EVENT_SCHEMA, HOUR, MINUTE
from offhabit.settings import Settings

DAY_OF_EVENT = pl.from_epoch("time", "us").dt.date()
SCHONLAU_CLEAN_DAYS = 50
_BLOCK = 100


@dataclass
class Labelled:
    events: pl.DataFrame
    directory: list[Snapshot]
    labels: pl.DataFrame
    first: date
    last: date
    traceless: pl.DataFrame | None = None  # labelled days whose malicious events are in none of the logs at hand


def cert(folder: Path) -> Labelled:
    """Release r4.2, up to the last labelled day."""
    settings, first, last = Settings(), date(2010, 3, 1), date(2010, 11, 30)
    directory = load_directory(folder / "ldap", settings.timezone)
    reader = LogReader(settings, directory)
    parts = (part.events for source in find_sources([folder / "logs"]) for part in reader.read(source))
    events = pl.concat(part.filter(last >= DAY_OF_EVENT) for part in parts)

    # There is no web log, and the mail log lacks a tenth of the users.
    mailers = events.filter(category=CATEGORIES.index("email"))["user"].unique().to_list()
    labels = read_labels(folder / "labels.csv", settings)
    sources = pl.read_csv(folder / "labels.csv")["sources"]
    traced = sources.str.contains("logon|device|file") | sources.str.contains("email") & labels["user"].is_in(mailers)
    return Labelled(events, directory, labels, first, last, labels.filter(~traced))


def schonlau(folder: Path) -> Labelled:
    """Each block of 100 commands is a day, with a command a minute from 09:00."""
    start = date(2024, 1, 1)
    masquerades = np.loadtxt(folder / "masquerade_summary.txt", int)
    users = sorted(int(path.name.removeprefix("User")) for path in folder.glob("User*"))
    frames = []
    for user in users:
        commands = (folder / f"User{user}").read_text().split()
        block, minute = np.divmod(np.arange(len(commands)), _BLOCK)
        times = ((start - date(1970, 1, 1)).days + block) * DAY + 9 * HOUR + minute * MINUTE
        frame = pl.DataFrame({"time": times, "user": f"user{user}", "resource": commands, "source": f"User{user}"})
        frames.append(frame.with_row_index("position", 1))
    events = pl.concat(frames).with_columns(
        action=pl.lit("run"),
        category=CATEGORIES.index("process"),
        count=1,
        failed=False,
        claimed=False,
        spelling="user",
    )
    events = events.select(
        (pl.col(name) if name in events else pl.lit(None)).cast(kind).alias(name) for name, kind in EVENT_SCHEMA.items()
    )
    first = start + timedelta(SCHONLAU_CLEAN_DAYS)
    labels = [(f"user{users[column]}", first + timedelta(int(row))) for row, column in np.argwhere(masquerades)]
    last = first + timedelta(len(masquerades) - 1)
    return Labelled(events, [], pl.DataFrame(labels, ["user", "day"], orient="row"), first, last)
