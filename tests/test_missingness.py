import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import binomtest

from lcwm import datasets, missingness

TABLE, Y = datasets.simulation(20_000, random_state=0), ["y1", "y2"]


def assert_rate(holes, rate):
    assert binomtest(int(holes.sum()), len(holes), rate).pvalue > 0.001


@pytest.mark.parametrize("cells", [False, True])
@pytest.mark.parametrize(
    ("mechanism", "options"),
    [(missingness.mcar, {}), (missingness.mar, {"on": "x2"}), (missingness.mnar, {})],
)
def test_a_target_rate_is_met(mechanism, options, cells):
    holed = mechanism(TABLE, Y, rate=0.3, cells=cells, random_state=1, **options)
    for column in Y:
        assert_rate(holed[column].isna(), 0.3)
    assert holed.y1.isna().equals(holed.y2.isna()) != cells
    assert_frame_equal(holed.fillna(TABLE), TABLE)
    assert TABLE.notna().all(axis=None)


def test_the_seed_that_made_the_data_is_safe_to_reuse():
    holed = missingness.mcar(TABLE, Y, 0.3, random_state=0)
    assert_rate(holed.y1[TABLE.cluster == 2].isna(), 0.3)


def test_rates_by_group():
    holed = missingness.by_group(TABLE, Y, "cluster", {1: 0.1, 2: 0.5}, random_state=1)
    assert_rate(holed.y1[TABLE.cluster == 1].isna(), 0.1)
    assert_rate(holed.y1[TABLE.cluster == 2].isna(), 0.5)


@pytest.mark.parametrize(("mechanism", "on"), [(missingness.mar, "x1"), (missingness.mnar, "y2")])
def test_a_logistic_regression_recovers_the_coefficients(mechanism, on):
    holed = mechanism(TABLE, Y, on, intercept=-2, slope=0.7, random_state=1)
    fit = sm.Logit(holed.y1.isna(), sm.add_constant(TABLE[on])).fit(disp=0)
    assert (abs(fit.params - [-2, 0.7]) < 3.5 * fit.bse).all()


def test_censoring():
    assert missingness.censor(TABLE, Y, above=6).y2.isna().equals(TABLE.y1 > 6)
    assert missingness.censor(TABLE, Y, below=3, cells=True)[Y].isna().equals(TABLE[Y] < 3)


def test_integers_and_booleans_keep_their_kind():
    holed = missingness.mcar(pd.DataFrame({"n": [1, 2], "b": True}), ["n", "b"], 1.0)
    assert list(holed.dtypes) == ["Int64", "boolean"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: missingness.mcar(TABLE, Y, 30), "between 0 and 1"),
        (lambda: missingness.mcar(TABLE, "y3", 0.3), "not a column"),
        (lambda: missingness.mar(TABLE, Y, "y1", rate=0.3), "mnar"),
        (lambda: missingness.mnar(TABLE, Y, "x1", rate=0.3), "use mar"),
        (lambda: missingness.mar(TABLE, Y, "x1"), "either rate or intercept"),
        (lambda: missingness.mar(TABLE, Y, "cluster", rate=0.3), "complete numbers"),
        (lambda: missingness.by_group(TABLE, Y, "cluster", {1: 0.1}), r"no entry for \[2\]"),
        (lambda: missingness.censor(TABLE, Y), "Give a limit"),
    ],
)
def test_bad_mechanisms(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_data_sets():
    second = TABLE[TABLE.cluster == 2].drop(columns="cluster")
    assert_allclose(second.mean(), [1, 9, 7, 6], atol=0.05)
    assert_allclose(second.cov().x1, [1, -0.5, -0.5, 0.5], atol=0.05)
    assert_allclose(datasets.simulation_model(0.5).means[1], [1, 6, 5.5, 4])
    assert datasets.iris().shape == (150, 5)
    assert (len(datasets.penguins()), len(datasets.penguins(complete=True))) == (344, 333)
