import io
import json
import re
from contextlib import redirect_stdout
from datetime import date, timedelta

import pytest
from jsonschema import Draft202012Validator
from rich.console import Console

from offhabit.cli import run
from offhabit.demo import script
from offhabit.demo.verdict import print_verdict
from offhabit.schema.alerts import read_alert
from schemas.generate import TYPES, schema_of


def printed_by(*arguments):
    with redirect_stdout(io.StringIO()) as printed:
        assert run([str(argument) for argument in arguments]) == 0
    return printed.getvalue()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("demo")


@pytest.fixture(scope="module")
def printed(folder):
    outputs = ["--alerts", folder / "alerts", "--scores", folder / "scores", "--report", folder / "report"]
    return printed_by("demo", "--keep", folder, *outputs)


@pytest.fixture(scope="module")
def lines(folder, printed):
    return (folder / "alerts").read_bytes().splitlines()


def test_most_incidents_are_found_and_evaluate_agrees(folder, printed):
    found = int(re.search(r"Found (\d) of 8 planted", printed)[1])
    judged = ["--labels", folder / "labels.csv", "--alerts", folder / "alerts", "--json"]
    published = json.loads(printed_by("evaluate", folder / "scores", *judged))["published"]
    assert published["accounts"] == found >= 6
    assert published["precision"] >= 0.5


def test_the_alerts_are_printed_and_reported_and_fit_their_schema(folder, printed, lines):
    validator, report = Draft202012Validator(schema_of(TYPES["alert"])), (folder / "report").read_text("utf-8")
    assert lines
    for alert in map(json.loads, lines):
        validator.validate(alert)
        assert alert["id"] in printed
        assert alert["user"] in report


def test_a_scan_of_the_kept_logs_gives_the_same_alerts(folder, lines):
    printed_by("scan", folder / "logs", "--directory", folder / "directory", "--alerts", folder / "again")
    assert (folder / "again").read_bytes().splitlines() == lines


def test_an_incident_without_an_alert_is_called_missed(lines):
    others = [alert for alert in map(read_alert, lines) if alert.user != "mirel.osk"]
    console = Console(file=io.StringIO())
    print_verdict(console, *script.stage(script.LAST_DAY, "UTC"), others)
    assert re.search(r"missed .* mirel.osk", console.file.getvalue())


def test_logs_that_are_there_are_not_overwritten(tmp_path, capsys):
    (tmp_path / "logs").mkdir()
    assert run(["demo", "--keep", str(tmp_path)]) == 2
    assert "exists already" in capsys.readouterr().err


@pytest.mark.parametrize("last_day", [date(2027, 3, 7), date(2027, 3, 8), date(2027, 9, 5)])
def test_on_any_date_the_leaver_has_been_gone_for_over_a_month(last_day):
    company, planted = script.stage(last_day, "UTC")
    assert company.date_of(company.days - 1) == last_day
    missing_since = min(
        month for month, people in company.directory().items() if planted[-1].user not in people["user"]
    )
    assert company.date_of(planted[-1].days[0]) - missing_since > timedelta(31)
