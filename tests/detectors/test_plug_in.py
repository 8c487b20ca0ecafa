"""The plug-in in docs/contributing.md, taken from that page and registered as an installed package is."""

import csv
import re
import sys
import tomllib
from pathlib import Path

import pytest

from offhabit.cli import run
from offhabit.demo.company import Company
from offhabit.demo.files import write_logs

PAGE = (Path(__file__).parents[2] / "docs" / "contributing.md").read_text(encoding="utf-8")
PAGE = PAGE.partition("## Add a detector")[2]
MODULE, ITS_TEST = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
PYPROJECT, CONFIGURATION = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    project = tomllib.loads(PYPROJECT)["project"]
    record = tmp_path / "site" / "offhabit_streaks-1.0.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: 1.0\n")
    with (record / "entry_points.txt").open("w") as file:
        for group, entries in project["entry-points"].items():
            print(f"[{group}]", *(f"{name} = {target}" for name, target in entries.items()), sep="\n", file=file)
    (record.parent / "streaks.py").write_text(MODULE)
    monkeypatch.syspath_prepend(record.parent)
    yield
    sys.modules.pop("streaks", None)


def test_the_example_passes_its_own_test():
    namespace = {}
    exec(ITS_TEST, namespace)
    namespace["test_streaks"]()


def test_a_scan_runs_the_example(tmp_path):
    logs, config, scores = tmp_path / "logs", tmp_path / "offhabit.toml", tmp_path / "scores.csv"
    logs.mkdir()
    write_logs(Company(people=20, days=30, volume=0.2).events(), logs)
    config.write_text(CONFIGURATION)
    assert run(["scan", str(logs), "--config", str(config), "--scores", str(scores)]) == 0
    with scores.open() as file:
        assert max(float(row["streaks"] or 0) for row in csv.DictReader(file)) > 0
