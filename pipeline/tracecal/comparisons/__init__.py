"""Comparisons between laboratories: reference values, degrees of equivalence, and the link to a parent comparison."""

from tracecal.comparisons.equivalence import COVERAGE_FACTOR, Comparison, Equivalence, Pairs, compare
from tracecal.comparisons.linking import Link, link
from tracecal.comparisons.reference import ChiSquared, Method, Reference
from tracecal.comparisons.results import ComparisonError

__all__ = [
    "COVERAGE_FACTOR",
    "ChiSquared",
    "Comparison",
    "ComparisonError",
    "Equivalence",
    "Link",
    "Method",
    "Pairs",
    "Reference",
    "compare",
    "link",
]
