import os
import shutil

import pytest


def pytest_configure(config):
    config.addinivalue_line("markers", "long: takes 15 s or more, and so runs before the others")


def pytest_collection_modifyitems(items):
    """Workers can share out the short tests at the end, but would wait for one that had started a long test last."""
    items.sort(key=lambda item: item.get_closest_marker("long") is None)


def failed_if_skipped(report):
    """With CI set nothing is skipped, be it for data, a browser, a package or an empty list of parameters."""
    if os.environ.get("CI") and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"With CI set, a skip is a failure. {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return failed_if_skipped((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return failed_if_skipped((yield))


@pytest.fixture
def browser_page():
    """A page in headless Chromium that fails the test if it asks for anything over the network."""
    executable = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not executable:
        pytest.skip("Chromium is not on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=["--disable-quic"])
        page, requested = browser.new_page(offline=True), []
        page.on("request", lambda request: requested.append(request.url))
        yield page
        browser.close()
    assert [url for url in requested if not url.startswith(("file:", "data:"))] == []
