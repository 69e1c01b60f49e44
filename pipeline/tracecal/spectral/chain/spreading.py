"""Corrections for light that reaches other points than its own: far scatter, the slit's tail, and its width."""

import numpy as np

from tracecal.array_types import Array
from tracecal.spectral.chain.detector import Detector
from tracecal.spectral.chain.readings import Readings
from tracecal.spectral.chain.signal import Flag, Signal, filled
from tracecal.spectral.corrections import STEARNS_A, Correction
from tracecal.uncertainty.batch import Error

TAIL_RELATIVE_U = 0.2


def remove_scatter(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    if detector.scatter is None:
        return signal
    # No neighbour says how much light a saturated pixel scattered, so that it voids its scan.
    values = np.where(np.isin(signal.flags, (Flag.SATURATED, Flag.NONLINEAR)), np.inf, signal.values)
    # Where a lamp's readings fall below zero there is next to no light, however wide that stretch is.
    values = np.where(signal.flags == Flag.NOT_POSITIVE, filled(signal.values, detector.wavelength_nm), values)
    # The matrix is so near the identity that the signal's errors pass as they are. To carry them through it would
    # make an n x n matrix of every spectrum.
    return _applied(detector.scatter, signal, values)


def remove_slit_tail(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    if (tail := detector.slit_tail) is None:
        return signal
    x, values = detector.wavelength_nm, filled(signal.values, detector.wavelength_nm)
    light, spread = values * np.gradient(x), np.zeros(values.shape)
    for shift in range(1, min(len(x), int(tail.reach_nm / np.diff(x).min()) + 1)):
        apart_nm = x[shift:] - x[:-shift]
        weights = tail.per_nm * np.exp(-apart_nm / tail.length_nm) * (apart_nm <= tail.reach_nm)
        spread[:, shift:] += weights * light[:, :-shift]
        spread[:, :-shift] += weights * light[:, shift:]
    own = Error("slit_tail", -TAIL_RELATIVE_U * spread, owner="instrument", key=tail.key)
    return signal.corrected("slit_tail", signal.values - spread).with_errors(own)


def correct_bandpass(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    if (bandpass := detector.bandpass) is None:
        return signal
    return _applied(
        bandpass, signal.smoothed(bandpass.apply, [-STEARNS_A, 1 + 2 * STEARNS_A, -STEARNS_A]), signal.values
    )


def _applied(correction: Correction, signal: Signal, values: Array) -> Signal:
    # Row by row, since BLAS gives a row other last digits when other rows are beside it.
    corrected, own_u = (np.array([of(row) for row in values]) for of in (correction.apply, correction.own_u))
    signal = signal.corrected(correction.name, np.where(signal.flags == Flag.NONE, corrected, np.nan))
    signal = signal.flagged(np.isnan(corrected) & (signal.flags == Flag.NONE), Flag.CORRECTION)
    return signal.with_errors(Error(correction.name, own_u, owner="instrument", key=correction.key))
