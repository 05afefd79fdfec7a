"""Pictures of one Gaussian mixture. Components are numbered from 1, as in the equations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.stats import chi2

from lcwm._typing import Array
from lcwm.model import FMM
from lcwm.plots.style import line_style, new_or_given, plain, styled

MIN_WEIGHT = 0.01
LEGEND: dict[str, Any] = {"loc": "upper left", "ncols": 2, "columnspacing": 1, "handlelength": 1.5}


@styled
def ellipses(
    model: FMM,
    x: int = 0,
    y: int = 1,
    *,
    names: Sequence[object] | None = None,
    lines: bool = True,
    min_weight: float = MIN_WEIGHT,
    ax: Axes | None = None,
) -> Axes:
    """Each component's 95% ellipse in the coordinates x and y, and its regression of y on x.

    ``names`` labels the model's coordinates. Components under ``min_weight`` are left out.
    """
    ax, plane = new_or_given(ax), model.marginal([x, y])
    regressions, angles = plane.to_lcwm([0]), np.linspace(0, 2 * np.pi, 120)
    circle = np.sqrt(chi2.ppf(0.95, 2)) * np.stack([np.cos(angles), np.sin(angles)])
    for g in np.flatnonzero(plane.weights >= min_weight):
        outline = plane.means[g, :, None] + np.linalg.cholesky(plane.covariances[g]) @ circle
        ax.plot(*outline, color="#222222", linewidth=1.2)
        if lines:
            ends = np.array([outline[0].min(), outline[0].max()])
            fitted = regressions.intercepts[g, 0] + regressions.slopes[g, 0, 0] * ends
            ax.plot(ends, fitted, color="#222222", linewidth=1.2, linestyle="--")
    if names is not None or not ax.get_xlabel():
        ax.set_xlabel(plain(_name(names, x)))
        ax.set_ylabel(plain(_name(names, y)))
    return ax


@styled
def responsibilities(
    model: FMM, x: int = 0, *, names: Sequence[object] | None = None, ax: Axes | None = None
) -> Axes:
    """p(Z = g | x) along the coordinate x, when nothing else about the row is known."""
    ax, line = new_or_given(ax), model.marginal([x])
    grid = _grid(line)
    for g, curve in enumerate(line.responsibilities(grid).T):
        if line.weights[g] >= MIN_WEIGHT:
            ax.plot(grid, curve, label=f"component {g + 1}", **line_style(g))
    ax.set(ylabel="p(Z | x)", ylim=(-0.03, 1.3), yticks=np.linspace(0, 1, 5))
    ax.set_xlabel(plain(_name(names, x)))
    ax.legend(**LEGEND)
    return ax


@styled
def density(
    model: FMM, x: int = 0, *, names: Sequence[object] | None = None, ax: Axes | None = None
) -> Axes:
    """The mixture's density along the coordinate x, and each component's share of it."""
    ax, line = new_or_given(ax), model.marginal([x])
    grid = _grid(line)
    total = np.exp(line.log_density(grid))
    ax.fill_between(grid, total, color="#DDDDDD", label="mixture")
    for g, curve in enumerate(line.responsibilities(grid).T):
        if line.weights[g] >= MIN_WEIGHT:
            ax.plot(grid, total * curve, label=f"component {g + 1}", **line_style(g))
    ax.set(ylabel="density", ylim=(0, 1.35 * total.max()))
    ax.set_xlabel(plain(_name(names, x)))
    ax.legend(**LEGEND)
    return ax


def _grid(line: FMM) -> Array:
    main = line.weights >= min(MIN_WEIGHT, line.weights.max())
    means, reach = line.means[main, 0], 3.5 * np.sqrt(line.covariances[main, 0, 0])
    return np.linspace((means - reach).min(), (means + reach).max(), 400)


def _name(names: Sequence[object] | None, coordinate: int) -> str:
    return f"coordinate {coordinate}" if names is None else str(names[coordinate])
