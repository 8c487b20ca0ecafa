"""Rules and the watch list."""

import json

import pytest

from tests.console.scenes import client_of, console_over, ok, scan


def alerts_of(story, state, logs, *more):
    scan(story, state, logs, "--close", "--alerts", state.parent / "alerts.jsonl", *more)
    return {each["id"]: each for each in map(json.loads, (state.parent / "alerts.jsonl").open())}


@pytest.mark.parametrize("scope", ["user", "team", "everyone"])
def test_a_rule_removes_what_its_preview_said(api, story, empty_state, scope):
    copier = next(each for each in story.alerts if each["reasons"][0]["feature"].startswith("media."))
    whom = {"user": {"user": copier["user"]}, "team": {"team": copier["person"]["team"]}, "everyone": {}}[scope]
    rule = {"feature": "media.copy.*", "until": "2099-01-01"} | whom
    removed = {each["id"] for each in ok(api.post("rules/preview", json=rule))["removed"]}
    assert copier["id"] in removed
    assert removed < {each["id"] for each in story.alerts}

    # The same logs from their start, with the rule made after the first days.
    state = empty_state.with_name("again")
    cut = [json.loads(line)["time"][:10] for line in story.lines].index(json.loads(story.lines[3000])["time"][:10])
    lines = story.earlier.read_bytes().splitlines(keepends=True)
    state.with_name("start.jsonl").write_bytes(b"".join(lines[:cut]))
    state.with_name("rest.jsonl").write_bytes(b"".join(lines[cut:]))
    assert alerts_of(story, state, state.with_name("start.jsonl")) == {}
    with console_over(state) as console:
        ok(client_of(console).post("rules", json=rule | {"reason": "They were given drives."}))
    assert (
        set(alerts_of(story, state, state.with_name("rest.jsonl"))) == {each["id"] for each in story.alerts} - removed
    )
    with console_over(state) as console:
        misses = ok(client_of(console).get("near-misses", params={"day": copier["window_start"][:10]}))["items"]
    assert (copier["user"], "suppressed") in [(miss["user"], miss["why"]) for miss in misses]


def test_the_watch_list_counts_from_the_next_scan_and_an_ended_rule_does_not(api, state, story, tmp_path):
    for row in ok(api.get("people?q=suspect"))["items"]:
        ok(api.post("watch-list", json={"user": row["user"], "reason": "Leaving."}))
    rule = ok(api.post("rules", json={"feature": "*o*", "until": "2099-01-01", "reason": "A mistake."}))
    ok(api.delete(f"rules/{rule['id']}"))
    assert ok(api.get("rules"))["items"] == []
    later = [each for each in alerts_of(story, state, story.later).values() if each["user"].startswith("suspect")]
    assert later
    assert all(each["watched"] for each in later)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"feature": "**"}, "needs a feature"),
        ({"user": "nobody"}, "nobody is known"),
        ({"team": "nothing"}, "no team"),
        ({"feature": "media.*", "until": "2001-01-01"}, "expired already"),
        ({"feature": "media.*", "reason": " "}, "reason"),
    ],
)
def test_a_rule_that_cannot_be_meant_is_refused(api, rule, words):
    answer = api.post("rules", json={"until": "2099-01-01", "reason": "x"} | rule)
    assert answer.is_client_error
    assert words in answer.json()["detail"]
