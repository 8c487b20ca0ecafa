import csv
import json
import lzma

import pytest

from offhabit.cli import run
from offhabit.runner.store import STATE_FILE
from offhabit.stages.state import FORMAT
from tests.runner.stored_states import DAYS, FOLDER, USERS, day_of_logs


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_scan_carries_on_from_every_format_ever_released(version, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / STATE_FILE).write_bytes(lzma.decompress((FOLDER / f"format-{version}.xz").read_bytes()))
    known = "".join(map(day_of_logs, range(DAYS)))
    theft = {"time": "2026-02-19T23:00:00", "user": "dee", "category": "file", "action": "read", "count": 900}
    (tmp_path / "log.jsonl").write_text(known + day_of_logs(DAYS) + json.dumps(theft | {"host": "pc-ann"}))

    assert run(["scan", "log.jsonl", "--state", ".", "--close", "--scores", "scores.csv"]) == 0

    assert f"Skipped {len(known.splitlines()):,} lines" in capsys.readouterr().err
    rows = list(csv.DictReader((tmp_path / "scores.csv").read_text().splitlines()))
    # The first of these days was still open in the stored state. Only a model whose view changed warms up again.
    days = ["2026-02-18", "2026-02-19"]
    assert [(row["window_start"][:10], row["user"]) for row in rows] == [(day, user) for day in days for user in USERS]
    assert all(row[name] for row in rows for name in ("score", "habit"))
    assert max(rows, key=lambda row: float(row["score"]))["user"] == "dee"
