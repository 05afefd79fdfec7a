"""Test an imputation model on cells whose values are known."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lcwm import metrics
from lcwm._arguments import as_generator, check_count
from lcwm._typing import Seed
from lcwm.imputation.columns import NumericColumn
from lcwm.imputation.encoding import Encoding, find_columns
from lcwm.imputation.methods import impute
from lcwm.imputation.tables import as_frame, hide


@dataclass(frozen=True, eq=False)
class Overimputation:
    """The result of :func:`overimpute`.

    Attributes
    ----------
    cells : DataFrame
        For each hidden cell: its ``column``, ``row``, true ``value``, the ``mean`` of its
        draws, their 95% interval (``low``, ``high``) and their ``crps``.
    summary : DataFrame
        For each column: the number of ``cells``, the intervals' ``coverage``, and the mean
        ``crps`` in the column's units. ``crps_ratio`` divides that by the score of random
        observed values, so 1 means that the other columns did not help.
    """

    cells: pd.DataFrame
    summary: pd.DataFrame

    def __repr__(self) -> str:
        return self.summary.to_string(float_format="{:.3g}".format)

    def _repr_html_(self) -> str:
        return self.summary.to_html(float_format="{:.3g}".format, border=0)


def overimpute(
    data: Any,
    columns: Any = None,
    fraction: float = 0.2,
    m: int = 79,
    random_state: Seed = None,
    **options: Any,
) -> Overimputation:
    """Hide known numbers, fit again without them, and see how well they are recovered.

    ``columns`` defaults to the numeric columns that have holes, or all if none has.
    ``options`` go to :func:`impute`. With m = 79, the second smallest and second largest
    draws bound an exact 95% interval; 39 is the fewest that can.
    """
    check_count("m", m, minimum=39)
    if not 0 < fraction <= 0.5:
        raise ValueError(f"fraction must be above 0 and at most 0.5, not {fraction!r}.")
    frame, rng = as_frame(data), as_generator(random_state)
    missing, holes = frame.isna().to_numpy(), np.zeros(frame.shape, bool)
    encoding = Encoding.learn(frame, options.get("bounds"), options.get("exclude"))
    numbers = [j for j, kind in encoding.columns.items() if isinstance(kind, NumericColumn)]
    chosen = find_columns(frame, columns, "columns")
    chosen = chosen or [j for j in numbers if missing[:, j].any()] or numbers
    if not chosen or set(chosen) - set(numbers):
        raise ValueError(f"Only modelled numbers can be checked: {list(frame.columns[numbers])}.")
    for j in chosen:
        known = np.flatnonzero(~missing[:, j])
        holes[rng.choice(known, max(round(fraction * len(known)), 1), replace=False), j] = True
    options["exclude"] = [label for j, label in enumerate(frame) if j not in encoding.columns]
    result = impute(hide(frame, holes), m, random_state=rng, **options)
    cells, summary = [], []
    for j in chosen:
        draws = result._stacked(j)[:, holes[(holes | missing)[:, j], j]].astype(float)
        truth = frame.iloc[holes[:, j], j].astype(float)
        low, high = np.quantile(draws, [0.025, 0.975], axis=0, method="weibull")
        score = metrics.crps(draws, truth)
        guesses = rng.choice(frame.iloc[~(holes | missing)[:, j], j].astype(float), draws.shape)
        blind = metrics.crps(guesses, truth).mean()
        labels = {"column": [truth.name] * len(truth), "row": truth.index.to_flat_index()}
        found = {"mean": draws.mean(axis=0), "low": low, "high": high, "crps": score}
        cells.append(pd.DataFrame(labels | {"value": truth.to_numpy()} | found))
        coverage = ((low <= truth) & (truth <= high)).mean()
        summary.append(
            (len(truth), coverage, score.mean(), score.mean() / blind if blind else np.nan)
        )
    names = ["cells", "coverage", "crps", "crps_ratio"]
    table = pd.DataFrame(summary, frame.columns[chosen], names)
    return Overimputation(pd.concat(cells, ignore_index=True), table)
