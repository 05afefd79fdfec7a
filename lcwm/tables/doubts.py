"""Warn where a table hints at something that the analyst has not said."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from lcwm.alerts import warn
from lcwm.tables.cells import FEW_LEVELS, MAX_LEVELS
from lcwm.tables.columns.base import Column
from lcwm.tables.columns.factor import FactorColumn
from lcwm.tables.columns.numbers import NumberColumn
from lcwm.tables.facts.censoring import limits_beside
from lcwm.tables.known import Known
from lcwm.tables.parsing import as_written
from lcwm.tables.sums import exact_sums

ROWS_TO_FIND_A_SUM = 5000
NAMES_AN_ID = re.compile(
    r"(.*[ _.])?(id|subject|person|patient|participant|school|site|cluster|household)"
    r"([ _.]?(id|no|nr|number|code))?",
    re.IGNORECASE,
)


def warn_of_unused_limits(frame: pd.DataFrame, wanted: list[int]) -> None:
    """Point out limits that ``read_table`` has put beside a column."""
    if unused := limits_beside(frame.iloc[:, np.array(wanted, dtype=int)]):
        warn(
            f"The table seems to hold limits for the holes of {list(unused)}, which were filled "
            f"without regard to them. Pass censored={unused}, or name the limits in exclude=[...]."
        )


def warn_of_columns(known: Known, wanted: list[int], told: Collection[int], grouped: bool) -> None:
    """Point out columns that were carried through, and those that may label groups."""
    frame, labels = known.frame, known.frame.columns.tolist()
    if carried := [j for j in wanted if j not in known.columns]:
        message = (
            f"Not modelled, and carried through unchanged with any holes: "
            f"{[labels[j] for j in carried]}. They look like row numbers, names, dates or free "
            "text. Name them in exclude=[...] to silence this, or pass "
            f'kinds={{{labels[carried[0]]!r}: "unordered"}} for up to {MAX_LEVELS} levels.'
        )
        repeated = [labels[j] for j in carried if _repeats(frame.iloc[:, j])]
        if repeated and not grouped:
            label = repeated[0]
            message += f" If rows that share a {label!r} belong together, pass groups={label!r}."
        warn(message)
    for j, column in known.columns.items():
        if not grouped and j not in told and _is_repeated_identifier(frame.iloc[:, j], column):
            read_as, kind = (
                ("an amount", "number") if column.holds_numbers else ("a factor", "unordered")
            )
            warn(
                f"Column {column.label!r} looks like a repeated identifier, and was modelled as "
                f"{read_as}. If its rows belong together, pass groups={column.label!r}; if it is "
                f'{read_as}, pass kinds={{{column.label!r}: "{kind}"}}.'
            )


def warn_of_totals(known: Known) -> None:
    """Point out a column that is exactly the sum of others, where holes would break the sum."""
    numbers = [j for j, column in known.columns.items() if column.holds_numbers]
    table = known.frame.iloc[:: max(len(known.frame) // ROWS_TO_FIND_A_SUM, 1), numbers]
    labels, has_holes = table.columns.tolist(), [known.open_cells(j).any() for j in numbers]
    derived = {
        labels[total]: " + ".join(as_written(labels[k]) for k in parts)
        for total, parts in exact_sums(table.to_numpy(dtype=float, na_value=np.nan))
        if any(has_holes[k] for k in (total, *parts))
    }
    if derived:
        warn(
            f"In the observed rows {list(derived)} are exact sums of other columns, but their "
            f"imputed values need not be. Pass derived={derived}."
        )


def _repeats(series: pd.Series) -> bool:
    return 2 * series.dropna().astype(str).nunique() <= series.count()


def _is_repeated_identifier(series: pd.Series, column: Column) -> bool:
    """Whole numbers or many levels that repeat, under an identifier's name or in equal runs."""
    if isinstance(column, NumberColumn) and column.grid is not None:
        may_be_labels = not column.grid.decimals and column.levels is None
    else:
        may_be_labels = isinstance(column, FactorColumn) and len(column.levels) > FEW_LEVELS
    if series.hasnans or not may_be_labels:
        return False
    codes, labels = pd.factorize(series)
    runs = np.diff(np.flatnonzero(np.r_[1, np.diff(codes), 1]))
    in_equal_runs = len(runs) == len(labels) > 10 and runs.min() == runs.max()
    is_named = NAMES_AN_ID.fullmatch(str(column.label)) is not None
    return 2 * len(labels) <= len(codes) and (in_equal_runs or is_named)
