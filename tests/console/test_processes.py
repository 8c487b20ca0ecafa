"""The console as a process: killed, and over a real Kafka."""

import json
import os
import re
import shutil
import subprocess
import time
from contextlib import contextmanager
from datetime import date

import httpx2
import pytest
from playwright.sync_api import expect

from offhabit.people.pseudonyms import Pseudonyms
from tests.console.scenes import KEY, ok
from tests.kafka.broker import until
from tests.kafka.deployment import OFFHABIT


@contextmanager
def running(environment, *arguments):
    """Gives a client, with the link that the console printed. It ends with `kill -9`."""
    command = [*OFFHABIT, "console", "--http", "127.0.0.1:0", *map(str, arguments)]
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        try:
            said = process.stderr.readline()
            found = re.search(r"(http://\S+)/#sign-in\?token=(\S+)", said)
            assert found, said + process.stderr.read()
            headers = {"Authorization": f"Bearer {found[2]}"}
            with httpx2.Client(base_url=f"{found[1]}/api/v1/", headers=headers, trust_env=False, timeout=60) as api:
                api.link = found[0]
                yield api
        finally:
            process.kill()


def eventually(condition, what):
    return until(lambda: condition() or time.sleep(0.3), what)


def test_notes_and_decisions_survive_a_kill(state, story):
    case = f"cases/{story.alerts[0]['id']}"
    with running(os.environ, "--state", state) as api:
        ok(api.post(f"{case}/notes", json={"text": "Rang their manager."}))
        closed = ok(api.post(f"{case}/close", json={"resolution": "real"}))
    with running(os.environ, "--state", state) as api:
        assert ok(api.get(case)) == closed


@pytest.mark.kafka
@pytest.mark.browser
def test_a_live_console_follows_answers_rebuilds_and_forgets(deploy, story, tmp_path, new_page):
    live, store = deploy(console_keep_events_days=30, pseudonyms_key=KEY), tmp_path / "store"
    shown = Pseudonyms(KEY)
    first, gone = story.alerts[0], next(each for each in story.alerts if each["user"] != story.alerts[0]["user"])
    case, person = f"cases/{shown.id(first['id'])}", f"people/{shown.of(gone['user'])}"
    events = f"events?user={shown.of(first['user'])}&day={first['window_start'][:10]}"
    worker = live.start_worker().ready()

    with running(live.environment, "--store", store) as api:
        page = new_page(api.link)
        expect(page.locator("#detail")).to_contain_text("Nobody has been scored yet")
        live.run("send", story.earlier, "--directory", story.directory, "--close")
        expect(page.locator(".case")).to_have_count(len({each["case"]["id"] for each in story.alerts}))
        page.locator(f"[data-case={shown.id(first['case']['id'])}]").click()
        expect(page.locator(".person")).to_contain_text(shown.of(first["user"]))
        page.get_by_role("button", name="Worth it").click()
        worker.wait_for(lambda: worker.metric("offhabit_verdicts_total") == 1, "the verdict to reach the combiner")
        page.close()
        assert not re.search("suspect", json.dumps(live.alerts()))

        ok(api.post(f"{case}/notes", json={"text": "Rang their manager."}))
        ok(api.post(f"cases/{shown.id(gone['id'])}/notes", json={"text": "A secret."}))
        eventually(lambda: api.get(person).json().get("habits"), "the state to be read")
        for row in (everyone := ok(api.get("people"))["items"]):
            ok(api.post("watch-list", json={"user": row["user"]}))
        eventually(lambda: ok(api.get("status"))["events_until"], "the events")
        said, _ = live.run("forget", gone["user"])
        assert said.startswith("Erased")
        assert re.search(rf"{live.topics.alerts}.*retention of 90 days", said)
        eventually(lambda: api.get(person).status_code == 404, "the person to be gone")
        before = ok(api.get(case)), ok(api.get(events))["items"]

    shutil.rmtree(store)
    with running(live.environment, "--store", store) as api:
        assert (ok(api.get(case)), ok(api.get(events))["items"]) == before
        assert before[1]
        assert api.get(person).status_code == 404
        assert "A secret." not in api.get("audit").text
        assert len(ok(api.get("watch-list"))["items"]) == len(everyone) - 1
    assert "unknown user" in live.run("explain", gone["user"], code=1)[1]

    live.run("send", story.later, "--close")
    since = date.fromisoformat(json.loads(story.later.open().readline())["time"][:10])
    later = [json.loads(line) for line in live.run("alerts", "--json", "--no-follow", "--since", since)[0].splitlines()]
    assert {each["id"] for each in later} == {it["id"] for it in live.alerts() if it["window_start"] >= str(since)}
    assert any(each["watched"] for each in later)
    own = [live.run("alerts", "--json", "--no-follow", "--user", each["user"])[0] for each in (first, gone)]
    assert {json.loads(line)["user"] for line in own[0].splitlines()} == {shown.of(first["user"])}
    assert shown.id(gone["id"]) not in own[1]
