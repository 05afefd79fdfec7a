import os
import re
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.book.references import NOT_COMPARED

os.environ["LCWM_PROGRESS"] = "0"  # whether a bar appears would depend on the machine's speed


def pytest_collectstart(collector):
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += NOT_COMPARED


@pytest.fixture
def page():
    """A Chromium tab that may reach only this machine. ``page.outside`` lists what was refused."""
    names = ("chromium", "chromium-browser", "google-chrome")
    path = os.environ.get("LCWM_CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    if path is None:
        stop = pytest.fail if os.environ.get("LCWM_REQUIRE_BROWSER") else pytest.skip
        stop("no Chromium on PATH: install it, or give its path in LCWM_CHROMIUM")
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=path).new_page()
        tab.outside = []

        def refuse(route):
            tab.outside.append(route.request.url)
            route.abort()

        tab.route(re.compile(r"^https?://(?!127\.0\.0\.1[:/])"), refuse)
        tab.set_default_timeout(120_000)
        yield tab
