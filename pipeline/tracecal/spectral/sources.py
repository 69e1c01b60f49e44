"""A certified source or panel between its certified wavelengths."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from tracecal.array_types import Array
from tracecal.uncertainty import Uncertain, common, correlated, interpolate

Spectrum = Literal["incandescent", "other"]

SECOND_RADIATION_CONSTANT_NM_K = 1.438776877e7
ODD_ROW = 0.01
"""Absorption in a lamp's gas and the rounding of its table make smaller departures than this."""
ODD_END_PER_NM = 0.005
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

    def odd_row(self) -> tuple[float, float] | None:
        """The wavelength and relative departure of a row that alone breaks a smooth table, as a mistyped one does."""
        count = len(self.value)
        if count < 8:
            return None
        x, y = 1 / self.wavelength_nm, np.log(self.value * self.wavelength_nm**5)
        misses = _misses(x, y)
        limits = np.maximum(ODD_ROW, 2 * self.u / self.value)
        # An end row is judged by extrapolation, and a bulb's cut-off lies there: the wider the step, the less is known.
        limits[[0, -1]] = 3 * limits[[0, -1]] + ODD_END_PER_NM * np.diff(self.wavelength_nm)[[0, -1]]
        # A wrong row moves its neighbours' misses too. It is the one whose removal leaves them all small.
        for row in np.argsort(-np.abs(misses))[:8]:
            rest = np.abs(_misses(np.delete(x, row), np.delete(y, row)))
            around = rest[max(1, row - 4) : min(count - 2, row + 4)]
            if abs(misses[row]) > max(limits[row], 8 * around.max(), 20 * np.median(rest)):
                return float(self.wavelength_nm[row]), float(np.expm1(misses[row]))
        # Swapped rows, or a power of ten that is wrong from some row on, break a filament's curve in one place too.
        temperature_k = -SECOND_RADIATION_CONSTANT_NM_K / min(np.median(np.diff(y) / np.diff(x)), -1.0)
        is_filament = 2000 < temperature_k < 3700 and np.median(np.abs(misses)) < ODD_ROW / 5
        is_odd = (np.abs(misses) > 3 * limits) & (np.gradient(self.wavelength_nm) >= 5)
        if is_filament and is_odd[2:-2].any():
            row = 2 + np.argmax((np.abs(misses) * is_odd)[2:-2])
            return float(self.wavelength_nm[row]), float(np.expm1(misses[row]))
        return None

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


def _misses(x: Array, y: Array) -> Array:
    """How far each point lies from the cubic through the four nearest others."""
    point = np.arange(len(x))
    five = (point - 2).clip(0, len(x) - 5)[:, None] + np.arange(5)
    return y - through(x, y, five[five != point[:, None]].reshape(-1, 4), x)


def through(x: Array, y: Array, nodes: NDArray[np.intp], at: Array) -> Array:
    """For each row of `nodes`, Lagrange's polynomial through those points, at that entry of `at`."""
    total = np.zeros(len(at))
    for own in range(nodes.shape[1]):
        others = x[np.delete(nodes, own, axis=1)]
        total += y[nodes[:, own]] * np.prod((at[:, None] - others) / (x[nodes[:, own], None] - others), axis=1)
    return total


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
