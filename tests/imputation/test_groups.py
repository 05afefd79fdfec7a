import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import lcwm
from tests.helpers import assert_promise

pytestmark = pytest.mark.filterwarnings("ignore::lcwm.ConvergenceWarning")
SHORT = {"n_draws": 50, "n_burn": 50, "random_state": 0}
OF_PERSON = ["age", "arm", "town"]


def visits(n_people=60, size=5, seed=0):
    """y has variance 3 between people and 1 within. Three columns belong to the person."""
    rng = np.random.default_rng(seed)
    people = pd.DataFrame(
        {
            "person": [f"p{seed}-{i}" for i in range(n_people)],
            "age": rng.normal(50, 10, n_people).round(),
            "arm": rng.choice(["drug", "placebo"], n_people),
            "town": rng.choice(list("ABC"), n_people),
            "y": rng.normal(0, 3**0.5, n_people),
        }
    )
    table = people.loc[people.index.repeat(size)].reset_index(drop=True)
    table["x"] = rng.normal(size=len(table))
    table["y"] += rng.normal(size=len(table))
    table["pain"] = np.where(table.y + rng.normal(size=len(table)) > 0, "yes", "no")
    return table


def holed(table, columns=("y",), rate=0.3):
    rng = np.random.default_rng(1)
    return table.assign(**{c: table[c].mask(rng.random(len(table)) < rate) for c in columns})


def icc(table):
    by_person = table.groupby("person").y
    return 1 - by_person.var().mean() / table.y.var()


@pytest.mark.parametrize("options", [{}, {"method": "norm"}, {"algorithm": "paper"}])
def test_the_intraclass_correlation_survives(options):
    table = visits(150)
    result = lcwm.impute(holed(table), 10, groups="person", **options, **SHORT)
    assert np.mean([icc(t) for t in result]) == pytest.approx(icc(table), abs=0.04)
    posterior = result.model.posterior_
    assert posterior.traces()["sd of y"].mean() == pytest.approx(table.y.std(), rel=0.12)
    # The trace is net of any factor's shifts, so it is the plain one only in a table without them.
    plain = lcwm.impute(holed(table), 1, groups="person", exclude=["pain"], **options, **SHORT)
    learned = plain.model.posterior_.traces()["intraclass correlation of y"].mean()
    assert learned == pytest.approx(icc(table), abs=0.06)


def test_a_column_that_is_constant_within_groups_stays_so():
    table = visits().assign(
        born=lambda t: pd.to_datetime("2020-01-01") - pd.to_timedelta(t.age, "D")
    )
    data = holed(table, [*OF_PERSON, "born", "y", "pain"]).sample(frac=1, random_state=0)
    data.loc[data.person.isin(["p0-1", "p0-2"]), OF_PERSON] = None
    with pytest.warns(lcwm.ImputationWarning, match=r"Not modelled.*\['born'\]"):
        result = lcwm.impute(data, 8, groups="person", **SHORT)
    for completed in [*result, result.model.transform(data)]:
        assert_promise(data.drop(columns="born"), completed.drop(columns="born"))
        assert (completed.groupby("person")[OF_PERSON].nunique() == 1).all(axis=None)
        known = data.groupby("person").born.transform("count") > 0
        assert (completed.born == table.born.loc[data.index])[known].all()
    assert len({t.age[t.person == "p0-1"].iloc[0] for t in result}) > 2
    assert "one for each group" in result.kinds.loc["age", "holes get"]


def test_a_group_s_own_value_is_learned_from_its_rows():
    table = visits(200).assign(age=lambda t: t.groupby("person").y.transform("mean") * 5 + 50)
    lost = table.index < 250
    draws = lcwm.impute(table.assign(age=table.age.mask(lost)), 10, groups="person", **SHORT).draws(
        "age"
    )
    assert np.corrcoef(draws.mean(axis=1), table.age[lost])[0, 1] > 0.9


def test_a_large_group_that_lacks_a_column_varies_as_groups_do():
    """Its own imputations must not hold its intercept still."""
    table = visits(25, size=100)[["person", "x", "y"]]
    lost = table.person == "p0-0"
    result = lcwm.impute(table.assign(y=table.y.mask(lost)), 40, groups="person", **SHORT)
    between = table[~lost].groupby("person").y.mean().std()
    assert result.draws("y").mean().std() == pytest.approx(between, rel=0.35)


def test_fitted_and_new_groups_after_a_pickle():
    table = visits(150)[["person", "age", "x", "y"]]
    imputer = lcwm.LCWMImputer(groups="person", **SHORT).fit(table)
    imputer, means = pickle.loads(pickle.dumps(imputer)), table.groupby("person").y.mean()
    highest = means.idxmax()
    new = pd.DataFrame({"person": [highest, "a", "b", "b", "b", "b"], "age": np.nan, "x": 0.0})
    new["y"] = [np.nan, np.nan, np.nan, -3.0, -3.0, -3.0]
    result = imputer.sample(new, 200)
    draws = result.draws("y")
    # A group of n rows keeps 3n / (3n + 1) of its mean, and a row adds a variance of 1.
    expected = [means[highest] * 15 / 16, table.y.mean(), -3 * 9 / 10]
    assert draws.mean(axis=1).tolist() == pytest.approx(expected, abs=0.5)
    assert draws.std(axis=1).tolist() == pytest.approx([1.09, table.y.std(), 1.14], rel=0.2)
    assert imputer.transform(new).y[:3].tolist() == pytest.approx(expected, abs=0.6)
    assert_frame_equal(imputer.transform(new), imputer.transform(new))
    assert set(result.draws("age").loc[0]) == set(table.age[table.person == highest])
    assert result[0].age[2:].nunique() == 1
    with pytest.raises(ValueError, match="one value in each fitted group"):
        imputer.sample(new.assign(age=1.0), 2)


def test_thousands_of_groups_with_numbers_for_labels_and_some_with_one_row():
    table = visits(4000, size=4)[["person", "x", "y"]].sample(frac=0.7, random_state=0)
    table["person"] = pd.factorize(table.person)[0] * 7
    assert (table.person.value_counts() == 1).any()
    result = lcwm.impute(holed(table), 2, groups="person", n_chains=2, n_draws=20, random_state=0)
    assert icc(result[0]) == pytest.approx(icc(table), abs=0.02)


def test_all_three_options_together():
    table = visits().assign(dose=lambda t: np.exp(t.y / 3).where(t.arm == "drug"))
    table = table.assign(
        lod=np.where(table.dose < 0.7, 0.7, np.nan), dose=table.dose.mask(table.dose < 0.7)
    )
    data = holed(table.drop(columns="y"), ["arm", "pain"], rate=0.6)
    data.loc[data.lod.notna(), "arm"] = "drug"
    options = {"skip": {"dose": {"arm": "placebo"}}, "censored": {"dose": (None, "lod")}}
    result = lcwm.impute(data, 6, groups="person", **options, **SHORT)
    for completed in [*result, *result.model.sample(data.assign(person=data.person + "x"), 3)]:
        assert (completed.dose.isna() == (completed.arm == "placebo")).all()
        assert (completed.dose[data.lod.notna()] < 0.7).all()
        assert (completed.groupby("person").arm.nunique() == 1).all()


def test_the_result_does_not_depend_on_the_workers():
    data = holed(visits(2600)[["person", "x", "y"]])
    options = {"groups": "person", "n_chains": 2, "n_draws": 8, "n_burn": 2, "random_state": 0}
    one, two = (lcwm.impute(data, 2, n_jobs=n, **options) for n in (1, 2))
    assert_frame_equal(one[1], two[1])


@pytest.mark.parametrize("labels", ["text", "numbers", "shuffled numbers"])
def test_a_repeated_identifier_points_to_the_option(labels):
    data = holed(visits()[["person", "x", "y"]])
    if labels != "text":
        data["person"] = pd.factorize(data.person)[0]
    name = "person" if labels == "shuffled numbers" else "unit"
    data = data.sample(frac=1, random_state=0) if name == "person" else data
    with pytest.warns(lcwm.ImputationWarning, match=f"pass groups='{name}'"):
        lcwm.impute(data.rename(columns={"person": name}), 1, "norm", **SHORT)


def test_a_value_seen_once_in_each_group_is_shared_with_a_warning():
    table = visits()
    with pytest.warns(lcwm.ImputationWarning, match="'age' is never observed twice"):
        (completed,) = lcwm.impute(table.assign(age=table.age[::5]), 1, groups="person", **SHORT)
    assert_frame_equal(completed, table)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"groups": "persn"}, "Did you mean 'person'"),
        ({}, {"groups": ["town", "person"]}, "one column"),
        ({}, {"groups": "x"}, "another label in every row"),
        ({"person": "all"}, {}, "one label for all rows"),
        ({"person": lambda t: t.person.mask(t.index == 7)}, {}, "in row 7, and a group's label"),
        ({}, {"exclude": ["x", "y", "pain"]}, "No modelled column varies"),
        ({}, {"method": "pmm"}, "cannot honour groups"),
        ({}, {"method": "cwm-pmm"}, "cannot honour groups"),
        ({}, {"shift": {"age": 1}}, "one value in each group"),
    ],
)
def test_bad_groups(change, options, message):
    with pytest.raises(ValueError, match=message):
        lcwm.impute(holed(visits()).assign(**change), 2, **{"groups": "person"} | options, **SHORT)


def test_a_groups_own_column_that_may_be_skipped_or_censored_is_refused_as_a_rows_is():
    table = visits()[["person", "arm", "age", "y"]]
    table["age"] = table.age.where((table.arm == "drug") & (table.age >= 42))
    table.loc[table.person == table.person[table.age.isna().idxmax()], "arm"] = None
    options = {"skip": {"age": {"arm": "placebo"}}, "censored": {"age": (None, 42)}}
    with pytest.raises(ValueError, match="may be skipped or censored"):
        lcwm.impute(table, 2, groups="person", **options, **SHORT)


def test_a_groups_censored_value_meets_all_its_limits_and_may_not_contradict_them():
    table = visits()[["person", "age", "y"]]
    young = table.age < 45
    table = table.assign(
        age=table.age.mask(young), limit=np.where(young, 45 + table.index % 2, np.nan)
    )
    result = lcwm.impute(table, 3, groups="person", censored={"age": (None, "limit")}, **SHORT)
    assert (result[0].groupby("person").age.nunique() == 1).all()
    assert (result.draws("age") < 45).all(axis=None)
    with pytest.raises(ValueError, match="other cells show that it is"):
        result.model.sample(table[~young][:1].assign(age=np.nan, limit=45), 2)
