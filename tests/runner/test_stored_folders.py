import csv
import tarfile
from pathlib import Path

import pytest

from offhabit.cli import run
from offhabit.stages.state import FORMAT
from tests.console.scenes import client_of, console_over, ok
from tests.runner.stored_folders import DAYS, event, lines_of, scan
from tests.runner.stored_states import FOLDER


@pytest.fixture(autouse=True, params=range(2, FORMAT + 1))
def _unpacked(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with tarfile.open(FOLDER / f"folder-{request.param}.tar.xz") as packed:
        for member in filter(tarfile.TarInfo.isfile, packed):
            Path(member.name).parent.mkdir(parents=True, exist_ok=True)
            Path(member.name).write_bytes(packed.extractfile(member).read())


def test_the_console_has_its_case_decisions_and_events():
    with console_over(Path("state"), detectors={}) as console:
        api = client_of(console)
        (listed,) = [case for case in ok(api.get("cases"))["items"] if case["user"] == "dee"]
        case = ok(api.get(f"cases/{listed['id']}"))
        assert (case["owner"], case["alerts"][0]["verdict"]) == ("Noor", True)
        assert "904" in case["alerts"][0]["reasons"][0]["text"]
        assert "Asked their manager." in [step["text"] for step in case["history"]]
        assert [rule["user"] for rule in ok(api.get("rules"))["items"]] == ["gus"]
        assert [each["user"] for each in ok(api.get("watch-list"))["items"]] == ["hal"]
        events = ok(api.get("events", params={"user": "ann", "day": "2026-02-02"}))["items"]
        assert len(events) == sum('"ann"' in line for line in lines_of(28))


def test_a_scan_knows_the_origins_the_rule_and_the_models():
    stranger = {"src_ip": "203.0.113.9", "country": "BR", "asn": "64510", "user_agent": "python-requests/2.32.3"}
    lines = [
        event(DAYS, 13, "bob", category="auth", action="logon", **stranger),
        *(event(DAYS, 12, user, category="file", action="read", count=900) for user in ("cyd", "gus")),
    ]
    alerts = scan("third.jsonl", lines_of(DAYS) + lines, "--close", "--scores", "scores.csv")
    assert {each["user"] for each in alerts} - {"hal"} == {"bob", "cyd"}
    rows = list(csv.DictReader(Path("scores.csv").read_text().splitlines()))
    assert len(rows) == 16
    assert all(row[name] for row in rows for name in ("habit", "lstm"))


def test_the_late_event_still_waits(capsys):
    assert run(["late", "--state", "state"]) == 0
    assert "Added 1 late event" in capsys.readouterr().err
