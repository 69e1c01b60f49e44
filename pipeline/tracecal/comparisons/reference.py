"""Reference values by four methods, and the test of whether the results agree."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tracecal.comparisons.results import Floats, Names, Results

Method = Literal["weighted-mean", "dersimonian-laird", "power-moderated", "least-squares"]

SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class ChiSquared:
    """Whether the stated uncertainties explain the scatter (Cox, Metrologia 39 (2002) 589)."""

    value: float
    dof: int

    @property
    def probability(self) -> float:
        """Of a larger value by chance."""
        from scipy.special import chdtrc

        return float(chdtrc(self.dof, self.value)) if self.dof else 1.0

    @property
    def consistent(self) -> bool:
        return self.probability >= SIGNIFICANCE


@dataclass(frozen=True)
class Reference:
    """One reference value for each artefact."""

    artefact: Names
    value: Floats
    u: Floats
    tau: float
    """The scatter between laboratories beyond their stated uncertainties."""
    chi2: ChiSquared


@dataclass(frozen=True)
class Estimator:
    """A method's answer. Every reference value is a weighted sum of the results, so all else follows from this."""

    weights: Floats
    """Artefacts by results; zero for a result that is not included."""
    covariance: Floats
    """Of the results, as the method takes it for their deviations."""
    tau: float = 0.0
    added_variance: float = 0.0
    """What the method gives the reference value beyond the variance that `weights` and `covariance` propagate."""

    @property
    def u(self) -> Floats:
        return np.sqrt(np.sum(self.weights @ self.covariance * self.weights, axis=1) + self.added_variance)


def generalised_least_squares(design: Floats, covariance: Floats, value: Floats) -> tuple[Floats, ChiSquared]:
    """The weights (X' V^-1 X)^-1 X' V^-1, and the chi-squared of the residuals that they leave."""
    weighted = np.linalg.solve(covariance, design).T
    weights = np.linalg.solve(weighted @ design, weighted)
    residual = value - design @ (weights @ value)
    return weights, ChiSquared(float(residual @ np.linalg.solve(covariance, residual)), len(value) - len(weights))


def fit(results: Results, method: Method) -> tuple[Estimator, ChiSquared]:
    """The method's estimator, and the chi-squared of the included results with tau = 0."""
    used = results.include
    weights = np.zeros(results.artefacts.design.T.shape)
    weights[:, used], chi2 = generalised_least_squares(
        results.artefacts.design[used], results.covariance[np.ix_(used, used)], results.value[used]
    )
    if method in _WITH_TAU:
        return _WITH_TAU[method](results), chi2
    # With one artefact and one result of each laboratory, these are the weighted mean's weights, 1/u^2.
    return Estimator(weights, results.covariance), chi2


def _dersimonian_laird(results: Results) -> Estimator:
    """DerSimonian and Laird, Controlled Clinical Trials 7 (1986) 177."""
    x, u = results.value[results.include], results.u[results.include]
    s1, s2 = np.sum(u**-2), np.sum(u**-4)
    tau2 = max(0.0, (_scatter(x, u**2) - len(x) + 1) / (s1 - s2 / s1))
    variance = results.u**2 + tau2
    g = results.include / variance
    return Estimator(np.atleast_2d(g / g.sum()), np.diag(variance), float(np.sqrt(tau2)))


def _power_moderated(results: Results) -> Estimator:
    """Pommé and Keightley, Metrologia 52 (2015) S200."""
    x, u = results.value[results.include], results.u[results.include]
    n = len(x)
    tau2 = _mandel_paule(x, u)
    a = 2 - 3 / n
    s = np.sqrt(max(x.var(ddof=1), n / np.sum(1 / (u**2 + tau2))))
    g = results.include * (results.u**2 + tau2) ** (-a / 2) * s ** (a - 2)
    reference_variance = 1 / g.sum()
    w = g * reference_variance
    propagated = np.sum((w * results.u) ** 2)
    return Estimator(np.atleast_2d(w), results.covariance, float(np.sqrt(tau2)), reference_variance - propagated)


def _mandel_paule(x: Floats, u: Floats) -> float:
    """The tau^2 that brings chi-squared down to n - 1. It lies below the sample variance."""
    from scipy.optimize import brentq

    def excess(tau2: float) -> float:
        return _scatter(x, u**2 + tau2) - (len(x) - 1)

    if excess(0.0) <= 0:
        return 0.0
    return float(brentq(excess, 0.0, 2 * x.var(ddof=1), xtol=1e-12 * u.min() ** 2))


def _scatter(x: Floats, variance: Floats) -> float:
    """Chi-squared about the weighted mean."""
    return float(np.sum((x - np.average(x, weights=1 / variance)) ** 2 / variance))


_WITH_TAU: dict[Method, Callable[[Results], Estimator]] = {
    "dersimonian-laird": _dersimonian_laird,
    "power-moderated": _power_moderated,
}
