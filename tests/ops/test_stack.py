"""`docker compose up`, as far as it can be tried without a Docker engine."""

import json
import math
import re
import subprocess
import time
import tomllib
from pathlib import Path

import httpx2
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from offhabit.settings import Settings
from offhabit_agents import metrics
from offhabit_agents.broker.connection import connect
from offhabit_agents.client.following import follow_alerts
from tests.kafka.conftest import require
from tests.ops.stack import DOCKERFILE, ROOT, Stack, compose_services, instruction

GRAFANA = ROOT / "deploy" / "grafana"
BOARDS = [json.loads(path.read_text()) for path in sorted((GRAFANA / "dashboards").iterdir())]
VARIABLES = {"$job": "offhabit", "$__rate_interval": "20s", "$__interval": "10s", "$__range": "30m"}


def test_images_are_pinned_ports_are_private_and_nothing_has_a_password():
    services = compose_services()
    assert set(services) == {"kafka", "worker", "feed", "alerts", "console", "prometheus", "grafana"}
    images = [service["image"] for service in services.values() if "build" not in service]
    for image in images + re.findall(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE):
        assert re.fullmatch(r"[\w/]+:v?\d+\.\d+\.\d+[\w-]*", image)
    for service in services.values():
        if "ports" in service:
            assert {port["host_ip"] for port in service["ports"]} == {"127.0.0.1"}
            assert service["healthcheck"]["test"]
            assert "volume" in {volume["type"] for volume in service["volumes"]}
    assert "password" not in json.dumps([each.get("environment") for each in services.values()]).lower()
    assert services["grafana"]["environment"]["GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION"] == "true"
    tested = re.search(r"KAFKA_VERSION=(\S+)", (ROOT / "deploy" / "local-kafka").read_text())[1]
    assert services["kafka"]["image"] == f"apache/kafka:{tested}"


def test_the_image_is_not_root_and_gets_the_files_that_it_copies():
    assert int(instruction("USER")) >= 1000
    assert [volume["target"] for volume in compose_services()["worker"]["volumes"]] == [instruction("WORKDIR")]
    copied = {name for line in re.findall(r"^COPY (?!--)(.+) \S+$", DOCKERFILE, re.MULTILINE) for name in line.split()}
    assert copied == set(re.findall(r"^!(.+)$", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    assert all((ROOT / name).exists() for name in copied)
    # The build reads these too.
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    for path in [project["project"]["readme"], *project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]]:
        assert path.split("/")[0] in copied


def test_grafana_is_given_the_dashboards_and_their_prometheus():
    services = compose_services()
    mounted = {volume["target"]: Path(volume["source"]) for volume in services["grafana"]["volumes"]}
    (provider,), (source,) = (
        yaml.safe_load(next(mounted[f"/etc/grafana/provisioning/{kind}"].iterdir()).read_text())[key]
        for kind, key in (("dashboards", "providers"), ("datasources", "datasources"))
    )
    assert mounted[provider["options"]["path"]] == GRAFANA / "dashboards"
    home = Path(services["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert (mounted[str(home.parent)] / home.name).is_file()
    assert source["url"] == f"http://prometheus:{services['prometheus']['ports'][0]['target']}"
    scraping = yaml.safe_load((ROOT / "deploy" / "prometheus" / "prometheus.yml").read_text())
    assert source["jsonData"]["timeInterval"] == scraping["global"]["scrape_interval"]


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """All but Grafana, once the feed has reached the present and the detectors have caught up."""
    require("java", "mvn", "prometheus", "wget")
    with Stack(tmp_path_factory.mktemp("stack")) as stack:
        stack.began = time.time()
        stack.up("prometheus")
        stack.up("alerts")
        stack.healthy("prometheus")
        stack.wait_for(lambda: value(stack, "offhabit_windows_closed_total") == 0, "a first scrape")
        stack.up("feed", "--day-seconds", "0")
        caught_up = 'time() - offhabit_closed_until_timestamp_seconds{stage="combiner"} < 27 * 3600'
        stack.wait_for(lambda: value(stack, caught_up), "the history to be judged")
        yield stack


def value(stack, query):
    found = stack.ask_prometheus("query", query=query)["result"]
    return sum(float(series["value"][1]) for series in found) if found else None


@pytest.mark.kafka
def test_alerts_appear_and_are_counted(stack):
    settings = Settings(broker=stack.address(9092))  # as from the host
    alerts = list(follow_alerts(connect(settings), settings, print))
    assert "mirel.osk" in {alert.user for alert in alerts}
    stack.wait_for(lambda: all(alert.id in stack.log("alerts") for alert in alerts), "the alerts to be printed")
    stack.wait_for(lambda: value(stack, "offhabit_alerts_total") == len(alerts), "the alerts to be counted")
    assert not re.search("WARNING|ERROR|Traceback", stack.log("worker") + stack.log("feed"))


@pytest.mark.kafka
def test_the_console_prints_a_link_and_has_the_cases(stack):
    stack.healthy(stack.up("console"))
    url, token = re.search(r"(http://\S+)/#sign-in\?token=(\S+)", stack.log("console")).groups()
    cases = httpx2.get(f"{url}/api/v1/cases", headers={"Authorization": f"Bearer {token}"}, trust_env=False, timeout=60)
    assert "mirel.osk" in [case["user"] for case in cases.json()["items"]]
    stack.stop("console")


@pytest.mark.kafka
def test_every_panels_query_returns_data(stack):
    def has_data(target):
        query = re.sub(r"\$\w+", lambda variable: VARIABLES[variable[0]], target["expr"])
        if target["instant"]:
            return (number := value(stack, query)) is not None and math.isfinite(number)
        found = stack.ask_prometheus("query_range", query=query, start=stack.began, end=time.time(), step=2)["result"]
        legend = set(re.findall(r"{{(\w+)}}", target["legendFormat"]))
        assert all(legend <= series["metric"].keys() for series in found), target
        return any(math.isfinite(float(number)) for series in found for _, number in series["values"])

    empty = [target for board in BOARDS for panel in board["panels"] for target in panel["targets"]]

    def all_have_data():
        empty[:] = [target for target in empty if not has_data(target)]
        return not empty

    stack.wait_for(all_have_data, lambda: f"data for {empty}")
    for board in BOARDS:
        metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", board["templating"]["list"][1]["query"]).groups()
        assert stack.ask_prometheus(f"label/{label}/values", **{"match[]": metric}) == [VARIABLES["$job"]]


@pytest.mark.kafka
def test_what_is_served_is_what_is_defined_and_follows_the_conventions(stack):
    served = stack.run("worker", "wget", "-qO-", "http://127.0.0.1:9464/metrics").stdout
    linted = subprocess.run(["promtool", "check", "metrics"], input=served, capture_output=True, text=True)
    assert (linted.returncode, linted.stdout + linted.stderr) == (0, "")
    found = {
        (family.name + "_total" * (family.type == "counter"), family.type, frozenset(sample.labels) - {"le"})
        for family in text_string_to_metric_families(served)
        for sample in family.samples
        if not family.name.startswith("offhabit_process_")
    }
    assert found == {(each.name, each.kind, frozenset(each.labels)) for each in metrics.DEFINITIONS}
    assert not re.search("mirel|robot|192.0.2", served)


@pytest.mark.kafka
def test_the_rules_load_and_the_doctor_is_content(stack):
    (group,) = stack.ask_prometheus("rules")["groups"]
    for rule in group["rules"]:
        assert value(stack, rule["query"]) is None, rule["name"]
    done = stack.run("worker", "offhabit", "doctor")
    assert (done.returncode, "is in use by a worker" in done.stdout) == (0, True), done.stdout + done.stderr
    assert not re.search("warning|fault", done.stdout), done.stdout


@pytest.mark.kafka
def test_a_restarted_feed_goes_on_and_every_record_is_accounted_for(stack):
    stack.stop("feed")
    stack.up("feed")
    stack.wait_for(lambda: stack.log("feed").count("as it happens") == 2, "the feed to go on")
    assert "Going on from the last record" in stack.log("feed")
    before = value(stack, "offhabit_events_total")
    stack.wait_for(lambda: value(stack, "offhabit_events_total") > before, "the graphs to move")
    assert value(stack, 'offhabit_rejects_total{reason!="syntax"}') == 0
    fates = "sum(offhabit_events_total) + sum(offhabit_records_without_user_total) + sum(offhabit_rejects_total)"
    stack.wait_for(lambda: value(stack, f"sum(offhabit_records_total) - ({fates})") == 0, "the counts to agree")
