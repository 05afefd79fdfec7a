"""Geweke's test for the learned hierarchy, on a table whose cells are intervals.

The model is written out again with SciPy. The columns are one measured number, one ordered
with three levels, and two of two levels.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

from lcwm.gibbs import (
    Gaussians,
    IncompleteRows,
    State,
    hierarchy,
    slides,
    sweep,
    sweeps,
    underlying,
)
from lcwm.gibbs.conjugate import ComponentPrior
from lcwm.gibbs.prior import LearnedPrior
from lcwm.model.intervals import Between
from tests.gibbs.geweke import LIMIT, compare_chains

PRIOR = LearnedPrior(
    typical_variance=0.8,
    extra_df_range=(3.0, 40.0),
    mean_strength_range=(0.2, 6.0),
    concentration_shape=2.5,
    concentration_rate=1.7,
)
G, D = 3, 4
THRESHOLDS = {1: [-0.6, 0.4], 2: [-0.2], 3: [0.5]}
MISSING = np.array(
    [[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 1]], bool
)


def draw_rows(means, covariances, rng):
    return means + (np.linalg.cholesky(covariances) @ rng.normal(size=(*means.shape, 1)))[..., 0]


def state_from_model(rng):
    eta = rng.gamma(PRIOR.concentration_shape, 1 / PRIOR.concentration_rate)
    sticks = np.r_[rng.beta(1, eta, G - 1), 1]
    alpha = sticks * np.r_[1, np.cumprod(1 - sticks[:-1])]
    extra_df, h = np.exp(rng.uniform(*np.log([PRIOR.extra_df_range, PRIOR.mean_strength_range]).T))
    psi = stats.wishart.rvs(D + 1, np.eye(D) * PRIOR.typical_variance / (D + 1), random_state=rng)
    shared = ComponentPrior(rng.normal(size=D), np.array(h), np.array(D + extra_df), extra_df * psi)
    sigma = stats.invwishart.rvs(D + extra_df, shared.scale, size=G, random_state=rng)
    mu = draw_rows(np.tile(shared.mean, (G, 1)), sigma / h, rng)
    z = rng.choice(G, size=len(MISSING), p=alpha)
    return State(
        log_weights=np.log(alpha.clip(1e-300)),
        concentration=eta,
        components=Gaussians(mu, np.linalg.cholesky(sigma)),
        scales=shared.scale.diagonal(),
        labels=z,
        completed=draw_rows(mu[z], sigma[z], rng),
        log_likelihood=np.nan,
        shared=shared,
    )


def observe(w):
    """What the table shows of w."""
    intervals = []
    for j, thresholds in THRESHOLDS.items():
        edges, rank = np.r_[-np.inf, thresholds, np.inf], np.digitize(w[:, j], thresholds)
        lower = np.where(MISSING[:, j], -np.inf, edges[rank])
        intervals.append(Between(j, lower, np.where(MISSING[:, j], np.inf, edges[rank + 1])))
    return IncompleteRows(np.where(MISSING, np.nan, w), intervals)


def summaries(state):
    """Functions with light tails that between them touch every unknown."""
    components, z, shared = state.components, state.labels, state.shared
    white = (components.whiteners[z] @ (state.completed - components.means[z])[..., None])[..., 0]
    extra_df, gaps = shared.df - D, components.means - shared.mean
    distances = np.einsum("gj,gjk,gk->g", gaps, components.precisions, gaps)
    traces = np.einsum("jk,gkj->g", shared.scale, components.precisions)
    return np.r_[
        np.log([state.concentration, extra_df, shared.mean_strength]),
        np.log(shared.scale.diagonal() / extra_df),
        np.linalg.slogdet(shared.scale / extra_df).logabsdet,
        shared.scale[0, 1] ** 2 / shared.scale[0, 0] / shared.scale[1, 1],
        np.mean(shared.mean**2),
        np.tanh(shared.mean),
        np.log(shared.mean_strength * distances[[z[0], -1]]),
        np.log(traces[[z[0], -1]] / shared.df),
        np.log(components.covariances[z[0]].diagonal()),
        (state.counts > 0).sum(),
        np.exp(state.log_weights[z]).mean(),
        np.mean(white**2, axis=0),
        np.mean(white, axis=0),
    ]


@cache
def independent_draws():
    rng = np.random.default_rng(0)
    return np.array([summaries(state_from_model(rng)) for _ in range(8000)])


def largest_z_score(n_chains):
    def run_chain(rng):
        state = state_from_model(rng)
        for _ in range(20):
            components, z = state.components, state.labels
            w = draw_rows(components.means[z], components.covariances[z], rng)
            state = sweep(replace(state, completed=w), observe(w), PRIOR, rng)
            yield summaries(state)

    return compare_chains(run_chain, n_chains, independent_draws())


@pytest.fixture(autouse=True)
def slide_often(monkeypatch):
    monkeypatch.setattr(sweeps, "SLIDING_SHARE", 0.5)


def test_the_default_sampler_passes():
    assert largest_z_score(400) < LIMIT


def clipped(mean, sd, lower, upper, uniforms):
    """Clipping a plain draw to the interval is not the same as truncating it."""
    return np.clip(mean + sd * stats.norm.ppf(uniforms), lower, upper)


def of_other_rows(step):
    """A Metropolis step that sees statistics with twice the true scatter and gap."""

    def wrong(shared, statistics, prior, rng):
        doubled = statistics._replace(scatters=2 * statistics.scatters, means=2 * statistics.means)
        return step(shared, doubled, prior, rng)

    return wrong


MISTAKES = {
    "truncation": (underlying, "truncated_normal", clipped),
    "Δ": (
        sweeps,
        "draw_shared_scale",
        lambda shared, components, occupied, prior, rng: hierarchy.draw_shared_scale(
            shared._replace(df=shared.df - 1), components, occupied, prior, rng
        )._replace(df=shared.df),
    ),
    "μ₀": (
        sweeps,
        "draw_shared_mean",
        lambda shared, *rest: hierarchy.draw_shared_mean(
            shared._replace(mean_strength=shared.mean_strength / 3), *rest
        )._replace(mean_strength=shared.mean_strength),
    ),
    "sliding components": (
        sweeps,
        "slide_components",
        lambda data, completed, labels, components, shared, rng: slides.slide_components(
            data,
            completed,
            labels,
            components,
            shared._replace(mean_strength=shared.mean_strength / 2),
            rng,
        ),
    ),
    "sliding rows": (
        sweeps,
        "slide_rows",
        lambda data, completed, labels, log_weights, *rest: slides.slide_rows(
            data, completed, labels, 0 * log_weights, *rest
        ),
    ),
    "f": (sweeps, "draw_df", of_other_rows(hierarchy.draw_df)),
    "h": (sweeps, "draw_mean_strength", of_other_rows(hierarchy.draw_mean_strength)),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_wrong_step_fails(mistake, monkeypatch):
    monkeypatch.setattr(*MISTAKES[mistake])
    assert largest_z_score(60) > LIMIT
