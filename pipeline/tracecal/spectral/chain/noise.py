"""The noise of a reading and of its dark."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tracecal.array_types import Array
from tracecal.spectral.chain.detector import Detector
from tracecal.spectral.chain.readings import Readings
from tracecal.spectral.chain.signal import Signal, block_means, mean_of_known, roughness
from tracecal.uncertainty.batch import Error

DARKEST_PIXELS = 128
FEWEST_FOR_ROUGHNESS = 16
NO_NOISE = "noise (reading_noise, or a blind_nm)"
NO_SHOT_NOISE = "shot noise (electrons_per_count, or repeated scans of the lamp)"


class Floor(NamedTuple):
    """The variances without light, as columns: of the reading itself, and of the dark that was subtracted."""

    own: Array
    dark: Array
    dof: float = np.inf


def add_noise(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    noise, width = detector.noise, readings.smoothed_over
    kernel, errors = (width**-0.5,) * width, []
    if floor := _floor(signal, readings, detector):
        variance = floor.own
        if noise.per_count:
            variance = np.maximum(signal.values, 0.0)
            variance *= noise.per_count / (readings.averaged * width)
            variance += floor.own
        elif noise.per_count is None and detector.is_array:
            signal = signal.without(NO_SHOT_NOISE)
        errors += [
            Error("noise", np.sqrt(variance), common=False, dof=floor.dof, kernel=kernel),
            Error("dark", -np.sqrt(floor.dark), common=False, owner="dark", dof=floor.dof, kernel=kernel),
        ]
        signal = replace(signal, floor_u=np.sqrt(floor.own + floor.dark))
        if detector.blackened:
            pixels = detector.blackened.stop - detector.blackened.start
            errors.append(Error("dark", -signal.floor_u / np.sqrt(pixels), key="offset", dof=floor.dof))
    else:
        signal = signal.without(NO_NOISE)
    if noise.baseline and not (detector.blackened or readings.electrical_dark):
        baseline_u = np.full((1, 1), np.sqrt(noise.baseline))
        errors.append(Error("noise", baseline_u, key="baseline"))
        if (darks := readings.darks) and darks.measured:
            errors.append(Error("dark", -baseline_u / np.sqrt(darks.repeats), owner="dark", key="baseline"))
    if detector.resolution_u:
        digit_u = np.full((1, 1), detector.resolution_u)
        errors.append(Error("resolution", digit_u, common=False, distribution="rectangular"))
    return signal.with_errors(*errors)


def _floor(signal: Signal, readings: Readings, detector: Detector) -> Floor | None:
    """From the best evidence that there is."""
    noise, darks, values = detector.noise, readings.darks, signal.values
    # The dark's variance over the reading's.
    share = readings.averaged / (darks.averaged * darks.repeats) if darks and darks.measured else 0.0

    def of_net(variance: Array, dof: float) -> Floor:
        return Floor(variance / (1 + share), variance * share / (1 + share), dof)

    if noise.net_u is not None:
        own = np.full((1, 1), noise.net_u**2 / (2 if share else 1))
        return Floor(own, own * share)
    if noise.without_light:
        return _from_calibration(values, readings, detector, share)
    if unlit := detector.blackened or detector.blind:
        pixels = (unlit.stop - unlit.start) / readings.smoothed_over
        if pixels >= 2:
            squares = mean_of_known((values[:, unlit] - mean_of_known(values[:, unlit])) ** 2) * pixels / (pixels - 1)
            if pixels >= FEWEST_FOR_ROUGHNESS:
                # Stray light may have a slope or a ghost peak there, which is no noise.
                rough = _unsmoothed(roughness(values[:, unlit]) ** 2, readings)
                beyond_chance = (1 + 8 / np.sqrt(pixels)) ** 2
                squares = np.where((rough > 0) & (squares > beyond_chance * rough), rough, squares)
            return of_net(squares, max(1.0, (pixels - 1) / (2 if share else 1)))
    if darks and darks.variance is not None:
        variance = darks.of_readings(mean_of_known(darks.variance)) * darks.averaged / readings.averaged
        return Floor(variance, variance * share, max(1, darks.repeats - 1) * values.shape[1] / 2)
    if darks and share and detector.is_array and values.shape[1] >= DARKEST_PIXELS:
        # Both are too large: one holds the dark's fixed pattern, and the other whatever light there is.
        of_dark = darks.of_readings(roughness(darks.values)) ** 2 * darks.repeats * darks.averaged / readings.averaged
        variance = np.fmin(of_dark * (1 + share), _darkest(values)[1])
        return of_net(_unsmoothed(variance, readings), DARKEST_PIXELS / 4)
    return None


def _unsmoothed(variance: Array, readings: Readings) -> Array:
    """From `roughness`. Of the second difference's six units of variance, smoothing over w pixels leaves 4/w."""
    return variance * (1.5 * readings.smoothed_over if readings.boxcar else 1)


def _from_calibration(values: Array, readings: Readings, detector: Detector, share: float) -> Floor:
    noise, darks, exposures = detector.noise, readings.darks, readings.averaged * readings.smoothed_over
    level = None
    if darks and darks.measured and not readings.electrical_dark:
        level = darks.of_readings(typical(darks.values))
    own = noise.floor(readings.divisor_s[:, None], level) / exposures
    # An export that has lost its offset has had some dark subtracted, whose noise only its dark pixels can show.
    unseen = darks is None and bool(noise.dark_levels or readings.dark_subtracted)
    dark = own * (1.0 if unseen else share)
    if readings.boxcar or values.shape[1] < DARKEST_PIXELS:
        return Floor(own + dark, 0 * dark, noise.dof) if unseen else Floor(own, dark, noise.dof)

    light, seen = _darkest(values)
    shot = (noise.per_count or 0.0) * np.maximum(light, 0.0) / exposures
    seen, is_dark = seen - shot, shot < 2 * (own + dark)
    if unseen:
        own, dark = np.where(is_dark, np.clip(seen, own, 2 * own), 2 * own), 0 * dark
    # The estimate scatters by a quarter, or a third in a short array. Beyond that, the instrument has grown noisier.
    limit = 2 if values.shape[1] >= 4 * DARKEST_PIXELS else 3
    differs = (seen > limit * (own + dark)) | (noise.is_rough & (seen > 0))
    scale = np.where(is_dark & differs & (own > 0), seen / (own + dark), 1.0)
    return Floor(own * scale, dark * scale, noise.dof)


def typical(darks: Array) -> Array:
    """Each dark's median, as a column."""
    return np.median(np.nan_to_num(darks[:, :: max(1, darks.shape[1] // 256)]), axis=1, keepdims=True)


def _darkest(values: Array) -> tuple[Array, Array]:
    """For each scan, as columns, the mean and the variance from point to point of its darkest stretch."""
    # Half of a short array would take in light.
    half = DARKEST_PIXELS // (2 if values.shape[1] >= 4 * DARKEST_PIXELS else 4)
    levels = np.nan_to_num(block_means(np.nan_to_num(values, nan=0.0), half))
    # A saturated stretch has no values, and is no dark one.
    levels[block_means(np.isnan(values), half) > 0.1] = np.inf
    pairs = levels[:, 1:] + levels[:, :-1]
    first = pairs.argmin(axis=1, keepdims=True)
    stretch = np.take_along_axis(values, first * half + np.arange(2 * half), axis=1)
    return np.take_along_axis(pairs, first, axis=1) / 2, roughness(stretch) ** 2
