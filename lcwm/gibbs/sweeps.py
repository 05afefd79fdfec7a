"""The state of a chain, and the two sweeps that move it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from lcwm._arguments import check_choice
from lcwm._typing import Array
from lcwm.gibbs.conditionals import (
    draw_concentration,
    draw_covariance_factors,
    draw_labels,
    draw_log_weights,
    draw_means,
    draw_missing,
    draw_scales,
)
from lcwm.gibbs.prior import Prior
from lcwm.gibbs.statistics import component_statistics, count_labels, reorder
from lcwm.gibbs.swaps import swap_labels
from lcwm.model import FMM
from lcwm.model.gaussian import Gaussians, draw_categories
from lcwm.model.incomplete import IncompleteRows


@dataclass(frozen=True, eq=False)
class State:
    """Every unknown of the model, at one moment. Chains run together add a leading axis.

    Attributes
    ----------
    log_weights : array (G,)
        log α.
    concentration : float
        η.
    components : Gaussians
        μ and Σ.
    scales : array (D,)
        δ.
    labels : array (n,)
        z, counted from 0.
    completed : array (n, D)
        The data, with the current draws in its holes.
    log_likelihood : float
        log p(observed cells | α, μ, Σ).
    """

    log_weights: Array
    concentration: Array
    components: Gaussians
    scales: Array
    labels: Array
    completed: Array
    log_likelihood: Array

    @property
    def n_components(self) -> int:
        """G."""
        return self.log_weights.shape[-1]

    @property
    def counts(self) -> Array:
        """n_g, the number of rows in each component."""
        return count_labels(self.labels, self.n_components)

    def fmm(self) -> FMM:
        """The current mixture of a single chain."""
        return FMM(np.exp(self.log_weights), self.components.means, self.components.covariances)


def exact_sweep(state: State, data: IncompleteRows, prior: Prior, rng: Generator) -> State:
    """Update every unknown once, leaving the posterior exactly invariant."""
    statistics = component_statistics(state.completed, state.labels, state.n_components)
    statistics = swap_labels(statistics, state.concentration, rng)
    log_weights = draw_log_weights(statistics.counts, state.concentration, rng)
    concentration = draw_concentration(log_weights, prior, rng)
    factors = draw_covariance_factors(statistics, state.scales, prior, rng)
    components = Gaussians(draw_means(statistics, factors, prior, rng), factors)
    scales = draw_scales(components, prior, rng)
    labels, fit = draw_labels(data, log_weights, components, rng)
    completed = draw_missing(data, labels, components, rng)
    return State(log_weights, concentration, components, scales, labels, completed, fit)


def paper_sweep(state: State, data: IncompleteRows, prior: Prior, rng: Generator) -> State:
    """Run one pass of the paper's Algorithm 1, with the η and δ steps added."""
    # z is drawn from whole rows, the last sweep's imputations included.
    whole_rows = state.components.log_densities(state.completed)
    labels, _ = draw_categories(state.log_weights[..., None] + whole_rows, rng)
    statistics = component_statistics(state.completed, labels, state.n_components)
    concentration = draw_concentration(state.log_weights, prior, rng)
    log_weights = draw_log_weights(statistics.counts, concentration, rng)
    scales = draw_scales(state.components, prior, rng)
    factors = draw_covariance_factors(statistics, scales, prior, rng)
    components = Gaussians(draw_means(statistics, factors, prior, rng), factors)
    # z_mis is drawn from the observed cells alone, and picks the component that imputes.
    imputing, fit = draw_labels(data, log_weights, components, rng)
    labels = np.where(data.missing.any(axis=1), imputing, labels)
    completed = draw_missing(data, labels, components, rng)
    state = State(log_weights, concentration, components, scales, labels, completed, fit)
    return sort_by_weight(state)


def sort_by_weight(state: State) -> State:
    """Put the components in order of decreasing weight."""
    order = np.argsort(-state.log_weights, axis=-1)
    log_weights, means, factors = reorder(
        order, state.log_weights, state.components.means, state.components.factors
    )
    labels = np.take_along_axis(order.argsort(axis=-1), state.labels, axis=-1)
    components = Gaussians(means, factors)
    return replace(state, log_weights=log_weights, components=components, labels=labels)


SWEEPS = {"exact": exact_sweep, "paper": paper_sweep}


def sweep(
    state: State, data: IncompleteRows, prior: Prior, rng: Generator, algorithm: str = "exact"
) -> State:
    """Take one step of the chain, and return the new state. The old one is unchanged."""
    check_choice("algorithm", algorithm, SWEEPS)
    return SWEEPS[algorithm](state, data, prior, rng)
