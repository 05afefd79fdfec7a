"""The one place where a table becomes a matrix, and draws become cells again."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from lcwm._typing import Array
from lcwm.imputation import limits
from lcwm.imputation.alerts import warn
from lcwm.imputation.columns import (
    CategoricalColumn,
    Column,
    ConstantColumn,
    NumericColumn,
    check_bounds,
)
from lcwm.imputation.kinds import MAX_LEVELS, MISSING_WORDS, as_numbers, classify
from lcwm.imputation.tables import Fills


@dataclass(frozen=True, eq=False)
class Encoding:
    """What was learnt about a table's columns. Keys are column positions."""

    labels: pd.Index
    columns: dict[int, Column]

    @classmethod
    def learn(
        cls, frame: pd.DataFrame, bounds: Mapping[Any, Any] | None, exclude: Any
    ) -> "Encoding":
        """Sort the columns into kinds and measure them, or say what is wrong with one."""
        excluded = find_columns(frame, exclude, "exclude")
        ranges = _read_bounds(frame, bounds)
        learnt = {
            j: _learn_column(frame.iloc[:, j], ranges.get(j))
            for j in range(frame.shape[1])
            if j not in excluded
        }
        columns = {j: column for j, column in learnt.items() if column is not None}
        if not columns:
            raise ValueError("No column of numbers or categories is left to model.")
        encoding = cls(frame.columns, columns)
        limits.check_dimensions(len(frame), len(encoding.names))
        if carried := [frame.columns.tolist()[j] for j in learnt if j not in columns]:
            warn(
                f"Not modelled, and carried through unchanged with any holes: {carried}. "
                "Name them in exclude=[...] to silence this, or use "
                f'.astype("category") on one with at most {MAX_LEVELS} levels.'
            )
        return encoding

    @property
    def names(self) -> list[Hashable]:
        """The name of each dimension of the matrix."""
        return [name for column in self.columns.values() for name in column.names]

    @property
    def centres(self) -> Array:
        """What was subtracted from each dimension."""
        return np.concatenate([column.centres for column in self.columns.values()])

    @property
    def spreads(self) -> Array:
        """What each dimension was then divided by."""
        return np.concatenate([column.spreads for column in self.columns.values()])

    @property
    def dimensions(self) -> dict[int, slice]:
        """Where each column sits in the matrix."""
        ends = np.cumsum([len(column.names) for column in self.columns.values()]).tolist()
        return dict(zip(self.columns, map(slice, [0, *ends], ends), strict=False))

    def limits(self) -> tuple[Array, Array]:
        """The lowest and highest draw that each dimension may take."""
        lower, upper = zip(*(column.limits() for column in self.columns.values()), strict=True)
        return np.concatenate(lower), np.concatenate(upper)

    def align(self, frame: pd.DataFrame, by_position: bool) -> Array:
        """Find where each column of the fitted table is in a new one."""
        if by_position or frame.columns.equals(self.labels):
            return np.arange(len(self.labels))
        absent = [label for label in self.labels if label not in frame.columns]
        unknown = [label for label in frame.columns if label not in self.labels]
        if absent or unknown or not (frame.columns.is_unique and self.labels.is_unique):
            raise ValueError(
                "The columns must be those that were fitted, and can change order only if no "
                f"label is repeated. Absent: {absent}. Unknown: {unknown}."
            )
        return frame.columns.get_indexer(self.labels)

    def encode(self, frame: pd.DataFrame) -> Array:
        """The standardised matrix, with NaN in its holes."""
        return np.hstack([column.encode(frame.iloc[:, j]) for j, column in self.columns.items()])

    def decode(self, completed: Array, missing: Array, means: bool = False) -> Fills:
        """The cells for each column's holes. ``missing`` marks the holes of these rows."""
        if not np.isfinite(completed).all():
            raise ValueError(
                "The model cannot fill some rows. Check them for values far outside the "
                f"fitted range of {self.names}."
            )
        return {
            j: self.columns[j].decode(completed[missing[:, j], dimensions], means)
            for j, dimensions in self.dimensions.items()
            if missing[:, j].any()
        }

    def number_dimension(self, label: Hashable, argument: str) -> int:
        """The dimension of a modelled column of numbers."""
        (position, *_) = find_columns(pd.DataFrame(columns=self.labels), [label], argument)
        if not isinstance(self.columns.get(position), NumericColumn):
            raise ValueError(f"{argument} needs a modelled column of numbers; {label!r} is not.")
        return self.dimensions[position].start


def find_columns(frame: pd.DataFrame, labels: Any, argument: str) -> list[int]:
    """The positions of one label or several. An unknown label is an error."""
    known = frame.columns.tolist()
    if labels is None:
        return []
    single = isinstance(labels, str) or not isinstance(labels, Iterable)
    wanted = [labels] if single or (isinstance(labels, tuple) and labels in known) else labels
    positions = []
    for label in wanted:
        if label not in known:
            close = get_close_matches(str(label), map(str, known), n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"The columns are {known}."
            raise ValueError(f"{argument} names {label!r}, which is not a column. {hint}")
        positions += [j for j, other in enumerate(known) if other == label]
    return positions


def _read_bounds(frame: pd.DataFrame, bounds: Any) -> dict[int, tuple[float, float]]:
    if not isinstance(bounds, Mapping | None):
        raise ValueError('bounds must map columns to pairs, as in {"ozone": (0, None)}.')
    ranges = {}
    for label, pair in (bounds or {}).items():
        try:
            low, high = pair
            lower = -np.inf if low is None else float(low)
            upper = np.inf if high is None else float(high)
        except (TypeError, ValueError):
            lower = upper = np.nan
        if not lower < upper:
            raise ValueError(
                f"bounds for {label!r} must be (lower, upper) with lower < upper, and None for "
                f"an open end, not {pair!r}."
            )
        ranges.update(dict.fromkeys(find_columns(frame, [label], "bounds"), (lower, upper)))
    return ranges


def _learn_column(series: pd.Series, bounds: tuple[float, float] | None) -> Column | None:
    if series.isna().all():
        raise ValueError(
            f"Column {series.name!r} has no values to learn from. Drop it, or name it in "
            "exclude=[...]."
        )
    kind = classify(series)
    if kind != "number" and bounds is not None:
        raise ValueError(f"bounds apply to numbers, and column {series.name!r} holds none.")
    if kind == "other":
        return None
    lower, upper = bounds or (-np.inf, np.inf)
    if kind == "number":
        values = as_numbers(series)
        check_bounds(series, values, lower, upper)
        if np.nanmin(values) < np.nanmax(values):
            return NumericColumn.learn(series, lower, upper)
    elif series.nunique() > 1:
        _warn_of_missing_words(series)
        return CategoricalColumn.learn(series)
    return ConstantColumn(series.name, series.dropna().iloc[0])


def _warn_of_missing_words(series: pd.Series) -> None:
    """The category dtype says that the levels are meant. Plain text may hide holes."""
    words = [w for w in series.dropna().unique() if str(w).strip().lower() in MISSING_WORDS]
    if words and not isinstance(series.dtype, pd.CategoricalDtype):
        warn(
            f"Column {series.name!r} has {words}, which were modelled as levels. If they mean "
            'missing, replace them with NaN; if not, use .astype("category") to say so.'
        )
