"""From events to alerts, through the real features, detectors and ensemble."""

import json
import re
import shutil
from datetime import time

import polars as pl
import pytest

from offhabit.cli import run
from offhabit.demo import incidents
from offhabit.demo.company import Company, merge
from offhabit.demo.files import as_records
from offhabit.messages import Close, Facts, Sources
from offhabit.runner.pipeline import Pipeline
from offhabit.runner.store import STATE_FILE
from offhabit.schema.alerts import Alert, Provisional
from offhabit.schema.events import CATEGORIES, HOUR, MINUTE
from offhabit.settings import Settings
from offhabit.stages.combiner import WindowScores
from offhabit.stages.ingest import ingest

TODAY = 37  # a Wednesday
CAST = ["ada", "bo", "cy", "di"]


@pytest.fixture(scope="module")
def company():
    return Company(people=60, days=TODAY + 2, volume=0.4, cast=CAST, oddballs=False)


@pytest.fixture(scope="module")
def history(company):
    pipeline = Pipeline(Settings())
    pipeline.add_directory(company.snapshots())
    list(pipeline.run(company.day(day) for day in range(TODAY)))
    return pipeline.stored()


def score_today(history, events):
    scores, *alerts = Pipeline(Settings(), history).run([events])
    assert isinstance(scores, WindowScores)
    return dict(zip(scores.users, scores.score, strict=True)), {alert.user: alert for alert in alerts}


def test_removing_the_activity_that_is_named_first_lowers_the_score_most(company, history):
    home = {"resource": "me@freemail.example", "attachments": 5, "bytes": 9_000_000}
    oddities = [
        company.act("ada", TODAY, "media.copy", 200, (21, 23)),
        company.act("ada", TODAY, "email.send", 6),
        incidents.mail_home(company, "bo", TODAY).events,
        company.act("bo", TODAY, "email.send", 40, (21, 23), **home),
        company.act("bo", TODAY, "media.copy", 1),
        company.act("cy", TODAY, "cloud.download", 900, (20, 23)),
        company.act("cy", TODAY, "file.read", 12),
        company.act("di", TODAY, "file.read", 3000, (2, 4)),
        company.act("di", TODAY, "cloud.download", 5),
    ]
    today = merge([company.day(TODAY), *oddities])
    scores, alerts = score_today(history, today)
    without = {
        CATEGORIES[category]: score_today(
            history, today.filter(~pl.col("user").is_in(CAST) | (pl.col("category") != category))
        )[0]
        for category in today["category"].unique()
    }
    for user, planted in zip(CAST, ["media", "email", "cloud", "file"], strict=True):
        falls = {category: scores[user] - lower[user] for category, lower in without.items()}
        assert alerts[user].reasons[0].feature.partition(".")[0] == max(falls, key=falls.get) == planted


def test_reasons_name_the_machine_the_hours_and_the_address(company, history):
    planted = [incidents.borrowed_machine(company, "ada", TODAY), incidents.night_copy(company, "bo", TODAY)]
    home = company.act("cy", TODAY, "email.send", 2, (3, 4), resource="me@freemail.example", attachments=300)
    _, alerts = score_today(history, merge([company.day(TODAY), home, *(each.events for each in planted)]))
    said = {(user, reason.feature): reason.text for user, alert in alerts.items() for reason in alert.reasons}
    assert said["ada", "foreign.host"].startswith(f"Worked on someone else's machine ({planted[0].events['host'][0]})")
    assert re.match(r"Was active from 22:00 to 24:00 .*; usually 0[6-9]:00 to 1[5-8]:00\.", said["bo", "odd_hour"])
    assert said["cy", "email.outside_attachments"].startswith(
        "Emailed 600 attachments to outsiders (me@freemail.example)"
    )
    assert "owner" in alerts["ada"].next_step


def test_reasons_quote_the_actions_of_a_log_with_nothing_else(company):
    exports = company.act("ada", TODAY, "other.EXPORT_RECORD", 400, (22, 23.5))
    events = merge([*map(company.day, range(TODAY + 1)), exports])
    kept = ("time", "user", "spelling", "count", "source", "position", "claimed")
    blank = {name: pl.lit(None, kind) for name, kind in events.schema.items() if name not in kept}
    given = {
        "action": "op_" + pl.col("action"),
        "category": pl.lit(CATEGORIES.index("other"), pl.UInt8),
        "failed": False,
    }
    outputs = Pipeline(Settings()).run([events.with_columns(**blank | given)])
    (alert,) = [output for output in outputs if isinstance(output, Alert) and output.user == "ada"]
    assert "“op_EXPORT_RECORD”" in alert.reasons[0].text
    assert alert.evidence[0].action == "op_EXPORT_RECORD"


def live(pipeline, events):
    """As a topic would bring the events: five minutes at a time, with the wall clock just behind."""
    window, outputs = pipeline.windows[0], []
    events = events.with_columns(source=pl.lit("raw:0"), position=pl.int_range(pl.len()))
    messages = [Sources({"raw:0": 2 * HOUR})]
    for _, batch in events.group_by(pl.col("time") // (5 * MINUTE), maintain_order=True):
        messages += ingest("raw:0", Facts(batch["position"][-1] + 1, True, batch["time"].max() + MINUTE), 1, batch)
    for message in [*messages, Close()]:
        outputs += [output for described in window.handle(message) for output in pipeline._score(described)]
    return outputs


def test_a_stolen_password_is_raised_within_a_quarter_of_an_hour_and_confirmed_at_close(company, history):
    today = merge([company.day(TODAY), incidents.stolen_password(company, "bo", TODAY).events])
    outputs = live(Pipeline(Settings(), history), today)
    raised, confirmed = [output for output in outputs if isinstance(output, Provisional)]
    (final,) = [output for output in outputs if isinstance(output, Alert)]
    assert (raised.status, confirmed.status) == ("raised", "confirmed")
    assert raised.id == confirmed.id == final.id
    assert time(11, 0) < raised.as_of.time() <= time(11, 21)  # the guess succeeded at 11:06
    said = {reason.feature: reason.text for reason in raised.reasons}
    assert said["guessing"] == "A burst of 23 failed sign-ins (from 203.0.113.77, BR) ended in a success."
    assert re.match(r"Moved from \(.*, DE\) to \(203\.0\.113\.77, BR\) in .* faster than a plane flies", said["travel"])
    unlooked = score_today(history, today)[1]["bo"]
    assert (final.score, final.reasons) == (unlooked.score, unlooked.reasons)


@pytest.fixture(scope="module")
def scanned(company, tmp_path_factory):
    """Logs and their scan's state. `ada` copies files on the last night and the next; `bo` has a hostile name."""
    folder = tmp_path_factory.mktemp("scanned")
    for name, days in [("logs", range(TODAY + 1)), ("tomorrow", [TODAY + 1])]:
        copies = company.act("ada", days[-1], "media.copy", 200, (21, 23))
        events = merge([*map(company.day, days), copies]).with_columns(
            pl.col("user", "spelling").replace("bo", "[red]bo\x1b")
        )
        as_records(events).write_ndjson(folder / f"{name}.jsonl")
    assert run(f"scan {folder}/logs.jsonl --state {folder}/state --close --alerts {folder}/alerts.jsonl".split()) == 0
    return folder


def test_explain_gives_the_same_from_logs_and_from_state(scanned, capsys):
    assert run(["explain", "ADA", "--state", str(scanned / "state")]) == 0
    from_state = capsys.readouterr().out
    assert run(["explain", "ada", str(scanned / "logs.jsonl")]) == 0
    assert capsys.readouterr().out == from_state
    assert "Copied 200 files to removable media" in from_state
    assert json.loads((scanned / "alerts.jsonl").read_text().splitlines()[-1])["id"] in from_state


def test_explain_someone_without_an_alert_and_with_a_hostile_name(scanned, capsys):
    assert run(["explain", "[red]bo\x1b", "--state", str(scanned / "state")]) == 0
    text = capsys.readouterr().out
    assert text.startswith("[red]bo\\x1b")
    assert "sign-ins" in text and "No alerts." in text


def test_an_unknown_user_or_alert_gets_one_clear_line(scanned, capsys):
    state = ["--state", str(scanned / "state")]
    assert run(["explain", "nobody\x1b", *state]) == run(["feedback", "f00", "true", *state]) == 1
    user, alert = capsys.readouterr().err.splitlines()
    assert "unknown user nobody\\x1b" in user
    assert "no alert f00" in alert


@pytest.mark.parametrize(("verdicts", "alerted"), [(["false"], False), (["false", "undo"], True)])
def test_a_verdict_in_a_scans_state_counts_in_the_next_scan(scanned, tmp_path, capsys, verdicts, alerted):
    (tmp_path / STATE_FILE).write_bytes((scanned / "state" / STATE_FILE).read_bytes())
    alert = json.loads((scanned / "alerts.jsonl").read_text().splitlines()[-1])
    for verdict in verdicts:
        assert run(["feedback", alert["id"], verdict, "--state", str(tmp_path)]) == 0
    assert run(["scan", str(scanned / "tomorrow.jsonl"), "--state", str(tmp_path), "--close"]) == 0
    output = capsys.readouterr()
    assert ("#1  ada" in output.out) == alerted
    assert ("1 suppressed" in output.err) != alerted


def test_hostile_logs_stay_text_in_all_that_a_scan_writes(company, scanned, tmp_path, capsys):
    user, text = "=cmd|' /c calc'!a0", "<script>alert(1)</script>\x1b[2J"
    shutil.copytree(scanned / "state", tmp_path / "state")
    attack = company.act("cy", TODAY + 1, "media.copy", 300, (2, 3), host=text, resource=text)
    stranger = attack.head(1).with_columns(user=pl.lit(user))
    as_records(merge([company.day(TODAY + 1), attack, stranger])).write_ndjson(tmp_path / "logs.jsonl")
    outputs = f"--state {tmp_path}/state --close --scores {tmp_path}/s.csv --report {tmp_path}/r.html"
    assert run(f"scan {tmp_path}/logs.jsonl {outputs}".split()) == 0
    printed = capsys.readouterr().out
    assert "</script>\\x1b[2J" in printed and "\x1b" not in printed
    assert f"'{user}" in pl.read_csv(tmp_path / "s.csv")["user"]
    assert "<script>alert" not in (tmp_path / "r.html").read_text("utf-8")
