"""Combined standard uncertainty, effective degrees of freedom and the coverage factor (GUM 5.1 and annex G)."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from tracecal.array_types import Array
from tracecal.uncertainty.sources import Shape

TWO_SIGMA = 0.9545
TABULATED_DOF = 256
"""Beyond it, the series for Student's t is good to about 1e-11."""


def sum_of_squares(contributions: Iterable[Array], shape: Shape) -> Array:
    total, square = np.zeros(shape), np.empty(shape)
    for contribution in contributions:
        total += np.square(contribution, out=square if contribution.shape == shape else None)
    return total


def effective_dof(parts: Sequence[tuple[Array, Array]], u: Array) -> Array:
    """Welch-Satterthwaite (GUM G.2b) from pairs of contribution and degrees of freedom. Infinite where u is zero."""
    total, term = np.zeros(u.shape), np.empty(u.shape)
    for contribution, dof in parts:
        if dof.ndim or dof.item() < np.inf:
            np.divide(contribution, u, out=term)
            term *= term
            term *= term
            term /= dof
            total += term
    np.reciprocal(total, out=total)
    total[u == 0] = np.inf
    total[np.isnan(u)] = np.nan
    return total


def coverage_factor(dof: ArrayLike, p: float = TWO_SIGMA) -> Array:
    """Student's t for the coverage probability `p`, on `dof` truncated to an integer (GUM G.4.1).

    At the default 95.45 % and infinite degrees of freedom it is exactly 2.

    >>> coverage_factor(16, p=0.99)
    """
    require_probability(p)
    # Welch-Satterthwaite on a single source returns its integer only to within rounding.
    whole = np.floor(np.array(dof, float, ndmin=1, copy=None) + 1e-9)
    if np.any(whole < 1):
        raise ValueError(f"a coverage factor needs at least 1 degree of freedom, not {np.nanmin(np.asarray(dof)):g}")
    if p == TWO_SIGMA and not np.isfinite(whole).any():
        return np.where(np.isnan(whole), np.nan, 2.0).reshape(np.shape(dof))[()]
    table, series = _student(p)
    inverse = 1 / whole
    k = np.full(whole.shape, series[-1])
    for coefficient in series[-2::-1]:
        k *= inverse
        k += coefficient
    few = whole <= TABULATED_DOF
    k[few] = table[whole[few].astype(np.intp) - 1]
    if p == TWO_SIGMA:
        k[inverse == 0] = 2.0
    return k.reshape(np.shape(dof))[()]


@lru_cache(maxsize=16)
def _student(p: float) -> tuple[Array, tuple[float, ...]]:
    """The quantile for few degrees of freedom, and its series in 1/dof (Abramowitz and Stegun, 26.7.5)."""
    from scipy.special import ndtri, stdtrit

    z = ndtri((1 + p) / 2)
    series = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return stdtrit(np.arange(1.0, TABULATED_DOF + 1), (1 + p) / 2), series


def require_probability(p: float) -> None:
    if not 0 < p < 1:
        raise ValueError(f"a coverage probability lies between 0 and 1, such as 0.95, not {p}")
