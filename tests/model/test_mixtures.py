from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import kstest, multivariate_normal, norm

from lcwm import FMM, MRM
from tests.helpers import for_many_seeds, random_fmm


def scipy_terms(fmm, w):
    parts = zip(fmm.weights, fmm.means, fmm.covariances, strict=True)
    return np.column_stack([a * multivariate_normal(m, c).pdf(w) for a, m, c in parts])


def split_case(seed):
    rng = np.random.default_rng(seed)
    fmm = random_fmm(rng)
    order = rng.permutation(fmm.means.shape[1])
    d = rng.integers(1, len(order))
    return fmm, order[:d], np.sort(order[d:]), fmm.sample(6, rng)[0]


def with_shared_inputs(lcwm):
    first = np.zeros(len(lcwm.weights), int)
    return replace(
        lcwm, input_means=lcwm.input_means[first], input_covariances=lcwm.input_covariances[first]
    )


@for_many_seeds
def test_fmm_agrees_with_scipy(seed):
    fmm, _, _, w = split_case(seed)
    terms = scipy_terms(fmm, w)
    assert_allclose(fmm.log_density(w), np.log(terms.sum(axis=1)))
    assert_allclose(fmm.responsibilities(w), terms / terms.sum(1, keepdims=True), atol=1e-12)


@for_many_seeds
def test_theorem_1_every_fmm_is_an_lcwm(seed):
    fmm, x, y, w = split_case(seed)
    lcwm = fmm.to_lcwm(x)
    assert_allclose(lcwm.log_density(w[:, x], w[:, y]), np.log(scipy_terms(fmm, w).sum(1)))
    assert_allclose(lcwm.responsibilities(w[:, x], w[:, y]), fmm.responsibilities(w), atol=1e-12)
    inputs = scipy_terms(fmm.marginal(x), w[:, x])
    assert_allclose(lcwm.responsibilities(w[:, x]), inputs / inputs.sum(1)[:, None], atol=1e-12)


@for_many_seeds
def test_theorem_1_runs_backwards(seed):
    fmm, x, y, _ = split_case(seed)
    back, order = fmm.to_lcwm(x).to_fmm(), np.r_[x, y]
    assert_allclose(back.means, fmm.means[:, order], atol=1e-10)
    assert_allclose(back.covariances, fmm.covariances[:, order][:, :, order], atol=1e-10)


@for_many_seeds
def test_theorem_2_shared_inputs_factor_into_an_mrm(seed):
    fmm, x, y, w = split_case(seed)
    lcwm = with_shared_inputs(fmm.to_lcwm(x))
    inputs = multivariate_normal(lcwm.input_means[0], lcwm.input_covariances[0]).logpdf(w[:, x])
    joint = np.log(scipy_terms(lcwm.to_fmm(), w[:, np.r_[x, y]]).sum(axis=1))
    assert_allclose(inputs + lcwm.to_mrm().log_density(w[:, x], w[:, y]), joint)


@for_many_seeds
def test_corollary_shared_inputs_give_the_mrm_responsibilities(seed):
    fmm, x, y, w = split_case(seed)
    lcwm = with_shared_inputs(fmm.to_lcwm(x))
    expected = lcwm.to_mrm().responsibilities(w[:, x], w[:, y])
    assert_allclose(lcwm.responsibilities(w[:, x], w[:, y]), expected, atol=1e-12)
    assert_allclose(lcwm.responsibilities(w[:, x]), np.tile(lcwm.weights, (6, 1)))


@for_many_seeds
def test_conditioning_divides_the_joint_by_the_marginal(seed):
    fmm, x, y, w = split_case(seed)
    ratio = scipy_terms(fmm, w).sum(1) / scipy_terms(fmm.marginal(x), w[:, x]).sum(1)
    assert_allclose(fmm.condition(x, w[0, x]).log_density(w[0, y]), np.log(ratio[0]))


def test_no_inputs_leaves_the_mixture_as_it_was():
    fmm = random_fmm(np.random.default_rng(0))
    assert_allclose(fmm.condition([], []).covariances, fmm.covariances)
    assert_allclose(fmm.condition([], []).weights, fmm.weights)


def test_samples_follow_the_densities():
    fmm = random_fmm(np.random.default_rng(1), n_dims=3, n_components=3)
    lcwm, direction = fmm.to_lcwm([0]), np.array([1.0, -2.0, 0.5])

    def fits(points, model, a):
        sd = np.sqrt(a @ model.covariances @ a)
        return kstest(
            points @ a, lambda t: norm.cdf(t[:, None], model.means @ a, sd) @ model.weights
        )

    assert fits(fmm.sample(5000, 0)[0], fmm, direction).pvalue > 0.001
    assert fits(np.hstack(lcwm.sample(5000, 0)[:2]), fmm, direction).pvalue > 0.001
    shared = with_shared_inputs(lcwm)
    y, _ = shared.to_mrm().sample(np.full(5000, 1.5), 0)
    assert fits(y, shared.condition(1.5), direction[1:]).pvalue > 0.001


def test_models_are_immutable_copies():
    means = np.zeros((1, 2))
    fmm = FMM([1], means, [np.eye(2)])
    means[0, 0] = 5
    assert fmm.means[0, 0] == 0
    with pytest.raises(ValueError, match="read-only"):
        fmm.means[0, 0] = 1
    with pytest.raises(FrozenInstanceError):
        fmm.weights = [1]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: FMM([0.5], [[0]], [[[1]]]), "sum to 1"),
        (lambda: FMM([1], [[0, 0]], [[[1]]]), r"covariances must have shape \(1, 2, 2\)"),
        (lambda: FMM([1], [[0]], [[[-1]]]), "positive definite"),
        (lambda: FMM([1], [[0, 0]], [[[1, 0.5], [0, 1]]]), "symmetric"),
        (lambda: MRM([1], [[[np.nan]]], [[0]], [[[1]]]), "slopes must be finite"),
        (lambda: FMM([1], [[0, 0]], [np.eye(2)]).marginal([0, 0]), "distinct"),
        (lambda: FMM([1], [[0, 0]], [np.eye(2)]).log_density([1, 2, 3]), "2 coordinates"),
        (lambda: random_fmm(np.random.default_rng(0), 2, 2).to_lcwm([0]).to_mrm(), "differs"),
    ],
)
def test_bad_models_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
