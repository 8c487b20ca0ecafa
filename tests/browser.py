"""Fixtures for the tests that need Chromium."""

import os
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

# A refusal, which the page deals with; or a page that outlives its server.
_EXPECTED = re.compile("Failed to load resource: .*(status of 4|ERR_CONNECTION|ERR_EMPTY_RESPONSE)")


def _is_trouble(message):
    return message.type in ("error", "warning") and not _EXPECTED.search(message.text)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is not installed")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def new_page(browser):
    """Opens an address as a new visitor. The test fails if the page errs, asks elsewhere, or shows a dialog."""
    contexts, trouble = [], []

    def open_page(address, *, may_ask=(), **options):
        own = (address.partition("#")[0], *may_ask)
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.on("pageerror", trouble.append)
        page.on("console", lambda message: _is_trouble(message) and trouble.append(message.text))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith(own) or trouble.append(request.url))
        page.goto(address)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not trouble, trouble
