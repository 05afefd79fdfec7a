"""Times and memory. Run this on a quiet machine; rivals take turns, and the median counts."""

import resource
import sys
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

import lcwm
from lcwm import datasets, gibbs, missingness
from tests.benchmarks import peers
from tests.helpers import random_fmm


def simulation(n, holes=True):
    table = datasets.simulation(n, random_state=0)
    if holes:
        table = missingness.by_group(
            table, ["y1", "y2"], "cluster", {1: 0.1, 2: 0.5}, random_state=1
        )
    return table.drop(columns="cluster")


def sweep_seconds(table, n_sweeps, n_chains=None):
    data, rng = gibbs.IncompleteRows((table - table.mean()) / table.std()), np.random.default_rng(0)
    prior = lcwm.Prior()
    state = gibbs.initial_state(data, 10, prior, rng, n_chains)
    start = time.perf_counter()
    for _ in range(n_sweeps):
        state = gibbs.sweep(state, data, prior, rng)
    return (time.perf_counter() - start) / n_sweeps / (n_chains or 1)


def em_seconds(table):
    def fit(n_iterations):
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            GaussianMixture(10, max_iter=n_iterations, tol=0, init_params="random_from_data").fit(
                table
            )
        return time.perf_counter() - start

    return (fit(11) - fit(1)) / 10


def converged_seconds(table, m, seed=0, **options):
    with warnings.catch_warnings(action="error", category=lcwm.ConvergenceWarning):
        return peers.ours(table, m, None, seed, **options)[1]


def medians(rivals, repeats):
    return pd.DataFrame([{k: run(i) for k, run in rivals.items()} for i in range(repeats)]).median()


def peak_bytes(n):
    table = simulation(n)
    tracemalloc.start()
    lcwm.impute(table, 5, random_state=0, progress=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def in_new_process(n):
    """Seconds, and the whole process's peak memory in GB."""
    seconds = converged_seconds(simulation(n), 5)
    unit = 1 if sys.platform == "darwin" else 1024
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def bayesm_seconds(table, seed):
    return peers.in_r("bayesm", table, 10, 1000, seed)[1] / 1000


def sweeps():
    whole, holed, double = simulation(1000, False), simulation(1000), simulation(2000, False)
    rivals = {
        "bayesm": lambda i: bayesm_seconds(whole, i),
        "one chain": lambda i: sweep_seconds(whole, 1000),
        "one chain, with holes": lambda i: sweep_seconds(holed, 500),
        "each of four chains": lambda i: sweep_seconds(whole, 400, 4),
        "each of four chains, with holes": lambda i: sweep_seconds(holed, 300, 4),
    }
    ms = 1000 * medians(rivals, 21)
    for name in list(rivals)[1:]:
        yield f"Sweep, n = 1,000, {name}", "ms", ms[name], "bayesm", ms["bayesm"], 1
    rivals = {
        "bayesm": lambda i: bayesm_seconds(double, i),
        "lcwm": lambda i: sweep_seconds(double, 1000),
    }
    ms = 1000 * medians(rivals, 9)
    yield "Sweep, n = 2,000, one chain", "ms", ms["lcwm"], "bayesm", ms["bayesm"], 1
    whole, holed = simulation(100_000, holes=False), simulation(100_000)
    rivals = {
        "EM": lambda i: em_seconds(whole),
        "one chain": lambda i: sweep_seconds(whole, 30),
        "one chain, with holes": lambda i: sweep_seconds(holed, 30),
    }
    ms = 1000 * medians(rivals, 5)
    for name in list(rivals)[1:]:
        yield f"Sweep, n = 100,000, {name}", "ms", ms[name], "one EM iteration", ms["EM"], 0.25


def whole_job():
    table = simulation(1000)
    rivals = {
        "lcwm": lambda i: converged_seconds(table, 20, i),
        "IterativeImputer": lambda i: peers.iterative_imputer(table, 20, 10, i)[1],
        "mice pmm": lambda i: peers.in_r("pmm", table, 20, 5, i)[1],
    }
    s = medians(rivals, 9)
    for peer, target in (("IterativeImputer", 1), ("mice pmm", 2)):
        yield "impute, n = 1,000, m = 20", "s", s["lcwm"], peer, s[peer], target


def scaling():
    seconds, gigabytes = {}, {}
    for n in (10**4, 10**5, 10**6):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            seconds[n], gigabytes[n] = process.submit(in_new_process, n).result()
    for n in (10**5, 10**6):
        yield (
            f"impute, n = {n:,}, m = 5",
            "s",
            seconds[n],
            "a tenth of the rows",
            seconds[n // 10],
            12,
        )
    small, large = peak_bytes(10**4) / 1e6, peak_bytes(10**5) / 1e6
    yield "Memory allocated, n = 100,000", "MB", large, "a tenth of the rows", small, 12
    yield "impute, n = 1,000,000, m = 5", "s", seconds[10**6], "two minutes", 120, 1
    yield "Peak of the process, n = 1,000,000", "GB", gigabytes[10**6], "2 GB", 2, 1


def many_patterns():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(random_fmm(rng, 20, 3).sample(10_000, rng)[0]).add_prefix("x")
    table = missingness.mcar(table, table.columns, 0.2, cells=True, random_state=rng)
    ours, theirs = converged_seconds(table, 5), peers.in_r("rf", table, 5, 5, 0)[1]
    yield "impute, 10,000 × 20, 20% of cells, m = 5", "s", ours, "mice rf", theirs, 1


def run():
    rows = []
    with threadpool_limits(1):
        for part in (sweeps, whole_job, scaling, many_patterns):
            for row in part():
                print(row, flush=True)
                rows.append(row)
    table = pd.DataFrame(rows, columns=["what", "unit", "lcwm", "against", "theirs", "target"])
    return table.assign(ratio=table["lcwm"] / table["theirs"]).eval("met = ratio <= target")
