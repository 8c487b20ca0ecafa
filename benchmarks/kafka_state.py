"""What a day's close costs a live worker: the wait for its alerts, changelog bytes, and recovery without a folder.

python benchmarks/kafka_state.py [--users 100000] [--broker HOST:PORT] [--json]

A scan of the first weeks seeds the worker. Then whole days arrive through Kafka, and one more in slices, as live
traffic would, to show what each checkpoint of an open window adds.
"""

import argparse
import shutil
import signal
import statistics
import time

import polars as pl
from _kafka import deployed, request_close
from _runs import row, show

from offhabit.demo.company import Company
from offhabit.formats.output import to_json_lines
from offhabit.schema.events import HOUR
from offhabit_agents.broker.connection import offsets

LEARNED_DAYS = 24
TIMED_DAYS = 3
CHECKPOINT_SECONDS = 20


def seed(deployment, worker, company, days):
    history = deployment.folder / "history.jsonl"
    with history.open("wb") as file:
        for day in days:
            file.write(to_json_lines(company.day(day)))
    deployment.run("scan", history, "--state", worker.state, "--close", "--alerts", "-", seconds=3600)
    history.unlink()


def feed(deployment, worker, events):
    expected = worker.metric("offhabit_events_total") + len(events)
    for part in events.iter_slices(50_000):
        deployment.produce(to_json_lines(part).splitlines())
    worker.wait_for(lambda: worker.metric("offhabit_events_total") == expected, "the events to be read")


def seconds_to_close(deployment):
    """The receipt follows the window's alerts."""
    receipts = deployment.topics.receipts, 0
    end = offsets(deployment.admin, [receipts])[receipts]
    began = time.time()
    request_close(deployment)
    return deployment.first_record(receipts[0], end).timestamp()[1] / 1000 - began


def stored_megabytes(worker):
    """All that has gone to the changelogs, once every stage has stored what it has read."""
    time.sleep(1.5 * CHECKPOINT_SECONDS)
    return worker.metric("offhabit_changelog_bytes_total") / 1e6


def seconds_to_recover(worker, *, keep_folder):
    worker.stop(signal.SIGTERM)
    if not keep_folder:
        shutil.rmtree(worker.state)
    began = time.perf_counter()
    worker.start().ready()
    return time.perf_counter() - began


def measure(deployment, users):
    company = Company(people=users, volume=0.2)
    *days, last = company.workdays()[: LEARNED_DAYS + TIMED_DAYS + 1]
    worker = deployment.new_worker()
    seed(deployment, worker, company, days[:LEARNED_DAYS])
    deployment.workers.append(worker.start().ready())
    waits, totals = [], [stored_megabytes(worker)]
    for day in days[LEARNED_DAYS:]:
        feed(deployment, worker, company.day(day))
        stored_megabytes(worker)
        waits.append(seconds_to_close(deployment))
        totals.append(stored_megabytes(worker))
    events = company.day(last)
    afternoon = events["time"].quantile(0.75)
    feed(deployment, worker, events.filter(pl.col("time") <= afternoon))
    before = stored_megabytes(worker)
    feed(deployment, worker, events.filter(pl.col("time").is_between(afternoon, afternoon + HOUR // 6, "right")))
    return [
        row(f"{users:,} users: events a day", len(events)),
        row("From a window's close to its alerts: seconds", statistics.median(waits)),
        row("Changelog for a day that arrives at once: MB", (totals[-1] - totals[0]) / TIMED_DAYS),
        row("  for ten more minutes of an afternoon: MB", stored_megabytes(worker) - before),
        row("State: MB", worker.metric("offhabit_state_bytes") / 1e6),
        row("The worker's memory: MB", worker.metric("offhabit_process_resident_memory_bytes") / 1e6),
        row("From start to ready, with its folder: seconds", seconds_to_recover(worker, keep_folder=True)),
        row("  without it: seconds", seconds_to_recover(worker, keep_folder=False)),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--users", type=int, default=100_000)
    parser.add_argument("--broker", metavar="HOST:PORT", help="default: one of its own")
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    with deployed(options.broker, kafka_checkpoint_interval=f"{CHECKPOINT_SECONDS}s") as deployment:
        show(measure(deployment, options.users), options.json)


if __name__ == "__main__":
    main()
