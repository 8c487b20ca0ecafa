"""The manual's new field and new signal, added as it says, in a process of their own."""

import json
import re
import subprocess
import sys
from pathlib import Path

MANUAL = (Path(__file__).parents[2] / "docs" / "contributing.md").read_text()
FIELD, SIGNAL = (re.search(rf"(?s)## Add a {kind}.*?```python\n(.*?)```", MANUAL)[1] for kind in ("field", "signal"))

PROGRAM = """
import importlib.util, json, sys, types

def load(name, edit):
    spec = importlib.util.find_spec(name)
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    exec(edit(spec.loader.get_source(name)), vars(module))

field, signal, *arguments = sys.argv[1:]
load("offhabit.schema.fields", lambda source: source.replace("CONTEXT = (", f"CONTEXT = ({field},"))
sys.modules["offhabit.signals.printing"] = printing = types.ModuleType("printing")
exec(signal, vars(printing))
load("offhabit.signals.registry", lambda source: source.replace("NAMES = (", "NAMES = ('printing',"))

from offhabit.cli import run
sys.exit(run(arguments))
"""


def test_one_entry_and_one_file_reach_the_alert(tmp_path):
    rows = [
        f"2026-03-{day:02}T10:00:00,user{user},print,{'lobby' if (user, day) == (3, 20) else 'floor-2'}"
        for day in range(1, 21)
        for user in range(8)
    ]
    (tmp_path / "log.csv").write_text("\n".join(["time,user,action,Printer Name", *rows]))
    (tmp_path / "offhabit.toml").write_text('detectors.enabled = ["habit"]')
    arguments = ["scan", "log.csv", "--config", "offhabit.toml", "--alerts", "-"]
    done = subprocess.run([sys.executable, "-c", PROGRAM, FIELD, SIGNAL, *arguments], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    (alert,) = map(json.loads, done.stdout.splitlines())
    assert (alert["user"], alert["reasons"][0]["text"]) == ("user3", "Printed on lobby, which they never have.")
    assert (alert["next_step"], alert["evidence"][0]["printer"]) == ("Find out what was printed.", "lobby")
