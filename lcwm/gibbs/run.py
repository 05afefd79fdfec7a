"""Decide how many components to use and how long to run."""

from dataclasses import dataclass
from math import ceil
from typing import Any

from numpy.random import Generator

from lcwm._arguments import check_choice, check_count
from lcwm._progress import Progress
from lcwm.gibbs.chains import Chains
from lcwm.gibbs.diagnostics import MIN_ESS, diagnose, fills_up
from lcwm.gibbs.draws import Draws
from lcwm.gibbs.prior import Prior
from lcwm.gibbs.sweeps import SWEEPS
from lcwm.model.incomplete import IncompleteRows

AUTO_COMPONENTS = (10, 20, 40)
MAX_COMPONENTS = 200
AUTO_BURN = 100
AUTO_DRAWS = 800  # over all chains
PILOT_ROWS = 10_000  # a larger table burns in on a sample of this many rows,
SETTLE_SWEEPS = 20  # then needs only a few sweeps on all of them
LARGE_CELLS = 500_000  # a larger table starts with half of the draws
MAX_AUTO_DRAWS = 3200  # in each chain
MAX_AUTO_WORK = 1e9  # cells × components × draws in each chain
MAX_TARGET_DRAWS = 20_000  # in each chain
MAX_DRAW_BYTES = 4 * 2**30
DRAWS_PER_TABLE = 5  # the least distance, in sweeps, between the draws behind two tables


@dataclass(frozen=True)
class Plan:
    """The estimator's settings for a run, and the number of tables that it must supply."""

    n_components: Any
    algorithm: str
    n_chains: int
    n_burn: Any
    n_draws: Any
    target_ess: int | None
    n_jobs: int | None
    progress: bool | str
    n_tables: int = 1

    def __post_init__(self) -> None:
        check_count("n_components", self.n_components, auto=True)
        check_choice("algorithm", self.algorithm, SWEEPS)
        check_count("n_chains", self.n_chains)
        check_count("n_burn", self.n_burn, minimum=0, auto=True)
        check_count("n_draws", self.n_draws, auto=True)
        if self.target_ess is not None:
            check_count("target_ess", self.target_ess)
        if self.n_components != "auto" and self.n_components > MAX_COMPONENTS:
            raise ValueError(f"n_components is past the limit of {MAX_COMPONENTS}.")

    def first_draws(self, n_cells: int) -> int:
        """The draws that each chain makes before convergence is first checked."""
        if self.n_draws != "auto":
            return self.n_draws
        total = AUTO_DRAWS if n_cells <= LARGE_CELLS else AUTO_DRAWS // 2
        return max(ceil(max(total, DRAWS_PER_TABLE * self.n_tables) / self.n_chains), 100)

    def most_draws(self, n_cells: int, n_dims: int, n_components: int) -> int:
        """The cap on the draws in each chain, for a run that is being extended."""
        if self.target_ess is not None:
            cap = MAX_TARGET_DRAWS
        elif self.n_draws == "auto":
            cap = min(MAX_AUTO_DRAWS, int(MAX_AUTO_WORK / (n_cells * n_components)))
        else:
            cap = self.n_draws
        return min(cap, self._draws_that_fit(n_dims, n_components))

    def sizes_to_try(self, n_cells: int, n_dims: int) -> list[int]:
        """The values of G to try in turn. Raises if the draws cannot fit in memory."""
        sizes = AUTO_COMPONENTS if self.n_components == "auto" else (self.n_components,)
        wanted = self.first_draws(n_cells)
        fitting = [size for size in sizes if wanted <= self._draws_that_fit(n_dims, size)]
        if not fitting:
            raise ValueError(
                f"{self.n_chains} chains of {wanted:,} draws, with {sizes[0]} components in "
                f"{n_dims} dimensions, are past the limit of {MAX_DRAW_BYTES // 2**30} GiB "
                "of stored draws. Lower n_draws, n_chains, n_components or m."
            )
        return fitting

    def _draws_that_fit(self, n_dims: int, n_components: int) -> int:
        return MAX_DRAW_BYTES // (8 * self.n_chains * n_components * (n_dims + 1) ** 2)


def sample_posterior(data: IncompleteRows, prior: Prior, plan: Plan, rng: Generator) -> Draws:
    """Run the chains, starting again with a larger G whenever all components are occupied."""
    sizes = plan.sizes_to_try(data.values.size, data.values.shape[1])
    pilot = data
    if len(data) > PILOT_ROWS:
        pilot = IncompleteRows(data.values[rng.choice(len(data), PILOT_ROWS, replace=False)])
    progress = Progress(plan.progress)
    for size in sizes:
        settings = plan.algorithm, size, plan.n_chains, rng, plan.n_jobs
        chains = Chains(pilot, prior, *settings, progress)
        chains.discard(plan.n_burn if pilot is data and plan.n_burn != "auto" else AUTO_BURN)
        if size != sizes[-1] and fills_up(chains.counts):
            continue
        if pilot is not data:
            chains.move_to(data)
            chains.discard(SETTLE_SWEEPS if plan.n_burn == "auto" else plan.n_burn)
        draws = _draw_until_converged(chains, plan)
        if not fills_up(draws.counts):
            break
    return draws


def _draw_until_converged(chains: Chains, plan: Plan) -> Draws:
    n_cells, n_dims = chains.data.values.size, chains.data.values.shape[1]
    draws = chains.draw(plan.first_draws(n_cells))
    cap = plan.most_draws(n_cells, n_dims, draws.counts.shape[-1])
    wanted_ess = max(MIN_ESS, plan.n_tables, plan.target_ess or 0)
    if len(chains.data) <= n_dims and plan.target_ess is None:
        return draws  # the prior dominates, and more sweeps would only describe it better
    while draws.n_draws < cap and not diagnose(draws).passes(wanted_ess):
        draws = _extend(draws, chains, min(2 * draws.n_draws, cap))
    return draws


def _extend(draws: Draws, chains: Chains, length: int) -> Draws:
    """Grow to ``length`` draws. The oldest quarter goes, in case the burn-in was short."""
    recent = draws.map(lambda array: array[:, draws.n_draws // 4 :])
    return Draws.join([recent, chains.draw(length - recent.n_draws)], axis=1)
