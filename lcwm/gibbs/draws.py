"""What is kept from each sweep. Nothing here grows with the number of rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np

from lcwm._typing import Array
from lcwm.gibbs.prior import Prior
from lcwm.gibbs.sweeps import State
from lcwm.model.gaussian import Gaussians


@dataclass(frozen=True, eq=False)
class Draws:
    """Kept draws in the sampler's units and label order. Each array begins (chain, draw)."""

    log_weights: Array
    means: Array
    factors: Array
    concentration: Array
    scales: Array
    counts: Array
    log_likelihood: Array

    @classmethod
    def of(cls, state: State) -> "Draws":
        """Keep one draw from each chain of ``state``."""
        mixture = state.log_weights, state.components.means, state.components.factors
        others = state.concentration, state.scales, state.counts, state.log_likelihood
        return cls(*(part[:, None] for part in (*mixture, *others)))

    @classmethod
    def join(cls, parts: Sequence["Draws"], axis: int) -> "Draws":
        """Put draws together: axis 0 adds chains, and axis 1 adds sweeps."""
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(p, name) for p in parts], axis) for name in names))

    def map(self, function: Callable[[Array], Array]) -> "Draws":
        """Apply one function to every array."""
        return Draws(*(function(getattr(self, field.name)) for field in fields(self)))

    @property
    def n_draws(self) -> int:
        """The number of draws in each chain."""
        return self.log_weights.shape[1]

    @property
    def occupied(self) -> Array:
        """The number of components that hold at least one row."""
        return (self.counts > 0).sum(axis=-1)

    def moments(self) -> tuple[Array, Array]:
        """Each column's mean and standard deviation under the whole mixture."""
        weights = np.exp(self.log_weights)[..., None]
        mean = (weights * self.means).sum(axis=-2)
        within = np.einsum("...jk,...jk->...j", self.factors, self.factors)
        between = (self.means - mean[..., None, :]) ** 2
        return mean, np.sqrt((weights * (within + between)).sum(axis=-2))

    def log_posterior(self, prior: Prior) -> Array:
        """log p(α, μ, Σ, η, δ | observed cells) of each draw, up to a constant.

        A density's peak depends on the coordinates. These are logit ν, log η, log δ and the
        measure |Σ|^(−(D+2)/2) dμ dΣ, in which the prior is bounded and free of units.
        """
        eta, delta, components = (
            self.concentration,
            self.scales,
            Gaussians(self.means, self.factors),
        )
        n_components, f = self.means.shape[-2], prior.df(components.n_dims)
        left = np.logaddexp.accumulate(self.log_weights[..., ::-1], axis=-1)[..., ::-1]
        log_sticks = (self.log_weights - left).sum(axis=-1)
        sticks = (n_components - 1) * np.log(eta) + log_sticks + eta * self.log_weights[..., -1]
        offsets = components.whiteners @ (self.means - prior.mean)[..., None]
        traces = ((components.whiteners**2).sum(axis=-2) * delta[..., None, :]).sum(axis=-1)
        each = f * components.log_peaks - traces / 2
        each -= prior.mean_strength * (offsets**2).sum(axis=(-2, -1)) / 2
        powers = prior.scale_shape + n_components * f / 2
        hyper = (powers * np.log(delta) - prior.scale_rate * delta).sum(axis=-1)
        hyper += prior.concentration_shape * np.log(eta) - prior.concentration_rate * eta
        return self.log_likelihood + sticks + each.sum(axis=-1) + hyper
