"""People, kept events and the overview."""

import json
from collections import Counter
from datetime import date, timedelta

import polars as pl

from offhabit.outputs.kept_events import KeptEvents
from offhabit.outputs.source_health import feed_of
from offhabit.schema.events import DAY, EVENT_SCHEMA
from tests.console.scenes import client_of, console_over, ok, scan


def records(story):
    return [json.loads(line) for line in story.earlier.open()]


def test_anyone_has_a_page_and_all_their_events_of_a_day(api, story):
    alerted = {alert["user"] for alert in story.alerts}
    last = next(record for record in reversed(records(story)) if record["user"] not in alerted)
    user, day = last["user"], last["time"][:10]
    person = ok(api.get(f"people/{user.upper()}"))
    assert (person["user"], person["cases"], person["last_active"]) == (user, [], day)
    assert person["habits"]
    assert person["windows"]
    events = ok(api.get("events", params={"user": user, "day": day, "limit": 1000}))["items"]
    lines = [at for at, it in enumerate(records(story), 1) if it["user"] == user and it["time"].startswith(day)]
    assert [int(event["where"].rpartition(":")[2]) for event in events] == lines
    assert [row["user"] for row in ok(api.get("people", params={"q": person["name"]}))["items"]] == [user]
    assert api.get("people/nobody").status_code == 404
    looks = [step["did"] for step in ok(api.get("audit", params={"user": user}))["items"]]
    assert looks == [f"looked at the events of {day}", "looked at a person's page"]


def test_a_look_up_finds_everyone_who_used_it_in_the_kept_days(api, story):
    status = ok(api.get("status"))
    since = str(date.fromisoformat(status["events_until"]) - timedelta(13))
    kept = [record for record in records(story) if record["time"] >= since]
    assert len(kept) < len(records(story))
    for field in ("src_ip", "resource"):
        value = Counter(record[field] for record in kept if field in record).most_common(1)[0][0]
        uses = ok(api.get("uses", params={"field": field, "value": value}))["items"]
        assert {use["user"]: use["events"] for use in uses} == Counter(
            it["user"] for it in kept if it.get(field) == value
        )


def test_events_are_kept_only_if_asked_and_the_overview_says_who_is_warming_up(story, tmp_path, monkeypatch):
    monkeypatch.delenv("OFFHABIT_CONSOLE_KEEP_EVENTS_DAYS")
    lines = [json.dumps({"time": "2026-03-02T10:00:00Z", "user": user, "action": "login"}) for user in ("ada", "b/o")]
    (tmp_path / "two.jsonl").write_text("\n".join([*lines, "{broken"]))
    scan(story, tmp_path / "state", tmp_path / "two.jsonl", "--close")
    assert not (tmp_path / "state" / "events").exists()
    with console_over(tmp_path / "state") as console:
        api = client_of(console)
        assert ok(api.get("status")).items() >= {"events_from": None, "anyone_scored": False}.items()
        assert not ok(api.get("events", params={"user": "ada", "day": "2026-03-02"}))["kept"]
        assert [row["user"] for row in ok(api.get("people?warming=true"))["items"]] == ["ada", "b/o"]
        assert ok(api.get("people/b%2Fo"))["warming"]
        overview = ok(api.get("overview"))
        assert [(source["events"], source["rejected"]) for source in overview["sources"]] == [(2, 1)]
        assert "impossible travel" in overview["unseen"]


def test_batches_are_merged_and_none_counts_twice_after_a_crash(tmp_path):
    kept = KeptEvents(tmp_path / "events", "UTC")

    def positions():
        return sorted(kept.read(lambda events: events.select("position"))["position"])

    for batch in range(1, 15):
        kept.add([pl.DataFrame([{"time": DAY, "user": "ada", "position": batch}], EVENT_SCHEMA)], batch, date.min)
    kept.drop_after(13)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.parquet")}
    kept.tidy(date.min)
    assert len(list(tmp_path.rglob("*.parquet"))) == 1
    for path, content in before.items():  # as if the merge had been cut short
        path.write_bytes(content)
    assert positions() == list(range(1, 14))
    assert (kept.forget(["ada"]), positions()) == (13, [])


def test_a_logs_dated_and_rotated_files_are_one_source():
    files = ["okta-2026-03-01.json", "okta-20260302T10.json", "auth.log", "auth.log.2.gz", "m365.csv"]
    assert {feed_of(file) for file in files} == {"okta-*.json", "auth.log", "m365.csv"}
