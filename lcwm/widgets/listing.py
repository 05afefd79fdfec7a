"""Show a function's code in a notebook, so that no page holds a copy of it."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any

from IPython.display import Markdown


def source(*functions: Callable[..., Any]) -> Markdown:
    """The code that actually runs for these functions, highlighted."""
    code = "\n\n".join(textwrap.dedent(inspect.getsource(function)) for function in functions)
    return Markdown(f"````python\n{code}````")
