"""The detector's non-linearity: its correction, and how two exposures of one source show it."""

import numpy as np

from tracecal.array_types import Array
from tracecal.spectral.chain.detector import Coefficient, Detector
from tracecal.spectral.chain.readings import Readings
from tracecal.spectral.chain.signal import Flag, Signal
from tracecal.uncertainty.batch import Error

WIDTHS_PIXELS = (1, 2, 4, 8, 16, 32)
GOOD_TO = 0.05
"""A pixel's coefficient is smoothed over the fewest neighbours that fix it to this part of the typical one."""
FORM_U = 0.1
"""One coefficient describes a real detector's curve to about this part of the correction."""


def linearise(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    coefficient, net = detector.nonlinearity, signal.values
    if readings.linearised or not (coefficient or any(detector.polynomial)):
        return signal
    if coefficient:
        response = 1 + coefficient.value * net
    else:
        response = np.full_like(net, detector.polynomial[-1])
        for term in detector.polynomial[-2::-1]:
            response *= net
            response += term
    # Real detectors are non-linear by some percent. A polynomial that says a half is outside its range.
    signal = signal.flagged((response <= 0.5) | (response >= 2), Flag.NONLINEAR)
    signal = signal.corrected("nonlinearity", signal.values / response)
    if coefficient is None:
        return signal
    size = -(signal.values**2) * coefficient.u
    return signal.with_errors(Error("nonlinearity", size, owner="instrument", key=coefficient.key))


def from_two_exposures(long: Array, short: Array, long_s: float, short_s: float) -> Array:
    """The linear signal from two exposures scaled alike, by extrapolating to no exposure at all (FRM4SOC)."""
    return short + (short - long) * short_s / (long_s - short_s)


def per_pixel(wavelength_nm: Array, counts: Array, u: Array, seconds: tuple[float, float], key: str) -> Coefficient:
    """From the two rows of a RADCAL file, which are both scaled to the first one's time, and their uncertainties."""
    (first, second), (first_s, second_s) = counts, seconds
    linear = from_two_exposures(first, second, first_s, second_s)
    lit = linear > 0.01 * np.nanmax(linear)
    # Whole counts set a floor to the uncertainty, also where the file gives none.
    difference_u = np.hypot(np.hypot(*np.nan_to_num(u)), 0.3) * abs(first_s / (first_s - second_s))
    with np.errstate(all="ignore"):
        own = np.where(lit, (first - linear) / linear**2, 0.0)
        weights = np.where(lit, (linear**2 / difference_u) ** 2, 0.0)
    typical = np.average(own, weights=weights)
    value = np.full(len(own), typical)
    value_u = np.full(len(own), np.sqrt(np.average((own - typical) ** 2, weights=weights) + 1 / weights.sum()))
    for width in WIDTHS_PIXELS[::-1]:
        window = np.bartlett(2 * width + 1)
        total, weighted = (np.convolve(terms, window)[width:-width] for terms in (weights, weights * own))
        good = total > (GOOD_TO * typical) ** -2 if typical else np.zeros(len(own), bool)
        value[good], value_u[good] = weighted[good] / total[good], total[good] ** -0.5
    return Coefficient(wavelength_nm, value, np.hypot(value_u, FORM_U * value), key)


def of_detector(long: Array, short: Array, times: float) -> tuple[float, float] | None:
    """One coefficient for all pixels and its u, from net counts at two integration times, one `times` the other.

    Their ratio is fitted against the counts, so that a lamp that changed in between, or an integration time that is
    a little off, is not taken for non-linearity. None if the counts span too little for that.
    """
    both = np.isfinite(long) & np.isfinite(short)
    both &= long > 0.1 * long[both].max(initial=0)
    if both.sum() < 10 or np.ptp(long[both]) < 0.4 * long[both].max():
        return None
    long, short = long[both], short[both]
    # With linear = N / (1 + a N), the ratio is r (1 + a long) / (1 + a short), to first order in a short.
    line, covariance = np.polyfit(long - short, long / short / times, 1, w=np.sqrt(long), cov=True)
    value = line[0] / line[1]
    return float(value), float(np.hypot(np.sqrt(covariance[0, 0]), FORM_U * value))
