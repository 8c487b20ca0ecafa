"""A state that release 0.1 stored, with an open window, a case, a verdict and an expired user.

To make the fixture, run this file with that release first on the path:
`PYTHONPATH=RELEASE/pipeline:RELEASE/agents:. python -m tests.runner.test_upgrade`.
"""

import csv
import json
import lzma
import tempfile
from contextlib import chdir
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from offhabit import codec
from offhabit.cli import run
from offhabit.runner.store import STATE_FILE, read_state
from offhabit.settings import Settings
from offhabit.stages.state import FORMAT, StageId

FIXTURE = Path(__file__).parent / "states" / "format-1-with-cases.xz"
USERS = [f"user{number:02}" for number in range(12)]
STORED_DAYS, THEFTS = 40, {(33, "user03"), (36, "user07"), (42, "user03"), (44, "user07")}
CONFIG = "[features]\nexpire_days = 12\n"


def write_logs(days):
    """Plain arithmetic, so that the text stays the same for ever. `user11` stops early, and so expires."""
    lines = []
    for day in days:
        for number, user in enumerate(USERS[: 12 if day < 15 else 11]):
            start = datetime(2026, 1, 5, 9) + timedelta(day, minutes=number)
            own = {"user": user, "host": f"pc-{user}", "src_ip": f"100.{64 + number}.0.1", "country": "DE"}
            if day >= STORED_DAYS:  # which the release did not read
                own |= {"user_agent": f"tool{number}/1.0", "asn": 64500 + number, "session": f"{user}-{day}"}
            lines.append(own | {"time": start.isoformat(), "category": "auth", "action": "logon"})
            for event in range(1, 4 + (day * (number + 2) + day // 3) % 4):
                time = (start + timedelta(hours=event)).isoformat()
                lines.append(
                    own | {"time": time, "category": "file", "action": "read", "resource": f"/{number}/{event}"}
                )
            if (day, user) in THEFTS:
                time = (start + timedelta(hours=13)).isoformat()
                lines.append(own | {"time": time, "category": "media", "action": "copy", "count": 900})
    Path("offhabit.toml").write_text(CONFIG)
    Path(f"{days[0]}.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    return f"{days[0]}.jsonl"


def offhabit(*arguments):
    assert run([*arguments, "--state", ".", "--config", "offhabit.toml"]) == 0


def scan(days, *options):
    offhabit("scan", write_logs(days), "--alerts", "alerts", "--scores", "scores", *options)
    return {alert["user"]: alert for alert in map(json.loads, Path("alerts").read_text().splitlines())}


@pytest.fixture
def old_alerts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    alerts, _, state = lzma.decompress(FIXTURE.read_bytes()).partition(b"\n")
    assert json.loads(state.partition(b"\n")[0])["format"] == 1
    Path(STATE_FILE).write_bytes(state)
    Path("offhabit.toml").write_text(CONFIG)
    return json.loads(alerts)


def test_nobody_warms_up_again_cases_and_verdicts_stay_and_new_context_raises_no_flood(old_alerts):
    alerts = scan(range(STORED_DAYS, 56), "--close")
    rows = list(csv.DictReader(Path("scores").read_text().splitlines()))
    assert len(rows) == 11 * (56 - STORED_DAYS + 1), "with the window that was open"
    assert all(row["score"] and row["habit"] for row in rows)
    # The alert on user07 had been answered with `false`.
    assert list(alerts) == ["user03"]
    assert alerts["user03"]["case"]["id"] == old_alerts["user03"]["case"]

    stored = read_state(Path(), Settings()).stages[StageId("window")]
    assert json.loads(stored["@header"])["format"] == FORMAT


def test_an_old_alert_can_be_answered(old_alerts):
    offhabit("feedback", old_alerts["user03"]["id"], "false")
    assert scan(range(STORED_DAYS, 46), "--close") == {}


def test_what_the_release_left_of_an_expired_user_is_gone(old_alerts):
    scan(range(STORED_DAYS, 41))
    stages = read_state(Path(), Settings()).stages
    (slot,) = np.flatnonzero(codec.decode(stages[StageId("window")]["profiles/roster"], dict)["windows"] == 0)
    tables = [part for name, part in stages[StageId("window")].items() if name.startswith("profiles/table/")]
    assert not any(codec.decode(part, np.ndarray)[slot : slot + 1].any() for part in tables)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        sent = scan(range(STORED_DAYS))
        offhabit("feedback", sent["user07"]["id"], "false")
        known = {user: {"id": alert["id"], "case": alert["case"]["id"]} for user, alert in sent.items()}
        FIXTURE.write_bytes(lzma.compress(json.dumps(known).encode() + b"\n" + Path(STATE_FILE).read_bytes()))
