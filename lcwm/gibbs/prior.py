"""The hyperparameters of the hierarchy."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lcwm._typing import Array


@dataclass(frozen=True, kw_only=True)
class Prior:
    """Hyperparameters of the truncated Dirichlet-process mixture.

    ::

        ν_g ~ Beta(1, η)                η ~ Gamma(a_η, rate b_η)
        μ_g | Σ_g ~ N(μ₀, Σ_g / h)      Σ_g ~ InverseWishart(f, diag(δ))
        δ_j ~ Gamma(a_δ, rate b_δ)

    Parameters
    ----------
    mean : float or sequence of float
        μ₀, measured from the column means, so 0 centres the prior on the data.
    mean_strength : float
        h, the number of rows that μ₀ is worth.
    extra_df : float
        f − D, where D is the number of modelled columns. It must exceed −1.
    scale_shape, scale_rate : float
        a_δ and b_δ. The rate may also be one number for each column.
    concentration_shape, concentration_rate : float
        a_η and b_η.
    standardize : bool
        Whether μ₀ and δ are in standard deviations of each column, or in its own units.
    """

    mean: Any = 0.0
    mean_strength: float = 0.25
    extra_df: float = 4.0
    scale_shape: float = 0.25
    scale_rate: Any = 0.25
    concentration_shape: float = 4.0
    concentration_rate: float = 4.0
    standardize: bool = True

    def __post_init__(self) -> None:
        floors = {"mean": -np.inf, "extra_df": -1.0}
        for name, given in vars(self).items():
            if name == "standardize":
                continue
            value, floor = np.asarray(given), floors.get(name, 0.0)
            shaped = value.ndim <= (name in ("mean", "scale_rate")) and value.dtype.kind in "iuf"
            if not (shaped and np.isfinite(value).all() and (value > floor).all()):
                above = f" above {floor:g}" if np.isfinite(floor) else ""
                raise ValueError(f"{name} must be a finite number{above}, not {given!r}.")
            if value.ndim:
                object.__setattr__(self, name, tuple(value.tolist()))

    @classmethod
    def paper(cls) -> "Prior":
        """The authors' settings: h = 1, f = D + 1, every a and b 0.25, columns unscaled."""
        return cls(
            mean_strength=1.0,
            extra_df=1.0,
            scale_shape=0.25,
            scale_rate=0.25,
            concentration_shape=0.25,
            concentration_rate=0.25,
            standardize=False,
        )

    def df(self, n_dims: int) -> float:
        """f, the inverse-Wishart's degrees of freedom in D dimensions."""
        return n_dims + self.extra_df


def on_standard_scale(prior: Prior, spreads: Array) -> Prior:
    """Restate a prior for columns that have been divided by ``spreads``.

    If δ ~ Gamma(a, rate b) then δ/s² ~ Gamma(a, rate b s²), so the model is unchanged.
    """
    for name in ("mean", "scale_rate"):
        if np.shape(getattr(prior, name)) not in ((), spreads.shape):
            raise ValueError(
                f"The prior's {name} needs one number, or one for each of the "
                f"{len(spreads)} modelled columns."
            )
    if prior.standardize:
        return prior
    mean, rate = prior.mean / spreads, prior.scale_rate * spreads**2
    return replace(prior, mean=mean, scale_rate=rate, standardize=True)
