"""Signs in a scan itself that it is no plain reading, or that its dark is missing or wrong."""

import numpy as np

from tracecal.array_types import Array
from tracecal.spectral.chain.dark import relief
from tracecal.spectral.chain.detector import Detector
from tracecal.spectral.chain.readings import Readings
from tracecal.spectral.chain.signal import Flag, Signal, block_means, mean_of_known, roughness

BLOCK_PIXELS = 16
NEGATIVE_SHARE, BLIND_SHARE, PLATEAU_SHARE = 0.005, 0.05, 0.01
"""Of the peak: below these, the findings are too small to be worth a warning."""
SATURATED_SHARE = 0.05


def check_plausible(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    """Counts that no detector gives."""
    values = readings.values
    if not readings.are_counts or values.shape[1] < BLOCK_PIXELS:
        return signal
    sample = np.abs(values[:, :: max(1, values.shape[1] // 128) | 1])
    small = (np.mean(sample > 1.5, axis=1) < 0.02) & (sample > 0).any(axis=1) & (np.fmax.reduce(values, axis=1) < 20)
    text = (
        "its counts lie between 0 and 1, so they seem to be scaled, or to be a ratio. Export the raw counts, or "
        "calibrate it as a reflectance or transmittance"
    )
    signal = signal.with_findings("readings", dict.fromkeys(np.flatnonzero(small), text), "scaled")
    even, odd = (np.mean(values[:, start::2] == 0, axis=1) for start in (0, 1))
    text = "every second reading is zero, so the file or its transfer is faulty. Export it again"
    return signal.with_findings("readings", dict.fromkeys(np.flatnonzero(np.abs(even - odd) > 0.8), text), "zeros")


def check_dark(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    """A dark that shows a spectrum, or is far more uneven than the calibration's were."""
    if not ((darks := readings.darks) and darks.measured) or readings.is_spliced:
        return signal
    reliefs, texts = [relief(dark, readings.boxcar, detector.wavelength_nm) for dark in darks.values], {}
    shares = np.zeros(len(signal.values))
    for row, (which, seconds) in enumerate(zip(darks.which, readings.divisor_s, strict=True)):
        own = reliefs[which]
        usual = max(detector.dark_rise[0], detector.dark_rise[1] * seconds) if detector.dark_rise else np.inf
        if own.rise > 5 * max(usual, 2 * own.roughness) if detector.dark_rise else own.holds_light:
            share = shares[row] = own.rise / seconds / np.fmax.reduce(np.abs(signal.values[row]))
            if share > PLATEAU_SHARE:
                texts[row] = (
                    f"its dark seems to hold light: it rises {own.rise:.4g} above its floor, which is "
                    f"{_percent(share)} of the peak. Take the dark again with the input covered"
                )
    return signal.with_findings("dark", texts, "lit", shares)


def check_offset(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    """Raw readings from which no dark is subtracted, so that the detector's offset counts as light."""
    if readings.darks or readings.dark_subtracted or detector.blind or detector.blackened or not detector.is_array:
        return signal
    advice = 'Name its dark, or if the dark is subtracted already, say so with "dark_subtracted = true"'
    if readings.dark_subtracted is False and not readings.electrical_dark:
        text = f"it holds raw readings and has no dark, so the detector's offset counts as light. {advice}"
        return signal.with_findings("dark", dict.fromkeys(range(len(signal.values)), text), "missing")
    if readings.values.shape[1] < 8 * BLOCK_PIXELS:
        return signal
    levels = np.sort(block_means(readings.values, readings.values.shape[1] // 64))
    # The lowest block may hold masked pixels.
    lowest, peak = levels[:, 1], np.fmax.reduce(levels, axis=1)
    if detector.offset:
        level = lowest / detector.offset
        flat = levels[:, 3] < np.where((level > 0.9) & (level < 1.3), 1.1, 1.02) * lowest
        suspect = (level > 0.7) & (level < 10) & flat
    elif detector.needs_dark and not readings.electrical_dark:
        suspect = levels[:, 0] > PLATEAU_SHARE * peak
    else:
        # A lamp's ultraviolet leaves a short stretch without light, and so a plateau that is narrow but very flat.
        flat = (levels[:, 5] < 1.05 * lowest) | ((levels[:, 2] < 1.01 * levels[:, 0]) & (lowest < 0.25 * peak))
        suspect = (lowest > PLATEAU_SHARE * peak) & (lowest < 0.5 * peak) & flat
    texts = {
        row: f"its readings level off at {lowest[row]:.4g} where there is least light, and it has no dark, so the "
        f"detector's offset seems to count as light. {advice}"
        for row in np.flatnonzero(suspect)
        if detector.offset or lowest[row] > 10 * _roughness_at(readings.values[row], lowest[row], peak[row])
    }
    return signal.with_findings("dark", texts, "missing", _over(lowest, peak))


def _roughness_at(values: Array, lowest: float, peak: float) -> float:
    """Near the lowest level. In the light, the pixels' uneven response would pass for noise."""
    return float(roughness(np.where(values < lowest + (peak - lowest) / 10, values, np.nan)[None])[0, 0])


def check_level(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    """A net signal far below zero, or a blind range far from it."""
    size = max(1, min(BLOCK_PIXELS, signal.values.shape[1] // BLOCK_PIXELS))
    levels = block_means(signal.values, size)
    if detector.is_calibrated and detector.is_array and (end := levels.shape[1] // 8):
        levels[:, :end] = levels[:, -end:] = np.nan
    lowest, peak = np.fmin.reduce(levels, axis=1), np.fmax.reduce(np.abs(levels), axis=1)
    # The peak of a scan that is exposed for its weak part is not known.
    is_clipped, negative = np.mean(signal.flags == Flag.SATURATED, axis=1) >= SATURATED_SHARE, {}
    for row in np.flatnonzero(lowest < -np.where(is_clipped, BLIND_SHARE, NEGATIVE_SHARE) * peak).tolist():
        start = int(np.nanargmin(levels[row])) * size
        if -lowest[row] > (4 if size > 4 else 8) * _noise(signal, row, start):
            negative[row] = (
                f"near {detector.wavelength_nm[start]:.0f} nm its net signal is below zero by "
                f"{_percent(-lowest[row] / peak[row])} of its peak. The dark was subtracted twice, holds light, or "
                "is from a warmer detector. Take a new one"
            )
    signal = signal.with_findings("dark", negative, "negative", _over(lowest, peak))
    if detector.blind is None or "stray_light" not in signal.changes:
        return signal
    level = mean_of_known(signal.changes["stray_light"][0][:, detector.blind])[:, 0]
    blind = {
        row: f"the level in blind_nm is {_percent(abs(level[row]) / peak[row])} of the peak, so light or a dark is "
        "left there. Check the dark, and that the source is dark in that range"
        for row in np.flatnonzero(np.abs(level) > BLIND_SHARE * peak).tolist()
        if abs(level[row]) > 20 * _noise(signal, row, detector.blind.start)
        if not is_clipped[row]
    }
    return signal.with_findings("blind", blind, shares=_over(level, peak))


def _noise(signal: Signal, row: int, near: int) -> Array:
    """The stated noise, or the scatter around a point if that is larger: in other units than counts it varies."""
    around = signal.values[row, None, max(0, near - BLOCK_PIXELS) : near + 2 * BLOCK_PIXELS]
    return np.fmax(signal.floor_u[row % len(signal.floor_u), 0], roughness(around)[0, 0])


def _over(level: Array, peak: Array) -> Array:
    return np.abs(level) / np.where(peak > 0, peak, np.nan)


def _percent(share: float) -> str:
    return f"{100 * share:.1f} %"
