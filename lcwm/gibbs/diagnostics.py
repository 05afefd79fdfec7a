"""R-hat and effective sample size, on quantities that do not depend on labels.

A judged trace is a posterior draw of something that an analyst would estimate, so its spread is the
pooled standard error. A run leaves an error of 1 / √ESS of that in the trace's mean. A fifth is
allowed: it adds 4% to the variance, and takes half a point from the coverage of a 95% interval.
"""

from typing import NamedTuple

import numpy as np

from lcwm._typing import Array
from lcwm.gibbs.draws import Draws

MIN_ESS = 25
MAX_RHAT = 1.1  # about what four chains reach if they stay apart by enough to give that ESS
FEWEST_DRAWS = 100  # over all chains; fewer cannot show that they are slow
FULL_SHARE = 0.05


class Diagnosis(NamedTuple):
    """The worst R-hat and ESS among some quantities, and the number of draws behind them."""

    rhat: float
    ess: float
    n_draws: int

    def passes(self, wanted_ess: float = MIN_ESS) -> bool:
        """Whether R-hat is under its limit and the ESS is reached. NaN fails both."""
        return self.n_draws >= FEWEST_DRAWS and self.rhat < MAX_RHAT and self.ess >= wanted_ess


def rhat_and_ess(traces: Array) -> tuple[Array, Array]:
    """Rank-normalised split R-hat and bulk ESS, for traces of shape (chain, draw, k)."""
    from arviz_stats.base import array_stats  # slow to import

    n_chains, n_draws, n_quantities = traces.shape
    if n_draws < 8:
        return np.full(n_quantities, np.nan), np.full(n_quantities, np.nan)
    halves = traces[:, n_draws % 2 :].reshape(2, -1, n_quantities) if n_chains == 1 else traces
    with np.errstate(divide="ignore", invalid="ignore"):  # a trace may be constant
        rhat = array_stats.rhat(halves, chain_axis=0, draw_axis=1)
        return rhat, array_stats.ess(traces, chain_axis=0, draw_axis=1)


def judged_traces(draws: Draws) -> Array:
    """The quantities that decide convergence, as (chain, draw, k).

    Chains can split the same rows into components in different ways and still agree on
    these. Where nothing was monitored they are the mixture's means and standard deviations.
    """
    if draws.monitored is None:
        return np.concatenate(draws.moments(), axis=-1)
    # A rare level may never be drawn. Breaking ties lets a constant trace pass, not give NaN.
    size = abs(draws.monitored).max(axis=(0, 1))
    noise = np.random.default_rng(0).standard_normal(draws.monitored.shape)
    return draws.monitored / np.where(size > 0, size, 1) + 1e-14 * noise


def diagnose(draws: Draws) -> Diagnosis:
    """Judge a run by its worst quantity."""
    rhat, ess = rhat_and_ess(judged_traces(draws))
    return Diagnosis(float(rhat.max()), float(ess.min()), draws.concentration.size)


def fills_up(counts: Array) -> bool:
    """The paper's sign that G is too small: all G are occupied, in over 5% of the draws."""
    return counts.shape[-1] > 1 and bool((counts > 0).all(axis=-1).mean() > FULL_SHARE)
