"""The peers on a mixed table, each at its own defaults. All return tables and CPU seconds."""

import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from tests.benchmarks.peers import rscript

MICEFOREST_ITERATIONS = 5  # as many as mice's default


def in_r(method, holed, m, seed, may_leave_holes=False):
    texts = holed.select_dtypes(exclude="number").columns
    with TemporaryDirectory() as name:
        # The prefix keeps R from reading a level such as "True" as anything but a level.
        holed.assign(**{c: "_" + holed[c] for c in texts}).to_csv(Path(name, "in.csv"), index=False)
        printed = rscript(Path(__file__).with_name("ordinary.R"), name, method, m, seed)
        stacked = pd.read_csv(Path(name, "out.csv")).set_axis(holed.columns, axis=1)
    if stacked.isna().any(axis=None) and not may_leave_holes:
        raise RuntimeError(f"{method} left holes in {list(stacked.columns[stacked.isna().any()])}")
    stacked = stacked.assign(**{c: stacked[c].astype(object).str[1:] for c in texts})
    tables = [stacked[i * len(holed) : (i + 1) * len(holed)] for i in range(m)]
    return tables, float(printed.split()[-1])


def miceforest(holed, m, seed):
    from miceforest import ImputationKernel

    table = holed.astype(dict.fromkeys(holed.select_dtypes(exclude="number"), "category"))
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        kernel = ImputationKernel(
            table, num_datasets=m, random_state=seed, save_all_iterations_data=False
        )
        kernel.mice(MICEFOREST_ITERATIONS, num_threads=1)
        tables = [kernel.complete_data(i) for i in range(m)]
    return tables, time.process_time() - start


def impute(peer, holed, m, seed):
    if peer == "miceforest":
        return miceforest(holed, m, seed)
    return in_r(peer.removeprefix("mice "), holed, m, seed)
