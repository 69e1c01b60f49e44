"""The correction of the wavelength scale, and the scale's uncertainty."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from tracecal.array_types import Array

HELD_BEYOND_NM = 50.0
"""The correction is constant from here beyond the outermost lines: a cubic through real mercury lines is 16 nm wrong
at 900 nm."""
LINES_KNOWN_NM = 0.001
"""Lines are listed to this digit, so a smaller residual says nothing against a polynomial."""
_ROUNDING_NM = 1e-9


@dataclass(frozen=True)
class Scale:
    """True wavelength = indicated - a polynomial in the indicated wavelength."""

    u_nm: float
    coefficients: tuple[float, ...] = ()
    """In ascending powers. None: no correction is applied."""
    span_nm: tuple[float, float] = (0.0, 0.0)

    @property
    def applied(self) -> bool:
        return bool(self.coefficients)

    def corrected_nm(self, indicated_nm: Array) -> Array:
        if not self.applied:
            return indicated_nm
        return indicated_nm - polynomial.polyval(np.clip(indicated_nm, *self.span_nm), self.coefficients)


def inverted(correct: Callable[[Array], Array], corrected_nm: Array) -> Array:
    """The indicated wavelengths that give these. A correction changes so slowly that each step gains some digits."""
    indicated_nm = corrected_nm
    for _ in range(12):
        indicated_nm = indicated_nm + corrected_nm - correct(indicated_nm)
    return indicated_nm


def uncalibrated_scale(accuracy_nm: float) -> Scale:
    return Scale(u_nm=accuracy_nm / np.sqrt(3))


def fit_scale(measured_nm: Array, deviation_nm: Array, u_nm: Array, expanded_u_nm: Array, accuracy_nm: float) -> Scale:
    """The scale that the lines show. It is corrected if their mean absolute deviation reaches the accuracy."""
    if np.abs(deviation_nm).mean() < accuracy_nm - _ROUNDING_NM:
        limit_nm = max(accuracy_nm, np.abs(deviation_nm).max())
        return Scale(u_nm=float(np.hypot(limit_nm / np.sqrt(3), u_nm.max())))

    def fit(degree: int) -> tuple[Array, Array]:
        coefficients = polynomial.polyfit(measured_nm, deviation_nm, degree).astype(float)
        return coefficients, deviation_nm - polynomial.polyval(measured_nm, coefficients)

    count = len(measured_nm)
    fitting = (
        d
        for d in range(min(3, count - 2) + 1)
        if np.all(np.abs(fit(d)[1]) <= np.maximum(expanded_u_nm, LINES_KNOWN_NM))
    )
    degree = next(fitting, min(1, count - 1))
    coefficients, residuals_nm = fit(degree)
    residual_nm = np.sqrt(np.sum(residuals_nm**2) / max(1, count - degree - 1))
    return Scale(
        u_nm=float(np.hypot(u_nm.max(), residual_nm)),
        coefficients=tuple(coefficients.tolist()),
        span_nm=(float(measured_nm.min() - HELD_BEYOND_NM), float(measured_nm.max() + HELD_BEYOND_NM)),
    )
