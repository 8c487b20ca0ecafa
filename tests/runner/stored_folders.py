"""Makes a whole state folder, with a console's work in it, that every later release must open.

Run `python -m tests.runner.stored_folders` when a format's number rises. Never replace one that has been released.
"""

import json
import os
import tarfile
import tempfile
from contextlib import chdir
from datetime import datetime, timedelta
from pathlib import Path
from unittest.mock import patch

from offhabit.cli import run
from offhabit.stages.state import FORMAT
from tests.console.scenes import client_of, console_over, ok
from tests.runner.stored_states import FOLDER, USERS, day_of_logs

DAYS, THEFT_DAY = 30, 26
BROWSER = "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0"
KEEPING = {"OFFHABIT_CONSOLE_KEEP_EVENTS_DAYS": "7"}


def event(day, hour, user, **fields):
    return json.dumps({"time": (datetime(2026, 1, 5) + timedelta(day, hours=hour)).isoformat(), "user": user} | fields)


def lines_of(day):
    """Each person has a network, a browser and a device of their own."""
    lines = []
    for record in map(json.loads, day_of_logs(day).splitlines()):
        number = USERS.index(record["user"])
        origin = {"src_ip": f"192.0.2.{number + 1}", "country": "NL", "asn": "64496", "user_agent": BROWSER}
        lines.append(json.dumps(record | origin | {"device_id": f"device-{number}", "session": f"{number}-{day}"}))
    if day == THEFT_DAY:
        lines.append(event(day, 23, "dee", category="file", action="read", count=900))
    return lines


def scan(name, lines, *flags):
    Path(name).write_text("".join(line + "\n" for line in lines))
    with patch.dict(os.environ, KEEPING):
        assert run(["scan", name, "--state", "state", "--alerts", "alerts.jsonl", *flags]) == 0
    return [json.loads(line) for line in Path("alerts.jsonl").read_text().splitlines()]


def make():
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        (theft,) = scan("first.jsonl", [line for day in range(DAYS - 1) for line in lines_of(day)])
        with console_over(Path("state"), detectors={}) as console:
            api, case = client_of(console), f"cases/{theft['case']['id']}"
            ok(api.put(f"{case}/owner", json={"owner": "Noor"}))
            ok(api.post(f"{case}/notes", json={"text": "Asked their manager."}))
            ok(api.put(f"alerts/{theft['id']}/verdict", json={"verdict": True}))
            ok(
                api.post(
                    "rules", json={"feature": "file.*", "user": "gus", "until": "2099-01-01", "reason": "Backups."}
                )
            )
            ok(api.post("watch-list", json={"user": "hal", "reason": "Leaving."}))
        late = event(DAYS - 5, 12, "eli", category="file", action="read")
        scan("second.jsonl", [*lines_of(DAYS - 1), late])
        with tarfile.open(FOLDER / f"folder-{FORMAT}.tar.xz", "w:xz") as packed:
            packed.add("state")


if __name__ == "__main__":
    make()
