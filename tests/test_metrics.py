import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from lcwm import datasets, metrics
from tests.helpers import for_many_seeds, random_fmm


@for_many_seeds
def test_kl_matches_the_gaussian_closed_form(seed):
    rng = np.random.default_rng(seed)
    f, g = random_fmm(rng, 3, 1), random_fmm(rng, 3, 1)
    ratio, gap = np.linalg.solve(g.covariances[0], f.covariances[0]), g.means[0] - f.means[0]
    exact = (
        np.trace(ratio)
        - 3
        - np.log(np.linalg.det(ratio))
        + gap @ np.linalg.solve(g.covariances[0], gap)
    )
    value, std_error = metrics.kl_divergence(f, g, 5000, rng)
    assert abs(value - exact / 2) < 4 * std_error


def test_the_standard_error_matches_the_spread_of_repeats():
    f, g = datasets.simulation_model(), datasets.simulation_model(0.8)
    values, errors = np.transpose([metrics.kl_divergence(f, g, 300, seed) for seed in range(400)])
    assert_allclose(values.std(), errors.mean(), rtol=0.12)


def test_the_reference_bound_matches_large_sample_theory():
    """2n · KL tends to χ² with one degree of freedom for each of the 11 parameters."""
    truth = datasets.simulation_model().marginal([2, 3])
    low, high = metrics.reference_interval(truth, 1000, n_sets=300, random_state=0)
    assert low == 0
    assert_allclose(high, stats.chi2.ppf(0.95, 11) / 2000, rtol=0.2)


def test_refit_drops_incomplete_rows_and_keeps_units():
    truth = datasets.simulation_model()
    points = truth.sample(5000, 0)[0]
    points[:100] = [np.nan, 50, 50, 50]
    assert_allclose(metrics.refit(points, truth).covariances, truth.covariances, atol=0.12)
    with pytest.raises(ValueError, match="2 columns and the mixture 4"):
        metrics.refit(points[:, :2], truth)


def test_relative_distance():
    assert metrics.relative_distance(0.0081, 0.0107) == "WI"
    assert metrics.relative_distance(0.0214, 0.0107) == 2


@pytest.mark.parametrize("m", [2, 10])
def test_crps_is_unbiased_for_the_gaussian_closed_form(m):
    scores = metrics.crps(np.random.default_rng(0).normal(size=(m, 50_000)), np.full(50_000, 0.7))
    exact = 0.7 * (2 * stats.norm.cdf(0.7) - 1) + 2 * stats.norm.pdf(0.7) - 1 / np.sqrt(np.pi)
    assert abs(scores.mean() - exact) < 4 * stats.sem(scores)
    with pytest.raises(ValueError, match="at least two"):
        metrics.crps([[1.0]], [1.0])
