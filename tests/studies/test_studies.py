import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import expit

from lcwm import datasets, studies

IRIS = datasets.iris()
EXPECTED_MISSING = {
    "simulation": [60, 200],
    "iris-mar": [15, 10, 5],
    "iris-mnar": expit(3 * IRIS.sepal_length - 20.4).groupby(IRIS.species, observed=True).sum(),
}


@pytest.mark.parametrize("design", EXPECTED_MISSING)
def test_counts(design):
    table, expected = studies.counts(design, random_state=0), np.array(EXPECTED_MISSING[design])
    assert (abs(table["mean"][:-1] - expected) < 4 * np.sqrt(expected / 200) + 0.05).all()
    assert table.loc["total", "missing"] == studies.problem(design, 0).hidden.sum()
    assert table["complete"].iloc[:-1].sum() == len(studies.problem(design).complete)


def test_the_papers_ranking_on_the_simulation():
    study = studies.divergences(random_state=0)
    median = study.table["median"]
    assert median["both", "cwm"] < median["both", "pmm"] < median["both", "norm"]
    assert median["both", "cwm"] <= 0.013
    assert median["x1", "cwm"] > 0.85 * median["none", "observed"]
    assert study.table.loc[("none", "complete"), "relative"] == "WI"
    assert_allclose(study.table["wins"].sum(), 3)
    assert "marginal (mean)" in study._repr_html_()


@pytest.mark.parametrize("design", ["iris-mar", "iris-mnar"])
def test_iris_tables_do_not_depend_on_the_workers(design):
    one, two = (
        studies.divergences(design, n_replicates=2, random_state=0, n_jobs=n) for n in (1, 2)
    )
    assert_frame_equal(one.replicates, two.replicates, check_exact=True)
    assert one.table.loc[("none", "observed"), "relative"] == 1


def test_the_full_setting_adds_the_published_sampler():
    table = studies.divergences("iris-mar", full=True, n_replicates=1, random_state=0).table
    assert 0 < table.loc[("both", "cwm, as published"), "median"] < 1
