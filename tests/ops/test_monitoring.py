"""The rules, the dashboards and the manual agree with the metrics, and the metrics keep Prometheus's rules."""

import json
import re
import runpy
import subprocess
import time

import yaml

from offhabit_agents import metrics
from offhabit_agents.workers import health
from tests.kafka.conftest import require
from tests.ops.stack import ROOT

PROMETHEUS = ROOT / "deploy" / "prometheus"
RULES = yaml.safe_load((PROMETHEUS / "rules.yml").read_text())["groups"][0]["rules"]
BOARDS = sorted((ROOT / "deploy" / "grafana" / "dashboards").iterdir())


def sample(name, **labels):
    return metrics.REGISTRY.get_sample_value(f"offhabit_{name}", labels)


def test_the_rules_pass_their_tests_and_each_has_one():
    require("promtool")
    for command in (["check", "config", "prometheus.yml"], ["test", "rules", "rules.test.yml"]):
        done = subprocess.run(["promtool", *command], cwd=PROMETHEUS, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
    tested = re.findall(r'alertname="(\w+)"', (PROMETHEUS / "rules.test.yml").read_text())
    assert set(tested) == {rule["alert"] for rule in RULES}


def test_a_summary_names_only_labels_that_its_alert_has():
    fired = (PROMETHEUS / "rules.test.yml").read_text()
    for rule in RULES:
        labels = re.search(rf'alertname="{rule["alert"]}"(.*)', fired)[1]
        assert all(f" {name}=" in labels for name in re.findall(r"\$labels\.(\w+)", rule["annotations"]["summary"]))


def test_rules_name_real_metrics_and_dashboards_show_them_all():
    def named(text):
        found = {re.sub(r"_(sum|count)$", "", name) for name in re.findall(r"\boffhabit_\w+", text)}
        return {name for name in found if not name.startswith("offhabit_process_")}

    defined = {each.name for each in metrics.DEFINITIONS}
    assert named(json.dumps(RULES)) <= defined
    assert named("".join(path.read_text() for path in BOARDS)) == defined


def test_the_dashboards_and_the_manual_are_current():
    written = runpy.run_path(ROOT / "deploy" / "grafana" / "generate.py")["files"]()
    assert written == {path: path.read_text() for path in BOARDS}, "run deploy/grafana/generate.py"
    reference = runpy.run_path(ROOT / "deploy" / "reference.py")
    assert reference["page"]() == reference["PAGE"].read_text(), "run deploy/reference.py"


def test_panels_fill_their_rows_and_none_overlap():
    for path in BOARDS:
        places = [panel["gridPos"] for panel in json.loads(path.read_text())["panels"]]
        cells = [(at["x"] + x, at["y"] + y) for at in places for x in range(at["w"]) for y in range(at["h"])]
        assert sorted(cells) == [(x, y) for x in range(24) for y in range(len(cells) // 24)]


def test_a_stored_total_is_counted_only_as_it_rises_here():
    def after(*totals):
        for total in totals:
            metrics.READINGS.post("a test", [] if total is None else [metrics.REPEATS(total, "test")])
        return sample("repeated_events_total", shard="test")

    assert after(1000) == 0  # recovered
    assert after(1003, 1005) == 5
    assert after(998, 999) == 6  # fallen back to a checkpoint
    assert after(None) == 6  # handed over
    assert after(2000, 2001, None) == 7  # and back


def test_an_age_grows_while_its_stage_is_stuck_and_goes_with_its_shard(monkeypatch):
    labels = {"shard": "test", "topic": "logs", "partition": "0"}
    metrics.READINGS.post("a test", [metrics.SOURCE_CLOCK_AGE(1000, *labels.values())])
    for now in (1060, 5000):
        monkeypatch.setattr(time, "time", lambda now=now: now)
        assert sample("source_clock_age_seconds", **labels) == now - 1000
    metrics.READINGS.post("a test", [])
    assert sample("source_clock_age_seconds", **labels) is None


def test_a_stage_is_not_ready_while_it_recovers_or_once_it_has_stalled_or_died(monkeypatch):
    worker = health.Health(["recovering", "working", "dead"])
    worker.agents["working"].ready = worker.agents["dead"].ready = worker.agents["dead"].failed = True
    assert [reading.value for reading in worker.readings()] == [0, 1, 0]
    monkeypatch.setattr(health, "STALL_SECONDS", -1)
    assert [reading.value for reading in worker.readings()] == [0, 0, 0]
