"""Each conditional's draws, against a slice through the joint density.

If a draw has the joint's full conditional as its distribution, then so has any one of its
coordinates given the others. So the CDF of the slice, at the draw, is uniform.
"""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import cumulative_trapezoid
from scipy.special import betaln, logsumexp, softmax

from lcwm.gibbs import Gaussians, IncompleteRows, component_statistics, swap_labels
from lcwm.gibbs import conditionals as c
from lcwm.gibbs.draws import Draws
from tests.gibbs.reference import PRIOR, G, draw_from_model, log_joint, log_prior

N = 20_000


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def u():
    return replace(draw_from_model(6, np.random.default_rng(1)), z=np.array([0, 2, 0, 0, 2, 0]))


def many(array):
    return np.tile(array, (N,) + (1,) * np.ndim(array))


def components(u):
    return Gaussians(many(u.mu), many(np.linalg.cholesky(u.sigma)))


def changed(u, name, index, value):
    array = np.array(getattr(u, name))
    array[index] = value
    return replace(u, **{name: array})


def assert_follows_slice(draws, log_density):
    grid = np.unique(
        np.r_[
            np.quantile(draws, np.linspace(0, 1, 150)),
            np.linspace(*sorted((draws.min(), draws.max())), 150),
        ]
    )
    density = softmax([log_density(value) for value in grid])
    cdf = cumulative_trapezoid(density, grid, initial=0)
    assert stats.kstest(np.interp(draws, grid, cdf / cdf[-1]), "uniform").pvalue > 0.001


def test_concentration(u, rng):
    draws = c.draw_concentration(many(np.log(u.alpha)), PRIOR, rng)
    assert_follows_slice(draws, lambda eta: log_joint(replace(u, eta=eta)))


@pytest.mark.parametrize("g", [0, 1])
def test_sticks(u, rng, g):
    alpha = np.exp(c.draw_log_weights(many(np.bincount(u.z)), many(u.eta), rng))
    assert_allclose(alpha.sum(axis=1), 1)
    sticks = alpha[:, g] / alpha[:, g:].sum(axis=1)
    assert_follows_slice(sticks, lambda nu: log_joint(changed(u, "sticks", g, nu)))


@pytest.mark.parametrize("j", [0, 1])
def test_scales(u, rng, j):
    draws = c.draw_scales(components(u), PRIOR, rng)[:, j]
    assert_follows_slice(draws, lambda delta: log_joint(changed(u, "delta", j, delta)))


@pytest.mark.parametrize("g", [0, 1, 2], ids=["large", "empty", "small"])
def test_covariances_and_means(u, rng, g):
    """Stein's identity: under the right density its score has mean zero, in any direction.

    Shifting μ, and moving Σ to AΣAᵀ, between them test all five parameters jointly.
    """
    statistics = component_statistics(many(u.w), many(u.z), G)
    factors = c.draw_covariance_factors(statistics, many(u.delta), PRIOR, rng)
    means, sigmas = (
        c.draw_means(statistics, factors, PRIOR, rng)[:, g],
        (factors @ factors.mT)[:, g],
    )
    one = replace(u, mu=u.mu[[g]], sigma=u.sigma[[g]], sticks=u.sticks[:0], w=u.w[u.z == g])
    one.z = np.zeros(len(one.w), int)

    def moved(mu, sigma, step):
        a = np.array([[1 + step[2], 0], [step[3], 1 + step[4]]])
        state = replace(one, mu=[mu + step[:2]], sigma=[a @ sigma @ a.T])
        return log_joint(state) + 3 * np.log(np.linalg.det(a))  # the Jacobian is |A|^(D+1)

    steps = np.vstack([np.zeros(5), 1e-6 * np.eye(5)])
    values = np.array(
        [[moved(*draw, s) for s in steps] for draw in zip(means[:500], sigmas, strict=False)]
    )
    scores = (values[:, 1:] - values[:, :1]) / 1e-6
    assert (abs(scores.mean(axis=0)) < 4 * stats.sem(scores)).all()


def test_mean_given_covariance(u, rng):
    statistics = component_statistics(many(u.w), many(u.z), G)
    draws = c.draw_means(statistics, components(u).factors, PRIOR, rng)[:, 0]
    # Along Σ's first column, the coordinate μ_1 is independent of the other direction.
    direction = u.sigma[0, 0] / u.sigma[0, 0, 0]
    assert_follows_slice(draws[:, 0], lambda t: log_joint(changed(u, "mu", 0, t * direction)))


def test_labels_and_log_likelihood(u, rng):
    values = u.w.copy()
    values[1, 0] = np.nan
    labels, fit = c.draw_labels(IncompleteRows(values), many(np.log(u.alpha)), components(u), rng)
    whole = softmax([log_joint(changed(u, "z", 0, g)) for g in range(G)])
    grid = np.linspace(-8, 8, 161)
    with_hole = [
        logsumexp([log_joint(changed(changed(u, "z", 1, g), "w", (1, 0), t)) for t in grid])
        for g in range(G)
    ]
    for row, shares in enumerate([whole, softmax(with_hole)]):
        for count, share in zip(np.bincount(labels[:, row], minlength=G), shares, strict=True):
            assert stats.binomtest(count, N, share).pvalue > 0.001
    terms = np.array([stats.multivariate_normal.pdf(u.w, u.mu[g], u.sigma[g]) for g in range(G)])
    terms[:, 1] = stats.norm.pdf(u.w[1, 1], u.mu[:, 1], np.sqrt(u.sigma[:, 1, 1]))
    assert_allclose(fit, np.log(u.alpha @ terms).sum())


def test_missing_cells(u, rng):
    values = u.w.copy()
    values[1, 0] = np.nan
    completed = c.draw_missing(IncompleteRows(values), many(u.z), components(u), rng)
    assert (completed[:, ~np.isnan(values)] == u.w[~np.isnan(values)]).all()
    assert_follows_slice(completed[:, 1, 0], lambda t: log_joint(changed(u, "w", (1, 0), t)))


@pytest.mark.parametrize("eta", [0.4, 2.5])
def test_swaps_visit_orders_in_proportion_to_their_prior(rng, eta):
    statistics = component_statistics(
        np.ones((4000, 6, 1)), np.tile([1, 2, 2, 3, 3, 3], (4000, 1)), 4
    )
    for _ in range(25):
        statistics = swap_labels(statistics, np.full(4000, eta), rng)
    orders = np.array(list(permutations(range(4))))
    log_shares = betaln(1 + orders, eta + 6 - orders.cumsum(axis=1))[:, :-1].sum(axis=1)
    counts = (statistics.counts[:, None] == orders).all(axis=-1).sum(axis=0)
    assert stats.chisquare(counts, 4000 * softmax(log_shares)).pvalue > 0.001
    assert (statistics.means[..., 0] == (statistics.counts > 0)).all()


def test_weights_stay_finite_when_eta_is_tiny(rng):
    log_weights = c.draw_log_weights(many([50, 0, 0, 0]), many(1e-4), rng)
    assert np.isfinite(log_weights).all()
    assert log_weights.min() < -1000


def test_log_posterior_is_the_prior_times_its_jacobian(rng):
    differences = []
    for u in (draw_from_model(1, rng) for _ in range(5)):
        parts = np.log(u.alpha), u.mu, np.linalg.cholesky(u.sigma), u.eta, u.delta, 0, -7.0
        jacobian = np.log(u.sticks * (1 - u.sticks)).sum() + np.log(u.eta * u.delta.prod())
        jacobian += 2 * np.log(np.linalg.det(u.sigma)).sum()
        differences.append(Draws(*parts).log_posterior(PRIOR) - log_prior(u) - jacobian)
    assert_allclose(differences, differences[0])
