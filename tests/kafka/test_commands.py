"""One deployment that has seen a whole story, as an analyst and an operator meet it."""

import json
import signal
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from offhabit_agents import metrics
from offhabit_agents.client.stored import stored_parts
from tests.kafka.broker import until
from tests.kafka.deployment import Deployment

pytestmark = pytest.mark.kafka


@pytest.fixture(scope="module")
def live(broker, story, tmp_path_factory):
    with Deployment(broker, tmp_path_factory.mktemp("live"), detectors_enabled="habit") as deployment:
        deployment.start_worker("--json-logs")
        deployment.run("send", story.logs, "--directory", story.directory, "--close")
        deployment.workers[0].ready()
        yield deployment


@contextmanager
def receiver(refuse_after):
    """A webhook that takes so many alerts, refuses one, and takes the rest."""
    taken, refusals = [], [refuse_after]

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            refuse = refusals == [len(taken)]
            refusals.clear() if refuse else taken.append(body)
            self.send_response(403 if refuse else 200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/secret-token", taken
        server.shutdown()


def test_alerts_are_shown_once_each_and_followed(live):
    alerts = live.alerts()
    live.produce([live.records(live.topics.alerts)[0].value()], topic=live.topics.alerts, key=alerts[0]["user"])
    with live.command("alerts", "--json") as following:
        assert [json.loads(following.stdout.readline()) for _ in alerts] == alerts
        following.send_signal(signal.SIGTERM)
        assert following.communicate(timeout=60) == ("", "")
    assert following.returncode == 0
    printed, _ = live.run("alerts", "--no-follow")
    assert all(alert["id"] in printed for alert in alerts)


def test_alerts_in_another_schema(live):
    printed, _ = live.run("alerts", "--no-follow", "--schema", "ocsf")
    assert [json.loads(line)["class_uid"] for line in printed.splitlines()] == [2004] * len(live.alerts())


def test_the_report_tells_what_was_read(live, story, tmp_path):
    until(lambda: stored_parts(live.admin, live.settings, "combiner"), "a checkpoint")
    live.run("alerts", "--report", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert live.alerts()[0]["user"] in page
    assert f"{len(story.lines):,}" in page


def test_a_webhook_resumes_where_it_stopped(live):
    with receiver(refuse_after=2) as (url, taken):
        _, said = live.run("alerts", "--no-follow", "--webhook", url, code=1)
        assert "403" in said and "secret-token" not in said
        assert len(taken) == 2
        live.run("alerts", "--no-follow", "--webhook", url)
        live.run("alerts", "--no-follow", "--webhook", url)
    assert [body["id"] for body in taken] == [alert["id"] for alert in live.alerts()]


def test_verdicts_reach_the_combiner_and_others_are_refused(live):
    worker, identity = live.workers[0], live.alerts()[-1]["id"]
    live.run("feedback", identity, "false")
    live.run("feedback", identity, "undo")
    live.produce([{"alert_id": identity, "verdict": True}, b"{"], topic=live.topics.feedback)
    worker.wait_for(lambda: worker.metric("offhabit_verdicts_total") == 3, "three verdicts")
    _, said = live.run("feedback", "nonesuch", "true", code=1)
    assert said == "offhabit: there is no alert nonesuch; `offhabit alerts` shows their ids\n"
    assert {(reject["topic"], reject["kind"]) for reject in live.rejects()} == {
        (live.topics.feedback, kind) for kind in ("syntax", "bad_value")
    }


def test_every_metric_is_served_and_none_names_a_user(live, story):
    worker = live.workers[0]
    worker.wait_for(lambda: worker.metric("offhabit_changelog_bytes_total"), "a checkpoint")
    worker.wait_for(lambda: worker.metric("offhabit_alerts_total") == len(live.alerts()), "the alerts to be counted")
    status, served = worker.get("/metrics")
    assert status == 200
    assert [each.name for each in metrics.DEFINITIONS if f"\n{each.name}" not in served] == []
    assert all(line.startswith(("#", "offhabit_")) for line in served.splitlines())
    assert [user for user in story.events["user"].unique() if user in served] == []
    assert worker.metric("offhabit_events_total") == len(story.lines)
    assert worker.metric("offhabit_users_known") == story.events["user"].n_unique()
    assert (worker.get("/healthz"), worker.get("/table/")[0]) == ((200, "ok\n"), 404)


def test_logs_are_json_on_request(live):
    entries = [json.loads(line) for line in live.workers[0].log.splitlines()]
    assert any(entry["level"] == "info" and entry["message"].startswith("combiner is ready") for entry in entries)


def test_a_worker_refuses_what_would_do_harm(live, tmp_path):
    def refusal(*flags, code=2, **variables):
        with live.command("worker", "--http", "127.0.0.1:0", *flags, **variables) as process:
            _, said = process.communicate(timeout=180)
        assert process.returncode == code and "Traceback" not in said
        return said.splitlines()[-1]

    assert "another worker is using" in refusal("--state", live.workers[0].state)
    assert "shards is fixed at first start" in refusal("--state", tmp_path, shards=2)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert f"cannot serve --http on {address}" in refusal("--state", tmp_path, "--http", address, code=1)


def test_settings_that_the_state_cannot_follow_are_refused_and_a_detector_may_be_added(live):
    worker = live.workers.pop()
    assert worker.stop() == 0
    _, said = live.run("worker", "--state", worker.state, "--http", "127.0.0.1:0", "--timezone", "Asia/Tokyo", code=2)
    assert "built with timezone = UTC" in said
    live.environment["OFFHABIT_DETECTORS_ENABLED"] = "habit,smartsifter"
    before, added = live.alerts(), live.start_worker()
    live.run("send", "--close")
    assert added.metric("offhabit_scoring_seconds_count", detector="smartsifter") > 20
    assert live.alerts() == before


def test_topics_made_beforehand_are_checked(deploy, tmp_path):
    deployment = deploy()
    deployment.create_topics()
    deployment.configure(deployment.topics.changelog("window"), {"cleanup.policy": "delete"})
    _, said = deployment.run("worker", "--state", tmp_path, "--http", "127.0.0.1:0", code=2)
    assert f"{deployment.topics.changelog('window')} would lose data: set its cleanup.policy to compact" in said


def test_a_prefix_that_nobody_uses_is_named(deploy):
    deployment = deploy()
    _, said = deployment.run("alerts", "--no-follow", code=1)
    assert f"there is no topic {deployment.topics.alerts}" in said
