"""Ties a regional comparison to its parent through the laboratories that took part in both."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tracecal.comparisons.equivalence import COVERAGE_FACTOR, Comparison, Equivalence
from tracecal.comparisons.reference import ChiSquared, generalised_least_squares
from tracecal.comparisons.results import Booleans, ComparisonError, Floats, Groups, Names, Results, columns, refuse


@dataclass(frozen=True)
class Link:
    """A regional comparison at one point, tied to its parent."""

    offset: float
    """What is added to every regional deviation."""
    u: float
    through: Names
    """The linking laboratories."""
    chi2: ChiSquared
    """Whether they agree on the offset."""
    equivalence: Equivalence
    """Of every regional laboratory with the parent's reference value."""


def link(
    regional: Comparison,
    laboratory: ArrayLike,
    deviation: ArrayLike,
    expanded_u: ArrayLike,
    *,
    correlation: float = 0.0,
    reference_u: float = 0.0,
) -> Link:
    """Links one point, given degrees of equivalence in the parent (k = 2).

    `correlation` is between a laboratory's results in the two comparisons. `reference_u` is the standard uncertainty
    of the parent's reference value, if that is a weighted mean that includes the linking laboratories. Without it,
    the parent's deviations are taken as independent, which holds when the parent had many participants.

    All are in the unit of the regional results.

    >>> regional = compare(["A", "B"], value=[-38.921, -38.892], u=[0.015, 0.025])
    >>> link(regional, ["A"], deviation=[-0.004], expanded_u=[0.028], correlation=0.7).offset
    """
    names, parent, parent_expanded_u = columns(laboratory, deviation, expanded_u)
    refuse(Groups.of(names).repeats, "{} has a second degree of equivalence in the parent.", names)
    everyone = regional.equivalence.laboratory
    through, here, there = np.intersect1d(everyone, names, return_indices=True)
    if not through.size:
        raise ComparisonError("no laboratory took part in both comparisons.")
    if not regional.results.connected.all():
        raise ComparisonError(
            "the laboratories form groups that share no artefact, so a single offset cannot link them all."
        )
    _require_possible(correlation, regional.results, np.isin(everyone, through))

    # The joint covariance of the regional deviations, followed by the linking laboratories' deviations in the parent.
    parent_u = np.hypot(parent_expanded_u[there] / COVERAGE_FACTOR, reference_u)
    parent_weight = (reference_u / parent_u) ** 2
    if parent_weight.sum() > 1 + 1e-9:
        raise ComparisonError(f"reference_u is {reference_u:g}, too large for a weighted mean of these laboratories.")
    same_laboratory = regional.results.laboratories.design[:, here]
    between_results = correlation * same_laboratory * np.outer(regional.results.u, parent_u)
    between = regional.sensitivity @ between_results @ (np.eye(len(through)) - parent_weight).T
    covariance = np.block([[regional.covariance, between], [between.T, np.diag(parent_u**2) - reference_u**2]])
    deviations = np.concatenate([regional.equivalence.deviation, parent[there]])

    # Each quantity below is a row of coefficients on `deviations`.
    of_regional, of_parent = np.split(np.eye(len(deviations)), [len(everyone)])
    differences = of_parent - of_regional[here]
    weights, chi2 = _mean(differences @ deviations, differences @ covariance @ differences.T)
    offset = weights @ differences
    linked = of_regional + offset

    linked_u = np.sqrt(np.diag(linked @ covariance @ linked.T))
    return Link(
        offset=float(offset @ deviations),
        u=float(np.sqrt(max(offset @ covariance @ offset, 0.0))),
        through=through,
        chi2=chi2,
        equivalence=Equivalence(everyone, linked @ deviations, COVERAGE_FACTOR * linked_u),
    )


def _mean(value: Floats, covariance: Floats) -> tuple[Floats, ChiSquared]:
    # A variance common to all changes neither the weights nor chi-squared. It keeps the matrix regular when the
    # same laboratories make up both comparisons, so that the offset is known exactly.
    regular = covariance + covariance.diagonal().mean()
    weights, chi2 = generalised_least_squares(np.ones((len(value), 1)), regular, value)
    return weights[0], chi2


def _require_possible(correlation: float, results: Results, linking: Booleans) -> None:
    """Results cannot all follow the one in the parent closely unless they follow each other."""
    if not 0 <= correlation < 1:
        raise ComparisonError("the link's correlation must be at least 0 and below 1.")
    n, within = results.laboratories.sizes[linking].max(), results.same_laboratory_correlation
    if correlation >= (limit := np.sqrt((1 + (n - 1) * within) / n)):
        raise ComparisonError(
            f"the link's correlation is {correlation:g}, but {n} results with a same_laboratory_correlation of "
            f"{within:g} allow only less than {limit:.3f}. Lower the one or raise the other."
        )
