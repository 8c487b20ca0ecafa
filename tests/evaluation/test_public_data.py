"""Floors for the default configuration on the public data sets, under the figures of docs/benchmarks.md."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.shared


def offhabit(*arguments):
    done = subprocess.run([sys.executable, "-m", "offhabit", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def scores(shared_data, tmp_path_factory):
    cert, scores = shared_data / "cert-r4.2", tmp_path_factory.mktemp("cert") / "scores.csv"
    offhabit(
        "scan",
        cert / "logs",
        "--directory",
        cert / "ldap",
        "--scores",
        scores,
        "--alerts",
        scores.with_name("alerts.jsonl"),
    )
    return scores


def evaluate(shared_data, scores, first, last):
    files = "--labels", shared_data / "cert-r4.2" / "labels.csv", "--alerts", scores.with_name("alerts.jsonl")
    return json.loads(offhabit("evaluate", scores, *files, "--from", first, "--to", last, "--json"))


@pytest.fixture(scope="module")
def figures(shared_data, scores):
    return evaluate(shared_data, scores, "2010-03-01", "2010-11-30")


def test_every_user_day_has_a_row(scores, figures):
    assert len(scores.read_bytes().splitlines()) - 1 == 330_452
    assert (figures["malicious_days"], figures["accounts"]) == (676, 54)


def test_the_models_that_cannot_see_insiders_do_not_hide_them(figures):
    assert figures["ensemble"]["average_precision"] >= 0.9 * figures["detectors"]["habit"]["average_precision"]


def test_the_top_of_the_ranking_holds_the_insiders(figures):
    caught = {each["budget"]: each["accounts"] for each in figures["ensemble"]["budgets"]}
    assert figures["ensemble"]["average_precision"] >= 0.31
    # The 47th account leads a colleague by 0.05 in log odds, which another processor's rounding could undo.
    assert caught[1] >= 36 and caught[3] >= 46


def test_few_alerts_are_published_and_most_are_right(shared_data, scores):
    assert evaluate(shared_data, scores, "2010-03-01", "2010-05-31")["published"]["per_day"] < 1
    published = evaluate(shared_data, scores, "2010-06-01", "2010-11-30")["published"]
    assert published["accounts"] >= 40 and published["precision"] >= 0.55


def benchmark(shared_data, part, *options):
    script = Path(__file__).parents[2] / "benchmarks" / "detection.py"
    arguments = "--data", shared_data, "--only", part, "--no-baselines", "--json", *options
    return json.loads(subprocess.check_output([sys.executable, script, *arguments]))[part]


def test_real_peoples_masquerades_are_found(shared_data):
    rankings = benchmark(shared_data, "schonlau")["rankings"]
    ensemble = rankings["ensemble"]
    assert ensemble["auc"] >= 0.93 and ensemble["recall_at_5_percent"] >= 0.85
    for useless in ("random", "stuck"):
        with_it = rankings[f"ensemble with a {useless} detector"]
        assert with_it["average_precision"] >= 0.98 * ensemble["average_precision"]


def test_colleagues_days_are_found_in_real_logs_at_a_low_alert_rate(shared_data):
    """On the two logs with the fewest windows, which are the quickest."""
    for log in benchmark(shared_data, "people", "--seeds", "1", "--logs", "factory", "loans").values():
        precision = log["average_precision"]
        assert precision["ensemble"] >= max(0.4, 0.9 * precision["lstm"])
        assert log["alerted"] >= 0.25 * log["accounts"]
        assert log["alerts_in_1000"] <= 6 and max(log["rank_correlations"].values()) <= 0.8
