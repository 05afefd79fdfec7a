"""Progress bars that stay out of the way of short runs."""

import warnings
from typing import Any

from lcwm._arguments import check_choice

QUIET_SECONDS = 3


def progress_bar(progress: bool | str, description: str, unit: str, total: int = 0) -> Any:
    """A tqdm bar: always (True), never (False) or once the work proves long ("auto")."""
    check_choice("progress", progress, ["auto", True, False])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "IProgress not found")  # the text bar serves as well
        from tqdm.auto import tqdm

    delay = QUIET_SECONDS if progress == "auto" else 0
    return tqdm(
        total=total, desc=description, unit=unit, disable=not progress, delay=delay, leave=False
    )
