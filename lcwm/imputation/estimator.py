"""The scikit-learn estimator."""

from collections.abc import Hashable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from lcwm._arguments import as_generator, check_count
from lcwm._typing import Array, Seed
from lcwm.gibbs.diagnostics import MAX_RHAT, MIN_ESS, fills_up
from lcwm.gibbs.prior import Prior, on_standard_scale
from lcwm.gibbs.run import Plan, sample_posterior
from lcwm.imputation import limits
from lcwm.imputation.alerts import ConvergenceWarning, warn, warn_if_too_wide
from lcwm.imputation.encoding import Encoding
from lcwm.imputation.posterior import Posterior
from lcwm.imputation.predictive import draw_tilted_labels, draw_within, predictive_mean
from lcwm.imputation.result import Imputations
from lcwm.imputation.tables import Fills, as_frame, fill
from lcwm.imputation.ties import spread_ties
from lcwm.model.incomplete import IncompleteRows

DRAWS_IN_MEAN = 48


class LCWMImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fit a Bayesian Gaussian mixture to a table with holes, then fill that table or others.

    Parameters
    ----------
    n_components : int or "auto"
        G, the most components that the mixture may use. "auto" tries 10, 20 and 40 in
        turn, moving on when all are occupied in over 5% of the draws.
    prior : Prior, optional
    algorithm : "exact" or "paper"
        "paper" is the published Algorithm 1, which sorts the components inside the chain.
    n_chains : int
    n_burn : int or "auto"
        Sweeps that each chain discards. "auto" is 100. A table of over 10,000 rows first
        runs 100 on a sample, and "auto" then adds 20 on all rows.
    n_draws : int or "auto"
        Sweeps that each chain keeps. "auto" starts with 200 in each of four chains (100 for
        over 500,000 cells) and doubles until converged, up to 3,200; fewer on large tables.
    target_ess : int, optional
        Run until this effective sample size is reached, up to 20,000 draws in each chain.
    bounds : dict, optional
        ``{column: (lower, upper)}``, with None for an open end.
    exclude : list of columns
        Columns to carry through without modelling them.
    n_jobs : int, optional
        joblib workers for the chains. The result does not depend on it.
    progress : bool or "auto"
        "auto" shows a bar once a run has taken three seconds.
    random_state : int, Generator or None

    Attributes
    ----------
    posterior_ : Posterior or None
        None only if every modelled column is constant.
    """

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        prior: Prior | None = None,
        algorithm: str = "exact",
        n_chains: int = 4,
        n_burn: int | str = "auto",
        n_draws: int | str = "auto",
        target_ess: int | None = None,
        bounds: Mapping[Any, tuple[float | None, float | None]] | None = None,
        exclude: Any = (),
        n_jobs: int | None = None,
        progress: bool | str = "auto",
        random_state: Seed = None,
    ) -> None:
        self.n_components = n_components
        self.prior = prior
        self.algorithm = algorithm
        self.n_chains = n_chains
        self.n_burn = n_burn
        self.n_draws = n_draws
        self.target_ess = target_ess
        self.bounds = bounds
        self.exclude = exclude
        self.n_jobs = n_jobs
        self.progress = progress
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Sample the posterior. ``X`` is a DataFrame or an array; ``y`` is ignored."""
        return self._fit(X, as_generator(self.random_state), n_tables=1)

    def transform(self, X: Any) -> Any:
        """Fill each hole with its posterior predictive mean, or its likeliest category.

        This suits prediction. It hides the uncertainty, so use :meth:`sample` for inference.
        """
        frame, positions, missing, data = self._prepare(X)
        completed = data.values
        if self.posterior_ is not None:
            draws = self.posterior_._spaced(min(DRAWS_IN_MEAN, len(self.posterior_)))
            completed = sum(predictive_mean(data, *draw) for draw in draws) / np.array(len(draws))
        filled = fill(frame, _moved(self._encoding.decode(completed, missing, True), positions))
        return filled if isinstance(X, pd.DataFrame) else filled.to_numpy(copy=True)

    def sample(
        self,
        X: Any,
        m: int = 20,
        random_state: Seed = None,
        *,
        shift: Mapping[Hashable, float] | None = None,
        tilt: Mapping[Hashable, float] | None = None,
    ) -> Imputations:
        """Draw m completed tables, each from its own draw of the parameters.

        Parameters
        ----------
        X : DataFrame or array
            The fitted table, or new rows with any pattern of holes.
        m : int
        random_state : int, Generator or None
        shift : dict, optional
            ``{column: amount}``. Departs from MAR by adding the amount, in the column's
            units, to each of its imputed values.
        tilt : dict, optional
            ``{column: t}``. Departs from MAR by reweighting components: in rows that miss
            the column, a component's odds are multiplied by exp(t) for each standard
            deviation by which its mean is higher.
        """
        check_count("m", m)
        frame, positions, missing, data = self._prepare(X)
        limits.check_tables(m, int(missing.sum()))
        rng, encoding = as_generator(random_state), self._encoding
        shifts = self._by_dimension(shift, "shift") / encoding.spreads
        tilts = self._by_dimension(tilt, "tilt")
        lower, upper = (limit - shifts for limit in encoding.limits())
        fills = []
        for draw in self._draws_for_tables(m):
            completed = data.values
            if draw is not None:
                log_weights, components = draw
                labels = draw_tilted_labels(data, log_weights, components, tilts, rng)
                completed = draw_within(data, labels, components, lower, upper, rng) + shifts
            fills.append(_moved(encoding.decode(completed, missing), positions))
        return Imputations(frame, fills, "cwm", self, as_arrays=not isinstance(X, pd.DataFrame))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _fit(self, X: Any, rng: np.random.Generator, n_tables: int) -> Self:
        run = self.n_chains, self.n_burn, self.n_draws, self.target_ess, self.n_jobs
        plan = Plan(self.n_components, self.algorithm, *run, self.progress, n_tables)
        if not isinstance(self.prior, Prior | None):
            raise ValueError(f"prior must be an lcwm.Prior or None, not {self.prior!r}.")
        frame = as_frame(X)
        encoding = Encoding.learn(frame, self.bounds, self.exclude)
        posterior = None
        if encoding.names:
            posterior = _fit_posterior(frame, encoding, self.prior or Prior(), plan, rng)
        # Nothing is stored until the run is over, so an interrupt leaves no half-fitted model.
        self._encoding, self.posterior_ = encoding, posterior
        self._has_labels, self.n_features_in_ = isinstance(X, pd.DataFrame), frame.shape[1]
        self.__dict__.pop("feature_names_in_", None)
        if all(isinstance(label, str) for label in frame.columns):
            self.feature_names_in_ = frame.columns.to_numpy(dtype=object)
        return self

    def _prepare(self, X: Any) -> tuple[pd.DataFrame, Array, Array, IncompleteRows]:
        """The table, where the fitted columns are in it, and its incomplete rows."""
        check_is_fitted(self)
        frame = as_frame(X)
        by_position = not (self._has_labels and isinstance(X, pd.DataFrame))
        if by_position and frame.shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has {frame.shape[1]} features, but LCWMImputer is expecting "
                f"{self.n_features_in_} features as input."
            )
        positions = self._encoding.align(frame, by_position)
        aligned = frame.iloc[:, positions]
        missing = aligned.isna().to_numpy()
        rows = missing[:, list(self._encoding.columns)].any(axis=1)
        matrix = self._encoding.encode(aligned)[rows]
        return frame, positions, missing[rows], IncompleteRows(matrix)

    def _draws_for_tables(self, m: int) -> list[Any]:
        posterior = self.posterior_
        if posterior is None:
            return [None] * m
        if m > len(posterior):
            raise ValueError(
                f"Each of m={m} tables needs its own draw, and the fit kept {len(posterior)}. "
                "Raise n_draws or lower m."
            )
        if posterior.converged and m > posterior._worst.ess:
            warn(
                f"The fit is worth about {posterior._worst.ess:.0f} independent draws, so "
                f"m={m} tables will be somewhat alike. Fit with target_ess={m}.",
                ConvergenceWarning,
            )
        return posterior._spaced(m)

    def _by_dimension(self, amounts: Mapping[Hashable, float] | None, argument: str) -> Array:
        if not isinstance(amounts, Mapping | None):
            raise ValueError(f'{argument} must map columns to numbers, as in {{"income": 2}}.')
        vector = np.zeros(len(self._encoding.names))
        for label, amount in (amounts or {}).items():
            if not np.isfinite(amount):
                raise ValueError(f"{argument} for {label!r} must be finite, not {amount!r}.")
            vector[self._encoding.number_dimension(label, argument)] = amount
        return vector


def _moved(fills: Fills, positions: Array) -> Fills:
    return {int(positions[j]): values for j, values in fills.items()}


def _fit_posterior(
    frame: pd.DataFrame, encoding: Encoding, prior: Prior, plan: Plan, rng: np.random.Generator
) -> Posterior:
    n_dims = len(encoding.names)
    limits.check_chains(len(frame) * n_dims, plan.n_chains)
    plan.sizes_to_try(len(frame) * n_dims, n_dims)
    prior = on_standard_scale(prior, encoding.spreads)
    matrix = spread_ties(encoding.encode(frame), rng, plan.n_components)
    missing = np.isnan(matrix)
    # A row with no values says nothing about the parameters, and would only slow the mixing.
    data = IncompleteRows(matrix[~missing.all(axis=1)])
    try:
        draws = sample_posterior(data, prior, plan, rng)
    except (np.linalg.LinAlgError, FloatingPointError) as error:
        raise ValueError(
            "A covariance matrix became singular. Use a less extreme prior, and check "
            f"{encoding.names} for codes such as 999999 or values that need a log scale."
        ) from error
    posterior = Posterior(draws, prior, encoding, missing)
    _report(posterior, plan, len(data))
    return posterior


def _report(posterior: Posterior, plan: Plan, n_rows: int) -> None:
    """Warn about a run that should not be taken at face value."""
    if warn_if_too_wide(n_rows, len(posterior.columns)):
        return
    worst, wanted = posterior._worst, max(MIN_ESS, plan.target_ess or 0)
    if not worst.passes(wanted):
        warn(
            f"The chains have not converged: R-hat reaches {worst.rhat:.3f} (wanted under "
            f"{MAX_RHAT}) and the effective sample size falls to {worst.ess:.0f} (wanted "
            f"{wanted}). Raise n_burn, and n_draws from {posterior.n_draws}. "
            "posterior_.diagnostics() shows which columns are slow.",
            ConvergenceWarning,
        )
    if fills_up(posterior._draws.counts):
        warn(
            f"All {posterior.n_components} components are occupied, so the mixture may be too "
            "small for this table. Raise n_components.",
            ConvergenceWarning,
        )
