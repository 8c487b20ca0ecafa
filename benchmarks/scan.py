"""`offhabit scan` beside pandas and an isolation forest, another release, and itself on ten times the events.

python benchmarks/scan.py [--cert FOLDER] [--company FOLDER --beside CHECKOUT] [--people 1000] [--json]
"""

import argparse
import os
import statistics
import sys
import tempfile
from pathlib import Path

from _runs import OFFHABIT, measure, row, show


def count_and_fit(logs):
    """The peer: reads only the columns that it needs, counts by user, day, quarter of the day and kind, fits once."""
    import pandas as pd
    from sklearn.ensemble import IsolationForest

    frames = []
    for path in sorted(Path(logs).iterdir()):
        table = pd.read_csv(path, usecols=lambda name: name in ("date", "time", "user", "activity", "action", "count"))
        if "date" in table:
            time = pd.to_datetime(table["date"], format="%m/%d/%Y %H:%M:%S")
        else:
            time = pd.to_datetime(table["time"], format="ISO8601").dt.tz_localize(None)
        kind = table.get("activity", table.get("action", path.name))
        columns = {"user": table["user"], "day": time.dt.floor("D"), "quarter": time.dt.hour // 6, "kind": kind}
        frames.append(pd.DataFrame(columns | {"count": table.get("count", 1)}))
    counts = pd.concat(frames).groupby(["user", "day", "quarter", "kind"])["count"].sum()
    matrix = counts.unstack(["quarter", "kind"], fill_value=0).to_numpy()
    print(len(IsolationForest(random_state=0).fit(matrix).score_samples(matrix)), "user-days")


def write_shuffled(folder, people, days, copies):
    """Each copy is the same company's events, moved by some seconds within their hour, in random order."""
    import polars as pl

    from offhabit.demo.company import Company
    from offhabit.demo.files import as_records
    from offhabit.schema.events import HOUR, SECOND

    events = Company(people=int(people), days=int(days)).events()
    time = pl.col("time")
    for copy in range(int(copies)):
        moved = events.with_columns(time - time % HOUR + (time + 97 * SECOND * copy) % HOUR)
        as_records(moved.sample(fraction=1, shuffle=True, seed=copy)).write_csv(Path(folder, f"{copy}.csv"))
    print(len(events))


def beside_pandas(cert, scratch):
    outputs = "--alerts", scratch / "alerts.jsonl", "--scores", scratch / "scores.csv"
    peer = measure(sys.executable, __file__, "count_and_fit", cert / "logs")
    ours = measure(*OFFHABIT, "scan", cert / "logs", "--directory", cert / "ldap", *outputs)
    return [
        row("CERT beside pandas and a forest: seconds", ours.seconds, peer.seconds, 1.5),
        row("CERT beside pandas and a forest: CPU seconds", ours.cpu_seconds, peer.cpu_seconds),
        row("CERT beside pandas and a forest: MB", ours.megabytes, peer.megabytes),
        row("CERT: MB", ours.megabytes, at_most=1000),
    ]


def beside_release(company, checkout, scratch):
    """Each runs once unmeasured, so that neither pays for compiling."""
    scan = ["scan", company / "logs", "--directory", company / "directory", "--config", company / "offhabit.toml"]
    scan += ["--alerts", scratch / "alerts.jsonl"]
    earlier = ["env", f"PYTHONPATH={checkout / 'pipeline'}{os.pathsep}{checkout / 'agents'}", *OFFHABIT]
    rounds = [(measure(*OFFHABIT, *scan), measure(*earlier, *scan)) for _ in range(3)]
    ours, theirs = map(min, zip(*rounds[1:], strict=True))
    return [
        row("A company's logs beside the other release: seconds", ours.seconds, theirs.seconds, 0.5),
        row("A company's logs beside the other release: CPU seconds", ours.cpu_seconds, theirs.cpu_seconds),
        row("A company's logs beside the other release: MB", ours.megabytes, theirs.megabytes),
    ]


def ten_times(people, days, scratch):
    logs = scratch / "logs"
    logs.mkdir()
    events = int(measure(sys.executable, __file__, "write_shuffled", logs, people, days, 10).printed)
    usual, large = (
        measure(*OFFHABIT, "scan", path, "--alerts", scratch / "alerts.jsonl") for path in (logs / "0.csv", logs)
    )
    work = f"{10 * events:,} shuffled events beside {events:,}"
    return [
        row(f"{work}: seconds", large.seconds, usual.seconds, 11),
        row(f"{work}: MB", large.megabytes, usual.megabytes, 1.5),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cert", type=Path, help="the folder with logs/ and ldap/; without it, that part is left out")
    parser.add_argument("--company", type=Path, help="a folder with logs/, directory/ and offhabit.toml")
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="of the release that also scans --company")
    parser.add_argument("--people", type=int, default=1000, help="for ten times the events; 0 leaves that out")
    parser.add_argument("--days", type=int, default=40)
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    if bool(options.company) != bool(options.beside):
        parser.error("--company and --beside go together")
    measure(*OFFHABIT, "demo")  # so that no run pays for compiling
    rows = [
        row("--help: seconds", statistics.median(measure(*OFFHABIT, "--help").seconds for _ in range(5)), None, 0.5)
    ]
    with tempfile.TemporaryDirectory() as scratch:
        if options.cert:
            rows += beside_pandas(options.cert, Path(scratch))
        if options.company:
            rows += beside_release(options.company, options.beside, Path(scratch))
        if options.people:
            rows += ten_times(options.people, options.days, Path(scratch))
    show(rows, options.json)


if __name__ == "__main__":
    steps = {step.__name__: step for step in (count_and_fit, write_shuffled)}
    if sys.argv[1:] and sys.argv[1] in steps:
        steps[sys.argv[1]](*sys.argv[2:])
    else:
        main()
