"""Multiple imputation with a Bayesian Gaussian mixture, read as a cluster-weighted model."""

from lcwm.gibbs import Prior
from lcwm.imputation.alerts import ConvergenceWarning, ImputationWarning
from lcwm.imputation.estimator import LCWMImputer
from lcwm.imputation.methods import impute
from lcwm.imputation.pooling import pool
from lcwm.imputation.posterior import Posterior
from lcwm.imputation.result import Imputations
from lcwm.model import FMM, LCWM, MRM

__version__ = "0.1.0"

__all__ = [
    "FMM",
    "LCWM",
    "MRM",
    "ConvergenceWarning",
    "ImputationWarning",
    "Imputations",
    "LCWMImputer",
    "Posterior",
    "Prior",
    "impute",
    "pool",
]
