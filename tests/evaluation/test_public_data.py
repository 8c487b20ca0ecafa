"""Floors for the default configuration on CERT r4.2 and Schonlau's users, a little under docs/benchmarks.md."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.shared

ISOLATION_FOREST_PRECISION = 0.011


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


@pytest.mark.parametrize("detector", ["habit"])
def test_each_detector_is_clearly_above_chance(figures, detector):
    assert figures["detectors"][detector]["auc"] >= 0.60
    assert figures["detectors"][detector]["average_precision"] >= 10 * ISOLATION_FOREST_PRECISION


def test_the_top_of_the_ranking_holds_the_insiders(figures):
    caught = {each["budget"]: each["accounts"] for each in figures["ensemble"]["budgets"]}
    assert figures["ensemble"]["average_precision"] >= 0.28
    assert caught[1] >= 38 and caught[3] >= 47


def test_few_alerts_are_published_and_most_are_right(shared_data, scores):
    assert evaluate(shared_data, scores, "2010-03-01", "2010-05-31")["published"]["per_day"] < 1
    published = evaluate(shared_data, scores, "2010-06-01", "2010-11-30")["published"]
    assert published["accounts"] >= 47 and published["precision"] >= 0.55


def test_real_peoples_masquerades_are_found(shared_data):
    benchmark = Path(__file__).parents[2] / "benchmarks" / "detection.py"
    arguments = "--data", shared_data, "--only", "schonlau", "--no-baselines", "--json"
    rankings = json.loads(subprocess.check_output([sys.executable, benchmark, *arguments]))["schonlau"]["rankings"]
    ensemble = rankings["ensemble"]
    assert ensemble["auc"] >= 0.95 and ensemble["recall_at_5_percent"] >= 0.70
    for useless in ("random", "stuck"):
        with_it = rankings[f"ensemble with a {useless} detector"]
        assert with_it["average_precision"] >= 0.95 * ensemble["average_precision"]
