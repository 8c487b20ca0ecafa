"""Pseudonyms and erasure."""

import base64
import csv
import gzip
import json
import re
import shutil
import zlib

import polars as pl
import pytest

from offhabit.cli import run
from offhabit.errors import UsageError
from offhabit.people.pseudonyms import Pseudonyms
from offhabit.people.snapshot import Person
from offhabit.runner.store import read_state
from tests.console.scenes import KEY, client_of, console_over, ok, scan, settings
from tests.kafka.broker import until

MIREL = Person("mirel.osk", "Mirel Ösk", "mo@corp.example", aliases=("mosk01",))


@pytest.mark.parametrize(
    ("text", "masked"),
    [
        ("/home/mirel.osk/cv.pdf", "/home/M/cv.pdf"),
        (r"C:\Users\MOSK01\Desktop", r"C:\Users\M\Desktop"),
        (r"CORP\mirel.osk", r"CORP\M"),
        ("https://x.example/personal/mirel_osk_corp_example/a", "https://x.example/personal/M_corp_example/a"),
        ("/share/MirelOskCV.docx, Osk,%20Mirel", "/share/MCV.docx, M"),
        ("/share/Mirel%20Ösk.pdf by Osk, Mirel", "/share/M.pdf by M"),
        ("mo@corp.example;mirel.osk@mail.example", "M@corp.example;M@mail.example"),
        ("stranger@else.example in /home/unknown/x", "P@else.example in /home/P/x"),
        ("Copied 41 files to kiosk-3, more than usual", "Copied 41 files to kiosk-3, more than usual"),
    ],
)
def test_a_name_is_found_inside_other_text(text, masked):
    pseudonyms = Pseudonyms(KEY)
    pseudonyms.learn([MIREL])
    once = pseudonyms.text(text)
    assert re.sub("person-[0-9a-f]{12}", "P", once.replace(pseudonyms.of("mirel.osk"), "M")) == masked
    assert pseudonyms.text(once) == once


def test_a_part_of_ones_own_name_is_hidden_and_everything_follows_the_key():
    pseudonyms, other = Pseudonyms(KEY), Pseudonyms(KEY + "2")
    assert pseudonyms.text("mirels-laptop", MIREL) == f"{pseudonyms.of('mirel.osk')}-laptop"
    assert pseudonyms.of("a") != other.of("a")
    assert pseudonyms.id("case-0123456789ab") != other.id("case-0123456789ab")


def names_in(text, story):
    rows = [row for path in story.directory.iterdir() for row in csv.DictReader(path.open(encoding="utf-8"))]
    secrets = {row[column] for row in rows for column in ("user", "name")}
    secrets |= {each["id"] for each in story.alerts} | {each["case"]["id"] for each in story.alerts}
    return {secret for secret in secrets if secret.lower() in text.lower()}


def unpacked(report):
    return gzip.decompress(base64.b64decode(re.search('type="application/gzip">([^<]*)', report)[1])).decode()


def test_no_output_of_a_scan_has_a_name_or_an_unkeyed_id(story, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("OFFHABIT_PSEUDONYMS_KEY", KEY)
    files = {option: tmp_path / option for option in ("alerts", "scores", "report")}
    logs, state = tmp_path / "logs.jsonl", tmp_path / "state"
    logs.write_bytes(story.earlier.read_bytes() + b'{"time": "never", "user": "suspect0", "action": "x"}\n')
    scan(story, state, logs, "--close", *(word for option, path in files.items() for word in (f"--{option}", path)))
    alerts = [json.loads(line) for line in files["alerts"].open()]
    assert [each["score"] for each in alerts] == [each["score"] for each in story.alerts]
    assert run(["explain", alerts[0]["user"], "--state", str(state)]) == 0
    assert run(["feedback", alerts[0]["id"], "true", "--state", str(state)]) == 0
    said = [*capsys.readouterr(), *(path.read_text() for path in files.values()), unpacked(files["report"].read_text())]
    assert names_in("".join(said), story) == set()
    assert names_in(json.dumps(story.alerts), story)
    with pytest.raises(UsageError, match="same OFFHABIT_PSEUDONYMS_KEY"), console_over(state):
        pass


def test_the_console_shows_no_name_until_one_is_revealed_for_a_reason(state, story):
    real = story.alerts[0]
    with console_over(state) as console:
        ok(client_of(console).post(f"cases/{real['id']}/notes", json={"text": f"Rang {real['person']['name']}."}))
    with console_over(state, pseudonyms={"key": KEY}) as console:
        api, user, day = client_of(console), Pseudonyms(KEY).of(real["user"]), real["window_start"][:10]
        ok(api.post("watch-list", json={"user": user, "reason": f"{real['user']} is leaving"}))
        ok(api.post("rules", json={"user": user, "until": "2099-01-01", "reason": "x"}))
        cases = [f"cases/{case['id']}" for case in ok(api.get("cases"))["items"]]
        events = f"events?user={user}&day={day}&category=email"
        pages = [
            "cases",
            "filters",
            f"near-misses?day={day}",
            "people",
            f"people/{user}",
            events,
            "rules",
            "watch-list",
        ]
        said = [json.dumps(ok(api.get(page)), ensure_ascii=False) for page in [*pages, *cases, "overview", "audit"]]
        assert names_in("".join(said) + unpacked(api.get(f"{cases[0]}/file").text), story) == set()
        assert f"Rang {user}." in "".join(said)

        assert ok(api.get("cases", params={"q": real["user"]}))["total"] == 0
        assert {api.get(page).status_code for page in (f"people/{real['user']}", f"cases/{real['id']}")} == {404}
        recipients = ok(api.get(events))["items"][0]["values"]["resource"]
        uses = ok(api.get("uses", params={"field": "resource", "value": recipients}))["items"]
        assert user in [use["user"] for use in uses]

        assert api.post("reveals", json={"user": user, "reason": ""}).status_code == 422
        assert ok(api.post("reveals", json={"user": user, "reason": "Ticket 7"}))["user"] == real["user"]
        assert [(it["user"], it["text"]) for it in ok(api.get("audit?kind=reveal"))["items"]] == [(user, "Ticket 7")]
        noted = ok(api.post(f"{cases[0]}/notes", json={"text": "rival@else.example"}))["history"][-1]["text"]
        wish = {"user": noted.removesuffix("@else.example"), "reason": "Ticket 7"}
        assert ok(api.post("reveals", json=wish))["user"] == "rival@else.example" != noted


def test_forgetting_erases_one_person_and_no_rebuild_brings_them_back(state, story, capsys):
    gone, kept = story.alerts[0], next(each for each in story.alerts if each["user"] != story.alerts[0]["user"])
    user = gone["user"]
    with console_over(state) as console:
        api = client_of(console)
        for each in (gone, kept):
            ok(api.post(f"cases/{each['id']}/notes", json={"text": f"A secret about {each['id']}"}))
        ok(api.post("watch-list", json={"user": user}))
        assert run(["forget", user.upper(), "--state", str(state)]) == 0
        assert "What remains" in capsys.readouterr().out
        until(lambda: api.get(f"people/{user}").status_code == 404, "the person to be gone")
        assert api.get(f"cases/{gone['id']}").status_code == 404
        assert ok(api.get("watch-list"))["items"] == []
        assert len(ok(api.get(f"cases/{kept['id']}"))["history"]) == 1
        assert "erased a person" in [step["did"] for step in ok(api.get("audit"))["items"]]
    stored = read_state(state, settings())
    parts = [part for group in stored.stages.values() for part in group.values()]
    parts += [zlib.decompress(part) if "window/" in name else part for name, part in stored.runner.items()]
    parts += [path.read_bytes() for folder in ("console", "pending") for path in (state / folder).iterdir()]
    assert not any(re.search(f'{user}["\x80-\xff]|{gone["id"]}'.encode("latin-1"), part) for part in parts)
    assert user not in pl.read_parquet(state / "events/*/*.parquet")["user"]

    assert run(["forget", user, "--state", str(state)]) == 1
    scan(story, state, story.earlier)
    assert [run(["explain", each["user"], "--state", str(state)]) for each in (gone, kept)] == [1, 0]
    shutil.rmtree(state / "console")
    with console_over(state) as console:
        assert user not in [case["user"] for case in ok(client_of(console).get("cases"))["items"]]
