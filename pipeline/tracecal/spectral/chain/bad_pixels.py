"""Pixels that are listed as bad, stuck, dead or hot, and single readings that no light could have given."""

import numpy as np

from tracecal.array_types import Array, Mask
from tracecal.spectral.chain.detector import Detector
from tracecal.spectral.chain.readings import Readings
from tracecal.spectral.chain.signal import Flag, Signal, roughness

BLOCK_PIXELS = 32
HOT_DEVIATIONS = 15
"""A real dark's pattern has long tails, and its merely warm pixels subtract well."""
SHOULDER = np.array([-4, -3, -2, 2, 3, 4])


def flag_bad_pixels(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    bad = np.zeros((1, len(detector.wavelength_nm)), bool) if detector.bad is None else detector.bad[None]
    if (darks := readings.darks) and darks.measured and detector.is_array:
        bad = bad | darks.of_readings(stand_out(darks.values))
    return signal.flagged(np.broadcast_to(bad, signal.values.shape), Flag.BAD_PIXEL)


def stand_out(darks: Array) -> Mask:
    """The pixels of each dark that are far from their neighbours, by the measure of its own pattern."""
    count, pixels = darks.shape
    if pixels < BLOCK_PIXELS:
        return np.zeros(darks.shape, bool)
    blocks = np.pad(darks, ((0, 0), (0, -pixels % BLOCK_PIXELS)), mode="reflect").reshape(count, -1, BLOCK_PIXELS)
    ordered = np.sort(blocks)
    level = ordered[..., BLOCK_PIXELS // 2]
    # The quartiles of a normal distribution are 1.349 standard deviations apart.
    spread = (ordered[..., 3 * BLOCK_PIXELS // 4] - ordered[..., BLOCK_PIXELS // 4]) / 1.349
    spread = np.maximum(spread, np.median(spread, axis=1, keepdims=True))
    # A dark in whole counts may have no spread at all.
    whole = (darks[:, :BLOCK_PIXELS] % 1 == 0).all(axis=1, keepdims=True)
    limit = np.maximum(HOT_DEVIATIONS * np.maximum(spread, whole), 0.02 * np.abs(level))
    # Where two detectors meet there is a step, and a pixel may belong with the block beside its own.
    beside = np.pad(level, ((0, 0), (1, 1)), mode="edge")
    low = np.minimum(np.minimum(beside[:, :-2], beside[:, 2:]), level) - limit
    high = np.maximum(np.maximum(beside[:, :-2], beside[:, 2:]), level) + limit
    return ((blocks < low[..., None]) | (blocks > high[..., None])).reshape(count, -1)[:, :pixels]


def flag_outliers(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    """A pixel that has died since the dark, or was hit by a cosmic ray, makes a feature narrower than the slit."""
    values = signal.values
    if not detector.is_array or values.shape[1] < BLOCK_PIXELS:
        return signal
    floor_u = np.broadcast_to(signal.floor_u, (len(values), 1))
    floor_u = roughness(values) if np.isnan(floor_u).all() else floor_u
    jumps = np.abs(values[:, 1:] - values[:, :-1])
    jumps -= 0.2 * np.abs(values[:, 1:])
    rows, before = np.nonzero(jumps > 10 * floor_u)
    if not rows.size:
        return signal
    rows, pixels = np.tile(rows, 2), np.concatenate([before, before + 1])
    inner = (pixels >= 4) & (pixels < values.shape[1] - 4)
    rows, pixels = rows[inner], pixels[inner]
    own, shoulder, noise = values[rows, pixels], values[rows[:, None], pixels[:, None] + SHOULDER], floor_u[rows, 0]
    lowest, highest = shoulder.min(axis=1), shoulder.max(axis=1)
    outlier = (lowest > 40 * noise) & (highest < 2 * lowest) & (own < 0.1 * lowest)

    step_nm = np.gradient(detector.wavelength_nm)[pixels]
    base = (shoulder[:, 2] + shoulder[:, 3]) / 2
    beside = np.maximum(values[rows, pixels - 1], values[rows, pixels + 1])
    shot_u = np.sqrt((detector.noise.per_count or 1.0) * np.abs(base))
    # A line that is two pixels wide gives one of its neighbours at least half its height.
    is_sampled = (detector.bandwidth_nm or 0.0) >= 2 * step_nm
    outlier |= is_sampled & (own - highest > 10 * (noise + shot_u)) & (beside - base < 0.15 * (own - base))
    bad = np.zeros(values.shape, bool)
    bad[rows[outlier], pixels[outlier]] = True
    return signal.flagged(bad, Flag.BAD_PIXEL)
