"""Which columns are worth having as auxiliary variables?"""

from typing import Any

import numpy as np
import pandas as pd

from lcwm._arguments import as_generator
from lcwm._typing import Seed
from lcwm.gibbs.conditionals import draw_labels
from lcwm.imputation.encoding import Encoding, find_columns
from lcwm.imputation.estimator import LCWMImputer
from lcwm.imputation.tables import as_frame
from lcwm.imputation.ties import spread_ties
from lcwm.model.incomplete import IncompleteRows

DRAWS_IN_RANKING = 40


def rank_auxiliary(
    data: Any,
    targets: Any = None,
    candidates: Any = None,
    random_state: Seed = None,
    **options: Any,
) -> pd.DataFrame:
    """Rank columns by how much each, alone, says about the columns with holes.

    A mixture is fitted to each candidate x with the ``targets`` y. Its ``information`` is
    the mean of log p(x, y) − log p(x) − log p(y) over the rows that show both: the mutual
    information in nats, near 0 for noise. ``low`` and ``high`` span 95% of the draws.

    ``targets`` defaults to the modelled columns with holes, and ``candidates`` to the other
    modelled columns. ``options`` go to :class:`LCWMImputer`.
    """
    frame, rng = as_frame(data), as_generator(random_state)
    modelled = Encoding.learn(
        frame, options.pop("bounds", None), options.pop("exclude", ())
    ).columns
    varying = [j for j, column in modelled.items() if column.names]
    y = find_columns(frame, targets, "targets") or [j for j in varying if frame.iloc[:, j].hasnans]
    xs = find_columns(frame, candidates, "candidates") or [j for j in modelled if j not in y]
    if not y or not xs or set(xs) & set(y) or not set(xs) <= set(modelled) or set(y) - set(varying):
        raise ValueError(
            "Ranking needs targets and candidates, with no column in both, from among "
            f"{list(frame.columns[varying])}. Name them with targets=[...] and candidates=[...]."
        )
    rows = []
    for x in xs:
        gains = [0.0]
        if x in varying:
            model = LCWMImputer(random_state=rng, **options).fit(frame.iloc[:, [x, *y]])
            gains = _information(model, frame.iloc[:, [x, *y]], rng)
        rows.append((np.mean(gains), *np.quantile(gains, [0.025, 0.975])))
    table = pd.DataFrame(rows, frame.columns[xs], ["information", "low", "high"])
    return table.sort_values("information", ascending=False)


def _information(model: LCWMImputer, frame: pd.DataFrame, rng: np.random.Generator) -> list[float]:
    """The mutual information between the first column and the rest, under several draws."""
    assert model.posterior_ is not None
    matrix = spread_ties(model._encoding.encode(frame), rng, model.n_components)
    is_x = np.arange(matrix.shape[1]) < model._encoding.dimensions[0].stop
    seen = ~np.isnan(matrix)
    matrix = matrix[seen[:, is_x].any(axis=1) & seen[:, ~is_x].any(axis=1)]
    if len(matrix) == 0:
        return [0.0]
    views = [IncompleteRows(np.where(keep, matrix, np.nan)) for keep in (is_x | ~is_x, is_x, ~is_x)]
    gains = []
    for log_weights, components in model.posterior_._spaced(
        min(DRAWS_IN_RANKING, len(model.posterior_))
    ):
        joint, x, y = (draw_labels(view, log_weights, components, rng)[1] for view in views)
        gains.append(float(joint - x - y) / len(matrix))
    return gains
