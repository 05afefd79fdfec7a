"""How one column is to be read, before any fact has a say."""

from dataclasses import dataclass
from typing import Any

from lcwm.tables.columns.base import Column
from lcwm.tables.columns.censored import learn_censored
from lcwm.tables.columns.factor import FactorColumn
from lcwm.tables.columns.indicators import IndicatorColumn
from lcwm.tables.columns.numbers import Bounds
from lcwm.tables.kinds import Kind, for_one_gaussian, learn_column
from lcwm.tables.known import Known


@dataclass(frozen=True)
class Reading:
    """``own_scale`` keeps numbers as they stand, and ``one_gaussian`` says that G is 1.

    ``indicators`` is for a factor that is to enter a regression.
    """

    kind: Kind | None
    bounds: Bounds | None
    own_scale: bool
    one_gaussian: bool
    indicators: bool = False

    def learn(self, known: Known, j: int) -> Column | None:
        """Read column j, or return None to carry it through."""
        rows: Any = known.apart.get(j, slice(None))
        series = known.table.iloc[rows, j]
        if j in known.censoring:
            ends = known.censoring[j].take(rows)
            return learn_censored(series, ends, self.kind, self.bounds, self.own_scale)
        column = learn_column(series, self.kind, self.bounds, self.own_scale)
        if isinstance(column, FactorColumn) and self.indicators:
            return IndicatorColumn.learn(series)
        if column and self.one_gaussian:
            return for_one_gaussian(column, series, self.kind, binary=j in known.apart)
        return column
