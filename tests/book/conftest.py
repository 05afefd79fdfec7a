import os

import pytest

from tests.book import executed
from tests.book.browser import find_chromium, new_tab
from tests.book.references import NOT_COMPARED

os.environ["LCWM_PROGRESS"] = "0"  # whether a bar appears would depend on the machine's speed


def pytest_collectstart(collector):
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += NOT_COMPARED


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """nbval runs each chapter as the site does, and the site's test then builds on its outputs."""
    if not hasattr(item, "test_outputs"):
        return (yield)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LCWM_STATIC", "1")  # which the kernel inherits when the first cell starts it
        finished = yield
    executed.keep(item)
    return finished


@pytest.fixture(scope="session")
def chromium():
    if find_chromium() is None:
        stop = pytest.fail if os.environ.get("LCWM_REQUIRE_BROWSER") else pytest.skip
        stop("no Chromium on PATH: install it, or give its path in LCWM_CHROMIUM")


@pytest.fixture
def page(chromium):
    """A Chromium tab that may reach only this machine. ``page.outside`` lists what was refused."""
    with new_tab() as tab:
        yield tab
