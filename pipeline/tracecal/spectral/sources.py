"""A certified source or panel between its certified wavelengths."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from tracecal.spectral.slit import Array
from tracecal.uncertainty import Uncertain, common, correlated, interpolate

Spectrum = Literal["incandescent", "other"]

SECOND_RADIATION_CONSTANT_NM_K = 1.438776877e7
SAME_NM = 1e-6
"""Wavelengths closer than this are one wavelength."""


@dataclass(frozen=True)
class Certified:
    """A certificate's table."""

    wavelength_nm: Array
    value: Array
    u: Array
    correlation: Array | None = None
    """Between the certified points. None: one error is common to all."""
    spectrum: Spectrum | None = None
    """None: it is told from the values."""
    key: str | None = None
    """Identifies the certificate, so that its error is the same one in every job that uses it."""

    def covers(self, wavelength_nm: Array) -> NDArray[np.bool_]:
        low_nm, high_nm = self.wavelength_nm[[0, -1]]
        return (wavelength_nm >= low_nm - SAME_NM) & (wavelength_nm <= high_nm + SAME_NM)

    def at(self, wavelength_nm: Array, name: str) -> Uncertain:
        """The certified quantity, with the certificate's uncertainty as the source `name`."""
        wavelength_nm = self._inside(wavelength_nm)
        value = self.values_at(wavelength_nm)
        u = value * self.relative_u_at(wavelength_nm)
        if self.correlation is None:
            return common(value, u, name, key=self.key)
        error = correlated(np.zeros(len(self.value)), self.correlation, name, key=self.key)
        return value + u * interpolate(wavelength_nm, self.wavelength_nm, error, keep_u=True)

    def relative_u_at(self, wavelength_nm: Array) -> Array:
        """Between certified points, the larger of the two neighbours' (CEM OP-003, on the standard's uncertainty)."""
        relative, last = self.u / self.value, len(self.value) - 1
        below = np.searchsorted(self.wavelength_nm, wavelength_nm + SAME_NM, side="right") - 1
        above = np.searchsorted(self.wavelength_nm, wavelength_nm - SAME_NM)
        return np.maximum(relative[below.clip(0, last)], relative[above.clip(0, last)])

    def values_at(self, wavelength_nm: Array) -> Array:
        """A lamp is a smooth correction to a Planck curve; anything else is a shape-preserving cubic."""
        from scipy.interpolate import CubicSpline, PchipInterpolator

        wavelength_nm = self._inside(wavelength_nm)
        if len(self.value) == 1:
            return np.full(wavelength_nm.shape, self.value[0])
        temperature_k = self._temperature_k()
        if temperature_k is None:
            return PchipInterpolator(self.wavelength_nm, self.value)(wavelength_nm)
        emissivity = CubicSpline(self.wavelength_nm, np.log(self.value / planck(self.wavelength_nm, temperature_k)))
        return np.exp(emissivity(wavelength_nm)) * planck(wavelength_nm, temperature_k)

    def is_doubtful_at(self, wavelength_nm: Array) -> NDArray[np.bool_]:
        """Where the certified points are too far apart for the interpolation to be trusted to its uncertainty."""
        if len(self.value) < 4 or self._temperature_k():
            return np.zeros(len(wavelength_nm), bool)
        return differs_from_spline(
            self.wavelength_nm, self.value, self._inside(wavelength_nm), 2 * self.relative_u_at(wavelength_nm)
        )

    def relative_slope_per_nm(self, wavelength_nm: Array) -> Array:
        low_nm, high_nm = (np.clip(wavelength_nm + step, *self.wavelength_nm[[0, -1]]) for step in (-0.5, 0.5))
        return np.log(self.values_at(high_nm) / self.values_at(low_nm)) / np.maximum(high_nm - low_nm, SAME_NM)

    def _inside(self, wavelength_nm: Array) -> Array:
        if not self.covers(wavelength_nm).all():
            raise ValueError("a certificate is never extrapolated")
        return np.clip(wavelength_nm, *self.wavelength_nm[[0, -1]])

    def _temperature_k(self) -> float | None:
        """The temperature of the Planck curve that fits, if this is an incandescent lamp."""
        if self.spectrum == "other":
            return None
        # A glass bulb cuts off the ultraviolet, so the rest decides where there is enough of it.
        judged = self.wavelength_nm >= min(400.0, self.wavelength_nm[max(-len(self.value), -4)])
        wavelength_nm, value = self.wavelength_nm[judged], self.value[judged]
        # In Wien's approximation ln(E lambda^5) is a straight line in 1/lambda.
        x, y = 1 / wavelength_nm, np.log(value * wavelength_nm**5)
        slope = np.polyfit(x, y, 1)[0]
        if slope >= 0:
            return None
        temperature_k = float(np.clip(-SECOND_RADIATION_CONSTANT_NM_K / slope, 500, 20_000))
        if self.spectrum == "incandescent":
            return temperature_k
        # Emissivity and the bulb bend a real lamp away from Planck's curve, but only slowly.
        log_emissivity = np.log(value / planck(wavelength_nm, temperature_k))
        trend = np.polynomial.Polynomial.fit(x, log_emissivity, min(3, len(x) - 1))
        smooth = np.ptp(log_emissivity) < 1.0 and np.abs(log_emissivity - trend(x)).max() < 0.1
        return temperature_k if 800 < temperature_k < 4000 and smooth else None


def differs_from_spline(x: Array, y: Array, between: Array, relative_limit: Array) -> NDArray[np.bool_]:
    """Where a shape-preserving cubic and a spline of the logarithm, which are equally plausible, disagree."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    difference = np.abs(np.log(PchipInterpolator(x, y)(between)) - CubicSpline(x, np.log(y))(between))
    return (relative_limit > 0) & (difference > relative_limit)


def planck(wavelength_nm: Array, temperature_k: float) -> Array:
    """Planck's law, but for a constant factor."""
    return wavelength_nm**-5.0 / np.expm1(SECOND_RADIATION_CONSTANT_NM_K / (wavelength_nm * temperature_k))


def exponential_correlation(wavelength_nm: Array, length_nm: float) -> Array:
    return np.exp(-np.abs(wavelength_nm[:, None] - wavelength_nm) / length_nm)
