"""Checks on arguments that many functions share."""

from collections.abc import Collection
from numbers import Integral
from typing import Any

import numpy as np

from lcwm._typing import Seed


def as_generator(random_state: Seed) -> np.random.Generator:
    """Turn a seed, or either kind of NumPy generator, into a ``Generator``."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    if not (random_state is None or isinstance(random_state, np.random.Generator)):
        check_count("random_state", random_state, minimum=0)
    return np.random.default_rng(random_state)


def check_count(name: str, value: Any, minimum: int = 1, auto: bool = False) -> None:
    """Require a whole number of at least ``minimum``, or "auto" where that is allowed."""
    if auto and isinstance(value, str) and value == "auto":
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        either = '"auto" or ' if auto else ""
        raise ValueError(
            f"{name} must be {either}a whole number of at least {minimum}, not {value!r}."
        )


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    """Require one of ``choices``."""
    if value not in list(choices):
        listed = ", ".join(repr(choice) for choice in choices)
        raise ValueError(f"{name} must be one of {listed}, not {value!r}.")
