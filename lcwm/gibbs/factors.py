"""Factors: columns of levels in no order. They take no dimension of the mixture.

    z ~ α,    c_j ~ its odds given z and the earlier factors,    w = v + Σ_j B_j[c_j].

The steps are in ``odds``, ``shifts`` and, for the holes, ``level_steps``.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from lcwm._typing import Array
from lcwm.gibbs import odds as multipliers
from lcwm.gibbs.effects import Effects
from lcwm.gibbs.level_steps import draw_one_by_one, draw_together, mend
from lcwm.gibbs.odds import BASE, COMPONENT, GROUP, Levels, Odds, Parent
from lcwm.gibbs.prior import LearnedPrior
from lcwm.gibbs.shifts import Shifts, draw_shift_variances, draw_shifts
from lcwm.gibbs.stacks import map_arrays
from lcwm.gibbs.start import initial_state
from lcwm.gibbs.state import State, with_unknowns
from lcwm.gibbs.sweeps import sweep_with_terms
from lcwm.gibbs.terms import Model, Term, Unknowns
from lcwm.model.by_label import look_up
from lcwm.model.incomplete import IncompleteRows
from lcwm.model.intervals import HOLE

FIRST_SWEEPS = 20
JOINT_SHARE = 0.2  # of the chain's sweeps, in which several holes of a row may move at once
JOINT_TRIES = 4  # in each sweep over new rows, which have few sweeps to forget their start


@dataclass(frozen=True, eq=False)
class FactorState(Unknowns):
    """The unknowns of the factors. ``codes`` (N, J) are the levels of all the table's rows."""

    shifts: Shifts
    odds: Odds
    codes: Array

    def kept(self) -> "FactorState":
        odds = map_arrays(lambda array: array.astype(np.float32), self.odds)
        return FactorState(self.shifts, odds, codes=self.codes[..., :0, :])

    def of_components(self, order: Array) -> "FactorState":
        table = self.odds.tables[COMPONENT]
        table = look_up(table, order.clip(max=table.shape[-2] - 1))
        return replace(self, odds=self.odds.with_table(COMPONENT, table))


@dataclass(frozen=True, eq=False)
class Factors(Term):
    """The factors, for some rows of a table.

    Attributes
    ----------
    seen : array (N, J)
        The whole table's levels, each factor's counted from 0, or ``HOLE``.
    rows : array (n,)
        The positions of these rows in the table.
    groups : Effects or None
        Each row's group.
    """

    name: ClassVar[str] = "factors"
    informs_labels: ClassVar[bool] = True
    levels: Levels
    seen: Array
    rows: Array
    groups: Effects | None = None

    @cached_property
    def holes(self) -> Array:
        """Of these rows, as a mask (n, J)."""
        return self.seen[self.rows] == HOLE

    @property
    def width(self) -> int:
        return int(self.levels.sizes.sum())

    def codes(self, unknowns: FactorState, rows: Array | slice = slice(None)) -> Array:
        """The present levels of these rows, or of some of them."""
        return unknowns.codes.take(self.rows[rows], axis=-2)

    def parents(self, codes: Array, labels: Array) -> dict[Parent, Array]:
        """The value of each parent in each row."""
        found: dict[Parent, Array] = {BASE: np.zeros_like(labels), COMPONENT: labels}
        found |= {GROUP: self.groups.codes} if self.groups else {}
        return found | {j: codes[..., j] for j in range(len(self.levels))}

    def offsets(self, unknowns: FactorState) -> Array:
        return unknowns.shifts.of_rows(self.levels, self.codes(unknowns))

    def own_values(self, unknowns: FactorState) -> Array:
        return self.codes(unknowns)

    def log_odds(self, unknowns: FactorState, counted: Array | None = None) -> Array:
        codes = self.codes(unknowns)
        parents = self.parents(codes, labels=np.zeros(codes.shape[:-1], int))
        counted = np.ones_like(self.holes) if counted is None else counted
        return multipliers.log_chances_by_component(
            unknowns.odds, self.levels, parents, codes, counted
        )

    def start(self, data: IncompleteRows) -> FactorState:
        """Some sweeps with one Gaussian. Unexplained shifts would pass for clusters."""
        rng, prior, codes = np.random.default_rng(0), LearnedPrior(), self.seen.copy()
        for column in codes.T:
            column[column == HOLE] = rng.choice(column[column != HOLE], (column == HOLE).sum())
        shifts = Shifts.zero(self.levels, n_dims=data.values.shape[1])
        odds = Odds.even(self.levels, n_groups=len(self.groups or ()))
        state, model = initial_state(data, 1, prior, rng), Model(data, (self,))
        state = with_unknowns(state, self.name, FactorState(shifts, odds, codes))
        state = self._draw_parameters(state, rng)
        for _ in range(FIRST_SWEEPS):
            state = sweep_with_terms(state, model, prior, rng)
        return state.terms[self.name]

    def update(self, state: State, model: Model, rng: Generator) -> State:
        state = self.draw_cells(state, model, rng, n_joint=int(rng.random() < JOINT_SHARE))
        return self._draw_parameters(state, rng)

    def adopt(self, state: State) -> State:
        """A hole starts at the most common level, and a new group's multipliers at 1."""
        unknowns, chains = state.terms[self.name], state.labels.shape[:-1]
        codes = np.broadcast_to(self.seen.clip(min=0), (*chains, *self.seen.shape))
        odds = map_arrays(lambda array: array.astype(float), unknowns.odds)
        if self.groups:
            table = odds.tables[GROUP][..., self.groups.fitted, :] * ~self.groups.is_new[:, None]
            odds = odds.with_table(GROUP, table)
        return with_unknowns(state, self.name, FactorState(unknowns.shifts, odds, codes))

    def settle(self, state: State, model: Model, rng: Generator) -> State:
        """Draw the multipliers of each new group."""
        if not (self.groups and self.groups.is_new.any()):
            return state
        unknowns, levels = state.terms[self.name], self.levels
        odds, codes, table = unknowns.odds, self.codes(unknowns), unknowns.odds.tables[GROUP]
        parents = self.parents(codes, state.labels)
        expected = multipliers.draw_expected_counts(odds, levels, parents, rng)
        tally = multipliers.tally(table, levels, parents[GROUP], codes, expected)
        drawn = multipliers.draw_multipliers(odds.strengths[GROUP], levels, *tally, rng)
        odds = odds.with_table(GROUP, np.where(self.groups.is_new[:, None], drawn, table))
        return with_unknowns(state, self.name, replace(unknowns, odds=odds))

    def draw_cells(
        self, state: State, model: Model, rng: Generator, n_joint: int = JOINT_TRIES
    ) -> State:
        if not self.holes.any():
            return state
        *chains, n_rows = state.labels.shape
        uniforms = rng.random((*chains, 2 + 3 * n_joint, len(self.levels) + 1, n_rows))
        uniforms = np.moveaxis(uniforms, -3, 0).mT
        for k in range(2, len(uniforms), 3):
            state = draw_together(self, state, model, *uniforms[k : k + 3])
        return mend(self, draw_one_by_one(self, state, model, *uniforms[:2]), model)

    def take(self, rows: Array) -> "Factors":
        return replace(self, rows=self.rows[rows], groups=self.groups and self.groups.take(rows))

    def _draw_parameters(self, state: State, rng: Generator) -> State:
        unknowns, levels = state.terms[self.name], self.levels
        codes, before = self.codes(unknowns), unknowns.shifts
        shifts = draw_shifts(
            before, levels, codes, state.completed, state.labels, state.components, rng
        )
        moves = replace(shifts, vectors=shifts.vectors - before.vectors).of_rows(levels, codes)
        parents = self.parents(codes, state.labels)
        unknowns = FactorState(
            shifts=draw_shift_variances(shifts, levels, rng),
            odds=multipliers.draw_odds(unknowns.odds, levels, parents, codes, rng),
            codes=unknowns.codes,
        )
        return with_unknowns(replace(state, completed=state.completed - moves), self.name, unknowns)
