"""How each kind of column becomes standardised numbers, and how draws become cells."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_integer_dtype

from lcwm._typing import Array
from lcwm.imputation.alerts import warn
from lcwm.imputation.kinds import as_numbers, describe_cell

MAX_SCORE_LEVELS = 10
MAX_SPREAD_RATIO = 1e6


@dataclass(frozen=True, eq=False)
class NumericColumn:
    """A column of numbers.

    ``levels`` is set for a score, a column such as 0/1 or 1–5 with a few repeated values;
    its draws go to the nearest one. ``whole`` marks an integer dtype; its draws are rounded.
    """

    label: Hashable
    centres: Array
    spreads: Array
    lower: float
    upper: float
    whole: bool
    levels: Array | None

    @classmethod
    def learn(cls, series: pd.Series, lower: float, upper: float) -> "NumericColumn":
        """Measure a column that has at least two distinct values."""
        values = as_numbers(series)
        observed = values[~np.isnan(values)]
        distinct, size = np.unique(observed), abs(observed).max()
        centre, spread = (observed / size).mean() * size, (observed / size).std() * size
        if spread > MAX_SPREAD_RATIO * typical_spread(distinct):
            farthest = int(np.nanargmax(abs(values - np.median(observed))))
            raise ValueError(
                f"{describe_cell(series, farthest)}, which dwarfs the column's other values. "
                "If it is a code for missing, replace it with NaN; if it is real, take logs."
            )
        is_score = len(distinct) <= min(MAX_SCORE_LEVELS, len(observed) / 3)
        whole, levels = is_integer_dtype(series), distinct if is_score else None
        if whole:
            possible = np.iinfo(getattr(series.dtype, "numpy_dtype", series.dtype))
            lower, upper = max(np.ceil(lower), possible.min), min(np.floor(upper), possible.max)
        centres, spreads = np.array([centre]), np.array([spread])
        return cls(series.name, centres, spreads, lower, upper, whole, levels)

    @property
    def names(self) -> list[Hashable]:
        """The name of its one dimension."""
        return [self.label]

    def limits(self) -> tuple[Array, Array]:
        """The standardised range of draws that will decode to values inside the bounds."""
        slack = np.inf if self.levels is not None else 0.5 if self.whole else 0.0
        lower, upper = self.lower - slack, self.upper + slack
        return (lower - self.centres) / self.spreads, (upper - self.centres) / self.spreads

    def encode(self, series: pd.Series) -> Array:
        """Standardise, as (n, 1)."""
        values = as_numbers(series)
        check_bounds(series, values, self.lower, self.upper)
        return (values[:, None] - self.centres) / self.spreads

    def decode(self, standardised: Array, means: bool) -> Any:
        """Undo the scaling. Draws are made valid cells; ``means`` are only kept in bounds."""
        values = (standardised * self.spreads + self.centres)[:, 0]
        if self.levels is not None:
            if means:
                return values.clip(self.levels[0], self.levels[-1])
            return self.levels[np.searchsorted((self.levels[1:] + self.levels[:-1]) / 2, values)]
        return (values.round() if self.whole and not means else values).clip(self.lower, self.upper)


@dataclass(frozen=True, eq=False)
class CategoricalColumn:
    """A column with K levels, held as indicators of all but the most common one."""

    label: Hashable
    centres: Array
    spreads: Array
    levels: pd.Index

    @classmethod
    def learn(cls, series: pd.Series) -> "CategoricalColumn":
        """List the levels of a column that has at least two."""
        codes, levels = pd.factorize(series.astype(object))
        shares = np.bincount(codes[codes >= 0]) / (codes >= 0).sum()
        order = np.argsort(-shares, kind="stable")
        centres = shares[order[1:]]
        return cls(series.name, centres, np.sqrt(centres * (1 - centres)), levels[order])

    @property
    def names(self) -> list[Hashable]:
        """The names of its indicators."""
        return [f"{self.label}={level}" for level in self.levels[1:]]

    def limits(self) -> tuple[Array, Array]:
        """Any draw decodes to a valid level."""
        return np.full(len(self.centres), -np.inf), np.full(len(self.centres), np.inf)

    def encode(self, series: pd.Series) -> Array:
        """Standardised indicators, as (n, K − 1)."""
        codes = self.levels.get_indexer(pd.Index(series.astype(object), dtype=object))
        unseen = np.flatnonzero((codes < 0) & series.notna().to_numpy())
        if len(unseen):
            warn(
                f"{describe_cell(series, unseen[0])}, a level that the model has not seen. "
                "Such cells are kept, but do not inform the imputation."
            )
        indicators = np.eye(len(self.levels))[codes, 1:]
        indicators[codes < 0] = np.nan
        return (indicators - self.centres) / self.spreads

    def decode(self, standardised: Array, means: bool) -> Any:
        """Take the level with the largest indicator."""
        indicators = standardised * self.spreads + self.centres
        scores = np.column_stack([1 - indicators.sum(axis=1), indicators])
        return self.levels.to_numpy()[scores.argmax(axis=1)]


@dataclass(frozen=True, eq=False)
class ConstantColumn:
    """A column with one value. It fills its own holes and takes no dimension."""

    label: Hashable
    value: Any

    @property
    def centres(self) -> Array:
        """None, as with its spreads and names."""
        return np.empty(0)

    spreads = centres

    @property
    def names(self) -> list[Hashable]:
        """It has no dimension to name."""
        return []

    def limits(self) -> tuple[Array, Array]:
        """It has no dimension to limit."""
        return np.empty(0), np.empty(0)

    def encode(self, series: pd.Series) -> Array:
        """An (n, 0) matrix."""
        return np.empty((len(series), 0))

    def decode(self, standardised: Array, means: bool) -> Any:
        """The value, once for each row."""
        return np.repeat(pd.Series([self.value]).to_numpy(), len(standardised))


Column = NumericColumn | CategoricalColumn | ConstantColumn


def check_bounds(series: pd.Series, values: Array, lower: float, upper: float) -> None:
    """Refuse an observed value outside its bounds."""
    if str(series.dtype).lower() == "float32":  # 0.1 in float32 is a little over 0.1
        lower, upper = float(np.float32(lower)), float(np.float32(upper))
    outside = np.flatnonzero((values < lower) | (values > upper))
    if len(outside):
        raise ValueError(
            f"{describe_cell(series, outside[0])}, outside its bounds ({lower:g}, {upper:g}). "
            "Correct the value or widen the bounds."
        )


def typical_spread(distinct: Array) -> float:
    """A spread that neither outliers nor ties can move: the distinct values' MAD."""
    return float(np.median(abs(distinct - np.median(distinct))))
