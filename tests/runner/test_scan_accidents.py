"""A scan that meets a full disk, a closed pipe or a signal loses no alert."""

import json
import os
import resource
import signal
import subprocess
import sys

import pytest

from offhabit.cli import run
from offhabit.runner import scan as scan_module
from tests.runner.stored_states import day_of_logs

THEFT = json.dumps({"time": "2026-01-19T03:00:00", "user": "ann", "action": "read", "category": "file", "count": 900})
SCAN = ["scan", "log", "--state", "state", "--close"]


@pytest.fixture(autouse=True)
def _logs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OFFHABIT_DETECTORS_ENABLED", "habit")
    monkeypatch.setenv("OFFHABIT_ENSEMBLE_MISS_COST", "1000")
    (tmp_path / "log").write_text("".join(map(day_of_logs, range(15))) + THEFT + "\n")


def tells_the_theft(capsys):
    capsys.readouterr()
    assert run([*SCAN, "--alerts", "-"]) == 0
    return "ann" in [json.loads(line)["user"] for line in capsys.readouterr().out.splitlines()]


@pytest.mark.parametrize("outputs", [[], ["--alerts", "-"]])
@pytest.mark.parametrize(("fault", "said"), [("full", "standard output: No space left"), ("closed", "was closed")])
def test_alerts_that_could_not_be_printed_come_again(fault, said, outputs, capsys, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with open("/dev/full", "w") as full, open(writer, "w") as closed, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full if fault == "full" else closed)
        assert run([*SCAN, *outputs]) == 1
    assert said in capsys.readouterr().err
    assert tells_the_theft(capsys)


def test_a_standard_output_that_was_never_open_is_no_traceback(capsys):
    done = subprocess.run(
        [sys.executable, "-m", "offhabit", *SCAN], preexec_fn=lambda: os.close(1), stderr=subprocess.PIPE, text=True
    )
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert tells_the_theft(capsys)


def test_once_the_state_is_being_written_a_signal_does_not_fail_the_scan(monkeypatch, tmp_path):
    write_state, before = scan_module.write_state, signal.getsignal(signal.SIGTERM)

    def write_and_be_stopped(*arguments):
        write_state(*arguments)
        os.kill(os.getpid(), signal.SIGINT)
        assert signal.getsignal(signal.SIGTERM) == signal.SIG_IGN

    monkeypatch.setattr(scan_module, "write_state", write_and_be_stopped)
    assert run([*SCAN, "--alerts", "alerts"]) == 0
    assert '"ann"' in (tmp_path / "alerts").read_text()
    assert signal.getsignal(signal.SIGTERM) == before


@pytest.mark.parametrize("option", ["--alerts", "--scores", "--report"])
def test_a_full_disk_under_an_output_is_named(option, capsys):
    outputs = {"--alerts": "alerts", "--scores": "scores", "--report": "report", option: "/dev/full"}
    assert run([*SCAN, *(word for pair in outputs.items() for word in pair)]) == 1
    assert capsys.readouterr().err.splitlines()[-1] == "offhabit: /dev/full: No space left on device"
    assert tells_the_theft(capsys)


def test_a_state_that_finds_no_room_is_named(capsys, monkeypatch):
    write_state, limits = scan_module.write_state, resource.getrlimit(resource.RLIMIT_FSIZE)

    def write_with_no_room(*arguments):
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
        try:
            write_state(*arguments)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    with monkeypatch.context() as patch:
        patch.setattr(scan_module, "write_state", write_with_no_room)
        assert run(SCAN) == 1
    assert capsys.readouterr().err.splitlines()[-1] == "offhabit: state/scan.state: File too large"
    assert tells_the_theft(capsys)
