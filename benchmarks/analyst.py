"""What an analyst gets on CERT r4.2: whether reasons name the right log, what verdicts change, and the report's cost.

    python benchmarks/analyst.py --data ../shared/data [--json]

The logs are scored once. Verdicts reach only the combiner, so it alone is run again, on the same detector scores.
A simulated analyst answers each day's first three alerts from the labels, before the next day closes. The labels leave
out many days within an insider's run, so there are two: one calls an alert true only on a labelled day, and the other
also within a week of one.
"""

import argparse
import json
import shutil
import tempfile
import time
from datetime import UTC, date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from offhabit.evaluation.metrics import average_precision
from offhabit.messages import Verdict
from offhabit.outputs.report import write_report
from offhabit.reading.sources import find_sources
from offhabit.runner.scan import Scan
from offhabit.schema.alerts import Alert
from offhabit.settings import Settings
from offhabit.stages.combiner import CombinerStage, WindowScores
from offhabit.triage.compose import local_time

FIRST, LAST = date(2010, 3, 1), date(2010, 11, 30)
ANSWERED_A_DAY = 3
LOG_OF_ACTION = {"logon": "logon", "logoff": "logon", "connect": "device", "copy": "file", "send": "email"}
LOG_OF_CATEGORY = {"auth": "logon", "email": "email", "media": "file"}


class Recorder(list):
    """Stands in for the combiner, and keeps what it would be sent."""

    def handle(self, message):
        self.append(message)
        return ()


def detector_messages(folder):
    scan = Scan(Settings(directory=str(folder / "ldap")))
    scan.pipeline.combiner = Recorder()
    list(scan.run(find_sources([folder / "logs"])))
    return scan.pipeline.combiner


def combine(messages, true_days=None):
    combiner, windows, alerts = CombinerStage(Settings()), [], []
    for message in messages:
        for output in list(combiner.handle(message)):
            if isinstance(output, WindowScores):
                windows.append(output)
            elif isinstance(output, Alert):
                alerts.append(output)
                if true_days and output.rank <= ANSWERED_A_DAY and output.window_start.date() <= LAST:
                    list(combiner.handle(Verdict(output.id, day_of(output) in true_days)))
    return windows, alerts


def day_of(alert):
    return alert.user, alert.window_start.date()


def log_of(reason, alert):
    """One log for each reason: its feature's, or for one that spans logs, that of the first event shown."""
    category, _, rest = reason.feature.partition(".")
    named = LOG_OF_ACTION.get(rest.partition(".")[0]) or LOG_OF_CATEGORY.get(category)
    shown = (LOG_OF_ACTION.get(event.action) for event in alert.evidence if event.feature == reason.feature)
    return named or next(shown, None)


def within_a_week(labels):
    return {(user, day + timedelta(shift)) for user, day in labels for shift in range(-7, 8)}


def reasons(alerts, labels):
    """Days that are labelled for the web log alone are left out: that log is not at hand."""
    true = [(alert, logs) for alert in alerts if (logs := labels.get(day_of(alert), set()) - {"http"})]
    named = np.array(
        [[any(log_of(one, alert) in logs for one in alert.reasons[:n]) for n in (1, 3)] for alert, logs in true]
    )
    return {
        "true alerts": len(true),
        "first reason names a labelled log": named[:, 0].mean(),
        "one of the first three does": named[:, 1].mean(),
    }


def detection(windows, alerts, labels):
    days = [(window, day) for window in windows if FIRST <= (day := local_time(window.start, UTC).date()) <= LAST]
    truth = np.array([(user, day) in labels for window, day in days for user in window.users])
    judged = [day_of(alert) for alert in alerts if FIRST <= alert.window_start.date() <= LAST]
    true = [each for each in judged if each in labels]
    return {
        "alerts": len(judged),
        "on an unlabelled day": len(judged) - len(true),
        "not within a week of a labelled day": len(set(judged) - within_a_week(labels)),
        "share on a labelled day": len(true) / len(judged),
        "accounts caught": len({user for user, _ in true}),
        "average precision": average_precision(np.concatenate([window.score for window, _ in days]), truth),
    }


def report_cost(alerts):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "report.html"
        write_report(path, alerts)
        cost = {"alerts": len(alerts), "megabytes": path.stat().st_size / 1e6}
        if chromium := shutil.which("chromium"):
            cost["seconds to open in Chromium"] = seconds_to_open(path, chromium)
    return cost


def seconds_to_open(path, chromium):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        began = time.perf_counter()
        page.goto(path.as_uri())
        page.wait_for_selector(".reasons")
        return time.perf_counter() - began


def measure(messages, folder):
    table = pl.read_csv(folder / "labels.csv", try_parse_dates=True).select("user", "day", "sources")
    labels = {(user.lower(), day): set(sources.split(";")) for user, day, sources in table.iter_rows()}
    windows, alerts = combine(messages)
    return {
        "reasons": reasons(alerts, labels),
        "no verdicts": detection(windows, alerts, labels),
        "verdicts by the day": detection(*combine(messages, labels), labels),
        "verdicts by the week": detection(*combine(messages, within_a_week(labels)), labels),
        "report": report_cost(alerts),
    }


def print_tables(results):
    for titles in (["reasons"], ["no verdicts", "verdicts by the day", "verdicts by the week"], ["report"]):
        print(f"| | {' | '.join(titles)} |\n|---|{'--:|' * len(titles)}")
        for figure in results[titles[0]]:
            values = (results[title][figure] for title in titles)
            print(f"| {figure} | {' | '.join(f'{v:.3f}' if isinstance(v, float) else f'{v:,}' for v in values)} |")
        print()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="holds cert-r4.2")
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    if not (folder := options.data / "cert-r4.2").is_dir():
        parser.error(f"{folder} does not exist")
    with threadpool_limits(1):
        results = measure(detector_messages(folder), folder)
    if options.json:
        print(json.dumps(results))
    else:
        print_tables(results)


if __name__ == "__main__":
    main()
