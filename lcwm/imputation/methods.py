"""``impute``, the one call behind every method."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd
from numpy.random import Generator

from lcwm._arguments import as_generator, check_choice, check_count
from lcwm._typing import Seed
from lcwm.imputation.copying import copied_fills
from lcwm.imputation.estimator import LCWMImputer
from lcwm.imputation.record import recording
from lcwm.imputation.result import Imputations
from lcwm.tables import sizes
from lcwm.tables.evidence import warn_of_thin_evidence
from lcwm.tables.frames import as_frame, find_columns
from lcwm.tables.libraries import template_of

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
    data : DataFrame, Arrow table or array
        From pandas or polars. NaN, None and ``pd.NA`` are holes. The table is not changed.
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
        Any parameter of :class:`LCWMImputer`. ``"pmm"`` uses only ``bounds``, ``kinds``,
        ``exclude``, ``skip`` and ``derived``. Neither donor method takes ``censored`` or
        ``groups``, and only ``"cwm"`` and ``"norm"`` take ``formula``.

    Returns
    -------
    Imputations
        The m tables, each of the same type as ``data``.
    """
    check_choice("method", method, METHODS)
    check_count("m", m)
    model = LCWMImputer(random_state=random_state).set_params(**options)
    frame, rng = as_frame(data), as_generator(random_state)
    sizes.check_tables(m, int(frame.isna().to_numpy().sum()))
    if method.endswith("pmm") and (shift or tilt):
        raise ValueError(f"{method} copies observed values, so it takes no shift or tilt.")
    if method.endswith("pmm") and (model.censored or model.groups is not None):
        option = "censored" if model.censored else "groups"
        raise ValueError(
            f"{method} copies observed values from other rows, so it cannot honour {option}. Use "
            'method="cwm" or "norm".'
        )
    if model.formula is not None and method not in ("cwm", "norm"):
        raise ValueError(
            f"{method} does not draw from the analysis, so it cannot honour formula. Use "
            'method="cwm" or "norm".'
        )
    departures = {"shift": shift, "tilt": tilt}
    with recording(model.settings() | departures, random_state, rng) as record:
        result = _impute(model, data, frame, m, method, rng, **departures)
    result.method, result.records = method, [record]
    model.record_ = record.without(*departures)  # which were no part of the fit
    return result


def _impute(
    model: LCWMImputer,
    data: Any,
    frame: pd.DataFrame,
    m: int,
    method: str,
    rng: Generator,
    **departures: Any,
) -> Imputations:
    template = template_of(data)
    if method == "pmm":
        design, known = model.read(frame, for_matching=True)
        warn_of_thin_evidence(design, known)
        fills = copied_fills(design, known, m, posterior=None, snapshots=[], rng=rng)
        return Imputations(known.frame, fills, method, None, template, design.describe())
    if method == "norm":
        if model.n_components not in ("auto", 1):
            raise ValueError('method="norm" has one component. Leave n_components out.')
        model.set_params(n_components=1)
    if method == "marginal":
        model.set_params(exclude=_auxiliary_and_excluded(frame, model))
    snapshots = model.fit_for_tables(data, m, rng)
    if method == "cwm-pmm":
        known = model.design.read(model.design.widened(frame))
        fills = copied_fills(model.design, known, m, model.posterior_, snapshots, rng)
        return Imputations(known.frame, fills, method, model, template, model.design.describe())
    return model.tables(data, m, rng, snapshots=snapshots, **departures)


def _auxiliary_and_excluded(frame: pd.DataFrame, model: LCWMImputer) -> list[Hashable]:
    wanted = frame.isna().to_numpy().any(axis=0)
    wanted[find_columns(frame, model.exclude, "exclude")] = False
    if not wanted.any():
        return model.exclude
    return [label for label in frame.columns if label not in frame.columns[wanted]]
