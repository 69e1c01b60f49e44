"""Readings that the detector or its converter cut off, whether or not the limit is stated."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tracecal.array_types import Array, Mask
from tracecal.spectral.chain.detector import Detector
from tracecal.spectral.chain.readings import Readings
from tracecal.spectral.chain.signal import Flag, Signal, roughness

FULL_SCALE = 65535.0
SMALLER_FULL_SCALES = (1023.0, 4095.0, 16383.0, 32767.0)
SHORTEST_ROUGH_PLATEAU = 8


def flag_saturated(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    values = readings.values
    highest = np.fmax.reduce(values, axis=1, keepdims=True)
    limits = np.full(highest.shape, detector.saturation or np.inf)
    repeated = np.count_nonzero(values == highest, axis=1) > 1
    for row in np.flatnonzero(repeated | (highest[:, 0] == FULL_SCALE)):
        limits[row] = min(limits[row, 0], clipping_level(values[row]) or np.inf)
    if readings.darks is None and detector.noise.per_count:
        for row in np.flatnonzero(highest[:, 0] > 0.8 * (detector.saturation or FULL_SCALE)):
            shot_u = np.sqrt(detector.noise.per_count * highest[row, 0] / readings.averaged / readings.smoothed_over)
            limits[row] = min(limits[row, 0], _quiet_plateau(values[row], shot_u))
    if readings.saturated is None and not (highest >= limits).any():
        return signal
    saturated = values >= limits if readings.saturated is None else (values >= limits) | readings.saturated
    return signal.flagged(widened(saturated, readings.boxcar), Flag.SATURATED)


def clipping_level(readings: Array) -> float | None:
    """The highest reading, if it is a converter's full scale, or points stop dead at it as no peak does."""
    values = readings[np.isfinite(readings)]
    top = np.flatnonzero(values == values.max(initial=-np.inf))
    if not len(top):
        return None
    highest = float(values[top[0]])
    if highest == FULL_SCALE or (highest in SMALLER_FULL_SCALES and len(top) > 1):
        return highest
    if not 3 <= len(top) < 0.9 * len(values):
        return None
    near = values[max(0, top[0] - len(top)) : top[-1] + len(top) + 1]
    below = highest - np.unique(near)[:-1]
    # A parabola falls by about nine digits within a plateau's length of its edge.
    if len(top) >= 5 and len(below) >= 4 and below.max() > 20 * below.min():
        return highest
    # Three neighbours that agree to the digit, above flanks that are thousands of digits high, are no chance either.
    digit = np.diff(np.unique(values)).min(initial=np.inf)
    return highest if (top[2:] - top[:-2] == 2).any() and len(below) and below.min() > 100 * digit else None


def _quiet_plateau(values: Array, shot_u: float) -> float:
    """The level of a top with far less noise than so much light has: it was clipped before the dark was subtracted."""
    near_top = values >= np.nanmax(values) - shot_u / 2
    if np.count_nonzero(near_top) < SHORTEST_ROUGH_PLATEAU:
        return np.inf
    runs = np.flatnonzero(sliding_window_view(near_top, SHORTEST_ROUGH_PLATEAU).all(axis=1))
    if not runs.size:
        return np.inf
    plateau = values[near_top]
    rises = np.diff(plateau) > 0
    # A smooth peak, as computed data have, turns only once.
    if np.count_nonzero(rises[1:] != rises[:-1]) < len(plateau) / 3:
        return np.inf
    return float(np.median(plateau) - 5 * roughness(plateau[None])[0, 0])


def widened(where: Mask, pixels: int) -> Mask:
    """Along the last axis, by so many pixels on each side."""
    wide = where.copy()
    for shift in range(1, pixels + 1):
        wide[..., shift:] |= where[..., :-shift]
        wide[..., :-shift] |= where[..., shift:]
    return wide
