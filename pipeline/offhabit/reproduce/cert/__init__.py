"""A release of CERT's Insider Threat Test Dataset, as daily counts with labels."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from offhabit.arrays import Array, Flags, Floats, Ints
from offhabit.errors import OffhabitError, UsageError
from offhabit.formats.reader import LogReader
from offhabit.people.directory import load_directory
from offhabit.people.snapshot import Snapshot
from offhabit.reading.results import Totals
from offhabit.reading.sources import find_sources
from offhabit.reproduce.cert.counts import daily_counts, tally
from offhabit.reproduce.cert.labels import read_labels
from offhabit.reproduce.frame import find_data
from offhabit.schema.events import DAY
from offhabit.settings import Settings

LOGS = ("logon", "device", "email", "file", "http", "media")
ATTRIBUTES = ("role", "department", "team", "manager")


@dataclass(frozen=True)
class CertDays:
    """Every day from the first event to the end of the labels. Arrays are indexed by day, then by user."""

    users: list[str]
    days: Array
    features: list[str]
    counts: Floats
    active: Flags
    threat: Flags
    groups: Ints
    """A code for each of `ATTRIBUTES`; zero where unknown."""
    rejected: int
    """Records that could not be read."""


def load_cert(data: Path) -> CertDays:
    folder = find_release(data)
    if folder is None:
        raise UsageError(f"--data: found no logon.csv in {data}, nor in a folder there like cert-r4.2 or r6.2")
    labels, last_day = read_labels(folder)
    directory = next((path for path in sorted(folder.iterdir()) if path.name.lower() == "ldap"), None)
    snapshots = load_directory(directory, "UTC")
    table, rejected = _read_counts(folder, snapshots, last_day)

    first, last = int(table["day"].to_numpy().min()), int(table["day"].to_numpy().max())
    numbers = np.arange(first, last + 1)
    users, features = (table[column].unique().sort().to_list() for column in ("user", "feature"))
    counts = np.zeros((len(numbers), len(users), len(features)), np.float32)
    cells = table["day"].to_numpy() - first, _codes(table["user"], users), _codes(table["feature"], features)
    counts[cells] = table["count"].to_numpy()

    threat = np.zeros(counts.shape[:2], bool)
    labels = labels.filter(pl.col("user").is_in(users), pl.col("day").is_between(first, numbers[-1]))
    threat[labels["day"].to_numpy() - first, _codes(labels["user"], users)] = True
    groups = _groups(snapshots, users, numbers)
    active = counts.sum(axis=2) > 0
    return CertDays(users, numbers.astype("datetime64[D]"), features, counts, active, threat, groups, rejected)


def find_release(data: Path) -> Path | None:
    for marker in ("logon.csv*", "logs/logon.csv*"):
        if folder := find_data(data, "*r[0-9].[0-9]", marker):
            return folder
    return None


def _read_counts(folder: Path, snapshots: list[Snapshot], last_day: int | None) -> tuple[pl.DataFrame, int]:
    paths = [path for place in (folder, folder / "logs") for log in LOGS for path in sorted(place.glob(f"{log}.csv*"))]
    reader, totals, tallies = LogReader(Settings(), snapshots), Totals(), []
    for source in find_sources(paths):
        for parsed in reader.read(source):
            totals.add(parsed.source, parsed.tally)
            events = parsed.events
            tallies.append(tally(events if last_day is None else events.filter(pl.col("time") // DAY <= last_day)))
    totals.require_readable()
    if not any(map(len, tallies)):
        raise OffhabitError(f"the logs in {folder} have no event in the labelled period")
    return daily_counts(tallies), totals.overall.rejected


def _codes(values: pl.Series, known: list[str]) -> Ints:
    return values.cast(pl.Enum(known)).to_physical().to_numpy()


def _groups(snapshots: list[Snapshot], users: list[str], days: Ints) -> Ints:
    """Leavers keep their last attributes: a month's list already lacks that month's insiders, a hint at the labels."""
    groups = np.zeros((len(days), len(users), len(ATTRIBUTES)), np.int32)
    rows = {user: row for row, user in enumerate(users)}
    classes: dict[str, dict[str | None, int]] = {name: {None: 0} for name in ATTRIBUTES}
    for snapshot in snapshots:
        since = np.searchsorted(days, snapshot.valid_from // DAY)
        for person in snapshot.people:
            if person.user in rows:
                codes = [known.setdefault(getattr(person, name), len(known)) for name, known in classes.items()]
                groups[since:, rows[person.user]] = codes
    return groups
