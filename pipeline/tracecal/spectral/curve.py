"""The factor at wavelengths that were not measured."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from tracecal.array_types import Array, Mask
from tracecal.spectral.sources import SAME_NM, differs_from_spline, through
from tracecal.uncertainty import Uncertain, independent, interpolate

WIDE_GAP_NM = 10.0
"""Two or more flagged points in a row are not bridged if their good neighbours are further apart than this."""
WIDE_LONE_GAP_NM = 50.0
"""The same for one flagged point of a piecewise curve."""
COARSE_STEP_NM = 5.0


@dataclass(frozen=True)
class Curve:
    """Measured factors, NaN where they are flagged, and the curve through them."""

    wavelength_nm: Array
    factor: Uncertain
    degree: int | None = None
    """Of the polynomial. None: a shape-preserving cubic through the points."""
    residual: Uncertain | None = None
    """The polynomial's error, at evenly spaced wavelengths."""
    between: Uncertain | None = None
    """The cubic's relative error, midway between each two good points."""

    @property
    def model(self) -> str:
        return "piecewise" if self.degree is None else "polynomial"

    @property
    def good(self) -> Mask:
        return np.isfinite(self.factor.value)

    @property
    def span_nm(self) -> tuple[float, float]:
        """The calibrated range."""
        low_nm, high_nm = self.wavelength_nm[self.good][[0, -1]]
        return float(low_nm), float(high_nm)

    def covers(self, wavelength_nm: Array) -> Mask:
        low_nm, high_nm = self.span_nm
        return (wavelength_nm >= low_nm - SAME_NM) & (wavelength_nm <= high_nm + SAME_NM)

    def at(self, wavelength_nm: Array) -> Uncertain:
        """The curve, which is NaN outside the calibrated range and in a wide gap."""
        from scipy.interpolate import PchipInterpolator

        x, y = self.wavelength_nm[self.good], self.factor[self.good]
        usable = self.covers(wavelength_nm) & ~self._in_wide_gap(wavelength_nm)
        wavelength_nm = np.clip(wavelength_nm, *self.span_nm)
        if len(x) == 1:
            curve = y[np.zeros(len(wavelength_nm), int)]
        else:
            form = PchipInterpolator(x, y.value) if self.degree is None else Polynomial.fit(x, y.value, self.degree)
            curve = interpolate(wavelength_nm, x, y / y.value, keep_u=True) * form(wavelength_nm)
        if self.between is not None:
            step = (np.searchsorted(x, wavelength_nm, side="right") - 1).clip(0, len(x) - 2)
            share = (wavelength_nm - x[step]) / np.diff(x)[step]
            curve = curve + self.between[step] * (4 * share * (1 - share) * curve.value)
        if self.residual is not None:
            knots_nm = np.linspace(*self.span_nm, len(self.residual))
            curve = curve + interpolate(wavelength_nm, knots_nm, self.residual, keep_u=True)
        return curve.with_value(np.where(usable, curve.value, np.nan))

    def for_measurement(self, wavelength_nm: Array) -> Uncertain:
        """The measured factors, if the curve is piecewise and these are their own wavelengths; else the curve."""
        nearest = np.searchsorted(self.wavelength_nm, wavelength_nm - SAME_NM).clip(0, len(self.wavelength_nm) - 1)
        if self.degree is None and np.all(np.abs(self.wavelength_nm[nearest] - wavelength_nm) <= SAME_NM):
            return self.factor[nearest]
        return self.at(wavelength_nm)

    def doubtful_nm(self) -> Array:
        """The middles of those coarse steps in which a piecewise curve may be off by more than its uncertainty."""
        x, y = self.wavelength_nm[self.good], self.factor[self.good]
        middle_nm = (x[1:] + x[:-1]) / 2
        coarse = (np.diff(x) >= COARSE_STEP_NM) & ~self._in_wide_gap(middle_nm)
        if self.degree is not None or len(x) < 4 or not coarse.any():
            return np.zeros(0)
        limit = np.interp(middle_nm, x, y.expanded_u / y.value)
        return middle_nm[coarse & differs_from_spline(x, y.value, middle_nm, limit)]

    def _in_wide_gap(self, wavelength_nm: Array) -> Mask:
        index = np.flatnonzero(self.good)
        x = self.wavelength_nm[index]
        flagged, width_nm = np.diff(index) - 1, np.diff(x)
        lone_point = (flagged == 1) & (width_nm > WIDE_LONE_GAP_NM) & (self.degree is None)
        wide = np.flatnonzero(((flagged > 1) & (width_nm > WIDE_GAP_NM)) | lone_point)
        inside = (wavelength_nm > x[wide, None] + SAME_NM) & (wavelength_nm < x[wide + 1, None] - SAME_NM)
        return np.asarray(inside.any(axis=0))


def fit_curve(wavelength_nm: Array, factor: Uncertain, degree: int | None = None) -> Curve:
    """A polynomial of degree 2 or 3, if it passes within the expanded uncertainty of every point; else piecewise."""
    good = np.isfinite(factor.value)
    x, y = wavelength_nm[good], factor.value[good]
    degrees = [d for d in ([degree] if degree else [2, 3]) if len(x) > d + 1]
    if not degrees:
        return piecewise_curve(wavelength_nm, factor)
    residuals = {d: y - Polynomial.fit(x, y, d)(x) for d in degrees}
    deviation = {d: np.sqrt(np.sum(residuals[d] ** 2) / (len(x) - d - 1)) for d in degrees}
    best = min(degrees, key=lambda d: deviation[d])
    if np.any(np.abs(residuals[best]) > factor.expanded_u[good] + 1e-12 * y):
        return piecewise_curve(wavelength_nm, factor)
    # The polynomial's error keeps its sign about as far as the residuals do, which matters in an integral.
    knots = max(2, 1 + np.count_nonzero(np.diff(residuals[best] > 0)))
    return Curve(wavelength_nm, factor, best, independent(np.zeros(knots), deviation[best], "interpolation"))


def piecewise_curve(wavelength_nm: Array, factor: Uncertain) -> Curve:
    """A shape-preserving cubic through the points, with the error that it makes between them."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    good = np.isfinite(factor.value)
    x, y = wavelength_nm[good], factor[good]
    if len(x) < 3:
        return Curve(wavelength_nm, factor)
    middle_nm, log = (x[1:] + x[:-1]) / 2, np.log(y.value)
    # Where the response is smooth, a spline is far nearer to it than the cubic, and so shows the cubic's error.
    variance = (np.log(PchipInterpolator(x, y.value)(middle_nm)) - CubicSpline(x, log)(middle_nm)) ** 2
    if len(x) >= 5:
        # Where it has structure that the points barely follow, each point's distance from its neighbours' curve does.
        misses = _left_out_misses(x, log) ** 2
        coarser = np.mean(_left_out_misses(x[::2], log[::2]) ** 2) if len(x) >= 9 else 0.0
        # Midway, a cubic misses a smooth curve by 0.14 of what it misses a point that is left out by.
        gain = np.clip(misses.mean() / coarser, 0.14**2, 1.0) if coarser else 1.0
        relative = y / y.value
        noise = np.nan_to_num((relative[1:] - relative[:-1]).u) ** 2
        local = np.convolve(np.pad(misses, 3, mode="edge"), np.full(4, 0.25), mode="valid")
        variance += gain * np.maximum(local - noise, 0.0)
    return Curve(wavelength_nm, factor, between=independent(np.zeros(len(x) - 1), np.sqrt(variance), "interpolation"))


def _left_out_misses(x: Array, y: Array) -> Array:
    """How far each inner point lies from the cubic through its four neighbours."""
    inner = np.arange(2, len(x) - 2, dtype=np.intp)
    return y[inner] - through(x, y, inner[:, None] + np.array([-2, -1, 1, 2], np.intp), x[inner])
