import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import lcwm
from lcwm import datasets, plots, studies
from tests.helpers import with_holes

ODD = "$\\nonsense$"  # would stop the drawing if it were read as mathematics
TRUTH = datasets.simulation_model()
COMPLETE = datasets.penguins(complete=True).rename(columns={"body_mass": ODD})
HOLED = with_holes(COMPLETE, 0.1)


@pytest.fixture(scope="module")
def result():
    return lcwm.impute(HOLED, m=3, random_state=0)


FIGURES = {
    "density": lambda r: plots.density(TRUTH, 1),
    "distributions": plots.distributions,
    "draws": plots.draws,
    "divergences": lambda r: plots.divergences(
        studies.divergences("iris-mar", n_replicates=2, random_state=0)
    ),
    "ellipses": lambda r: plots.ellipses(TRUTH, names=["a", ODD]),
    "heat_maps": lambda r: plots.heat_maps({ODD: HOLED, "imputed": r[0]}, ODD, "bill_depth"),
    "histograms": lambda r: plots.histograms({"a": [1, 2], "none": []}, ODD),
    "intervals": lambda r: plots.intervals(
        lcwm.pool([[1, 5], [2, 6]], [[1, 1], [1, 1]]).rename_axis("term"), ODD, 0
    ),
    "missing_pattern": lambda r: plots.missing_pattern(HOLED),
    "occupied": lambda r: plots.occupied(r.model.posterior_),
    "overimputation": lambda r: plots.overimputation(
        lcwm.overimpute(HOLED, method="norm", random_state=0)
    ),
    "pairs": lambda r: plots.pairs(HOLED, imputed=r[0], truth=COMPLETE),
    "responsibilities": lambda r: plots.responsibilities(TRUTH, 1),
    "scatter": lambda r: plots.scatter(COMPLETE, ODD, "bill_depth", groups=COMPLETE.species),
    "tipping_point": lambda r: plots.tipping_point(
        lcwm.sensitivity(r, lambda t: (t[ODD].mean(), 900), ODD, shift=[-3000, 0], null=4000)
    ),
    "traces": lambda r: plots.traces(r.model.posterior_, [f"mean of {ODD}"]),
}


@pytest.mark.parametrize("name", sorted(set(plots.__all__) - {"COLORS", "panels", "use_style"}))
def test_each_plot_draws_labelled_axes_and_leaves_the_settings_alone(name, result):
    settings = dict(mpl.rcParams)
    drawn = FIGURES[name](result)
    assert isinstance(drawn, Axes | Figure)
    figure = drawn.figure
    figure.canvas.draw()
    assert any(ax.get_xlabel() and ax.get_ylabel() for ax in figure.axes)
    assert dict(mpl.rcParams) == settings


def test_long_labels_stay_distinct_and_leave_room_for_the_panels():
    name, levels = "Q" * 80, {f"{'I quite agree with it ' * 3}{k}": k for k in ("male", "female")}
    table = HOLED[["bill_depth"]].assign(**{name: HOLED.sex.map({v: k for k, v in levels.items()})})
    figure = plots.distributions(lcwm.impute(table, 2, "pmm", random_state=0))
    figure.canvas.draw()
    assert len({tick.get_text() for tick in figure.axes[1].get_yticklabels()}) == 2
    assert all(ax.get_position().width > 0.25 for ax in figure.axes)


def test_an_ellipse_holds_95_percent_and_its_line_is_the_regression():
    outline, regression = plots.ellipses(TRUTH, 0, 2).lines[2:]
    points, labels = TRUTH.sample(20_000, 0)
    points = points[labels == 1][:, [0, 2]]
    assert abs(outline.get_path().contains_points(points).mean() - 0.95) < 0.01
    assert_allclose(np.polyfit(*regression.get_data(), 1), np.polyfit(*points.T, 1), atol=0.05)


def test_scatter_separates_observed_missing_and_imputed():
    truth = pd.DataFrame({"x": [1.0, 2.0], "y": [3.0, 4.0]})
    ax = plots.scatter(
        truth.replace(4.0, np.nan), "x", "y", truth=truth, imputed=truth.replace(4.0, 9.0)
    )
    drawn = {points.get_label(): points.get_offsets().tolist() for points in ax.collections}
    assert drawn == {"observed": [[1, 3]], "missing": [[2, 4]], "imputed": [[2, 9]]}


def test_the_pattern_diagram_counts_rows():
    labels = plots.missing_pattern(datasets.penguins()).get_yticklabels()
    assert [label.get_text() for label in labels] == ["333", "9", "2"]
