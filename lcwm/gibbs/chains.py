"""Run several chains side by side, through joblib."""

import numpy as np
from joblib import Parallel, delayed
from numpy.random import Generator

from lcwm._parallel import one_thread
from lcwm._progress import Progress
from lcwm._typing import Array
from lcwm.gibbs.draws import Draws
from lcwm.gibbs.prior import Prior
from lcwm.gibbs.start import initial_state, move_to
from lcwm.gibbs.sweeps import SWEEPS, State
from lcwm.model.incomplete import IncompleteRows

BATCHED_CELLS = 12_000  # up to here, one NumPy call for all chains beats one for each
CELLS_PER_TASK = 20_000_000  # cells × sweeps between two looks at the progress bar


class Chains:
    """Chains that share data and a prior, each with a start of its own.

    How chains are grouped into tasks depends on the table alone, and each group carries
    its own generator. So the draws are the same for any number of workers.
    """

    def __init__(
        self,
        data: IncompleteRows,
        prior: Prior,
        algorithm: str,
        n_components: int,
        n_chains: int,
        rng: Generator,
        n_jobs: int | None,
        progress: Progress,
    ) -> None:
        self.data, self.prior, self.algorithm = data, prior, algorithm
        sizes = [n_chains] if data.values.size <= BATCHED_CELLS else [1] * n_chains
        self.n_jobs, self.progress, self.n_components = n_jobs, progress, n_components
        with one_thread():
            self.groups = [
                (initial_state(data, n_components, prior, child, size), child)
                for size, child in zip(sizes, rng.spawn(len(sizes)), strict=True)
            ]

    @property
    def counts(self) -> Array:
        """The present n_g of every chain, as (chain, G)."""
        return np.concatenate([state.counts for state, _ in self.groups])

    def move_to(self, data: IncompleteRows) -> None:
        """Carry on from the present parameters, with other rows."""
        self.data = data
        with one_thread():
            self.groups = [(move_to(state, data, rng), rng) for state, rng in self.groups]

    def discard(self, n_sweeps: int) -> None:
        """Advance every chain and keep nothing."""
        self._advance(n_sweeps, keep=False)

    def draw(self, n_sweeps: int) -> Draws:
        """Advance every chain and keep each sweep."""
        return Draws.join(self._advance(n_sweeps, keep=True), axis=1)

    def _advance(self, n_sweeps: int, keep: bool) -> list[Draws]:
        step = int(np.clip(CELLS_PER_TASK // self.data.values.size, 1, 50))
        description = f"{'Drawing' if keep else 'Burn-in'}, G = {self.n_components}"
        stage = self.progress.stage(description, n_sweeps, "sweep")
        kept = []
        with (
            stage as advance,
            one_thread(),
            Parallel(self.n_jobs if len(self.groups) > 1 else 1) as parallel,
        ):
            for done in range(0, n_sweeps, step):
                length = min(step, n_sweeps - done)
                shared = self.data, self.prior, self.algorithm, length, keep
                results = parallel(delayed(_run)(*group, *shared) for group in self.groups)
                self.groups = [(state, rng) for state, rng, _ in results]
                if keep:
                    kept.append(Draws.join([draws for *_, draws in results], axis=0))
                advance(length)
        return kept


def _run(
    state: State,
    rng: Generator,
    data: IncompleteRows,
    prior: Prior,
    algorithm: str,
    n_sweeps: int,
    keep: bool,
) -> tuple[State, Generator, Draws | None]:
    kept = []
    with one_thread(), np.errstate(invalid="raise"):
        for _ in range(n_sweeps):
            state = SWEEPS[algorithm](state, data, prior, rng)
            if keep:
                kept.append(Draws.of(state))
    return state, rng, Draws.join(kept, axis=1) if keep else None
