import os

from tests.book.references import NOT_COMPARED

os.environ["LCWM_PROGRESS"] = "0"  # whether a bar appears would depend on the machine's speed


def pytest_collectstart(collector):
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += NOT_COMPARED
