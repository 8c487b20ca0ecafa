"""The queue, and working a case."""

import json
import lzma
from concurrent.futures import ThreadPoolExecutor

import msgspec
import pytest

from offhabit.cli import run
from offhabit.runner.feedback import record_verdict
from offhabit.runner.store import STATE_FILE, locked, read_state, write_state
from offhabit.schema.alerts import Provisional
from offhabit.stages.combiner import CombinerStage
from offhabit.stages.state import StageId, load
from tests.console.scenes import add, alert, client_of, console_over, ok, scan, settings
from tests.kafka.broker import until
from tests.runner.stored_states import FOLDER


def verdicts_in(state):
    combiner = CombinerStage(settings())
    load(combiner, read_state(state, settings()).stages[StageId("combiner")], settings())
    return {entry.id: entry.verdict for entry in combiner.ledger.entries() if entry.verdict is not None}


def test_cases_are_listed_by_risk_under_their_alerts_ids_and_in_pages(api, story):
    cases = ok(api.get("cases"))["items"]
    assert {case["id"] for case in cases} == {each["case"]["id"] for each in story.alerts}
    assert [case["risk"] for case in cases] == sorted((case["risk"] for case in cases), reverse=True)
    first = ok(api.get("cases", params={"limit": 2}))
    rest = ok(api.get("cases", params={"offset": first["next_offset"]}))
    assert [case["id"] for case in first["items"] + rest["items"]] == [case["id"] for case in cases]
    assert (first["total"], rest["next_offset"]) == (len(cases), None)
    detail = ok(api.get(f"cases/{story.alerts[0]['id']}"))
    assert detail["alerts"][0]["reasons"][0]["text"] == story.alerts[0]["reasons"][0]["text"]
    assert api.get("cases/nothing").status_code == 404


def test_filters_and_search(empty):
    ada = alert("ada", 0, risk=40)
    others = alert("bo", 1, risk=60, team="3 - Assembly"), alert("cy", 30, risk=20, text="Used 3 machines in Assembly")
    add(empty, ada, alert("ada", 1, risk=90, rank=2, after=ada), *others)
    api = client_of(empty)
    ok(api.put(f"cases/{ada.case.id}/owner", json={"owner": "Noor"}))
    ok(api.post(f"cases/{others[1].id}/close", json={"resolution": "real"}))
    for query, found in [
        ({"day": "2026-03-03"}, "bo ada"),
        ({"day": "2026-04"}, "cy"),
        ({"order": "latest"}, "cy bo ada"),
        ({"team": "3 - Assembly"}, "bo"),
        ({"technique": "Exfiltration over USB"}, "ada bo"),
        ({"owner": "Noor"}, "ada"),
        ({"owner": "-", "status": "open"}, "bo"),
        ({"status": "real"}, "cy"),
        ({"q": "3 - Assembly"}, "bo"),
        ({"q": "March 2026"}, "ada bo"),
        ({"q": "2 March 2026"}, "ada"),
        ({"q": "3 April 2026"}, ""),
        ({"q": "reyl bo"}, "bo"),
        ({"q": "%' OR 1 --"}, ""),
    ]:
        assert " ".join(case["user"] for case in ok(api.get("cases", params=query))["items"]) == found, query
    assert ok(api.get("cases", params={"day": "2026-03-02"}))["items"][0]["alert_id"] == ada.id


def test_closing_answers_the_unanswered_alerts_and_undoing_takes_only_that_back(empty):
    first = alert("ada")
    second = alert("ada", 1, after=first)
    add(empty, first, second)
    api, case = client_of(empty), f"cases/{first.case.id}"
    ok(api.put(f"alerts/{first.id}/verdict", json={"verdict": True}))
    closed = ok(api.post(f"{case}/close", json={"resolution": "expected", "note": "A migration."}))
    assert [each["verdict"] for each in closed["alerts"]] == [True, False]
    assert (closed["status"], closed["resolution"], closed["risk"]) == ("closed", "expected", 75)
    assert ok(api.get("overview"))["weeks"][0].items() >= {"alerts": 2, "worth_it": 1, "benign": 1, "closed": 1}.items()
    assert "text/html" in api.get(f"{case}/file").headers["content-type"]
    reopened = ok(api.post(f"{case}/reopen"))
    assert [each["verdict"] for each in reopened["alerts"]] == [True, None]
    assert [step["kind"] for step in reopened["history"]] == ["verdict", "close", "reopen"]
    ok(api.post(f"{case}/close", json={"resolution": "real"}))
    add(empty, alert("ada", 2, after=first))
    assert ok(api.get(case))["status"] == "open"


def test_two_people_at_once_lose_nothing(api, story):
    case = f"cases/{story.alerts[0]['case']['id']}"
    seen = ok(api.get(case))["revision"]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda number: ok(api.post(f"{case}/notes", json={"text": f"note {number}"})), range(8)))
        answers = list(pool.map(lambda it: api.put(f"{case}/owner", json={"owner": it, "revision": seen}), "ab"))
    assert sorted(answer.status_code for answer in answers) == [200, 409]
    detail = ok(api.get(case))
    assert detail["owner"] == next(answer.json()["owner"] for answer in answers if answer.is_success)
    assert {step["text"] for step in detail["history"]} >= {f"note {number}" for number in range(8)}


@pytest.mark.parametrize("order", [1, -1])
def test_a_provisional_alert_is_settled_in_either_order_of_arrival(empty, order):
    def notice(of, status):
        return Provisional(**msgspec.structs.asdict(of), status=status, as_of=of.window_end)

    kept, dropped = alert("ada"), alert("bo")
    add(empty, *[notice(kept, "raised"), notice(dropped, "raised"), kept, notice(dropped, "withdrawn")][::order])
    cases = ok(client_of(empty).get("cases"))["items"]
    assert [(case["status"], case["risk"], case["provisional"]) for case in cases] == [
        ("open", 70, False),
        ("withdrawn", 0, False),
    ]


def test_a_verdict_waits_for_the_next_scan_whose_alerts_then_appear(api, state, story):
    with locked(state):
        ok(api.put(f"alerts/{story.alerts[0]['id']}/verdict", json={"verdict": False}))
    before = ok(api.get("cases"))["total"]
    assert verdicts_in(state) == {}
    scan(story, state, story.later, "--close")
    assert verdicts_in(state) == {story.alerts[0]["id"]: False}
    assert list((state / "pending").iterdir()) == []
    until(lambda: ok(api.get("cases"))["total"] > before, "the new cases")
    assert ok(api.get("near-misses", params={"day": story.alerts[0]["window_start"][:10]}))["items"]


def test_a_later_verdict_from_the_command_line_stands_and_shows(api, state, story):
    answered = story.alerts[0]["id"]
    ok(api.put(f"alerts/{answered}/verdict", json={"verdict": False}))
    record_verdict(state, settings(), answered, True)
    until(lambda: ok(api.get(f"cases/{answered}"))["alerts"][0]["verdict"] is True, "the verdict")
    assert run(["scan", "--state", str(state), "--close"]) == 0
    assert verdicts_in(state) == {answered: True}


def test_a_report_of_a_state_has_its_earlier_alerts_and_counts_everyone(state, story, tmp_path):
    scan(story, state, story.earlier, "--report", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert f"<dt>Alerts</dt><dd>{len(story.alerts)}</dd>" in page
    assert "No window closed in this run" in page
    assert f"<dt>People</dt><dd>{len({json.loads(line)['user'] for line in story.earlier.open()})}</dd>" in page


def test_alerts_that_were_not_kept_whole_show_without_reasons(state, story):
    stored = read_state(state, settings())
    stored.runner = {name: part for name, part in stored.runner.items() if not name.startswith("findings/")}
    write_state(state, stored, settings())
    with console_over(state) as console:
        api = client_of(console)
        for each in story.alerts:
            shown = next(it for it in ok(api.get(f"cases/{each['case']['id']}"))["alerts"] if it["id"] == each["id"])
            assert (shown["reasons"], shown["rank"], shown["risk"]) == ([], each["rank"], round(each["case"]["risk"]))


def test_a_state_of_the_first_release_has_people_and_can_forget_one(tmp_path, monkeypatch):
    monkeypatch.delenv("OFFHABIT_DETECTORS_ENABLED")
    (tmp_path / STATE_FILE).write_bytes(lzma.decompress((FOLDER / "format-1.xz").read_bytes()))
    with console_over(tmp_path, detectors={}) as console:
        api = client_of(console)
        assert ok(api.get("people/ann"))["habits"]
        assert (ok(api.get("status"))["anyone_scored"], ok(api.get("overview"))["people"]) == (True, 8)
        assert run(["forget", "ann", "--state", str(tmp_path)]) == 0
        assert api.get("people/ann").status_code == 404
        assert ok(api.get("people/bob"))["habits"]
