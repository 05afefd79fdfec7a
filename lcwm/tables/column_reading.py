"""How one column is to be read, before any fact has a say."""

from dataclasses import dataclass
from typing import Any

from lcwm.tables.columns.base import Column
from lcwm.tables.columns.censored import learn_censored
from lcwm.tables.columns.factor import FactorColumn
from lcwm.tables.columns.indicators import IndicatorColumn
from lcwm.tables.columns.numbers import Bounds
from lcwm.tables.columns.ordered import ScoreColumn
from lcwm.tables.kinds import Kind, learn_column
from lcwm.tables.known import Known


@dataclass(frozen=True)
class Reading:
    """``own_scale`` keeps numbers as they stand.

    ``indicators`` is for levels that enter a regression. That fits a strong effect of a level only
    if it sees the indicator itself, so a complete score of two values is then one too.
    """

    kind: Kind | None
    bounds: Bounds | None
    own_scale: bool
    indicators: bool

    def learn(self, known: Known, j: int) -> Column | None:
        """Read column j, or return None to carry it through."""
        rows: Any = known.apart.get(j, slice(None))
        series = known.table.iloc[rows, j]
        if j in known.censoring:
            ends = known.censoring[j].take(rows)
            return learn_censored(series, ends, self.kind, self.bounds, self.own_scale)
        column = learn_column(series, self.kind, self.bounds, self.own_scale)
        is_flag = isinstance(column, ScoreColumn) and len(column.levels) == 2 and not series.hasnans
        if self.indicators and (is_flag or isinstance(column, FactorColumn)):
            return IndicatorColumn.learn(series)
        return column
