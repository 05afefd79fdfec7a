import numpy as np
from numpy.testing import assert_allclose
from scipy.stats import chisquare, multivariate_normal

from lcwm.model.gaussian import Gaussians, draw_categories
from lcwm.model.incomplete import IncompleteRows, conditional_values, observed_log_densities
from tests.helpers import for_many_seeds, random_fmm, with_holes


def two_chains(seed):
    rng = np.random.default_rng(seed)
    models = [random_fmm(rng, 5, 3) for _ in range(2)]
    factors = np.linalg.cholesky([model.covariances for model in models])
    components = Gaussians(np.array([model.means for model in models]), factors)
    return models, components, IncompleteRows(with_holes(rng.normal(size=(12, 5)), 0.5, seed))


@for_many_seeds
def test_observed_densities_are_scipys_marginals(seed):
    models, components, data = two_chains(seed)
    for block in data.blocks:
        found = observed_log_densities(block, components)
        for chain, g, i in np.ndindex(found.shape):
            row, model = data.values[block.rows[i]], models[chain]
            seen, expected = ~np.isnan(row), 0.0
            if seen.any():
                covariance = model.covariances[g][np.ix_(seen, seen)]
                expected = multivariate_normal.logpdf(row[seen], model.means[g, seen], covariance)
            assert_allclose(found[chain, g, i], expected, atol=1e-9)


@for_many_seeds
def test_conditional_values_match_the_covariance_formula(seed):
    models, components, data = two_chains(seed)
    for block in data.blocks_with_holes:
        labels = np.random.default_rng(seed).integers(3, size=(2, len(block.rows)))
        centres = conditional_values(block, components, labels, 0.0)
        units = np.eye(len(block.holes))[:, :, None]
        roots = np.array(
            [conditional_values(block, components, labels, u) - centres for u in units]
        )
        for chain, i in np.ndindex(labels.shape):
            row, g = data.values[block.rows[i]], labels[chain, i]
            seen = np.flatnonzero(~np.isnan(row))
            expected, root = models[chain].condition(seen, row[seen]), roots[:, chain, :, i]
            assert_allclose(centres[chain, :, i], expected.means[g], atol=1e-9)
            assert_allclose(root.T @ root, expected.covariances[g], atol=1e-9)


def test_blocks_follow_hole_counts_and_not_patterns():
    data = IncompleteRows(with_holes(np.ones((10_000, 20)), 0.2))
    assert len(np.unique(data.missing, axis=0)) > 5000
    assert len(data.blocks) < 40
    assert sorted(np.concatenate([block.rows for block in data.blocks])) == list(range(10_000))


def test_categories_follow_their_odds_at_any_scale():
    shares = np.array([0.5, 0.0, 0.2, 0.3, 0.0])
    log_odds = np.log(shares + 1e-300)[:, None] + np.linspace(-5000, 5000, 20_000)
    drawn, log_totals = draw_categories(log_odds, np.random.default_rng(0))
    counts = np.bincount(drawn, minlength=5)
    assert counts[[1, 4]].sum() == 0
    assert chisquare(counts[shares > 0], 20_000 * shares[shares > 0]).pvalue > 0.001
    assert_allclose(log_totals, np.linspace(-5000, 5000, 20_000), atol=1e-9)
