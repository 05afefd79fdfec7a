"""Gaussian mixtures as immutable values, and the maps between their three forms."""

from lcwm.model.mixtures import FMM, LCWM, MRM

__all__ = ["FMM", "LCWM", "MRM"]
