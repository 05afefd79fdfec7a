"""A progress bar that stays out of the way of short runs."""

import os
import time
import warnings
from math import inf
from typing import Any, Self

from lcwm._arguments import check_choice
from lcwm._platform import IN_BROWSER

QUIET_SECONDS = 3


class Progress:
    """One bar for a whole job: always (True), never (False), or once the job proves long.

    The environment variable LCWM_PROGRESS=0 turns "auto" into never. The bar goes with the job.
    """

    def __init__(self, progress: bool | str, description: str, unit: str) -> None:
        check_choice("progress", progress, ["auto", True, False])
        wait = 0 if progress else inf
        if progress == "auto":
            wait = inf if os.environ.get("LCWM_PROGRESS") == "0" else QUIET_SECONDS
        self._show_from, self._unit = time.monotonic() + wait, unit
        self._bar: Any = None
        self._done, self._total, self.description = 0, 0, description

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def expect(self, steps: int) -> None:
        """Say that at least so many steps remain. The estimate of the time follows from that."""
        self._total = max(self._total, self._done + steps)
        self.advance(0)

    def advance(self, steps: int) -> None:
        """Count finished steps."""
        self._done += steps
        if self._bar is not None:
            self._bar.total = self._total
            self._bar.set_description(self.description, refresh=steps == 0)
            self._bar.update(steps)
        elif time.monotonic() >= self._show_from:
            counts = {"total": self._total, "initial": self._done, "unit": self._unit}
            self._bar = _tqdm()(desc=self.description, leave=False, **counts)


def _tqdm() -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "IProgress not found")  # the text bar serves as well
        from tqdm.auto import tqdm
    if IN_BROWSER:
        tqdm.monitor_interval = 0  # its monitor is a thread
    return tqdm
