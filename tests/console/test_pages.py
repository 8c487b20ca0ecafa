"""The main paths, in Chromium."""

import os
import shutil
import subprocess
from pathlib import Path
from urllib.parse import quote

import httpx2
import pytest
from playwright.sync_api import expect

from offhabit.console.web.site import listen
from tests.console.scenes import TOKEN, add, alert, client_of, console_over, ok, served
from tests.kafka.broker import free_port
from tests.kafka.conftest import require

pytestmark = pytest.mark.browser

PAGES = ("cases", "people", "look-up", "tuning", "overview", "audit")
PROVIDER = "oidc-provider@8.8.1"


def link(url):
    return f"{url}/#sign-in?token={quote(TOKEN)}"


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.press("Enter")


def test_from_the_queue_to_a_closed_case_by_keyboard(console, api, new_page):
    with served(console) as url:
        page = new_page(url)
        page.get_by_label("Your name").fill("Noor")
        page.get_by_label("Token").last.fill(TOKEN)
        page.keyboard.press("Enter")
        expect(page.locator(".amounts").first).to_be_visible()
        page.keyboard.press("j")
        second = ok(api.get("cases"))["items"][1]
        expect(page.locator(".person")).to_contain_text(second["id"])
        press(page, "Take")
        expect(page.locator(".tools")).to_contain_text("Owned by Noor")

        page.get_by_label("Note").fill("Rang their manager")
        ok(api.post(f"cases/{second['id']}/notes", json={"text": "From a colleague"}))
        expect(page.locator(".history:not(.steps)")).to_contain_text("From a colleague")
        page.keyboard.type(" twice.")
        press(page, "Add note")
        expect(page.locator(".history:not(.steps)")).to_contain_text("Rang their manager twice.")

        press(page, "Close…")
        for key in ("ArrowDown", "Enter"):
            page.keyboard.press(key)
        expect(page.locator(".tools .badge")).to_have_text("closed: harmless")
        expect(page.locator(".person .risk")).to_have_text("0")
        expect(page.locator(f"[data-case={second['id']}]")).to_have_count(0)
        press(page, "Undo")
        expect(page.locator(f"[data-case={second['id']}]")).to_contain_text("Noor")
        with page.expect_download() as download:
            page.get_by_text("Printable file").press("Enter")
        file = shutil.copy(download.value.path(), console.store.folder / "case.html")
        expect(new_page(Path(file).as_uri(), offline=True).locator(".history:not(.steps)")).to_contain_text(
            "manager twice"
        )


def test_from_a_reason_to_the_days_events_a_look_up_and_a_rule(console, story, new_page):
    copier = next(each for each in story.alerts if each["reasons"][0]["feature"].startswith("media."))
    with served(console) as url:
        page = new_page(link(url))
        expect(page.locator(".case").first).to_be_visible()
        page.goto(f"{url}/#cases/{copier['id']}")
        expect(page.locator(".person")).to_contain_text(copier["case"]["id"])
        press(page, "Suppress…")
        page.get_by_label("Why").fill("They were given drives.")
        press(page, "Preview")
        expect(page.locator(".preview")).to_contain_text(copier["reasons"][0]["text"])
        press(page, "Suppress")
        expect(page.locator("dialog")).to_have_count(0)
        page.get_by_text("All events of this day").click()
        page.locator("#only-media").click()
        page.locator(".events .trace", has_text="pc-").first.click()
        expect(page.locator("main")).to_contain_text(" used pc-")
        expect(page.locator("main table")).to_contain_text(copier["user"])
        page.get_by_role("link", name="Tuning").click()
        expect(page.locator("main")).to_contain_text("They were given drives.")


def test_on_a_phone_no_page_overflows_and_hostile_text_stays_text(empty, new_page):
    hostile = '<img src=x onerror=alert(1)>/?#"\u202e' + "w" * 150
    with served(empty) as url:
        page = new_page(link(url), viewport={"width": 390, "height": 700})
        expect(page.locator("#detail")).to_contain_text("Nobody has been scored yet")
        add(empty, alert(hostile, text=hostile))
        ok(client_of(empty).post("watch-list", json={"user": hostile, "reason": hostile}))
        page.locator(".case").click()
        expect(page.locator(".reasons")).to_contain_text(hostile.replace("\u202e", "\\u202e"))
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        page.locator(".person h2 a").click()
        expect(page.locator("main")).to_contain_text("Their last active days")
        for name in PAGES:
            assert page.evaluate("document.documentElement.scrollWidth") == 390, page.url
            expect(page.locator("main img")).to_have_count(0)
            page.click(f"#pages [href='#{name}']")
            expect(page.locator("#pages [aria-current=page]")).to_have_attribute("href", f"#{name}")


@pytest.fixture(scope="module")
def provider_script():
    require("node", "npm")
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "offhabit" / PROVIDER
    if not (folder / "node_modules" / ".package-lock.json").exists():
        folder.mkdir(parents=True, exist_ok=True)
        install = ["npm", "install", "--prefix", folder, "--no-audit", "--no-fund", "--ignore-scripts", PROVIDER]
        subprocess.run(install, check=True, capture_output=True)
    return shutil.copy(Path(__file__).with_name("provider.mjs"), folder)


def test_a_real_provider_signs_people_in_with_their_roles(state, story, provider_script, new_page):
    listener, port = listen(("127.0.0.1", 0)), free_port()
    issuer, url = f"http://localhost:{port}", f"http://127.0.0.1:{listener.getsockname()[1]}"
    oidc = {"issuer": issuer, "client_id": "console", "client_secret": "secret", "readers": ["hr"], "analysts": ["soc"]}

    def sign_in(name):
        httpx2.get(f"http://127.0.0.1:{port}/next/{name}", trust_env=False)
        page = new_page(f"{url}/#cases/{story.alerts[-1]['id']}", may_ask=[issuer])
        page.get_by_text("Sign in with your organisation").click()
        return page

    with subprocess.Popen(["node", provider_script, str(port), url], stdout=subprocess.PIPE, text=True) as provider:
        try:
            assert "ready\n" in provider.stdout
            with console_over(state, console={"oidc": oidc}) as console, served(console, listener):
                page = sign_in("soc")
                expect(page.locator(".person")).to_contain_text(story.alerts[-1]["case"]["id"])
                press(page, "Take")
                expect(page.locator(".tools")).to_contain_text("Owned by soc-1")
                page = sign_in("hr")
                expect(page.locator(".tools")).to_contain_text("Owned by soc-1")
                expect(page.locator(".tools button")).to_have_count(0)
                page = sign_in("guest")
                expect(page.locator("main")).to_contain_text("has no role")
                page.goto(f"{url}/auth/callback?code=made-up&state=made-up")
                expect(page.locator("main")).to_contain_text("through the provider failed")
        finally:
            provider.kill()
