"""The model is a mixture plus a list of terms.

A row's underlying values are w = v + offsets, where v comes from the mixture, and its density is

    mixture(v) · ∏ weights(w).

A term may add an offset, or a weight. It may also describe some columns by itself, whose values
then follow the mixture's D dimensions in w, and may bear on the row's label. With no terms, w = v
and the model is the mixture.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.random import Generator

from lcwm._typing import Array
from lcwm.gibbs.state import State, take_rows
from lcwm.model.incomplete import IncompleteRows

# The log-weight of each rule that a row breaks. It is finite, so that they can be met one by one.
BROKEN = -1e9


def is_broken(log_weights: Array) -> Array:
    """Which of these log-weights include a broken rule."""
    return log_weights < BROKEN / 2


class Unknowns:
    """A term's part of the state. Subclasses are dataclasses of arrays."""

    def kept(self) -> Self:
        """What is stored with each draw."""
        return self

    def of_components(self, order: Array) -> Self:
        """With component ``order[g]`` in place g. One past the last is a new component."""
        return self

    def offset_moments(self, n_dims: int) -> tuple[Array | float, Array | float]:
        """The mean (1, D) and covariance (1, D, D) of the offset of an unknown row."""
        return 0.0, 0.0

    def traces(self, names: Sequence[Hashable], variances: Array) -> dict[str, Array]:
        """What a user may want to follow, given the mixture's dimensions and their variances."""
        return {}


class Term:
    """One addition to the mixture, for the rows of one table. Each default adds nothing."""

    name: ClassVar[str]  # of its unknowns in the state
    informs_labels: ClassVar[bool] = False

    @property
    def width(self) -> int:
        """How many numbers its steps need for each row, if that is far more than D."""
        return 0

    def offsets(self, unknowns: Any) -> Array | None:
        """What it adds to each row, as (n, D)."""
        return None

    def own_values(self, unknowns: Any) -> Array | None:
        """The underlying values (n, T) of the columns that it describes by itself."""
        return None

    def log_odds(self, unknowns: Any) -> Array | None:
        """If it ``informs_labels``, log p(its columns | z = g) as (G, n)."""
        return None

    @property
    def reads(self) -> Array | None:
        """The unknown cells of w, as a mask, on which its weight depends."""
        return None

    def log_weights(self, unknowns: Any, w: Array) -> Array | float:
        """The logarithm of each row's weight."""
        return 0.0

    def monitored(self, unknowns: Any) -> dict[str, Array]:
        """Those of its unknowns on which convergence is judged, by name."""
        return {}

    def start(self, data: IncompleteRows) -> Unknowns | None:
        """A first guess at its unknowns."""
        return None

    def update(self, state: State, model: "Model", rng: Generator) -> State:
        """Its step of the chain."""
        return state

    def adopt(self, state: State) -> State:
        """Make a fitted draw's unknowns suit these rows, which the chain may not have seen."""
        return state

    def draw_cells(self, state: State, model: "Model", rng: Generator) -> State:
        """Draw its columns' holes with uniforms (..., n) alone, so that rows can share them."""
        return state

    def settle(self, state: State, model: "Model", rng: Generator) -> State:
        """Its step once the fit is over. That moves only what the fit has left open."""
        return state

    def needs(self, rows: Array) -> Array:
        """A mask of rows, widened by the others that are needed to fill them."""
        return rows

    def take(self, rows: Array) -> "Term":
        """The same term for some of the rows."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Model:
    """The cells of a table, and the terms that are added to its mixture."""

    data: IncompleteRows
    terms: tuple[Term, ...] = ()

    def take(self, rows: Array) -> "Model":
        """The model of some of the rows."""
        return Model(self.data.take(rows), tuple(term.take(rows) for term in self.terms))

    def informative_rows(self) -> Array:
        """The rows that say something about the parameters, by a cell or by a weight."""
        if self.informs_labels:
            return np.arange(len(self.data))
        return np.union1d(np.flatnonzero(~self.data.missing.all(axis=1)), self.weighted_rows)

    def first_guesses(self) -> dict[str, Unknowns]:
        """Where the unknowns of each term start."""
        guesses: dict[str, Unknowns] = {}
        data = self.data
        for term in self.terms:
            if (guess := term.start(data)) is not None:
                guesses[term.name], data = guess, data.less(term.offsets(guess))
        return guesses

    def values(self, state: State) -> Array:
        """w, which decodes to a completed table."""
        return self._with_own_values(state.terms, self._moved(state))

    def monitored(self, unknowns: dict[str, Any]) -> dict[str, Array]:
        """What the terms ask to have watched."""
        found = [term.monitored(unknowns.get(term.name)) for term in self.terms]
        return {name: values for each in found for name, values in each.items()}

    def offsets(self, unknowns: dict[str, Any]) -> Array | None:
        """The sum of the terms' offsets, or None if there is none."""
        offsets = _given([term.offsets(unknowns.get(term.name)) for term in self.terms])
        return sum(offsets[1:], offsets[0]) if offsets else None

    def log_weights(self, state: State) -> Array:
        """The logarithm of the product of each row's weights, where that can change."""
        total = np.zeros(state.labels.shape)
        if len(rows := self.weighted_rows):
            part = self.weighted_part
            total[..., rows] = part.log_weights_at(state.terms, part._moved(take_rows(state, rows)))
        return total

    def log_weights_at(self, unknowns: dict[str, Any], w: Array) -> Array:
        """The same for any values (n, D) of the columns that the mixture describes."""
        w = self._with_own_values(unknowns, w)
        total = np.zeros(w.shape[:-1])
        for term in self.terms:
            total += term.log_weights(unknowns.get(term.name), w)
        return total

    def for_mixture(self, state: State) -> IncompleteRows:
        """The rows as the mixture's own steps see them: as v, with the held cells fixed.

        No weight depends on the cells that are left free, so those steps stay exact.
        """
        data = self.data
        if len(self.weighted_rows):
            w = self._moved(state)
            data = self._with_held_cells.holding(np.where(self.held, w, data.values))
        return self.given(state.terms, data)

    def given(self, unknowns: dict[str, Any], data: IncompleteRows | None = None) -> IncompleteRows:
        """The rows as v, with what the terms say about their labels."""
        rows = (self.data if data is None else data).less(self.offsets(unknowns))
        log_odds = _given([term.log_odds(unknowns.get(term.name)) for term in self.terms])
        return rows.favouring(sum(log_odds[1:], log_odds[0]) if log_odds else None)

    def read_by_weights(self, first: int, count: int) -> Array:
        """The unknown cells that some weight reads, among so many dimensions of w."""
        cells = np.zeros((len(self.data), count), bool)
        for reads in _given([term.reads for term in self.terms]):
            cells |= reads[:, first : first + count]
        return cells

    @cached_property
    def held(self) -> Array:
        """The unknown cells (n, D) that some weight reads."""
        return self.read_by_weights(first=0, count=self.data.missing.shape[1])

    @cached_property
    def still(self) -> Array:
        """The cells (n, D) whose w must stay as it is when an offset moves."""
        return ~self.data.missing | self.held

    @property
    def informs_labels(self) -> bool:
        """Whether some term has unknowns for each component."""
        return any(term.informs_labels for term in self.terms)

    @property
    def n_cells(self) -> int:
        """A measure of the memory that one state's steps take."""
        return self.data.values.size + len(self.data) * sum(term.width for term in self.terms)

    @cached_property
    def weighted_rows(self) -> Array:
        """The rows in which some weight reads an unknown cell."""
        masks = [reads.any(axis=1) for reads in _given([term.reads for term in self.terms])]
        return np.flatnonzero(np.any(masks, axis=0)) if masks else np.empty(0, int)

    @cached_property
    def weighted_part(self) -> "Model":
        """The model of those rows alone."""
        return self if len(self.weighted_rows) == len(self.data) else self.take(self.weighted_rows)

    @property
    def needs_settling(self) -> bool:
        """Whether a row has unknowns that no single draw can give, but only several sweeps."""
        return bool(self.data.intervals or self.terms)

    def _moved(self, state: State) -> Array:
        offsets = self.offsets(state.terms)
        return state.completed if offsets is None else state.completed + offsets

    def _with_own_values(self, unknowns: dict[str, Any], w: Array) -> Array:
        own = _given([term.own_values(unknowns.get(term.name)) for term in self.terms])
        return np.concatenate([w, *own], axis=-1) if own else w

    @cached_property
    def _with_held_cells(self) -> IncompleteRows:
        return self.data.with_fixed(self.held)


def _given(parts: list[Any]) -> list[Array]:
    return [part for part in parts if part is not None]
