"""Events that come after their window has closed, and the scan's ledger."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from offhabit.cli import run
from offhabit.formats.batch import Batch
from offhabit.runner.pipeline import Pipeline
from offhabit.runner.store import require_state
from offhabit.settings.loading import load_settings
from tests.kafka.released import FILES, lines_of
from tests.runner.stored_states import USERS

QUIET = range(20, 45)  # days of `lines_of` without a theft


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OFFHABIT_DETECTORS_ENABLED", "habit")


@pytest.fixture
def call(capsys):
    """Gives the alerts, and what was said. Lines are written to a new log."""

    def call(command, lines=(), *flags, state="state"):
        log = Path(f"log{len(list(Path().iterdir()))}")
        log.write_bytes(b"".join(line + b"\n" for line in lines))
        assert run([command, *[log.name] * bool(lines), "--state", state, "--alerts", "-", *flags]) == 0
        printed = capsys.readouterr()
        return [json.loads(line) for line in printed.out.splitlines()], printed.err

    return call


def days(numbers):
    return [line for day in numbers for line in lines_of(day)]


def record(day, clock, **fields):
    return json.dumps({"time": json.loads(lines_of(day)[0])["time"][:11] + clock} | fields).encode()


def pipeline(state="state"):
    settings = load_settings(None, {"OFFHABIT_DETECTORS_ENABLED": "habit"})
    return Pipeline(settings, require_state(Path(state), settings))


def amounts(state, user):
    """The counts of each recent day, and their means, by feature."""
    recent = pipeline(state).windows[0].profiles.recent(user)
    columns = {each.name: at for at, each in enumerate(recent.features) if each.measure == "count"}
    found = {name: (recent.observed[:, at].tolist(), float(recent.expected[at])) for name, at in columns.items()}
    return recent.starts.tolist(), found, recent.recent_hours.tolist()


def test_the_ledger_shows_a_record_that_reached_no_reader(call, monkeypatch):
    monkeypatch.setattr(Batch, "take", lambda *_: None)
    said = call("scan", [*days([20]), b"{broken"])[1]
    assert "with events + 0 about no user + 0 rejected" in said and "the ledger is off by 1." in said


def test_the_ledger_is_printed(call):
    twice = [record(20, "10:00:00", user="ann", action="copy", id="one")] * 2
    others = [b"{broken", record(20, "10:00:00", user="root", action="logon", category="auth", outcome="failure")]
    said = call("scan", [*days([20, 21]), *twice, *others])[1]
    first, second = (len(lines_of(day)) for day in (20, 21))
    total = first + second
    assert f"Ledger: {total + 4} records = {total + 3} with events + 0 about no user + 1 rejected." in said
    assert f"{total + 3} events = {first + 1} scored + {second} still open + 1 repeats + 0 late + 1 turned away" in said
    said = call("scan", twice[:1], "--close")[1]
    assert f"1 event + {second} open before = {second} scored + 0 still open + 0 repeats + 1 late" in said


def test_close_leaves_open_a_last_window_of_strays_until_it_is_asked_again(call):
    stray = record(44, "00:00:02", user="bob", action="read", category="file")
    assert "--close left that open: it has only 1 event" in call("scan", [*days(QUIET[:-1]), stray], "--close")[1]
    alerts, said = call("scan", [*lines_of(44, thief="ann"), stray.replace(b"-18T", b"-19T")], "--close")
    assert ("ann" in [alert["user"] for alert in alerts], " 0 late" in said, "left that open" in said) == (True,) * 3
    assert "0 still open" in call("scan", (), "--close")[1]


@pytest.mark.parametrize("shards", ["1", "3"])
def test_a_late_theft_is_told_once_under_an_id_of_its_own(call, shards, monkeypatch):
    monkeypatch.setenv("OFFHABIT_SHARDS", shards)
    on_time = call("scan", [*days(QUIET[:-5]), *lines_of(40, thief="ann"), *days(QUIET[-4:])], "--close")[0]
    (first,) = [alert for alert in on_time if alert["user"] == "ann" and alert["window_start"][8:10] == "14"]
    theft = [
        line.replace(b"/vault/", b"/safe/") for user in ("ann", "bob") for line in lines_of(40, thief=user)[-FILES:]
    ]
    alerts, said = call("scan", theft)
    assert not alerts
    assert "WARNING: 1,800 of 1,800 events were not scored" in said
    assert "offhabit late" in said

    alerts, said = call("late")
    assert "Added 1,800 late events" in said
    assert sorted((it["user"], it["window_start"], it["late"]) for it in alerts) == [
        (user, first["window_start"], True) for user in ("ann", "bob")
    ]
    (hers,) = [alert for alert in alerts if alert["user"] == "ann"]
    assert (hers["id"] != first["id"], hers["case"]["id"], first["late"]) == (True, first["case"]["id"], False)
    assert any("/safe/" in event.get("resource", "") for event in hers["evidence"])
    assert run(["feedback", hers["id"], "true", "--state", "state"]) == 0
    assert call("late") == ([], f"Recorded {hers['id']} as true.\nNo late events were waiting.\n")


def test_a_late_grave_action_alerts(call):
    routine = [record(day, "10:00:00", user="hal", action="x", meaning="routine") for day in QUIET]
    call("scan", days(QUIET) + routine, "--close")
    fields = {"action": "New-InboxRule", "meaning": "mail_forwarded", "destination": "someone@gmail.com"}
    call("scan", [record(42, "10:00:00", user="dee", category="email", **fields)])
    (alert,) = call("late")[0]
    assert (alert["user"], alert["late"], "grave" in alert["reasons"][0]["feature"]) == ("dee", True, True)


@pytest.mark.parametrize("count", [12, 25])
def test_an_ordinary_late_feed_raises_nothing_and_leaves_the_history_that_it_would_have_on_time(call, count):
    """In the shorter past, some of those windows have already left the ring."""
    lines, late_days = days(QUIET[:count]), days(QUIET[count - 7 : count - 3])
    late = [line for line in late_days if b"T11:" in line or b"T12:" in line]
    call("scan", lines, "--close", state="whole")
    call("scan", [line for line in lines if line not in late], "--close")
    assert amounts("state", "ann") != amounts("whole", "ann")
    call("scan", late)
    for _ in range(2):
        assert call("late")[0] == []
        for user in USERS:
            (starts, found, hours), expected = amounts("state", user), amounts("whole", user)
            assert (starts, hours) == expected[::2]
            for name, (observed, mean) in expected[1].items():
                assert found[name] == (observed, pytest.approx(mean, rel=1e-4))


def test_history_that_comes_after_the_first_live_days_ends_the_warm_up(call):
    assert "Still warming up: 8 of 8" in call("scan", days(QUIET[-2:]), "--close")[1]
    call("scan", days(QUIET[:-2]))
    call("late")
    assert pipeline().windows[0].profiles.census().warming == 0
    assert np.all(np.diff(amounts("state", "ann")[0]) > 0)
    call("scan", lines_of(45, thief="gus"), "--close", "--scores", "scores.csv")
    scores = {row["user"]: float(row["habit"]) for row in csv.DictReader(Path("scores.csv").read_text().splitlines())}
    assert scores.pop("gus") > 15 > 3 * max(scores.values())


def test_late_events_go_with_their_user_and_after_thirty_days(call):
    call("scan", days([21]), "--close")
    call("scan", [record(20, "10:00:00", user=user, action="copy") for user in ("ann", "bob")])
    kept = pipeline()
    kept.forget("ann")
    assert kept.windows[0].status().late_waiting == 1
    assert "2 late events kept" in call("scan", days([51]), "--close")[1]
    assert "kept" not in call("scan", days([52]), "--close")[1]
