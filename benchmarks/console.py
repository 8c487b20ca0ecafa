"""How quickly the console answers over many kept events and cases, and in how much memory.

It writes an invented store, starts `offhabit console` on it, and asks over loopback. Beside the look-up stands its
floor: the same question put to the same Parquet files with Polars alone.
"""

import argparse
import os
import secrets
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import httpx2
import numpy as np
import polars as pl

from offhabit.outputs.kept_events import KeptEvents
from offhabit.runner.keeper import EVENTS_FOLDER
from offhabit.runner.scan import scanning
from offhabit.schema.alerts import Alert, Background, Case, Evidence, Identity, Peers, Reason, Technique
from offhabit.schema.events import DAY, SECOND
from offhabit.schema.shortlist import Shortlist
from offhabit.settings import Settings

FIRST = datetime(2025, 1, 1, tzinfo=UTC)
ALERT_DAYS, EVENT_DAYS, PEOPLE, ALERTS_A_CASE, ASKED = 390, 30, 5000, 2, 20
SETTINGS = Settings()


def start_of(day: int) -> int:
    return round(FIRST.timestamp()) * SECOND + day * DAY


def invented_alert(case: int, number: int, day: int, random: np.random.Generator) -> Alert:
    """As large as a real one: five reasons, fifteen events and two weeks of hours."""
    start, user = FIRST + timedelta(day), case % PEOPLE
    technique = Technique(f"T10{case % 9}", f"Technique {case % 9}")
    text = "Copied {} files to removable media after hours; usually none; their team usually none."
    reasons = [
        Reason(f"media.{at}.count", 41, 2, text.format(random.integers(99)), technique, Peers("team", 0, 5), events=41)
        for at in range(5)
    ]
    evidence = [
        Evidence(feature=reason.feature, time=start, action="copy", resource=f"/share/{name}.pdf", host=f"pc-{user}")
        for reason in reasons
        for name in random.integers(10**6, size=3)
    ]
    past = [start - timedelta(back) for back in range(14)]
    return Alert(
        id=f"{case:012x}{number:04x}",
        user=f"user{user}",
        window_start=start,
        window_end=start + timedelta(1),
        score=float(random.random()),
        probability=0.9,
        rank=1 + case % 25,
        detectors=dict.fromkeys(SETTINGS.detectors.enabled, 9.0),
        votes=dict.fromkeys(SETTINGS.detectors.enabled, 0.9),
        reasons=reasons,
        evidence=evidence,
        case=Case(f"case-{case:012x}", start, number + 1, float(random.uniform(10, 99))),
        person=Identity(f"Person {user}", "Engineer", "Engineering", f"Team {user % 200}", f"user{user % 200}"),
        background=Background(dict.fromkeys(past, 1.5), {it.date(): [3.0] * 24 for it in past}, [3.0] * 24),
    )


def invented_events(day: int, count: int, random: np.random.Generator) -> pl.DataFrame:
    numbers = pl.DataFrame({name: random.integers(size, size=count) for name, size in _SIZES.items()})
    return numbers.select(
        time=start_of(day) + pl.col("moment"),
        user=pl.format("user{}", "person"),
        action=pl.format("action{}", pl.col("file") % 40),
        category=(pl.col("file") % 8).cast(pl.UInt8),
        failed=pl.col("file") % 50 == 0,
        host=pl.format("pc-{}", "person"),
        resource=pl.format("/share/folder-{}/document-{}.pdf", pl.col("file") % 999, "file"),
        src_ip=pl.format("10.0.{}.{}", pl.col("address") // 250, pl.col("address") % 250),
        bytes="file",
        count=pl.lit(1, pl.Int64),
        source=pl.lit("invented.jsonl"),
        position=pl.int_range(pl.len()),
    )


_SIZES = {"moment": DAY, "person": PEOPLE, "file": 10**6, "address": 50_000}


def write(state: Path, events: int, cases: int) -> None:
    random = np.random.default_rng(0)
    with scanning(SETTINGS, state) as scan:
        assert scan.keeper
        findings, kept = scan.keeper.findings, KeptEvents(state / EVENTS_FOLDER, "UTC")
        for case in range(cases):
            for number in range(ALERTS_A_CASE):
                findings.take(invented_alert(case, number, case * (ALERT_DAYS - 1) // cases + number, random))
        findings.take(Shortlist(start_of(ALERT_DAYS - 1), PEOPLE, PEOPLE, [], {}))
        for day in range(ALERT_DAYS - EVENT_DAYS, ALERT_DAYS):
            kept.add([invented_events(day, -(-events // EVENT_DAYS), random)], 0, date.min)
        findings.general.event_days = EVENT_DAYS


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def measure(label: str, pid: int, ask: Callable[[int], object]) -> None:
    times, cpu = [], cpu_seconds(pid)
    for turn in range(ASKED):
        began = time.perf_counter()
        assert ask(turn), label
        times.append(time.perf_counter() - began)
    print(f"| {label} | {statistics.median(times):.3f} | {max(times):.3f} | {(cpu_seconds(pid) - cpu) / ASKED:.3f} |")


def ask_all(state: Path, cases: int) -> None:
    token, day = secrets.token_hex(16), (FIRST + timedelta(ALERT_DAYS - 2)).date()
    command = [sys.executable, "-m", "offhabit", "console", "--state", str(state), "--http", "127.0.0.1:0"]
    environment = os.environ | {"OFFHABIT_CONSOLE_TOKEN": token}
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as console:
        try:
            assert console.stderr
            url, pid = console.stderr.readline().split()[-1], console.pid
            print(f"The first start, which builds the store, took {cpu_seconds(pid):.1f} CPU seconds.\n")
            api = httpx2.Client(
                base_url=f"{url}/api/v1/", headers={"Authorization": f"Bearer {token}"}, trust_env=False
            )
            api.get("status", timeout=60)
            print("| Request | Median s | Slowest s | CPU s |\n|---|--:|--:|--:|")
            for label, path, field in [
                ("The queue", "cases?status=open&limit=50&offset={}", "items"),
                ("Its filters", "filters?{}", "teams"),
                ("A search", "cases?q=team+{}", "items"),
                ("A search by separate words", "cases?q=copied+engineer+user{}", "items"),
                ("A case", "cases/case-{:012x}", "alerts"),
                ("A person", "people/user{}", "cases"),
                ("A person's day", f"events?user=user{{}}&day={day}", "items"),
                ("A look-up by address", "uses?field=src_ip&value=10.0.7.{}", "items"),
            ]:
                measure(label, pid, lambda turn: api.get(path.format(turn), timeout=60).json()[field])  # noqa: B023
            files = pl.scan_parquet(state / EVENTS_FOLDER / "*" / "*.parquet")
            measure(
                "The same with Polars alone",
                os.getpid(),
                lambda turn: len(files.filter(src_ip=f"10.0.7.{turn}").group_by("user").len().collect()),
            )
            assert api.get("cases?limit=1").json()["total"] == cases
            peak = next(line for line in Path(f"/proc/{pid}/status").read_text().splitlines() if "VmHWM" in line)
            print(f"\nThe console's peak memory was {int(peak.split()[1]) / 1000:.0f} MB.")
        finally:
            console.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=10_000_000)
    parser.add_argument("--cases", type=int, default=5000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="offhabit-") as folder:
        write(Path(folder), arguments.events, arguments.cases)
        size = sum(path.stat().st_size for path in Path(folder).rglob("*.parquet"))
        print(f"{arguments.events:,} events in {size / 1e6:.0f} MB, and {arguments.cases:,} cases.")
        ask_all(Path(folder), arguments.cases)


if __name__ == "__main__":
    main()
