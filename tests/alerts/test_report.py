import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from offhabit.outputs.report import render, write_report
from offhabit.schema.alerts import RunSummary
from tests.alerts.scenes import an_alert, did, feed, stage, window

RUN = RunSummary(events=1200, rejected={"broken JSON": 3}, sources={"logs/usb.csv": 1200}, users=3, windows=3)


def three_cases():
    days = [{"ada": did(9)}, {"ada": did(10, copies=77), "bo": did(10, mails=40)}, {"cy": did(6, machines=5)}]
    return feed(stage(), [message for day, people in enumerate(days) for message in window(day, people)])


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a report offline, and fails the test if the page errs, asks for anything or shows a dialog."""
    context, trouble = browser.new_context(offline=True), []

    def open_report(alerts, run=None):
        path = tmp_path / "report.html"
        write_report(path, alerts, run)
        page = context.new_page()
        page.on("pageerror", trouble.append)
        page.on("console", lambda message: trouble.append(message.text))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))
        page.goto(path.as_uri())
        return page

    yield open_report
    context.close()
    assert trouble == []


def test_repeated_and_reordered_alerts_give_the_same_page():
    alerts = three_cases()
    assert render(alerts[::-1] + alerts) == render(alerts)


@pytest.mark.browser
def test_the_page_ranks_cases_and_explains_the_first(opened):
    page = opened(three_cases(), RUN)
    expect(page.locator(".case small").filter(has_not_text="alert")).to_have_text(["ada", "bo", "cy"])
    expect(page.locator(".reasons")).to_contain_text("Copied 77 files to removable media; usually none")
    expect(page.locator(".reasons")).to_contain_text("usb.csv:100")
    expect(page.locator(".place").first).to_have_attribute("title", "logs/usb.csv:100")
    expect(page.locator(".next")).to_contain_text("which files went onto the drive")
    expect(page.locator("#detail figure svg")).to_have_count(2)
    expect(page.locator("#votes tbody tr")).to_have_count(2)
    expect(page.locator("#trust")).to_contain_text("99.0%")
    expect(page.locator("#sources")).to_contain_text("Rejected: broken JSON3")


@pytest.mark.browser
def test_the_keyboard_searches_and_moves_through_cases_and_days(opened):
    page = opened(three_cases())
    user = page.locator(".person h2 small")
    expect(user).to_have_text("ada")
    page.keyboard.press("ArrowLeft")
    expect(page.locator(".reasons")).to_contain_text("Copied 41 files")
    page.keyboard.press("ArrowDown")
    expect(user).to_have_text("bo")
    page.keyboard.press("/")
    page.keyboard.type("MACHINES first")
    expect(user).to_have_text("cy")
    expect(page.locator("#shown")).to_have_text("1 of 3 shown")
    page.keyboard.type(" nothing")
    expect(page.locator("#detail")).to_have_text("No case matches.")


@pytest.mark.browser
def test_filters_order_and_theme(opened):
    page = opened(three_cases())
    expect(page.locator("#shown")).to_have_text("3 of 3 shown")
    page.select_option("#order", "latest")
    expect(page.locator(".person h2 small")).to_have_text("cy")
    page.select_option("#level", label="High only")
    expect(page.locator(".case")).to_have_count(2)
    page.select_option("#technique", "Exfiltration over USB")
    expect(page.locator(".case")).to_have_count(1)
    expect(page.locator("body")).to_have_css("background-color", "rgb(243, 244, 247)")
    page.emulate_media(color_scheme="dark")
    expect(page.locator("body")).to_have_css("background-color", "rgb(13, 16, 22)")
    page.click("#theme")
    expect(page.locator("body")).to_have_css("background-color", "rgb(243, 244, 247)")


@pytest.mark.browser
def test_a_bar_of_the_timeline_and_a_link_each_open_their_day(opened):
    alerts = three_cases()
    page = opened(alerts)
    page.locator("#timeline .busy").first.click()
    expect(page.locator("#shown")).to_have_text("1 of 3 shown")
    expect(page.locator(".reasons")).to_contain_text("Copied 41 files")
    assert page.url.endswith(f"#{alerts[0].id}")
    page.goto(page.url.replace(alerts[0].id, alerts[-1].id))
    page.reload()
    expect(page.locator(".person h2 small")).to_have_text("cy")


@pytest.mark.browser
def test_on_a_phone_nothing_overflows_and_a_tap_brings_the_details_up(opened):
    page = opened([*three_cases(), an_alert("w" * 200, text="w" * 400, source="w" * 200)], RUN)
    page.set_viewport_size({"width": 360, "height": 500})
    page.locator(".case", has_text="www").click()
    expect(page.locator(".person")).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.browser
def test_hostile_text_stays_text_in_the_page(opened):
    hostile = '</script><script>alert(1)</script><img src=x onerror=alert(2)>"{{ 7*7 }}\u202e'
    run = RunSummary(sources={hostile: 1}, rejected={hostile: 1})
    page = opened([an_alert(hostile, text=hostile, source=hostile)], run)
    for place in (".case", ".person", ".reasons", "#sources"):
        expect(page.locator(place)).to_contain_text(hostile.replace("\u202e", "\\u202e"))
    expect(page.locator("img")).to_have_count(0)


@pytest.mark.browser
def test_a_run_without_alerts_says_so(opened):
    expect(opened([], RUN).locator("main h2")).to_have_text("No alerts")
