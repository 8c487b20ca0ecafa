"""`offhabit scan`, as a user calls it."""

import csv
import gzip
import io
import json
import random
import re
from collections import Counter

import pytest

from offhabit.cli import run
from offhabit.demo.company import Company
from offhabit.demo.files import as_records
from offhabit.demo.incidents import night_copy, plant
from offhabit.runner import store
from offhabit.runner.pipeline import Pipeline
from offhabit.settings import Settings
from offhabit.stages import state
from offhabit.stages.state import StageId

COMPANY = Company(people=16, days=33, volume=0.1, cast=["mirel"])


@pytest.fixture(scope="module")
def lines():
    events = plant(COMPANY, [night_copy(COMPANY, "mirel", 31)])
    return as_records(events).write_ndjson().encode().splitlines(keepends=True)


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OFFHABIT_DETECTORS_ENABLED", "habit")
    monkeypatch.setenv("OFFHABIT_ENSEMBLE_MISS_COST", "100")


@pytest.fixture
def write(tmp_path):
    def write(name, lines):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        content = b"".join(lines)
        (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
        return name

    return write


@pytest.fixture
def scan(tmp_path):
    """Gives the score rows, then the alerts less their evidence, which names files."""

    def scan(*arguments):
        assert run(["scan", *arguments, "--alerts", "alerts.jsonl", "--scores", "scores.csv"]) == 0
        alerts = [
            json.loads(line) | {"evidence": None} for line in (tmp_path / "alerts.jsonl").read_bytes().splitlines()
        ]
        return Found((tmp_path / "scores.csv").read_text().splitlines()[1:], alerts)

    return scan


class Found(tuple):
    def __new__(cls, scores, alerts):
        return super().__new__(cls, (scores, alerts))

    def __add__(self, later):
        return Found(self[0] + later[0], self[1] + later[1])


def record(time="2026-01-05T10:00:00Z", user="ann"):
    return json.dumps({"time": time, "user": user, "action": "copy"}).encode() + b"\n"


def events_counted(folder):
    settings = Settings()
    return Pipeline(settings, store.require_state(folder, settings)).windows[0].status().ledger.events


def test_every_user_day_gets_a_row_and_the_theft_is_told(lines, write, scan, capsys, tmp_path):
    scores, alerts = scan(write("logs.jsonl", lines), "--report", "report.html")
    user_days = {(event["user"], event["time"][:10] + "T00:00:00Z") for event in map(json.loads, lines)}
    assert sorted(tuple(row.split(",")[:2]) for row in scores) == sorted(user_days)
    assert (tmp_path / "scores.csv").read_text().startswith("user,window_start,score,habit\n")
    assert scores[0].endswith(",,")
    assert ("mirel", "2026-02-05T00:00:00Z") in [(alert["user"], alert["window_start"]) for alert in alerts]
    printed = capsys.readouterr()
    assert alerts[-1]["id"] in printed.out
    assert f"logs.jsonl: {len(lines):,} read" in printed.err
    assert "mirel" in (tmp_path / "report.html").read_text()


def test_the_order_of_files_and_rows_changes_nothing(lines, write, scan):
    shuffled = random.Random(0).sample(lines, len(lines))
    assert scan(write("b.jsonl", shuffled[:500]), write("a.jsonl.gz", shuffled[500:])) == scan(write("all", lines))


def test_halves_equal_the_whole_with_every_detector(lines, write, scan, monkeypatch):
    monkeypatch.delenv("OFFHABIT_DETECTORS_ENABLED")
    cut = len(lines) * 3 // 4
    first = scan(write("first", lines[:cut]), "--state", "state")
    second = scan(write("second", lines[cut:]), "--state", "state")
    last = scan("--state", "state", "--close")
    assert all(scores for scores, _ in (first, second, last))
    assert first + second + last == scan("first", "second")


def test_a_log_that_grows_and_rotates_is_read_once(lines, write, scan, tmp_path, capsys):
    a, b, c = (len(lines) * tenths // 10 for tenths in (3, 5, 8))
    steps = [
        {"app.log": [*lines[:a], lines[a][:20]]},  # caught in the middle of a line
        {},
        {"app.log": [*lines[: b - 1], lines[b - 1].rstrip()]},  # and just before a line's end
        {"app.log.1": lines[: b + 50], "app.log": []},
        {"app.log": lines[b + 50 : c]},
        {"app.log.2.gz": lines[: b + 50], "app.log.1": lines[b + 50 : c], "app.log": lines[c:]},
    ]
    found = Found([], [])
    for files in steps:
        for name, content in files.items():
            write(f"logs/{name}", content)
        found += scan("logs", "--state", "state")
    found += scan("logs", "--state", "state", "--close")
    assert not re.search(r"[1-9]\d* late|WARNING", capsys.readouterr().err)
    assert events_counted(tmp_path / "state") == len(lines)
    assert found == scan(write("all", lines))


def test_csv_files_with_one_header_are_told_apart_and_may_grow(write, scan, tmp_path):
    header = b"time,user,action," + b",".join(b"column%d" % number for number in range(40)) + b"\n"
    ann, bob = (b"2026-01-05T10:00:00Z,%s,copy%s\n" % (user, b"," * 40) for user in (b"ann", b"bob"))
    scan(write("a.csv", [header, ann]), "--state", "state")
    scan(write("a.csv", [header, ann, ann]), write("b.csv", [header, bob]), "--state", "state")
    assert events_counted(tmp_path / "state") == 3


def test_rows_for_closed_windows_are_counted_as_late(write, scan, capsys):
    scan(write("first", [record()]), "--state", "state", "--close")
    assert scan(write("second", [record(user="bob")] * 2), "--state", "state", "--close") == ([], [])
    assert "2 late, first at line 1" in capsys.readouterr().err


def test_a_few_stray_times_close_nothing(write, scan):
    strays = [record("2026-06-01T00:00:00Z")] * 15
    assert scan(write("log", [record()] * 50 + strays), "--state", "state") == ([], [])


@pytest.mark.parametrize("step", ["offhabit.stages.combiner.CombinerStage.handle", "os.fsync", "pathlib.Path.replace"])
def test_an_interrupted_scan_leaves_everything_as_it_was(step, lines, write, scan, tmp_path, monkeypatch):
    scan(write("first", lines[:300]), "--state", "state")
    write("second", lines[300:900])
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(step, interrupt)
    alerts = ["--alerts", "alerts.jsonl"] if "handle" in step else []
    assert run(["scan", "second", "--state", "state", *alerts]) == 130
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


def test_two_scans_cannot_share_a_state(write, tmp_path, capsys):
    with store.locked(tmp_path / "state"):
        assert run(["scan", write("log", [record()]), "--state", "state"]) == 1
    assert "another offhabit is using" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("variable", "value"), [("SHARDS", "2"), ("WINDOW_LENGTH", "6h"), ("TIMEZONE", "Europe/Berlin")]
)
def test_settings_that_state_cannot_follow_are_refused(variable, value, write, scan, monkeypatch, capsys):
    scan(write("log", [record()]), "--state", "state")
    monkeypatch.setenv(f"OFFHABIT_{variable}", value)
    assert run(["scan", "log", "--state", "state"]) == 2
    assert f"cannot change to {value}: set it back, or start afresh" in capsys.readouterr().err


def test_detectors_can_be_added_and_removed(lines, write, scan, monkeypatch, tmp_path):
    rows = []
    for number, enabled in enumerate(["habit", "habit,lstm,hmad,smartsifter", "lstm,habit"]):
        monkeypatch.setenv("OFFHABIT_DETECTORS_ENABLED", enabled)
        rows += scan(write(f"log{number}", lines[number * len(lines) // 3 :][: len(lines) // 3]), "--state", "state")[0]
    assert max(Counter(tuple(row.split(",")[:2]) for row in rows).values()) == 1
    assert all(rows[-1].split(",")[index] for index in (2, 4))
    detectors = {StageId("detector", 0, name) for name in ("habit", "lstm")}
    assert store.read_stages(tmp_path / "state", Settings()).keys() == {
        StageId("window"),
        StageId("combiner"),
        *detectors,
    }


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: b"", "is damaged"),
        (lambda data: data[:-1], "does not match its checksum"),
        (lambda data: data[:999] + bytes([data[999] ^ 1]) + data[1000:], "does not match its checksum"),
        (lambda data: b'{"format": %d}\n' % (state.FORMAT + 1), "newer than this release reads"),
    ],
)
def test_a_state_that_cannot_be_read_is_refused_and_kept(spoil, message, write, scan, tmp_path, capsys):
    scan(write("log", [record()]), "--state", "state")
    file = tmp_path / "state" / store.STATE_FILE
    file.write_bytes(spoilt := spoil(file.read_bytes()))
    assert run(["scan", "log", "--state", "state"]) == 1
    assert message in capsys.readouterr().err
    assert file.read_bytes() == spoilt


def test_a_name_that_looks_like_a_formula_stays_text(write, scan):
    names = ["'=a", "'plain", "+a", "-a", "=cmd|'/c calc'!a0", 'a,"b']
    scores, _ = scan(write("log", [record(user=name) for name in names]))
    expected = ["''=a", "'plain", "'+a", "'-a", "'=cmd|'/c calc'!a0", 'a,"b']
    assert [row[0] for row in csv.reader(io.StringIO("\n".join(scores)))] == expected


def test_outputs_in_the_scanned_folder_are_not_read_as_logs(write, scan, capsys):
    write("log", [record()])
    for _ in range(2):
        scan(".", "--state", "state")
    said = capsys.readouterr().err
    assert not any(name in said for name in ("scores.csv", "scan.state"))


@pytest.mark.parametrize("path", ["kept/log", "kept", "."])
def test_logs_in_the_state_folder_are_read(write, scan, capsys, path):
    for number in (1, 2):
        write("kept/log", [record()] * number)
        scan(path, "--state", "kept")
        assert "1 read, 1 event" in capsys.readouterr().err


def test_alerts_alone_go_to_standard_output_if_asked(lines, write, capsys):
    assert run(["scan", write("log", lines), "--alerts", "-", "--schema", "ocsf"]) == 0
    assert {json.loads(line)["class_uid"] for line in capsys.readouterr().out.splitlines()} == {2004}


def test_new_users_are_said_to_be_warming_up(write, scan, capsys):
    scan(write("log", [record(), b"{broken\n"]))
    assert "Still warming up: 1 of 1 user." in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["absent"], 1, "absent"),
        (["junk"], 1, "line 1"),
        (["junk"], 1, "no record could be read"),
        (["log", "--scores", "log"], 2, "log is named twice"),
        (["log", "--scores", "x", "--alerts", "x"], 2, "x is named twice"),
        (["log", "--report", "absent/report.html"], 2, "cannot write absent/report.html"),
        (["log", "--scores", "."], 2, "it is a folder"),
        (["log", "--state", "junk"], 2, "junk is a file"),
        (["--state", "absent", "--close"], 2, "there is no scan's state in absent"),
    ],
)
def test_a_mistake_is_named(arguments, code, message, write, capsys):
    write("log", [record()])
    write("junk", [b"{broken\n"])
    assert run(["scan", *arguments]) == code
    assert message in capsys.readouterr().err
