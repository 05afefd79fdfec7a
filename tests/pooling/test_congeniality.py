"""The warning about terms that the imputation was not told of."""

import re
import warnings

import numpy as np
import pytest
import statsmodels.formula.api as smf
from lifelines import CoxPHFitter

import lcwm
from tests.benchmarks import analyses
from tests.helpers import with_holes
from tests.imputation.test_formula import TINY, study

pytestmark = pytest.mark.filterwarnings("ignore::lcwm.ConvergenceWarning")
TABLE = study()[["x", "z", "dose", "y", "visits", "time", "died"]]
DERIVED = {"derived": {"xz": "x * z", "ratio": "z / dose"}}


@pytest.fixture(scope="module")
def plain():
    with lcwm.alerts.unchecked_convergence():
        return lcwm.impute(with_holes(TABLE, 0.1), 3, **DERIVED, **TINY)


def ols(formula):
    return lambda table: smf.ols(formula, table).fit()


def advice(result, analysis):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result.pool(analysis)
    return [str(each.message) for each in caught if "not told of" in str(each.message)]


@pytest.mark.parametrize(
    "analysis",
    [
        ols("y ~ x * z"),
        ols("y ~ x + I(x**2)"),
        ols("y ~ x + I(x * x)"),
        ols("y ~ x + z + I(x * z)"),
        ols("y ~ bs(x, df=4)"),
        ols("y ~ x + z + xz"),
        lambda t: smf.poisson("visits ~ x * z", t).fit(disp=0),
        lambda t: smf.poisson("visits ~ x * z", t, exposure=t.dose).fit(disp=0),
        lambda t: smf.phreg("time ~ x * z", t, status=t.died).fit(),
        lambda t: CoxPHFitter().fit(t, "time", "died", formula="x * z"),
    ],
)
def test_it_warns_once_with_a_call_that_silences_it(plain, analysis):
    (message,) = advice(plain, analysis)
    options = eval(f"dict({re.search(r'impute.data, (.*).[.]$', message)[1]})")
    assert ("family" in options) == options["formula"].startswith("visits")
    assert not advice(
        lcwm.impute(with_holes(TABLE, 0.1), 3, **options, **DERIVED, **TINY), analysis
    )


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ x + z",
        "y ~ np.log(dose) + C(died)",
        "y ~ I(x / 10) + I(2 * z) + I(x + dose)",
        "y ~ x + ratio",
    ],
)
def test_an_additive_analysis_gets_none(plain, formula):
    assert not advice(plain, ols(formula))


def test_few_imputed_cells_get_none_and_another_formula_does():
    few = lcwm.impute(with_holes(TABLE, 0.005), 3, **TINY)
    assert not advice(few, ols("y ~ x * z"))
    told = lcwm.impute(with_holes(TABLE), 3, formula="y ~ x * z", **TINY)
    assert not advice(told, ols("y ~ z + x + z:x + dose"))
    assert advice(told, ols("y ~ x * z + I(x**2)"))
    assert advice(told, ols("dose ~ x * z"))


def test_a_more_flexible_term_in_the_same_columns_is_another_term():
    told = lcwm.impute(
        with_holes(TABLE.assign(rating=TABLE.visits % 3)),
        3,
        formula="y ~ died * rating + I(x**2)",
        **TINY,
    )
    assert not advice(told, ols("y ~ C(died) * rating + I(x * x)"))
    for formula in ["y ~ died * C(rating)", "y ~ I(x**3)", "y ~ bs(x, df=4)"]:
        assert advice(told, ols(formula))


def test_the_trial_is_given_its_groups_and_slopes():
    holed = analyses.trial(np.random.default_rng(0), n=50)[1]

    def mixed(table):
        return smf.mixedlm("y ~ arm * visit", table, groups=table.id, re_formula="~visit").fit()

    (message,) = advice(lcwm.impute(holed, 2, exclude=["id"], **TINY), mixed)
    assert "formula='y ~ arm * visit', groups='id', slopes=['visit'])" in message
    told = {"formula": "y ~ arm * visit", "groups": "id"}
    assert "a random slope on visit" in advice(lcwm.impute(holed, 2, **told, **TINY), mixed)[0]
    assert not advice(lcwm.impute(holed, 2, **told, slopes="visit", **TINY), mixed)
