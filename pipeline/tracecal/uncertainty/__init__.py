"""Arrays that carry their uncertainty, as the GUM (JCGM 100) and its Monte Carlo supplement (JCGM 101) define it."""

from tracecal.uncertainty import functions as _functions  # noqa: F401  (it registers NumPy's functions)
from tracecal.uncertainty.arrays import Uncertain, exact
from tracecal.uncertainty.budget import Component
from tracecal.uncertainty.calculus import integrate, interpolate
from tracecal.uncertainty.coverage import coverage_factor
from tracecal.uncertainty.fitting import least_squares
from tracecal.uncertainty.inputs import common, correlated, independent, simultaneous, type_a
from tracecal.uncertainty.simulation import Simulation, monte_carlo, validate
from tracecal.uncertainty.sources import Distribution
from tracecal.uncertainty.storage import dumps, loads

__all__ = [
    "Component",
    "Distribution",
    "Simulation",
    "Uncertain",
    "common",
    "correlated",
    "coverage_factor",
    "dumps",
    "exact",
    "independent",
    "integrate",
    "interpolate",
    "least_squares",
    "loads",
    "monte_carlo",
    "simultaneous",
    "type_a",
    "validate",
]
