"""From raw readings to a net signal. Calibration scans and later measurements both pass through here."""

import enum
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tracecal.spectral.slit import Array

Flags = NDArray[np.int8]


class Flag(enum.IntEnum):
    """Why a point has no value."""

    NONE = 0
    MISSING = 1
    SATURATED = 2
    NONLINEAR = 3
    NOT_POSITIVE = 4
    WEAK = 5
    CORRECTION = 6
    NO_FACTOR = 7


FLAG_TEXT = {
    Flag.MISSING: "missing reading",
    Flag.SATURATED: "saturated",
    Flag.NONLINEAR: "outside the range of the non-linearity polynomial",
    Flag.NOT_POSITIVE: "zero or negative reading",
    Flag.WEAK: "signal not clearly above its noise",
    Flag.CORRECTION: "a correction needs a point that has no reading",
    Flag.NO_FACTOR: "no calibration factor",
}


@dataclass(frozen=True)
class Detector:
    saturation: float | None = None
    nonlinearity: tuple[float, ...] = ()
    """In ascending powers: linear = net / polynomial(net)."""
    resolution_u: float = 0.0
    noise_u: float | None = None


@dataclass(frozen=True)
class Net:
    """Signals, one scan to a row, with NaN where there is a flag."""

    signal: Array
    flags: Flags
    blind_level: Array
    """For each scan, the mean over the blind range that was subtracted."""
    blind_scatter: Array
    """For each scan, the standard deviation over the blind range; NaN without one."""
    blind_points: int


def net_signal(
    readings: Array,
    dark: Array | float,
    detector: Detector,
    *,
    linearised: bool = False,
    seconds: Array | float = 1.0,
    blind: NDArray[np.bool_] | None = None,
    subtract_blind: bool = True,
) -> Net:
    """Flags saturation, subtracts the dark, linearises, divides by the time and subtracts the blind level."""
    signal = readings - dark
    flags = (~np.isfinite(signal)).astype(np.int8)
    if detector.saturation is not None:
        flags[readings >= detector.saturation] = Flag.SATURATED
    if any(detector.nonlinearity) and not linearised:
        response = np.full_like(signal, detector.nonlinearity[-1])
        with np.errstate(all="ignore"):
            for coefficient in detector.nonlinearity[-2::-1]:
                response *= signal
                response += coefficient
            # Real detectors are non-linear by some percent. A polynomial that says a half is outside its range.
            flags[(flags == Flag.NONE) & ~((response > 0.5) & (response < 2))] = Flag.NONLINEAR
            signal /= response
    signal /= np.reshape(seconds, (-1, 1))
    signal[flags != Flag.NONE] = np.nan

    if blind is None:
        return Net(signal, flags, np.zeros(len(signal)), np.full(len(signal), np.nan), 0)
    level, scatter = _mean_and_scatter(signal[:, blind])
    if not subtract_blind:
        return Net(signal, flags, np.zeros(len(signal)), scatter, int(blind.sum()))
    signal -= level[:, None]
    return Net(signal, flags, level, scatter, int(blind.sum()))


def _mean_and_scatter(rows: Array) -> tuple[Array, Array]:
    """Of each row's finite values; NaN if it has fewer than two."""
    known = np.isfinite(rows)
    count = np.where(known.sum(axis=1) >= 2, known.sum(axis=1), np.nan)
    mean = np.where(known, rows, 0).sum(axis=1) / count
    return mean, np.sqrt((np.where(known, rows - mean[:, None], 0) ** 2).sum(axis=1) / (count - 1))


def stray_light_u(blind_level: Array | float) -> Array:
    """Half the level that was subtracted, as a rectangular limit."""
    return np.abs(blind_level) / 2 / np.sqrt(3)
