"""What was run, kept with a result so that its report can say so."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib import import_module
from numbers import Integral
from typing import Any

from numpy.random import Generator

from lcwm._typing import Seed
from lcwm.alerts import noting


@dataclass(frozen=True)
class Record:
    """One call that drew random numbers.

    Attributes
    ----------
    options : dict
        Those that differ from their defaults, as they would be typed.
    seed : int or None
        The ``random_state`` that repeats the call. None where it took over another's generator.
    warnings : list of str
        All that the package gave, shown or not.
    """

    options: dict[str, str]
    seed: int | None
    version: str = field(default_factory=lambda: import_module("lcwm").__version__)
    warnings: list[str] = field(default_factory=list)

    def without(self, *names: str) -> "Record":
        """The same without some options."""
        return replace(self, options={k: v for k, v in self.options.items() if k not in names})


@contextmanager
def recording(options: Mapping[str, Any], random_state: Seed, rng: Generator) -> Iterator[Record]:
    """The record of a call, which gathers the warnings that are given inside.

    ``rng`` was made from ``random_state``. From None, it has drawn its own seed.
    """
    seed: Any = random_state
    if random_state is None:
        seed = getattr(rng.bit_generator.seed_seq, "entropy", None)
    typed = {name: repr(value) for name, value in options.items() if value is not None}
    record = Record(typed, seed=int(seed) if isinstance(seed, Integral) else None)
    with noting(record.warnings):
        yield record
