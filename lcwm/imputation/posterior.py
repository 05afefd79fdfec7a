"""The posterior as users meet it: named columns, in the data's own units."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from html import escape

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from lcwm._arguments import check_choice
from lcwm._typing import Array
from lcwm.gibbs.diagnostics import MAX_RHAT, Diagnosis, fills_up, rhat_and_ess
from lcwm.gibbs.draws import Draws
from lcwm.gibbs.prior import Prior
from lcwm.gibbs.statistics import outer, reorder
from lcwm.imputation.alerts import ConvergenceWarning, warn
from lcwm.imputation.encoding import Encoding
from lcwm.model import FMM, LCWM
from lcwm.model.gaussian import Gaussians, regress

SMALL_WEIGHT = 0.02


class Posterior:
    """The kept draws of a fit, found at ``LCWMImputer.posterior_``.

    Arrays begin with the axes (chain, draw), and each draw's components are in order of
    decreasing weight. ``len`` counts the draws of all chains.

    Attributes
    ----------
    columns : list
        The name of each dimension. A category appears as indicators, ``"sex=male"``.
    inputs : list
        The fully observed dimensions: the paper's x.
    n_chains, n_draws, n_components : int
    """

    def __init__(self, draws: Draws, prior: Prior, encoding: Encoding, missing: Array) -> None:
        self._draws, self._prior = draws, prior
        self._centres, self._spreads = encoding.centres, encoding.spreads
        self._log_jacobian = (~missing).sum(axis=0) @ np.log(self._spreads)
        self._order = np.argsort(-draws.log_weights, axis=-1)
        self._complete = np.flatnonzero(~missing.any(axis=0))
        self.columns = encoding.names
        self.inputs = [self.columns[j] for j in self._complete]
        self.n_chains, self.n_draws, self.n_components = draws.log_weights.shape

    def __len__(self) -> int:
        return self.n_chains * self.n_draws

    @property
    def weights(self) -> Array:
        """α, as (chain, draw, G)."""
        return np.exp(*reorder(self._order, self._draws.log_weights))

    @property
    def means(self) -> Array:
        """μ, as (chain, draw, G, D)."""
        return reorder(self._order, self._draws.means)[0] * self._spreads + self._centres

    @property
    def covariances(self) -> Array:
        """Σ, as (chain, draw, G, D, D)."""
        factors = reorder(self._order, self._draws.factors)[0] * self._spreads[:, None]
        return factors @ factors.mT

    @property
    def scales(self) -> Array:
        """δ, as (chain, draw, D)."""
        return self._draws.scales * self._spreads**2

    @property
    def concentration(self) -> Array:
        """η, as (chain, draw)."""
        return self._draws.concentration.copy()

    @property
    def log_likelihood(self) -> Array:
        """The log-likelihood of the observed cells, as (chain, draw)."""
        return self._draws.log_likelihood - self._log_jacobian

    @property
    def occupied(self) -> Array:
        """The number of components that hold a row, as (chain, draw)."""
        return self._draws.occupied

    @cached_property
    def map_index(self) -> int:
        """The draw with the highest posterior density, counting through the chains."""
        return int(self._draws.log_posterior(self._prior).argmax())

    @property
    def converged(self) -> bool:
        """Whether every R-hat in :meth:`diagnostics` is under 1.05 and every ESS at least 100."""
        return self._worst.passes()

    def fmm(self, index: int | None = None) -> FMM:
        """One draw as a Gaussian mixture; the MAP draw by default."""
        position = range(len(self))[self.map_index if index is None else index]
        log_weights, components = self._standardised(position)
        order = np.argsort(-log_weights)
        means = components.means[order] * self._spreads + self._centres
        covariances = components.covariances[order] * outer(self._spreads)
        return FMM(np.exp(log_weights[order]), means, covariances)

    def lcwm(self, index: int | None = None, inputs: Sequence[Hashable] | None = None) -> LCWM:
        """One draw as an LCWM, with x the named columns, or else the fully observed ones."""
        if inputs is None:
            return self.fmm(index).to_lcwm(self._complete)
        for name in inputs:
            check_choice("Each input", name, self.columns)
        return self.fmm(index).to_lcwm([self.columns.index(name) for name in inputs])

    def traces(self) -> dict[str, Array]:
        """Quantities that do not depend on labels, by name, each as (chain, draw)."""
        mean, sd = self._draws.moments()
        moments = {"mean": mean * self._spreads + self._centres, "sd": sd * self._spreads}
        return self._component_traces() | {
            f"{moment} of {name}": values[..., j]
            for moment, values in moments.items()
            for j, name in enumerate(self.columns)
        }

    def diagnostics(self) -> pd.DataFrame:
        """R-hat and ESS for each column's mean and sd. These decide :attr:`converged`."""
        return self._diagnostics.copy()

    def component_diagnostics(self) -> pd.DataFrame:
        """R-hat and ESS for the log-likelihood, η and the number of occupied components.

        A high R-hat here means that the chains divide the rows in different ways. The
        tables draw on every chain, but no one set of components describes them all.
        """
        traces = self._component_traces()
        return _diagnostic_table(np.stack(list(traces.values()), axis=-1), list(traces))

    def summary(self, form: str = "fmm") -> pd.DataFrame:
        """Posterior means and 95% intervals of the parameters, as an "fmm" or an "lcwm".

        Each draw's components are first matched with the MAP draw's, which undoes label
        switching. Components under 2% of the MAP draw's weight are left out.
        """
        check_choice("form", form, ["fmm", "lcwm"])
        if not self._components_agree():
            warn(
                "The chains divide the rows into components in different ways, so these "
                "intervals blend several mixtures. See component_diagnostics(), and read one "
                "mixture at a time with fmm().",
                ConvergenceWarning,
            )
        return self._summary(form)

    def __repr__(self) -> str:
        return "Posterior: " + " ".join(self._sentences())

    def _repr_html_(self) -> str:
        mixture = self.fmm()
        table = pd.DataFrame(mixture.means, columns=[f"mean of {c}" for c in self.columns])
        table.insert(0, "weight", mixture.weights)
        table = table[mixture.weights >= SMALL_WEIGHT].rename_axis(columns="component")
        text = escape(" ".join(self._sentences()))
        html = table.to_html(float_format="{:.4g}".format, border=0)
        return f"<p><b>Posterior:</b> {text} The MAP draw's main components:</p>{html}"

    def _standardised(self, position: int) -> tuple[Array, Gaussians]:
        """One draw's log weights and components, as the sampler held them."""
        at = divmod(position, self.n_draws)
        return self._draws.log_weights[at], Gaussians(
            self._draws.means[at], self._draws.factors[at]
        )

    def _spaced(self, count: int) -> list[tuple[Array, Gaussians]]:
        """``count`` draws spread evenly through all chains, as far apart as they can be."""
        positions = (np.arange(1, count + 1) * len(self)) // count - 1
        return [self._standardised(position) for position in positions.tolist()]

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        names = [f"{moment} of {name}" for moment in ("mean", "sd") for name in self.columns]
        return _diagnostic_table(np.concatenate(self._draws.moments(), axis=-1), names)

    @property
    def _worst(self) -> Diagnosis:
        rhat, ess = self._diagnostics.to_numpy().T
        return Diagnosis(float(rhat.max()), float(ess.min()))

    def _component_traces(self) -> dict[str, Array]:
        return {
            "log-likelihood": self.log_likelihood,
            "concentration": self.concentration,
            "occupied components": self.occupied,
        }

    def _components_agree(self) -> bool:
        return bool(self.component_diagnostics().loc["log-likelihood", "rhat"] < MAX_RHAT)

    def _sentences(self) -> list[str]:
        low, high = np.quantile(self.occupied, [0.025, 0.975], method="nearest")
        occupied = f"{low}" if low == high else f"{low} to {high}"
        verdict = "Converged" if self.converged else "NOT converged"
        sentences = [
            f"{self.n_chains} × {self.n_draws} draws, with {occupied} of "
            f"{self.n_components} components occupied.",
            f"{verdict} in the columns' means and spreads: R-hat up to {self._worst.rhat:.2f}, "
            f"ESS from {self._worst.ess:.0f}.",
        ]
        if fills_up(self._draws.counts):
            sentences.append("The components fill up, so more of them may fit better.")
        if not self._components_agree():
            sentences.append(
                "The chains divide the rows in different ways. The tables draw on all of these; "
                "single components should not be interpreted."
            )
        return sentences

    def _matched(self) -> tuple[Array, Array, Array]:
        """Weights, means and covariances (draw, K, ...), matched with the MAP draw's K."""
        best = self.fmm()
        main = best.weights >= min(SMALL_WEIGHT, best.weights[0])
        reference = Gaussians(best.means[main], np.linalg.cholesky(best.covariances[main]))
        arrays = [a.reshape(len(self), *a.shape[2:]) for a in (self.weights, self.means)]
        arrays.append(self.covariances.reshape(*arrays[1].shape, -1))
        chosen = []
        for weights, means in zip(*arrays[:2], strict=True):
            # Heavy and near is a good match. Dividing by D keeps "near" the same in any width.
            gaps = reference.log_densities(means) - reference.log_peaks[:, None]
            likeness = np.minimum.outer(best.weights[main], weights) / (1 - gaps / reference.n_dims)
            chosen.append(linear_sum_assignment(likeness, maximize=True)[1])
        weights, means, covariances = (a[np.arange(len(self))[:, None], chosen] for a in arrays)
        return weights, means, covariances

    def _summary(self, form: str) -> pd.DataFrame:
        weights, means, covariances = self._matched()
        everything = np.arange(len(self.columns))
        x = everything if form == "fmm" else self._complete
        y = np.setdiff1d(everything, x)
        slopes, intercepts, residuals = regress(means, covariances, x, y)
        name = self.columns
        terms = [("weight", "", weights)]
        terms += [("mean", f"{name[j]}", means[..., j]) for j in x]
        for j, k in zip(*(x[i] for i in np.triu_indices(len(x))), strict=True):
            terms.append(("covariance", f"{name[j]}, {name[k]}", covariances[..., j, k]))
        terms += [("intercept", f"{name[j]}", intercepts[..., a]) for a, j in enumerate(y)]
        for b, a in np.ndindex(len(y), len(x)):
            terms.append(("slope", f"{name[y[b]]} on {name[x[a]]}", slopes[..., a, b]))
        for a, b in zip(*np.triu_indices(len(y)), strict=True):
            terms.append(("residual", f"{name[y[a]]}, {name[y[b]]}", residuals[..., a, b]))
        values = np.stack([draws for *_, draws in terms], axis=-1).reshape(len(self), -1)
        low, high = np.quantile(values, [0.025, 0.975], axis=0)
        rows = [(g, kind, term) for g in range(weights.shape[1]) for kind, term, _ in terms]
        index = pd.MultiIndex.from_tuples(rows, names=["component", "parameter", "term"])
        return pd.DataFrame({"mean": values.mean(axis=0), "low": low, "high": high}, index)


def _diagnostic_table(traces: Array, names: list[str]) -> pd.DataFrame:
    rhat, ess = rhat_and_ess(traces)
    return pd.DataFrame({"rhat": rhat, "ess": ess}, pd.Index(names, name="quantity"))
