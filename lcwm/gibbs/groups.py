"""Rows that come in groups: each group adds a random intercept vector to all of its rows.

    w_i = v_i + u_c  for a row i of group c,    v_i ~ the mixture,    (ξ_c, u_c) ~ N(u₀, Ω).

ξ_c holds the columns that have one value for the whole group. The groups' vectors (ξ_c, u_c) are
a table of their own with one component, so u₀ and Ω take the paper's steps with G = 1.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator

from lcwm._typing import Array
from lcwm.gibbs.conditionals import draw_components, draw_scales
from lcwm.gibbs.prior import Prior
from lcwm.gibbs.state import State, with_unknowns
from lcwm.gibbs.statistics import component_statistics
from lcwm.gibbs.terms import Model, Term, Unknowns, is_broken
from lcwm.gibbs.underlying import draw_underlying, in_random_order
from lcwm.gibbs.weighted import MENDING_TRIES, is_accepted
from lcwm.model import triangular
from lcwm.model.gaussian import Gaussians, draw_categories
from lcwm.model.incomplete import IncompleteRows, flatten_labels
from lcwm.model.intervals import Between

# Each correlation is then uniform, and each standard deviation half-t on the scale of its column.
GROUP_PRIOR = Prior(mean_strength=1.0, extra_df=1.0, scale_shape=0.5, scale_rate=0.25)
LEAST_FIRST_VARIANCE = 0.02
LEAST_SHARE = 1e-3
NEW = -1


@dataclass(frozen=True, eq=False)
class GroupState(Unknowns):
    """The unknowns of the groups.

    Attributes
    ----------
    vectors : array (C, T + D)
        (ξ_c, u_c).
    population : Gaussians
        u₀ and Ω, as one component.
    """

    vectors: Array
    population: Gaussians

    def kept(self) -> "GroupState":
        """Only the vectors grow with the table, so they are kept in single precision."""
        return replace(self, vectors=self.vectors.astype(np.float32))

    def offset_moments(self, n_dims: int) -> tuple[Array, Array]:
        u = slice(-n_dims, None)
        return self.population.means[..., u], self.population.covariances[..., u, u]

    def traces(self, names: Sequence[Hashable], variances: Array) -> dict[str, Array]:
        between = self.offset_moments(len(names))[1][..., 0, :, :].diagonal(0, -2, -1)
        shares = between / (between + variances)
        return {f"intraclass correlation of {n}": shares[..., j] for j, n in enumerate(names)}


class Choice(NamedTuple):
    """A factor among the ξ_c: its indicators' dimensions, each level's values there, its holes."""

    dimensions: slice
    points: Array
    holes: Array


@dataclass(frozen=True, eq=False)
class Groups(Term):
    """Which group each row is in, and what the table shows of each group.

    Attributes
    ----------
    codes : array (n,)
        c, counted from 0.
    cells : IncompleteRows (C, T)
        ξ_c. A hole is an interval too.
    fitted : array (C,)
        Each group's place among those of the fit, or ``NEW``.
    """

    name: ClassVar[str] = "groups"
    codes: Array
    cells: IncompleteRows
    fitted: Array
    choices: Sequence[Choice] = ()

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def n_own(self) -> int:
        """T."""
        return self.cells.values.shape[1]

    def sums(self, cells: Array) -> Array:
        """Add up each group's rows, which lie along the last axis: from (..., n) to (..., C)."""
        lines = cells.reshape(np.prod(cells.shape[:-1], dtype=int), cells.shape[-1])
        sums = [np.bincount(self.codes, line, minlength=len(self)) for line in lines]
        return np.reshape(sums, (*cells.shape[:-1], len(self)))

    def offsets(self, unknowns: GroupState) -> Array:
        return unknowns.vectors[..., self.n_own :].take(self.codes, axis=-2)

    def own_values(self, unknowns: GroupState) -> Array:
        return unknowns.vectors[..., : self.n_own].take(self.codes, axis=-2)

    def start(self, data: IncompleteRows) -> GroupState:
        """Each intercept starts at its group's mean, shrunk as an analysis of variance would."""
        values = data.values
        counts = self.sums(~data.missing.T).T
        means = self.sums(np.nan_to_num(values).T).T / np.maximum(counts, 1)
        squares = np.nansum((values - means[self.codes]) ** 2, axis=0)
        within = squares / np.maximum(np.maximum(counts - 1, 0).sum(axis=0), 1)
        within = np.maximum(within, LEAST_FIRST_VARIANCE)
        total = np.nanvar(np.where(data.missing.all(axis=0), 0.0, values), axis=0)
        between = np.maximum(total - within, LEAST_FIRST_VARIANCE)
        intercepts = means * counts * between / (counts * between + within)
        sds = np.r_[np.ones(self.n_own), np.sqrt(between)]
        population = Gaussians(np.zeros((1, len(sds))), np.diag(sds)[None])
        return GroupState(np.hstack([self.cells.values, intercepts]), population)

    def update(self, state: State, model: Model, rng: Generator) -> State:
        state = with_unknowns(
            state, self.name, draw_population(state.terms[self.name], GROUP_PRIOR, rng)
        )
        everyone = np.ones(len(self), bool)
        state = draw_group_cells(self, state, model, everyone, rng)
        return draw_intercepts(self, state, ~model.still, everyone, rng)

    def adopt(self, state: State) -> State:
        """A fitted group keeps what the chain drew for it. A new one starts at u₀."""
        unknowns, is_new = state.terms[self.name], self.fitted == NEW
        vectors = unknowns.vectors[..., self.fitted, :].astype(float)
        vectors[..., is_new, :] = unknowns.population.means
        vectors[..., is_new, : self.n_own] = self.cells.values[is_new]
        return with_unknowns(state, self.name, replace(unknowns, vectors=vectors))

    def settle(self, state: State, model: Model, rng: Generator) -> State:
        is_new = self.fitted == NEW
        state = draw_group_cells(self, state, model, is_new, rng)
        if not is_new.any():
            return state
        return draw_intercepts(self, state, ~model.still, is_new, rng)

    def needs(self, rows: Array) -> Array:
        """A new group is learned from all of its rows."""
        return rows | ((self.fitted == NEW) & (self.sums(rows) > 0))[self.codes]

    def take(self, rows: Array) -> "Groups":
        return replace(self, codes=self.codes[rows])


def with_holes_as_intervals(data: IncompleteRows, ranges: dict[int, tuple]) -> IncompleteRows:
    """The groups' cells, with each hole as the interval that ``ranges`` gives its dimension."""
    intervals = {each.dimension: each for each in data.intervals}
    for k in np.flatnonzero(data.missing.any(axis=0)).tolist():
        cells = intervals.get(k, Between(k, lower=data.values[:, k], upper=data.values[:, k]))
        if isinstance(cells, Between):
            lower = np.where(data.missing[:, k], ranges[k][0], cells.lower)
            intervals[k] = Between(
                k, lower, np.where(data.missing[:, k], ranges[k][1], cells.upper)
            )
    return IncompleteRows(np.nan_to_num(data.values), list(intervals.values()))


def draw_population(unknowns: GroupState, prior: Prior, rng: Generator) -> GroupState:
    """Draw the diagonal of Ω's prior scale given Ω, and then Ω and u₀ given the vectors."""
    shared = prior.for_components(draw_scales(unknowns.population, prior, rng))
    only_component = np.zeros(unknowns.vectors.shape[:-1], dtype=np.int16)
    statistics = component_statistics(unknowns.vectors, only_component, n_components=1)
    return replace(unknowns, population=draw_components(statistics, shared, rng))


def draw_intercepts(
    groups: Groups, state: State, holes: Array, moving: Array, rng: Generator
) -> State:
    """Move the intercept of each ``moving`` group by d. In a hole v stays, and elsewhere w does."""
    unknowns = state.terms[groups.name]
    moves = draw_moves(
        groups, unknowns, ~holes, state.completed, state.labels, state.components, rng
    )
    moves *= moving[:, None]
    vectors = unknowns.vectors.copy()
    vectors[..., groups.n_own :] += moves
    completed = state.completed - ~holes * moves.take(groups.codes, axis=-2)
    state = replace(state, completed=completed)
    return with_unknowns(state, groups.name, replace(unknowns, vectors=vectors))


def draw_moves(
    groups: Groups,
    unknowns: GroupState,
    seen: Array,
    v: Array,
    labels: Array,
    components: Gaussians,
    rng: Generator,
) -> Array:
    """Draw each group's move d ~ N(P⁻¹ b, P⁻¹), as (C, D).

    P = (Ω⁻¹)_uu + Σ_i O_i Λ_i O_i,    b = Σ_i O_i Λ_i (v_i − μ_i) − (Ω⁻¹((ξ_c, u_c) − u₀))_u.

    The sums run over the group's rows, and the diagonal of O_i is row i of ``seen``.
    """
    u, population = slice(groups.n_own, None), unknowns.population
    prior_precision = population.precisions[..., 0, u, :]
    gaps = unknowns.vectors - population.means
    precision_of_rows, pull_of_rows = _sum_over_rows(groups, seen, v, labels, components)
    precision = prior_precision[..., u, None] + precision_of_rows
    pull = pull_of_rows - prior_precision @ gaps.mT
    factors = triangular.cholesky(precision)  # P = C Cᵀ, so d = C⁻ᵀ (C⁻¹ b + noise)
    whitened = triangular.solve(factors, pull) + rng.standard_normal(pull.shape)
    return triangular.solve_transposed(factors, whitened).mT


def draw_group_cells(
    groups: Groups, state: State, model: Model, moving: Array, rng: Generator
) -> State:
    """Propose each unknown ξ_c given the rest of its vector, and accept by its rows' weights.

    A group that breaks a rule moves too, and tries ever more widely until it has mended it.
    """
    if not (groups.cells.intervals or groups.choices):
        return state
    log_f = groups.sums(model.log_weights(state))
    for attempt in range(MENDING_TRIES):
        moving = is_broken(log_f) | (moving if attempt == 0 else False)
        if not moving.any():
            break
        unknowns = state.terms[groups.name]
        vectors = _propose_cells(groups, unknowns, 1.0 + attempt, rng)
        proposed = with_unknowns(state, groups.name, replace(unknowns, vectors=vectors))
        proposed_log_f = groups.sums(model.log_weights(proposed))
        accepted = moving & is_accepted(proposed_log_f - log_f, rng)
        vectors = np.where(accepted[..., None], vectors, unknowns.vectors)
        log_f = np.where(accepted, proposed_log_f, log_f)
        state = with_unknowns(state, groups.name, replace(unknowns, vectors=vectors))
    return state


def _propose_cells(groups: Groups, unknowns: GroupState, widening: float, rng: Generator) -> Array:
    population = Gaussians(unknowns.population.means, widening * unknowns.population.factors)
    only_component = np.zeros(unknowns.vectors.shape[:-1], dtype=np.int16)
    cells, vectors = in_random_order(groups.cells, rng), unknowns.vectors
    steps = [None, *groups.choices]
    for i in rng.permutation(len(steps)):  # so that a move is as likely as its reverse
        if (choice := steps[i]) is None:
            vectors = draw_underlying(cells, vectors, only_component, population, rng)
        else:
            vectors = draw_choice(choice, vectors, population, rng)
    return vectors


def draw_choice(choice: Choice, vectors: Array, population: Gaussians, rng: Generator) -> Array:
    """Draw a level with probability ∝ its share · p(the rest of the vector | its indicators e).

    That conditional is the normal of the whole vector over the normal of e: a shift for each level.
    """
    e, points = choice.dimensions, choice.points
    tried = vectors[..., choice.holes, None, :].repeat(len(points), axis=-2)
    tried[..., e] = points
    whitened = (tried - population.means[..., None, :]) @ population.whiteners.mT
    of_e = Gaussians(
        population.means[..., e], np.linalg.cholesky(population.covariances[..., e, e])
    )
    shares = (population.means[..., e] - points[0]) / (points[1:] - points[0]).diagonal()
    shares = np.concatenate([1 - shares.sum(axis=-1, keepdims=True), shares], axis=-1)
    log_odds = np.log(shares.clip(min=LEAST_SHARE)) - of_e.log_densities(points)
    levels, _ = draw_categories((log_odds - (whitened**2).sum(axis=-1) / 2).mT, rng)
    vectors = vectors.copy()
    vectors[..., choice.holes, e] = points[levels]
    return vectors


def _sum_over_rows(
    groups: Groups, seen: Array, v: Array, labels: Array, components: Gaussians
) -> tuple[Array, Array]:
    """The lower triangle of Σ O_i Λ_i O_i, as (D, D, C), and Σ O_i Λ_i (v_i − μ_i), as (D, C).

    It takes one row of the Λ_i at a time, since all n of them at once could fill the memory.
    """
    n_components, n_dims = components.means.shape[-2:]
    chosen = flatten_labels(labels, n_components)
    precisions = components.precisions.reshape(-1, n_dims, n_dims)
    residuals = v - components.means.reshape(-1, n_dims).take(chosen, axis=0)
    # Rows and groups lie along the last axis from here on, where NumPy is quickest.
    residuals = np.ascontiguousarray(residuals.mT)
    seen = np.ascontiguousarray(seen.T, dtype=float)
    precision = np.zeros((*labels.shape[:-1], n_dims, n_dims, len(groups)))
    pull = np.zeros((*labels.shape[:-1], n_dims, len(groups)))
    for j in range(n_dims):
        row_j = np.moveaxis(precisions[:, j].T.take(chosen, axis=1), 0, -2)
        row_j *= seen[j]
        pull[..., j, :] = groups.sums(np.einsum("...kn,...kn->...n", row_j, residuals))
        precision[..., j, : j + 1, :] = groups.sums(row_j[..., : j + 1, :] * seen[: j + 1])
    return precision, pull
