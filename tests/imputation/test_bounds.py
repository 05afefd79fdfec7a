"""Bounds that name a column."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lcwm
from lcwm.imputation.methods import METHODS
from tests.helpers import assert_promise, with_holes

pytestmark = pytest.mark.filterwarnings("ignore::lcwm.ConvergenceWarning")
SHORT = {"n_chains": 2, "n_draws": 30, "n_burn": 30, "random_state": 0}
TENURE = {"tenure": (0, "years of work")}


def careers(n=300, seed=0, decimals=0):
    rng = np.random.default_rng(seed)
    years = rng.uniform(0, 30, n).round(decimals)
    tenure = (years * rng.random(n)).round(decimals)
    return pd.DataFrame({"years of work": years, "tenure": tenure, "x": rng.normal(years, 8)})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("decimals", [0, 9])
def test_it_holds_whichever_of_the_two_is_missing(method, decimals):
    holed = with_holes(careers(decimals=decimals), 0.25)
    holed.iloc[[holed.tenure.idxmax(), holed["years of work"].idxmin()]] = careers(
        decimals=decimals
    ).iloc[[holed.tenure.idxmax(), holed["years of work"].idxmin()]]  # so that donors exist
    for table in lcwm.impute(holed, 4, method, bounds=TENURE, **SHORT):
        assert_promise(holed, table)
        assert table.tenure.between(0, table["years of work"]).all()
        assert (table.tenure == table.tenure.round(decimals)).all() or decimals


def test_new_rows_and_predictions_after_a_pickle():
    imputer = lcwm.LCWMImputer(bounds=TENURE, **SHORT).fit(careers(decimals=9))
    imputer = pickle.loads(pickle.dumps(imputer))
    new = pd.DataFrame(
        {
            "years of work": [0, 0.01, np.nan, np.nan],
            "tenure": [np.nan, np.nan, 45, np.nan],
            "x": 30.0,
        }
    )
    for table in [imputer.transform(new), *imputer.sample(new, 20)]:
        assert table.tenure.between(0, table["years of work"]).all()


def test_the_draws_are_the_models_own_cut_at_each_rows_end():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"y": rng.normal(size=3000), "most": np.nan})
    options = {"bounds": {"y": (None, "most")}, "exclude": "most", "random_state": 0}
    imputer = lcwm.LCWMImputer(1, **options).fit(table)
    new = pd.DataFrame({"y": np.nan, "most": np.repeat([-1, 0.5, np.nan], 100)})
    draws = imputer.sample(new, 20).draws("y").to_numpy().reshape(3, -1)
    for drawn, end in zip(draws, [-1, 0.5, np.inf], strict=True):
        expected = stats.truncnorm(-np.inf, (end - table.y.mean()) / table.y.std())
        assert stats.kstest((drawn - table.y.mean()) / table.y.std(), expected.cdf).pvalue > 0.001


def test_ratings_can_bound_each_other():
    rng = np.random.default_rng(0)
    size = rng.integers(1, 6, 300)
    holed = with_holes(pd.DataFrame({"size": size, "children": rng.binomial(size, 0.6)}) * 1.0, 0.3)
    result = lcwm.impute(holed, 5, bounds={"children": (0, "size")}, **SHORT)
    assert all((table.children <= table["size"]).all() for table in result)
    assert "at most size" in result.kinds.loc["children", "holes get"]


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({"tenure": (0, "years")}, "'years', which is not a column"),
        ({"tenure": (0, "tenure")}, "another column"),
        (
            {"tenure": ("years of work", None)},
            r"in row \d+, outside its bounds: it must be at least",
        ),
        ({"tenure": (0, "job")}, "'job'"),
    ],
)
def test_bad_ends(bounds, message):
    with pytest.raises(ValueError, match=message):
        lcwm.impute(with_holes(careers()).assign(job="clerk"), 2, bounds=bounds)
