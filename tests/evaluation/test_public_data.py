"""Floors for the default configuration on the public data sets, a little under docs/benchmarks.md."""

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
    assert caught[1] >= 38 and caught[3] >= 47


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
    assert ensemble["auc"] >= 0.94 and ensemble["recall_at_5_percent"] >= 0.85
    for useless in ("random", "stuck"):
        with_it = rankings[f"ensemble with a {useless} detector"]
        assert with_it["average_precision"] >= 0.98 * ensemble["average_precision"]


def test_colleagues_days_are_found_in_real_logs_at_a_low_alert_rate(shared_data):
    logs = benchmark(shared_data, "people", "--seeds", "1").values()
    assert sum(log["average_precision"]["ensemble"] for log in logs) / len(logs) >= 0.42
    assert sum(log["alerted"] for log in logs) >= 0.4 * sum(log["accounts"] for log in logs)
    assert all(log["alerts_in_1000"] <= 6 and max(log["rank_correlations"].values()) <= 0.8 for log in logs)
