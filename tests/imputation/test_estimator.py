import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from lcwm import ImputationWarning, LCWMImputer, datasets
from tests.helpers import assert_promise, with_holes

PENGUINS = datasets.penguins(complete=True)


@pytest.fixture(scope="module")
def model():
    return LCWMImputer(random_state=0).fit(PENGUINS[::2])


@pytest.mark.filterwarnings("ignore::lcwm.ImputationWarning")
@parametrize_with_checks([LCWMImputer(n_burn=10, n_draws=10)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_in_a_pipeline():
    x, y = with_holes(PENGUINS[["bill_length", "bill_depth", "flipper_length"]]), PENGUINS.body_mass
    pipeline = make_pipeline(LCWMImputer(random_state=0), LinearRegression())
    pipeline.set_output(transform="pandas").fit(x[::2], y[::2])
    assert pipeline.score(x[1::2], y[1::2]) > 0.65
    assert list(pipeline[0].transform(x.to_numpy()).columns) == list(x.columns)


def test_transform_is_the_posterior_predictive_mean():
    table = datasets.simulation(300, random_state=0).drop(columns="cluster")
    model = LCWMImputer(n_draws=12, random_state=0)
    with pytest.warns(ImputationWarning):
        model.fit(table)
    draws = [model.posterior_.fmm(i).condition([0, 2], [1.0, 5.5]) for i in range(48)]
    found = model.transform(pd.DataFrame([[1.0, np.nan, 5.5, np.nan]], columns=table.columns))
    assert_allclose(found[["x2", "y2"]].iloc[0], np.mean([d.weights @ d.means for d in draws], 0))


def test_new_rows_with_any_pattern(model):
    new, stored = with_holes(PENGUINS[1::2], 0.4), pickle.dumps(model.posterior_._draws)
    assert_promise(new, model.transform(new))
    assert_promise(new, model.sample(new, 2)[1])
    assert pickle.dumps(model.posterior_._draws) == stored


def test_a_row_is_unaffected_by_its_neighbours_and_by_column_order(model):
    rows = with_holes(PENGUINS[:9], 0.4)
    extreme = pd.concat([rows, rows.assign(body_mass=1e7)]).iloc[:, ::-1]
    together = model.transform(extreme)
    assert together.columns.equals(extreme.columns)
    for i in range(9):
        assert_frame_equal(model.transform(rows[i : i + 1]), together[i : i + 1][rows.columns])


def test_a_row_built_by_hand(model):
    row = pd.DataFrame(
        [dict.fromkeys(PENGUINS) | {"species": "Gentoo", "sex": np.nan, "body_mass": 5800}]
    )
    filled = model.transform(row).iloc[0]
    assert (filled.island, filled.sex) == ("Biscoe", "male")
    assert 215 < filled.flipper_length < 230


def test_integer_means_are_not_truncated():
    table = pd.DataFrame({"n": pd.array([1, 2, None, 4, 9, 11, 3, 7], "Int64")})
    mean = LCWMImputer(1, random_state=0).fit_transform(table).n
    assert mean.dtype == "Float64"
    assert mean[2] % 1 != 0


def test_categories_inform_and_are_filled():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"group": rng.choice(list("abc"), 400), "flag": pd.array(rng.random(400) < 0.5)}
    )
    table["y"] = (
        table.group.map({"a": 0, "b": 20, "c": 10})
        + 5 * table.flag.astype(int)
        + rng.normal(size=400)
    )
    holes = table.mask(np.eye(10, 3, dtype=bool)[np.arange(400) % 10])
    result = LCWMImputer(random_state=0).fit(holes).sample(holes, random_state=0)
    assert result.draws("y").sub(table.y[holes.y.isna()], axis=0).std(axis=None) < 2
    for column in ("group", "flag"):
        truth = table[column][holes[column].isna()].to_numpy(dtype=object)
        assert (result.draws(column).to_numpy() == truth[:, None]).mean() > 0.9


def test_unfamiliar_input_is_explained(model):
    with pytest.raises(ValueError, match=r"Absent: \['sex'\]. Unknown: \['gender'\]"):
        model.transform(PENGUINS.rename(columns={"sex": "gender"}))
    with pytest.raises(ValueError, match="'body_mass' has 'heavy' in row 0"):
        model.transform(PENGUINS.assign(body_mass="heavy"))
    with pytest.warns(ImputationWarning, match="'Emperor' in row 0, a level"):
        assert (
            model.transform(PENGUINS[:1].assign(species="Emperor", sex=None)).species[0]
            == "Emperor"
        )
    with pytest.raises(NotFittedError):
        LCWMImputer().sample(PENGUINS)
