"""Geweke's test for the paper's model."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from lcwm.gibbs import Gaussians, IncompleteRows, State, conditionals, sweep, sweeps
from lcwm.model import incomplete
from lcwm.model.incomplete import Block
from tests.gibbs.geweke import LIMIT, compare_chains
from tests.gibbs.reference import PRIOR, draw_from_model, draw_rows

MISSING = np.array([[0, 0], [0, 0], [0, 1], [1, 0], [0, 1], [1, 1]], bool)


def summaries(state):
    """Functions with light tails that between them touch every unknown."""
    mu, sigma, z = state.components.means, state.components.covariances, state.labels
    residuals = (state.completed - mu[z]) / np.sqrt(sigma[z].diagonal(0, 1, 2))
    return np.r_[
        np.log(state.concentration),
        np.exp(state.log_weights),
        np.log(state.scales),
        np.log(sigma[0].diagonal()),
        np.log(sigma[-1, 0, 0] / state.scales[0]),
        sigma[0, 0, 1] ** 2 / sigma[0].diagonal().prod(),
        np.tanh(mu[0]),
        (mu[0] - PRIOR.mean) ** 2 / sigma[0].diagonal(),
        (state.counts > 0).sum(),
        np.exp(state.log_weights[z]).mean(),
        np.mean(residuals[MISSING] ** 2),
        np.mean(residuals[~MISSING] ** 2),
        np.mean(residuals[2:].prod(axis=1) * np.sign(sigma[z[2:], 0, 1])),
    ]


def state_from_model(rng):
    u = draw_from_model(len(MISSING), rng)
    components = Gaussians(u.mu, np.linalg.cholesky(u.sigma))
    return State(np.log(u.alpha.clip(1e-300)), u.eta, components, u.delta, u.z, u.w, np.nan)


@cache
def independent_draws():
    rng = np.random.default_rng(0)
    return np.array([summaries(state_from_model(rng)) for _ in range(10_000)])


def largest_z_score(n_chains, algorithm="exact"):
    def run_chain(rng):
        state = state_from_model(rng)
        for _ in range(25):
            w = draw_rows(state.components.means, state.components.covariances, state.labels, rng)
            data = IncompleteRows(np.where(MISSING, np.nan, w))
            state = sweep(replace(state, completed=w), data, PRIOR, rng, algorithm)
            yield summaries(state)

    return compare_chains(run_chain, n_chains, independent_draws())


def test_the_exact_sampler_passes():
    assert largest_z_score(400) < LIMIT


def test_it_passes_with_the_shortcut_for_shared_patterns(monkeypatch):
    """This table is too small to take the shortcut by itself."""
    monkeypatch.setattr(Block, "suits_one_form", lambda block, _: block.holes.shape[1] == 1)
    monkeypatch.setattr(incomplete, "CELLS_PER_BLOCK", 2)  # one row, so one pattern, in each
    assert largest_z_score(200) < LIMIT


def test_sorting_inside_the_chain_fails():
    assert largest_z_score(100, "paper") > LIMIT


def printed_scales(components, prior, rng):
    """The δ shape as the paper prints it, which ignores f."""
    return conditionals.draw_scales(components, replace(prior, extra_df=1.0), rng)


MISTAKES = {
    "draw_scales": printed_scales,
    "draw_concentration": lambda log_weights, prior, rng: conditionals.draw_concentration(
        log_weights[1:], prior, rng
    ),
    "draw_log_weights": lambda counts, eta, rng: conditionals.draw_log_weights(
        counts, eta + 1, rng
    ),
    "draw_means": lambda statistics, factors, prior, rng: conditionals.draw_means(
        statistics, factors * 0.8, prior, rng
    ),
    "draw_covariance_factors": lambda statistics, *rest: conditionals.draw_covariance_factors(
        statistics._replace(means=np.tile(PRIOR.mean, (3, 1))), *rest
    ),
    "draw_labels": lambda data, log_weights, *rest: conditionals.draw_labels(
        data, 0 * log_weights, *rest
    ),
    "draw_missing": lambda data, labels, components, rng: conditionals.draw_missing(
        data, labels, Gaussians(components.means, components.factors * 0.8), rng
    ),
    "swap_labels": lambda statistics, eta, rng: type(statistics)(*(a[::-1] for a in statistics)),
}


@pytest.mark.parametrize("step", MISTAKES)
def test_a_wrong_step_fails(step, monkeypatch):
    monkeypatch.setattr(sweeps, step, MISTAKES[step])
    assert largest_z_score(100) > LIMIT
