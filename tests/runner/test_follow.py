"""`scan --follow`, on a clock that moves when told, and as a process that is killed."""

import json
import os
import signal
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from itertools import takewhile
from pathlib import Path

import pytest

from offhabit import codec
from offhabit.cli import run
from offhabit.cli.following import _append
from offhabit.console.scan_link import ScanLink
from offhabit.console.service import opened
from offhabit.demo.company import Company
from offhabit.demo.files import as_records
from offhabit.demo.incidents import night_copy, plant
from offhabit.outputs.webhook import Webhook
from offhabit.reading.sources import find_sources
from offhabit.runner.findings import Findings, unpacked
from offhabit.runner.follow.follower import Follower
from offhabit.runner.follow.outbox import Kept, Poster
from offhabit.runner.scan import Scan
from offhabit.runner.store import FOLLOW_PART, require_state
from offhabit.schema.alerts import Alert, Provisional
from offhabit.schema.events import DAY, HOUR, MINUTE, SECOND
from offhabit.settings.loading import load_settings
from tests.alerts.receiver import listening
from tests.kafka.broker import until

DAYS = 36
# It is about noon there, and the company's logs end with yesterday.
NOW = datetime.now(UTC)
ZONE = f"Etc/GMT{NOW.hour - 12:+}"
TODAY = (NOW - timedelta(hours=NOW.hour - 12)).date()
COMPANY = Company(people=16, days=DAYS, start=TODAY - timedelta(DAYS), timezone=ZONE, volume=0.1, cast=["mirel"])
START = round(NOW.timestamp()) * SECOND


@pytest.fixture(scope="module")
def history():
    """Each line with its time."""
    weekday = max(day for day in range(DAYS - 4) if COMPANY.date_of(day).weekday() < 5)
    events = plant(COMPANY, [night_copy(COMPANY, "mirel", weekday)]).sort("time")
    return list(zip(events["time"], as_records(events).write_ndjson().encode().splitlines(True), strict=True))


@pytest.fixture
def settings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name, value in {"DETECTORS_ENABLED": "habit", "TIMEZONE": ZONE, "WINDOW_PROVISIONAL": "1s"}.items():
        monkeypatch.setenv(f"OFFHABIT_{name}", value)
    os.mkdir("logs")
    return load_settings(None, os.environ)


def append(lines):
    with open("logs/app.jsonl", "ab") as file:
        file.writelines(lines)


def break_in(time):
    moment = datetime.fromtimestamp(time // SECOND, UTC).isoformat()
    attempt = {"time": moment, "user": "mirel", "action": "login", "category": "auth"}
    intruder = attempt | {"src_ip": "203.0.113.77", "country": "BR"}
    records = [attempt | {"country": "DE"}, intruder | {"outcome": "failure", "count": 30}, intruder]
    return [json.dumps(record).encode() + b"\n" for record in records]


class Following:
    def __init__(self, settings, wall, state="state", **options):
        self.wall, self.shown, self.notes = wall, [], []
        self._start = lambda **more: Follower(
            settings,
            [Path("logs")],
            state and Path(state),
            is_log=lambda _: True,
            show=lambda notices, _: self.shown.extend(notices),
            note=self.notes.append,
            clock=lambda: self.wall,
            **options | more,
        )
        if state:
            os.makedirs(state, exist_ok=True)
        self.restart()

    def restart(self, **options):
        self.follower = self._start(**options)
        self.follower.round()

    def until(self, wall):
        self.wall = wall
        self.follower.round()

    def wait(self, minutes):
        for _ in range(minutes):
            self.until(self.wall + MINUTE)


def finals(outputs):
    return [(each.id, each.score, each.reasons, each.evidence) for each in outputs if isinstance(each, Alert)]


def test_live_and_with_kills_it_gives_the_alerts_of_a_scan(settings, history):
    since = history[-1][0] - 5 * DAY
    append(line for time, line in history if time < since)
    following = Following(settings, since)
    for number, wall in enumerate(range(since + 8 * HOUR, since + 6 * DAY, 8 * HOUR)):
        append(line for time, line in history if wall - 8 * HOUR <= time < wall)
        following.until(min(wall, START))
        if number % 7 == 6:
            following.restart()
    following.follower.finish()
    assert run(["scan", "logs", "--state", "state", "--close", "--alerts", "rest"]) == 0
    scanned = finals(Scan(settings).run(find_sources(["logs"])))
    rest = [json.loads(line)["id"] for line in Path("rest").read_text().splitlines()]
    assert finals(following.shown) == [each for each in scanned if each[0] not in rest] != []
    assert not any("offhabit late" in note or "WARNING" in note for note in following.notes)


def test_a_break_in_is_told_at_once_and_its_window_closes_in_silence(settings, history):
    append(line for _, line in history)
    following = Following(settings, START, state=None)
    assert "not recent" in following.notes[-1]
    del following.shown[:]
    append(break_in(START))
    following.wait(1)
    (raised,) = [each for each in following.shown if each.window_start.date() == TODAY]
    assert (type(raised), raised.user, raised.status) == (Provisional, "mirel", "raised")
    assert {(each.file, each.line > len(history)) for each in raised.evidence} == {("logs/app.jsonl", True)}

    def statuses():
        return [getattr(each, "status", "final") for each in following.shown if each.id == raised.id]

    following.until(round(raised.window_end.timestamp()) * SECOND + 2 * HOUR - 5 * MINUTE)
    following.wait(4)
    assert statuses() == ["raised"]
    following.wait(3)
    assert sorted(statuses()) == ["confirmed", "final", "raised"]
    append(break_in(START))
    following.wait(1)
    assert "offhabit late" in following.notes[-1]


def test_what_the_webhook_lacks_outlasts_a_kill_and_a_plain_scan(settings, history):
    append(line for _, line in history)
    assert run(["scan", "logs", "--state", "state"]) == 0
    with listening() as hook:

        def poster():
            return Poster(Webhook(hook.url, "offhabit", print), print)

        hook.answers += [(413, {})] * 2
        append(break_in(START))
        following = Following(settings, START, poster=poster())
        until(lambda: hook.posts, "the first attempt")
        assert run(["scan", "logs", "--state", "state"]) == 0
        following.restart(poster=poster())
        following.follower.finish()
        assert "1 alert set aside" in following.notes[-1]
        following.restart(poster=poster(), resend=True)
        following.follower.finish()
    assert "set aside" not in following.notes[-1] and not hook.answers
    assert hook.posts[0][1] == hook.posts[-1][1] and len(following.shown) == 1


def test_the_console_shows_a_provisional_alert_and_forget_erases_it(settings, history):
    append([*(line for _, line in history), *break_in(START)])
    with listening() as hook:
        hook.answers += [(413, {})] * 9
        following = Following(settings, START, poster=Poster(Webhook(hook.url, "offhabit", print), print))
        following.follower.finish()
    state, (raised,) = Path("state"), [each for each in following.shown if isinstance(each, Provisional)]
    with opened(state / "console", settings, ScanLink(state, settings), print) as console:
        assert console.store.value("SELECT form FROM alerts WHERE id = ?", raised.id) == "provisional"

    def kept():
        parts = require_state(state, settings).runner
        letters = codec.decode(parts[FOLLOW_PART], Kept).outbox.set_aside
        notices = [notice for part in Findings(settings, parts).packed.values() for notice in unpacked(part).notices]
        return [each.user for each in [*(letter.opened() for letter in letters), *notices] if each.id == raised.id]

    assert kept() == ["mirel"] * 2
    assert run(["forget", "mirel", "--state", "state", "--yes"]) == 0
    assert kept() == []


def test_the_command_with_a_webhook_a_verdict_and_a_kill(settings, history):
    append(line for _, line in history)
    with listening() as hook:
        options = "--state", "logs/state", "--alerts", "logs/alerts", "--webhook", hook.url, "--chat", "slack"

        def start():
            command = [sys.executable, "-m", "offhabit", "scan", "logs", "--follow", *options]
            return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

        def raised():
            assert process.poll() is None, process.stderr.read()
            return [headers["Idempotency-Key"] for headers, body in hook.posts if "provisional" in body["text"]]

        with start() as process:
            try:
                until(lambda: raised() or hook.posts, "the history's alert")
                append(break_in(START))
                alert_id = until(raised, "the provisional alert")[0].removesuffix("-raised")
                assert run(["feedback", alert_id, "true", "--state", "logs/state"]) == 0
                assert run(["feedback", "nonesuch", "true", "--state", "logs/state"]) == 1
            finally:
                process.kill()
        os.rename("logs/app.jsonl", "logs/app.jsonl.1")
        append(break_in(START + SECOND)[:1])
        with start() as process:
            try:
                said = "".join(takewhile(lambda line: "Following" not in line, process.stderr))
            finally:
                process.send_signal(signal.SIGTERM)
            process.communicate()
        assert process.returncode == 0 and "1 read, 1 events" in said, said
    assert len(set(raised_keys := [headers["Idempotency-Key"] for headers, _ in hook.posts])) >= 2
    written = [json.loads(line)["id"] for line in Path("logs/alerts").read_text().splitlines()]
    assert written == list(dict.fromkeys(key for key in raised_keys if "-" not in key))
    assert not os.listdir("logs/state/pending")


@pytest.mark.parametrize("there", [b"", b"b\n", b"b\ncc", b"b\nccc\n"])
def test_the_alerts_file_is_completed_after_a_kill(tmp_path, there):
    (tmp_path / "alerts").write_bytes(b"a\n" + there)
    _append(tmp_path / "alerts", [b"b\n", b"ccc\n"], again=True)
    assert (tmp_path / "alerts").read_bytes() == b"a\nb\nccc\n"


@pytest.mark.parametrize(
    "arguments",
    [["logs", "--follow", "--close"], ["logs", "--follow", "--report", "r"], ["-", "--follow"], ["logs", "--resend"]],
)
def test_wrong_calls(settings, arguments):
    assert run(["scan", *arguments]) == 2
