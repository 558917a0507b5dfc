import os
import shutil

import pytest


@pytest.fixture
def browser_page():
    """A page in headless Chromium that fails the test if it asks for anything over the network."""
    executable = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not executable:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=["--disable-quic"])
        page, requested = browser.new_page(offline=True), []
        page.on("request", lambda request: requested.append(request.url))
        yield page
        browser.close()
    assert [url for url in requested if not url.startswith(("file:", "data:"))] == []
