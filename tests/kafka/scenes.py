"""Logs to put through Kafka, and what an undisturbed scan makes of them."""

import json
import os
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

import pytest

from offhabit.demo import incidents
from offhabit.demo.company import Company
from offhabit.demo.files import as_records, write_directory

_PLACE = ("file", "line", "topic", "partition", "offset")
_TRICKS = (incidents.night_copy, incidents.stolen_password, incidents.mail_home, incidents.borrowed_machine)


@cache
def _told(days, people):
    days_at_work = Company(people=people, days=days).workdays()[16:]
    cast = [f"suspect{number}" for number in range(min(len(days_at_work), people // 2))]
    company = Company(people=people, days=days, volume=0.6, cast=cast)
    planted = [_TRICKS[turn % 4](company, cast[turn % len(cast)], day) for turn, day in enumerate(days_at_work)]
    events = incidents.plant(company, planted)
    return company, events, [_without_nulls(record) for record in as_records(events).to_dicts()]


class Story:
    """A small company in which somebody misbehaves on every working day after the first weeks."""

    def __init__(self, folder, days=42, people=30):
        company, self.events, self.lines = _told(days, people)
        self.directory = folder / "directory"
        self.logs = write_lines(folder / "logs.jsonl", self.lines)
        write_directory(company, self.directory)
        self._scans = {}

    def scanned(self, deployment):
        """The alerts of a scan with the deployment's detectors and shards."""
        key = deployment.settings.shards, deployment.settings.detectors
        if key not in self._scans:
            printed, _ = deployment.run("scan", self.logs, "--directory", self.directory, "--alerts", "-")
            self._scans[key] = [json.loads(line) for line in printed.splitlines()]
            assert len(self._scans[key]) >= 5, "too few alerts for a comparison to mean much"
        return self._scans[key]


def compile_kernels(detectors):
    """Ahead of any worker: on a busy machine, one that compiles outlasts the deadlines and misses its heartbeats."""
    with tempfile.TemporaryDirectory() as folder:
        story = Story(Path(folder), days=30, people=16)
        command = [sys.executable, "-m", "offhabit", "scan", story.logs, "--directory", story.directory]
        subprocess.run(
            command, env=os.environ | {"OFFHABIT_DETECTORS_ENABLED": detectors}, check=True, capture_output=True
        )


def _without_nulls(record):
    return json.dumps({name: value for name, value in record.items() if value is not None}).encode()


def write_lines(path, lines):
    path.write_bytes(b"".join(line + b"\n" for line in lines))
    return path


def copies(count, user="mirel", start=datetime(2025, 3, 3, 10, tzinfo=UTC), step=1.0):
    times = [(start + timedelta(seconds=number * step)).isoformat() for number in range(count)]
    return [{"time": time, "user": user, "action": "copy", "category": "file"} for time in times]


def _flat(value, path=""):
    if not isinstance(value, dict | list):
        return {path: value}
    inner = value.items() if isinstance(value, dict) else enumerate(value)
    return {at: leaf for key, each in inner if key not in _PLACE for at, leaf in _flat(each, f"{path}/{key}").items()}


def assert_same_alerts(found, expected):
    """In every field but the evidence's place in its source, with numbers within 1e-6."""
    found, expected = ({alert["id"]: alert for alert in alerts} for alerts in (found, expected))
    only = [
        (side, alerts[identity]["user"], alerts[identity]["window_start"], alerts[identity]["score"])
        for side, alerts, others in (("found", found, expected), ("expected", expected, found))
        for identity in alerts.keys() - others
    ]
    assert not only, only
    for identity, alert in expected.items():
        given, wanted = _flat(found[identity]), _flat(alert)
        if given != wanted:
            near = {at: pytest.approx(leaf, abs=1e-6) if type(leaf) is float else leaf for at, leaf in wanted.items()}
            assert given == near, alert["window_start"]
