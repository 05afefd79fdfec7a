"""``impute``, the one call behind every method."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from lcwm._arguments import as_generator, check_choice, check_count
from lcwm._typing import Array, Seed
from lcwm.imputation import limits
from lcwm.imputation.alerts import warn_if_too_wide
from lcwm.imputation.donors import chained_donors, component_donors
from lcwm.imputation.encoding import Encoding, find_columns
from lcwm.imputation.estimator import LCWMImputer
from lcwm.imputation.result import Imputations
from lcwm.imputation.tables import Fills, as_frame
from lcwm.model.incomplete import IncompleteRows

METHODS = ("cwm", "cwm-pmm", "pmm", "norm", "marginal")


def impute(
    data: Any,
    m: int = 20,
    method: str = "cwm",
    random_state: Seed = None,
    *,
    shift: Mapping[Hashable, float] | None = None,
    tilt: Mapping[Hashable, float] | None = None,
    **options: Any,
) -> Imputations:
    """Fill the holes of a table m times over.

    Parameters
    ----------
    data : DataFrame or array
        NaN, None and ``pd.NA`` are holes. The table is not changed.
    m : int
        The number of completed tables.
    method : str
        ``"cwm"``: draw from the mixture, given each row's observed cells.
        ``"cwm-pmm"``: choose the component as cwm does, then a real donor within it.
        ``"pmm"``: predictive mean matching with five donors, chained over the columns.
        ``"norm"``: one Gaussian, so G = 1.
        ``"marginal"``: the mixture of the incomplete columns alone; the paper's *mean*.
    random_state : int, Generator or None
    shift, tilt : dict, optional
        Departures from MAR, as in :meth:`LCWMImputer.sample`. Not for the donor methods.
    **options
        Any parameter of :class:`LCWMImputer`. ``"pmm"`` uses only ``bounds`` and ``exclude``.

    Returns
    -------
    Imputations
        The m tables: DataFrames for a DataFrame, and arrays for an array.
    """
    check_choice("method", method, METHODS)
    check_count("m", m)
    model = LCWMImputer(random_state=random_state).set_params(**options)
    frame, rng = as_frame(data), as_generator(random_state)
    limits.check_tables(m, int(frame.isna().to_numpy().sum()))
    if method.endswith("pmm") and (shift or tilt):
        raise ValueError(f"{method} copies observed values, so it takes no shift or tilt.")
    if method == "pmm":
        encoding = Encoding.learn(frame, model.bounds, model.exclude)
        fills = _donor_fills(frame, encoding, m, None, rng)
        return Imputations(frame, fills, method, None, not isinstance(data, pd.DataFrame))
    if method == "norm":
        if model.n_components not in ("auto", 1):
            raise ValueError('method="norm" has one component. Leave n_components out.')
        model.set_params(n_components=1)
    if method == "marginal":
        model.set_params(exclude=_auxiliary_and_excluded(frame, model))
    model._fit(data, rng, n_tables=m)
    if method == "cwm-pmm":
        fills = _donor_fills(frame, model._encoding, m, model, rng)
        return Imputations(frame, fills, method, model, not isinstance(data, pd.DataFrame))
    result = model.sample(data, m, rng, shift=shift, tilt=tilt)
    result.method = method
    return result


def _auxiliary_and_excluded(frame: pd.DataFrame, model: LCWMImputer) -> list[Hashable]:
    wanted = frame.isna().to_numpy().any(axis=0)
    wanted[find_columns(frame, model.exclude, "exclude")] = False
    if not wanted.any():
        return model.exclude
    return [label for label in frame.columns if label not in frame.columns[wanted]]


def _donor_fills(
    frame: pd.DataFrame, encoding: Encoding, m: int, model: LCWMImputer | None, rng: Generator
) -> list[Fills]:
    """Find donors, within the model's components if there is one, and copy their cells."""
    matrix, missing = encoding.encode(frame), frame.isna().to_numpy()
    columns = {j: s for j, s in encoding.dimensions.items() if np.isnan(matrix[:, s]).any()}
    constants = {
        j: values
        for j, values in encoding.decode(np.nan_to_num(matrix), missing).items()
        if j not in columns
    }
    donors: list[list[Array]] = [[]] * m
    if columns and model is None:
        warn_if_too_wide(*matrix.shape)
        donors = [chained_donors(matrix, columns.values(), rng) for _ in range(m)]
    elif columns and model is not None:
        data, draws = IncompleteRows(matrix), model._draws_for_tables(m)
        donors = [
            component_donors(data, columns.values(), log_weights, components, rng)
            for log_weights, components in draws
        ]
    return [
        constants
        | {j: frame.iloc[rows, j].to_numpy() for j, rows in zip(columns, table, strict=True)}
        for table in donors
    ]
