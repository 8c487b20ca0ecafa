"""A scan of many three-line files, beside one of the same lines in one file. The best of some rounds, in seconds."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

START = 1_772_323_200
DAYS = 28
USERS = 200


def write(folder: Path, files: int) -> None:
    step = DAYS * 86_400 / (3 * files)
    events = ({"time": START + int(n * step), "user": f"u{n * 7 % USERS}", "action": "open"} for n in range(3 * files))
    lines = [json.dumps(event) + "\n" for event in events]
    (folder / "one").write_text("".join(lines))
    (folder / "many").mkdir()
    for number in range(files):
        (folder / "many" / f"{number:06}").write_text("".join(lines[3 * number : 3 * number + 3]))


def scan(path: Path) -> tuple[float, float]:
    """By the wall clock, and in CPU time."""
    started, before = time.perf_counter(), os.times()
    subprocess.run([sys.executable, "-m", "offhabit", "scan", path], check=True, capture_output=True)
    after = os.times()
    spent = after.children_user + after.children_system - before.children_user - before.children_system
    return time.perf_counter() - started, spent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch), options.files)
        rounds = [(*scan(Path(scratch, "one")), *scan(Path(scratch, "many"))) for _ in range(options.rounds)]
    one_wall, one_cpu, many_wall, many_cpu = map(min, zip(*rounds, strict=True))
    for name, one, many in ("wall", one_wall, many_wall), ("CPU", one_cpu, many_cpu):
        print(f"{name}: one file {one:.1f}, {options.files:,} files {many:.1f}, ratio {many / one:.2f}")


if __name__ == "__main__":
    main()
