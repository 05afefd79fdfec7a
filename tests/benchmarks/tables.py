"""The tables and masks on which accuracy is scored."""

import pandas as pd

from lcwm import datasets, missingness, studies
from tests.helpers import REFERENCE_DATA

RATE_OF_ROWS, RATE_OF_CELLS = 0.25, 0.2

# How many masks of whole rows each table gets, and as many of single cells.
MASKS = {"simulation": 3, "iris-mar": 6, "iris-mnar": 6, "penguins": 3, "abalone": 3, "wine": 3}
FILES = {"abalone": "abalone.csv", "wine": "wine_quality.csv"}
OUTPUTS = {
    "penguins": ["bill_depth", "body_mass"],
    "abalone": ["shucked_weight", "shell_weight", "rings"],
    "wine": ["residual_sugar", "pH", "alcohol", "quality"],
}


def available():
    return [name for name in MASKS if name not in FILES or (REFERENCE_DATA / FILES[name]).exists()]


def masked(name, cells, rng):
    """A complete table of numbers, and the same with holes."""
    if name in OUTPUTS:
        table = (
            pd.read_csv(REFERENCE_DATA / FILES[name]) if name in FILES else datasets.penguins(True)
        )
        complete = table.drop_duplicates(ignore_index=True).select_dtypes("number").astype(float)
        holed = missingness.mcar(complete, OUTPUTS[name], RATE_OF_ROWS, random_state=rng)
    else:
        case = studies.problem(name, rng)
        complete, holed = case.complete, case.incomplete
    if cells:
        mechanism = missingness.mnar if name == "iris-mnar" else missingness.mcar
        holed = mechanism(
            complete, complete.columns, rate=RATE_OF_CELLS, cells=True, random_state=rng
        )
    return complete, holed
