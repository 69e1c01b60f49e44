"""Colour and light quantities of a spectrum, with their uncertainty."""

from tracecal.spectral.derived.evaluation import derive
from tracecal.spectral.derived.quantities import QUANTITIES

__all__ = ["QUANTITIES", "derive"]
