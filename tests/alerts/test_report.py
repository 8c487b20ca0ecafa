import json

import pytest
from playwright.sync_api import expect

from offhabit.outputs import bundle, summary
from offhabit.outputs.report import render, write_report
from offhabit.outputs.search import readings
from offhabit.schema.alerts import RunSummary
from tests.browser import browser, new_page  # noqa: F401
from tests.console.scenes import alert

RUN = RunSummary(
    events=1200,
    rejected={"bad_time": 3},
    first_rejects={"bad_time": "logs/usb.csv, line 7: no such date"},
    sources={"logs/usb.csv": 1200},
    users=3,
    windows=3,
)
ADA = alert("ada", 0, risk=40)
ALERTS = [
    ADA,
    alert("ada", 1, risk=90, rank=2, copies=77, after=ADA),
    alert("bo", 1, risk=69.6, team="3 - Assembly"),
    alert("cy", 11, risk=20.5, text="Used 3 machines in Assembly"),
]


@pytest.fixture
def opened(new_page, tmp_path):  # noqa: F811
    def open_report(alerts, run=None, verdicts=None, link="", **options):
        write_report(tmp_path / "report.html", alerts, run, verdicts)
        return new_page((tmp_path / "report.html").as_uri() + link, offline=True, **options)

    return open_report


def users(page):
    return page.locator(".case .name small")


def test_repeated_and_reordered_alerts_give_the_same_page():
    assert render(ALERTS[::-1] + ALERTS) == render(ALERTS)


@pytest.mark.parametrize(
    ("run", "words"),
    [
        (RUN, "Nobody past their warm-up strayed"),
        (RunSummary(windows=3, anyone_scored=False), "Everyone is still warming up"),
        (RunSummary(anyone_scored=False), "No window closed"),
    ],
)
def test_a_run_without_alerts_says_whether_anyone_was_scored(run, words):
    page = render([], run)
    assert words in page
    assert ("Nobody was scored" in page) != run.anyone_scored


def test_a_severity_follows_the_number_that_is_shown():
    assert [summary.level(risk) for risk in (39.4, 39.6, 69.4, 69.6)] == ["low", "medium", "medium", "high"]


@pytest.mark.browser
def test_the_page_ranks_cases_and_explains_the_first(opened):
    page = opened(ALERTS, RUN)
    expect(users(page)).to_have_text(["ada", "bo", "cy"])
    expect(page.locator(".case .risk")).to_have_text(["90", "70", "20"])
    expect(page.locator(".case .risk.high")).to_have_count(2)
    expect(page.locator(".reasons")).to_contain_text("Copied 77 files to removable media; usually 2")
    expect(page.locator(".amounts")).to_have_text("This time77Their usual2Their team0 to 5")
    expect(page.locator(".reasons table")).to_contain_text("usb.csv:100and 76 more")
    expect(page.locator("#detail figure svg")).to_have_count(2)
    expect(page.locator(".votes tbody tr")).to_have_count(2)
    expect(page.locator("#trust")).to_contain_text("99.0%")
    expect(page.locator("#sources")).to_contain_text("a time that cannot be readFirst at logs/usb.csv, line 7")
    page.keyboard.press("ArrowLeft")
    expect(page.locator(".reasons")).to_contain_text("Copied 41 files")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("ArrowDown")
    expect(page.locator(".person .risk")).to_have_text("20")


@pytest.mark.browser
def test_a_verdict_shows_and_lowers_the_risk(opened):
    page = opened(ALERTS, verdicts={ALERTS[2].id: False}, link=f"#{ALERTS[2].id}")
    expect(users(page)).to_have_text(["ada", "cy", "bo"])
    expect(page.locator(".person .risk")).to_have_text("0")
    expect(page.locator(".unfolded .badge")).to_have_text("benign")


@pytest.mark.browser
def test_a_search_matches_what_was_meant_and_as_the_console_does(opened):
    page = opened(ALERTS)
    wanted = {"3 - Assembly": ["bo"], "3 March 2026": ["ada", "bo"], "13 Mar": ["cy"], "3 April 2026": []}
    wanted |= {"Tovan Reyl": ["ada", "bo"], "machin": ["cy"], "ADA march 2026": ["ada"], "Tovan Assembly 3": []}
    for query, found in wanted.items():
        page.fill("[name=q]", query)
        expect(users(page)).to_have_text(found)
    queries = [*wanted, "", "Zoë 7", "May 3, 2026 usb", "7", "10.0.0.1 ada", "a_b ٣"]
    script = f"(() => {{ {bundle.script('parts/search.js')}; return {json.dumps(queries)}.map(readings); }})()"
    assert page.evaluate(script) == [readings(query) for query in queries]


@pytest.mark.browser
def test_a_day_is_in_order_of_rank_and_the_address_keeps_all_choices(opened):
    page = opened(ALERTS)
    page.locator("#timeline .busy").nth(1).click()
    expect(users(page)).to_have_text(["bo", "ada"])
    page.go_back()
    page.select_option("[name=order]", "latest")
    page.fill("[name=q]", "copied")
    page.click("#theme")
    page.reload()
    expect(users(page)).to_have_text(["bo", "ada"])
    expect(page.locator("[name=q]")).to_have_value("copied")
    expect(page.locator("body")).to_have_css("background-color", "rgb(13, 16, 22)")
    page.goto(page.url.partition("#")[0] + "#feedfacefeedface")
    expect(page.locator("#detail")).to_contain_text("Nothing here has the id feedfacefeedface")
    assert page.url.endswith("#feedfacefeedface")


@pytest.mark.browser
def test_a_case_opens_at_its_top_and_on_a_phone_takes_the_keys(opened):
    long = alert("w" * 200, 12, risk=1, text="w" * 400)
    page = opened([*ALERTS, long], RUN, viewport={"width": 1280, "height": 500})
    expect(page.locator(".person")).to_be_visible()
    page.evaluate("scrollTo(0, 300)")
    page.locator(".case").nth(1).click()
    expect(page.locator(".person", has_text="Bo")).to_be_in_viewport(ratio=1)
    page.go_back()
    page.set_viewport_size({"width": 390, "height": 500})
    page.locator(".case", has_text="www").press("Enter")
    expect(page.locator("#detail")).to_be_focused()
    assert page.evaluate("[scrollY, document.documentElement.scrollWidth]") == [0, 390]
    page.keyboard.press("PageDown")
    expect(page.locator(".back")).not_to_be_in_viewport()


@pytest.mark.browser
def test_hostile_text_stays_text_in_the_page(opened):
    hostile = '</script><script>alert(1)</script><img src=x onerror=alert(2)>"{{ 7*7 }}\u202e'
    page = opened([alert(hostile, text=hostile)], RunSummary(sources={hostile: 1}, rejected={hostile: 1}))
    for place in (".case", ".person", ".reasons", "#sources"):
        expect(page.locator(place)).to_contain_text(hostile.replace("\u202e", "\\u202e"))
    expect(page.locator("img")).to_have_count(0)
