"""Predictive mean matching: fill a hole with the value of a row that looks alike.

Both methods return, for each column with holes, the row that donates to each hole.
"""

from collections.abc import Collection

import numpy as np
from numpy.random import Generator
from scipy.spatial import KDTree

from lcwm._typing import Array
from lcwm.gibbs.conditionals import draw_labels, draw_missing
from lcwm.imputation.predictive import predict_from_rest
from lcwm.model.gaussian import Gaussians
from lcwm.model.incomplete import IncompleteRows

N_DONORS = 5
MIN_POOL = 20
N_CYCLES = 10
RIDGE = 1e-5


def match(offered: Array, wanted: Array, rng: Generator) -> Array:
    """For each wanted prediction, pick one of the five nearest offered ones at random."""
    # Rows with equal predictions are equally near. Noise keeps their order from deciding.
    offered = offered + rng.normal(0, 1e-9, offered.shape)
    wanted = wanted + rng.normal(0, 1e-9, wanted.shape)
    n_donors = min(N_DONORS, len(offered))
    nearest = KDTree(offered).query(wanted, k=range(1, n_donors + 1))[1]
    return nearest[np.arange(len(wanted)), rng.integers(n_donors, size=len(wanted))]


def draw_regression(x: Array, y: Array, rng: Generator) -> tuple[Array, Array]:
    """The least-squares β̂, and β* ~ N(β̂, σ*² (XᵀX)⁻¹) with σ*² = RSS / χ²(n − q)."""
    gram = x.T @ x + RIDGE * len(x) * np.eye(x.shape[1])  # the ridge allows collinear columns
    fitted = np.linalg.solve(gram, x.T @ y)
    residual_df = max(x.shape[0] - x.shape[1], 1)
    sigma = np.sqrt(((y - x @ fitted) ** 2).sum(axis=0) / rng.chisquare(residual_df))
    noise = np.linalg.solve(np.linalg.cholesky(gram).T, rng.standard_normal(fitted.shape))
    return fitted, fitted + sigma * noise


def chained_donors(matrix: Array, columns: Collection[slice], rng: Generator) -> list[Array]:
    """Type-1 matching, cycling over the columns: donors use β̂, and the holes use β*."""
    design = np.column_stack([matrix, np.ones(len(matrix))])
    holes = [np.isnan(matrix[:, column.start]) for column in columns]
    for column, missing in zip(columns, holes, strict=True):
        design[missing, column] = rng.choice(matrix[~missing, column], missing.sum())
    for _ in range(N_CYCLES if len(columns) > 1 else 1):
        donors = []
        for column, missing in zip(columns, holes, strict=True):
            x, observed = np.delete(design, column, axis=1), np.flatnonzero(~missing)
            fitted, drawn = draw_regression(x[observed], design[observed, column], rng)
            donors.append(observed[match(x[observed] @ fitted, x[missing] @ drawn, rng)])
            design[missing, column] = design[donors[-1], column]
    return donors


def component_donors(
    data: IncompleteRows,
    columns: Collection[slice],
    log_weights: Array,
    components: Gaussians,
    rng: Generator,
) -> list[Array]:
    """Draw each row's component as cwm does, then match within it, a column at a time."""
    labels, _ = draw_labels(data, log_weights, components, rng)
    completed = draw_missing(data, labels, components, rng)
    donors = []
    for column in columns:
        missing = data.missing[:, column.start]
        predicted = predict_from_rest(completed, labels, components, column)
        source = np.arange(len(data))
        for g in np.unique(labels[missing]):
            takers, givers = missing & (labels == g), np.flatnonzero(~missing & (labels == g))
            looks = predicted
            if len(givers) < MIN_POOL:
                # The nearest of so few may be far off, so take real values near the draw.
                givers, looks = np.flatnonzero(~missing), completed[:, column]
            source[takers] = givers[match(looks[givers], looks[takers], rng)]
        completed[:, column] = completed[source, column]
        donors.append(source[missing])
    return donors
