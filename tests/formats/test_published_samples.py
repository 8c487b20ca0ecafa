"""Other products' readings of published logs. docs/formats.md gives the reason for each kind of difference."""

import csv
import re
from collections import Counter
from datetime import datetime

import polars as pl
import pytest

from offhabit.formats.reader import LogReader
from offhabit.people.names import split_domain
from offhabit.reading.sources import find_sources
from offhabit.settings import Settings

pytestmark = pytest.mark.shared

# For each folder: the records that give an event, and those in which it differs.
AGREED = {
    "access": {"events": 2},
    "cef": {"events": 1},
    "cloudtrail": {"events": 31, "user": 1},
    "entra-signin": {"events": 9, "outcome": 4},
    "google-workspace": {"events": 166, "outcome": 1},
    "m365": {"events": 113, "outcome": 4, "user": 2},
    "ocsf": {"events": 2},
    "okta": {"events": 9},
    "syslog-auth": {"events": 677},
    "windows": {"events": 86, "user": 2},
}


def record_lines(path):
    """The line on which each record begins; none for a JSON document, whose records each give an event."""
    start = {".xml": rb"<Event[ >]", ".json": rb"(?!)"}.get(path.suffix, rb"\S")
    return [number for number, line in enumerate(path.read_bytes().split(b"\n"), 1) if re.search(start, line)]


def compare(path, expected):
    parts = [part for source in find_sources([path]) for part in LogReader(Settings()).read(source)]
    assert {reject.reason for part in parts for reject in part.rejects} <= {"no time"}
    records = {line: number for number, line in enumerate(record_lines(path), 1)}
    events = {}
    for number, event in enumerate(pl.concat(part.events for part in parts).to_dicts(), 1):
        events.setdefault(records.get(event["position"], number), event)
    for row in csv.DictReader(expected.read_text().splitlines()):
        if event := events.get(int(row["record"])):
            yield "events"
            if row["time"] and abs(datetime.fromisoformat(row["time"]).timestamp() - event["time"] / 1e6) > 1:
                yield "time"
            if row["user"].lower() not in (
                "",
                event["user"],
                event["spelling"].lower(),
                split_domain(event["user"])[0],
            ):
                yield "user"
            if row["outcome"] == ("success" if event["failed"] else "failure"):
                yield "outcome"


@pytest.mark.parametrize("folder", AGREED)
def test_time_actor_and_outcome_agree(shared_data, folder):
    found = Counter()
    for path in sorted((shared_data / "logs" / folder).iterdir()):
        if (expected := path.with_suffix(".expected.csv")).exists():
            found.update(compare(path, expected))
    assert found == AGREED[folder]
