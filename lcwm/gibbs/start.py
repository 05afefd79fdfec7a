"""Where a chain begins. A good start shortens the burn-in; it never changes the target."""

import warnings

import numpy as np
from numpy.random import Generator
from scipy.cluster.vq import kmeans2
from scipy.special import gammaln, multigammaln

from lcwm._arguments import check_count
from lcwm._typing import Array
from lcwm.gibbs.conditionals import (
    draw_covariance_factors,
    draw_labels,
    draw_log_weights,
    draw_means,
    draw_missing,
)
from lcwm.gibbs.prior import Prior
from lcwm.gibbs.statistics import ComponentStatistics, component_statistics, outer
from lcwm.gibbs.sweeps import State, exact_sweep
from lcwm.model.gaussian import Gaussians
from lcwm.model.incomplete import IncompleteRows

# Hard labels undervalue components that overlap, so a merge must gain a margin for each row.
# The margin shrinks as the rows grow in number, because a spare component then drains slowly.
MARGIN_IN_ALL = 100
MARGIN_RANGE = 0.05, 0.2


def initial_state(
    data: IncompleteRows,
    n_components: int,
    prior: Prior,
    rng: Generator,
    n_chains: int | None = None,
) -> State:
    """Start from k-means clusters. ``data`` should have standardised columns.

    With ``n_chains``, the state has a leading axis and each chain has its own clusters.
    """
    check_count("n_components", n_components)
    chains = () if n_chains is None else (n_chains,)
    completed = np.tile(np.nan_to_num(data.values), (*chains, 1, 1))
    labels = np.zeros((*chains, len(data)), dtype=np.int16)
    scales = np.full((*chains, completed.shape[-1]), 0.1)
    # Holes left at the column mean would look like a cluster, so one Gaussian fills them.
    state = state_from_labels(data, completed, labels, scales, 1, prior, rng)
    for _ in range(5):
        state = exact_sweep(state, data, prior, rng)
    for chain in np.ndindex(chains):
        labels[chain] = _k_means(state.completed[chain], n_components, rng)
    state = state_from_labels(data, state.completed, labels, scales, n_components, prior, rng)
    for _ in range(10):
        state = exact_sweep(state, data, prior, rng)
    for chain in np.ndindex(chains):
        labels[chain] = merge_components(
            state.completed[chain], state.labels[chain], state.scales[chain], prior
        )
    return state_from_labels(data, state.completed, labels, state.scales, n_components, prior, rng)


def move_to(state: State, data: IncompleteRows, rng: Generator) -> State:
    """Keep the parameters of ``state``, and draw labels and holes for other rows."""
    labels, fit = draw_labels(data, state.log_weights, state.components, rng)
    completed = draw_missing(data, labels, state.components, rng)
    parameters = state.log_weights, state.concentration, state.components, state.scales
    return State(*parameters, labels, completed, fit)


def merge_components(completed: Array, labels: Array, scales: Array, prior: Prior) -> Array:
    """Join pairs of components while that clearly raises p(w, z), and number the rest by size.

    k-means cuts one Gaussian into pieces, which Gibbs steps need hundreds of sweeps to
    drain, and longer the more rows there are.
    """
    margin = np.clip(MARGIN_IN_ALL / len(labels), *MARGIN_RANGE)
    while True:
        used, labels = np.unique(labels, return_inverse=True)
        single = component_statistics(completed, labels, len(used))
        first, second = np.triu_indices(len(used), k=1)
        alone = _log_evidence(single, scales, prior)
        joined = _log_evidence(_join(single, first, second), scales, prior)
        gains = joined - alone[first] - alone[second]
        gains = gains / (single.counts[first] + single.counts[second]) - margin
        if not (gains > 0).any():
            return np.argsort(np.argsort(-single.counts, kind="stable"))[labels]
        labels[labels == second[gains.argmax()]] = first[gains.argmax()]


def _join(statistics: ComponentStatistics, first: Array, second: Array) -> ComponentStatistics:
    """The statistics that each pair of components would have as one."""
    n, means, scatters = statistics
    total = n[first] + n[second]
    gap = means[second] - means[first]
    between = (n[first] * n[second] / total)[:, None, None] * outer(gap)
    joined_means = means[first] + (n[second] / total)[:, None] * gap
    return ComponentStatistics(total, joined_means, scatters[first] + scatters[second] + between)


def _log_evidence(statistics: ComponentStatistics, scales: Array, prior: Prior) -> Array:
    """Each component's term in log p(w, z), with μ, Σ and α integrated out and η = 1."""
    n, h, n_dims = statistics.counts, prior.mean_strength, len(scales)
    f = prior.df(n_dims)
    shift = (h * n / (h + n))[:, None, None] * outer(statistics.means - prior.mean)
    log_det = np.linalg.slogdet(np.diag(scales) + statistics.scatters + shift).logabsdet
    after = multigammaln((f + n) / 2, n_dims) - (f + n) / 2 * log_det
    before = multigammaln(f / 2, n_dims) - f / 2 * np.log(scales).sum()
    return after - before + n_dims / 2 * np.log(h / (h + n)) + gammaln(n)


def _k_means(points: Array, n_clusters: int, rng: Generator) -> Array:
    n_clusters = min(n_clusters, len(points))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")  # harmless here
        return kmeans2(points, n_clusters, minit="points", rng=rng)[1]


def state_from_labels(
    data: IncompleteRows,
    completed: Array,
    labels: Array,
    scales: Array,
    n_components: int,
    prior: Prior,
    rng: Generator,
) -> State:
    """Draw parameters that suit the given labels, then labels and holes that suit those."""
    statistics = component_statistics(completed, labels, n_components)
    concentration = np.ones(labels.shape[:-1])
    log_weights = draw_log_weights(statistics.counts, concentration, rng)
    factors = draw_covariance_factors(statistics, scales, prior, rng)
    components = Gaussians(draw_means(statistics, factors, prior, rng), factors)
    unknown = np.full(labels.shape[:-1], np.nan)
    state = State(log_weights, concentration, components, scales, labels, completed, unknown)
    return move_to(state, data, rng)
