"""What an analyst gets on CERT r4.2: whether reasons name the right log, what verdicts change, and the report's cost.

    python benchmarks/analyst.py --data ../shared/data [--cache DIR] [--json]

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
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl
from _detection import add_options, opened

from offhabit.outputs.report import write_report

ANSWERED_A_DAY = 3
LOG_OF_ACTION = {"logon": "logon", "logoff": "logon", "connect": "device", "copy": "file", "send": "email"}
LOG_OF_CATEGORY = {"auth": "logon", "email": "email", "media": "file"}


def answering(true_days):
    return lambda alert: day_of(alert) in true_days if alert.rank <= ANSWERED_A_DAY else None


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


def detection(replay, outcome, labels):
    judged = [day_of(it) for it in outcome.alerts if replay.data.first <= it.window_start.date() <= replay.data.last]
    true = [each for each in judged if each in labels]
    return {
        "alerts": len(judged),
        "on an unlabelled day": len(judged) - len(true),
        "not within a week of a labelled day": len(set(judged) - within_a_week(labels)),
        "share on a labelled day": len(true) / len(judged),
        "accounts caught": len({user for user, _ in true}),
        "average precision": replay.judged(outcome.scores.select("user", "day", "score")).ensemble.average_precision,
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


def measure(replay):
    table = pl.read_csv(replay.data.folder / "labels.csv", try_parse_dates=True).select("user", "day", "sources")
    labels = {(user.lower(), day): set(sources.split(";")) for user, day, sources in table.iter_rows()}
    unanswered = replay.combined()
    return {
        "reasons": reasons(unanswered.alerts, labels),
        "no verdicts": detection(replay, unanswered, labels),
        "verdicts by the day": detection(replay, replay.combined(answering(labels)), labels),
        "verdicts by the week": detection(replay, replay.combined(answering(within_a_week(labels))), labels),
        "report": report_cost(unanswered.alerts),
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
    add_options(parser)
    options = parser.parse_args()
    with opened(parser, options) as replay_of:
        results = measure(replay_of("cert"))
    if options.json:
        print(json.dumps(results))
    else:
        print_tables(results)


if __name__ == "__main__":
    main()
