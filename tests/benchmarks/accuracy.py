"""The CRPS of hidden cells, for lcwm at its defaults and for its peers on the same masks."""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from lcwm import metrics
from tests.benchmarks import peers, tables

M, ITERATIONS = 10, 10


def score(name, cells, mask, imputer):
    complete, holed = tables.masked(name, cells, np.random.default_rng([mask, *name.encode()]))
    with warnings.catch_warnings(record=True, action="always") as caught:
        draws, _ = peers.IMPUTERS[imputer](holed, M, ITERATIONS, mask)
    holes, spread = holed.isna().to_numpy(), complete.std().to_numpy()
    crps = metrics.crps((draws / spread)[:, holes], (complete / spread).to_numpy()[holes]).mean()
    labels = {
        "table": name,
        "holes": "cells" if cells else "rows",
        "mask": mask,
        "imputer": imputer,
    }
    return labels | {"crps": crps, "warned": imputer == "lcwm" and bool(caught)}


def run():
    jobs = [
        delayed(score)(name, cells, mask, imputer)
        for name in tables.available()
        for cells in (False, True)
        for mask in range(tables.MASKS[name][cells])
        for imputer in peers.IMPUTERS
    ]
    scores = pd.DataFrame(Parallel(n_jobs=-1, batch_size=1, verbose=5)(jobs[::-1])[::-1])
    rows = []
    for (name, holes), part in scores.groupby(["table", "holes"], sort=False):
        by_mask = part.pivot(index="mask", columns="imputer", values="crps")[list(peers.IMPUTERS)]
        best = by_mask.mean().drop("lcwm").idxmin()
        gaps = 100 * (by_mask["lcwm"] - by_mask[best]) / by_mask[best].mean()
        summary = {
            "best peer": best,
            "gap %": gaps.mean(),
            "gap se": gaps.sem(),
            "warned": part["warned"].sum(),
        }
        rows.append(
            {"table": name, "holes": holes, "masks": len(by_mask), **by_mask.mean(), **summary}
        )
    return pd.DataFrame(rows)
