"""Cumulative models with normal random effects, which are integrated out of the likelihood."""

from lundstats.engine.mixed.likelihood import MixedFit, MixedLikelihood
from lundstats.engine.mixed.terms import RandomTerm

__all__ = ["MixedFit", "MixedLikelihood", "RandomTerm"]
