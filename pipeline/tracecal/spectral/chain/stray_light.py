"""Stray light, as a reading through a long-pass filter, a blind range or the spectrum itself shows it."""

from dataclasses import replace

import numpy as np

from tracecal.array_types import Array
from tracecal.spectral.chain.detector import Detector
from tracecal.spectral.chain.noise import typical
from tracecal.spectral.chain.readings import Filtered, Readings
from tracecal.spectral.chain.signal import Flag, Signal, block_means, filled, mean_of_known
from tracecal.uncertainty.batch import Error

USUAL_SCALE, USUAL_SCALE_U = 1 / 0.9, 0.1
"""Where the blind range cannot tell: a filter's two faces reflect about a tenth of the light."""
PLAUSIBLE_SCALE = (0.7, 1.5)
BELOW_CUTOFF_NM = 20.0
UNSEEN_SHARE = 0.03
"""For the light that the filter stops, and that scatters too."""
DARK_DRIFT, DARK_DRIFT_SHARE = 3.0, 0.003
"""How far an array's dark may move between two readings: in counts, and as a share of its level."""
BELOW_SUN_NM, BELOW_SUN_RELATIVE_U = (275.0, 288.0), 0.08
"""Sunlight at the ground has nothing there. On real arrays the level is within 1 to 9 % of what a filter shows."""
DARK_IN_SUN_NM = (260.0, 288.0)
MOST_IN_SUN = 0.05
"""Of the peak. More than this below 290 nm is no stray light."""
USUAL_LIMIT = 0.01
"""Of the mean signal. A Maya2000 Pro in sunlight has 0.8 %."""
FLAT_SHARE = 0.95
"""Of the limit's size, so much is the instrument's in any light. The rest changes with the spectrum."""
LIMIT_KEY = "_limit"
"""Ends the keys of the errors from stray light that is not subtracted."""
NO_STRAY_LIGHT = "stray light ([inbox] blind_nm, or [limits] stray_light_percent)"


def remove_stray_light(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    if detector.scatter:
        # The matrix removes it, so that the blind range serves for the noise alone.
        return signal
    if detector.filter_cutoff_nm is None:
        return _less_level(signal, readings, detector)
    if readings.filtered:
        return _less_filtered(signal, readings, readings.filtered, detector, detector.filter_cutoff_nm)
    return _without_filter(signal, readings, detector)


def _less_level(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    """From the best evidence that the scan itself holds."""
    if detector.blind:
        level = mean_of_known(signal.values[:, detector.blind])
        # Half the level, as a rectangular limit: in the ultraviolet it is only a rough guide.
        rough = Error("stray_light", -np.abs(level) / 2 / np.sqrt(3), owner="source", distribution="rectangular")
        return _less(signal, readings, level, detector.blind).with_errors(rough)
    if detector.stray_limit == 0 or "stray_light" in detector.uncorrected:
        return signal
    if detector.is_calibrated or readings.is_spliced or not (detector.is_array or detector.stray_limit):
        return signal.without(NO_STRAY_LIGHT)
    if detector.sees_sun and (dark := _points(detector, BELOW_SUN_NM)):
        level = np.median(filled(signal.values, detector.wavelength_nm)[:, dark], axis=1, keepdims=True)
        own = Error("stray_light", -BELOW_SUN_RELATIVE_U * np.abs(level), owner="source")
        return _check_sun(_less(signal, readings, level, dark, np.sqrt(np.pi / 2)).with_errors(own), level)
    return _with_limits(signal, readings, detector)


def _check_sun(signal: Signal, level: Array) -> Signal:
    peak, is_whole = np.fmax.reduce(signal.values, axis=1), ~(signal.flags == Flag.SATURATED).any(axis=1)
    is_lit = is_whole & (np.abs(level[:, 0]) > np.fmax(MOST_IN_SUN * peak, 10 * signal.floor_u[:, 0]))
    text = (
        "it is far from zero at 275 to 288 nm, where sunlight has nothing, and that was subtracted as stray light. "
        'Check its dark. If it is no sunlight, remove source = "sun"'
    )
    return signal.with_findings("blind", dict.fromkeys(np.flatnonzero(is_lit), text), "sun")


def _with_limits(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    """Nothing is subtracted, since the lowest level may be real light. Below the usual limits, it is likely none."""
    values = filled(signal.values, detector.wavelength_nm)
    lowest, lowest_u = _lowest_level(values, signal.floor_u)
    usual = (detector.stray_limit or USUAL_LIMIT) * np.abs(values.mean(axis=1, keepdims=True)) / np.sqrt(3)
    # Nothing says how much light fell on saturated pixels.
    is_clipped = np.mean(signal.flags == Flag.SATURATED, axis=1, keepdims=True) > 0.05
    u = np.minimum(np.hypot(lowest, lowest_u), np.where(is_clipped, 10 * usual, usual))
    signal = signal.with_errors(
        Error(
            "stray_light",
            FLAT_SHARE * np.copysign(u, lowest),
            owner="instrument",
            key=f"{detector.key}/stray{LIMIT_KEY}",
        ),
        Error("stray_light", np.sqrt(1 - FLAT_SHARE**2) * u, owner="source", key=f"own{LIMIT_KEY}"),
    )
    if not ((darks := readings.darks) and darks.measured and readings.are_counts):
        return signal
    # In weak light, the rest of that level may be a dark that has drifted.
    most = np.maximum(DARK_DRIFT, DARK_DRIFT_SHARE * darks.of_readings(typical(darks.values)))
    drift = np.minimum(np.abs(lowest), most / readings.divisor_s[:, None])
    return signal.with_errors(Error("dark", np.sqrt((drift**2 - u**2).clip(0)), owner="dark", key="drift"))


def _lowest_level(values: Array, floor_u: Array) -> tuple[Array, Array]:
    """And its noise. The lowest block alone is low by chance, so those that noise cannot tell from it count too."""
    size = max(1, values.shape[1] // 64)
    # The ends of a long array may be masked.
    levels = block_means(values, size)[:, slice(1, -1) if values.shape[1] >= 512 else slice(None)]
    noise = np.nan_to_num(floor_u) / np.sqrt(size)
    is_low = levels <= levels.min(axis=1, keepdims=True) + 4 * noise
    count = is_low.sum(axis=1, keepdims=True)
    return np.sum(levels * is_low, axis=1, keepdims=True) / count, noise / np.sqrt(count)


def _points(detector: Detector, span_nm: tuple[float, float]) -> slice | None:
    """If the array has at least half of that range."""
    points = slice(*np.searchsorted(detector.wavelength_nm, span_nm).tolist())
    x = detector.wavelength_nm[points]
    return points if len(x) >= 3 and x[-1] - x[0] >= (span_nm[1] - span_nm[0]) / 2 else None


def _less(signal: Signal, readings: Readings, level: Array, pixels: slice, gain: float = 1.0) -> Signal:
    """`level` comes from these pixels, and has `gain` times the noise of their mean."""
    noise = [
        replace(error, size=-gain * _u_of_mean(error, pixels, readings), common=True, key="blind", kernel=(1.0,))
        for error in signal.errors
        if error.name in ("noise", "dark") and not error.common
    ]
    return _without_baseline(signal).corrected("stray_light", signal.values - level).with_errors(*noise)


def _without_baseline(signal: Signal) -> Signal:
    """An offset of the whole scan leaves with the stray light."""
    return replace(signal, errors=tuple(error for error in signal.errors if error.key != "baseline"))


def _u_of_mean(error: Error, pixels: slice, readings: Readings) -> Array:
    size = error.size if error.size.shape[1] == 1 else error.size[:, pixels]
    return np.sqrt(mean_of_known(size**2) * readings.smoothed_over / (pixels.stop - pixels.start))


def _noise_of_mean(signal: Signal, pixels: slice, readings: Readings) -> Array:
    own = (error for error in signal.errors if not error.common)
    return np.sqrt(sum((_u_of_mean(error, pixels, readings) ** 2 for error in own), np.zeros((1, 1))))


def _less_filtered(
    signal: Signal, readings: Readings, filtered: Filtered, detector: Detector, cutoff_nm: float
) -> Signal:
    x, blind = detector.wavelength_nm, detector.blind
    below, edge = x < cutoff_nm, slice(*np.searchsorted(x, [cutoff_nm - BELOW_CUTOFF_NM, cutoff_nm]))
    through = filled(filtered.signal.values, x)
    at_edge = through[:, edge].mean(axis=1, keepdims=True)
    pattern = np.where(below, through, at_edge)
    signal, scale, scale_u = _scale(signal, readings, filtered, blind)
    signal = _check_filter(signal, filtered, scale * at_edge, edge, scale * np.median(through[:, below]))

    # The dark drifts between the readings. What then remains in the blind range is an offset.
    values, errors = signal.values - scale * pattern, []
    if blind:
        values = values - mean_of_known(values[:, blind])
        pattern = pattern - pattern[:, blind].mean(axis=1, keepdims=True)
        errors.append(Error("stray_light", scale * _noise_of_mean(filtered.signal, blind, readings), key="blind"))
    subtracted = signal.values - values
    own = _less(signal, readings, subtracted, blind) if blind else signal.corrected("stray_light", values)

    # A dark that both readings share leaves with the stray light, but for the scale.
    names = np.array(readings.darks.names)[readings.darks.which] if readings.darks else np.array([""])
    shares_dark, kept = (names == filtered.dark_name)[:, None], list(own.errors)
    for error in (error for error in filtered.signal.errors if not error.common):
        size = -scale * below * filled(np.broadcast_to(error.size, through.shape), x)
        if error.name == "dark":
            kept = [e.resized(e.size + shares_dark * size) if e.name == "dark" and not e.common else e for e in kept]
            size = size * ~shares_dark
        errors.append(replace(error, name="stray_light", size=size, owner="filter", key=error.name))
    smooth = _smooth(filled(subtracted, x))
    errors += [
        Error("stray_light", -scale * _noise_of_mean(filtered.signal, edge, readings) * ~below, True, "filter", "edge"),
        Error("stray_light", -scale_u * _smooth(pattern), owner="source", key="scale"),
        Error("stray_light", -_unseen_share(own, smooth, readings, detector) * np.abs(smooth), owner="source"),
    ]
    return replace(own, errors=(*kept, *errors))


def _unseen_share(corrected: Signal, subtracted: Array, readings: Readings, detector: Detector) -> Array | float:
    """Where a range that must be dark shows more than the usual share beyond its noise, that counts."""
    if not (detector.sees_sun and (dark := _points(detector, DARK_IN_SUN_NM))):
        return UNSEEN_SHARE
    beyond = np.abs(mean_of_known(corrected.values[:, dark])) - 2 * _noise_of_mean(corrected, dark, readings)
    return np.fmax(UNSEEN_SHARE, np.minimum(beyond / np.abs(subtracted[:, dark]).mean(axis=1, keepdims=True), 1.0))


def _smooth(rows: Array) -> Array:
    wide = np.pad(rows, ((0, 0), (2, 2)), mode="edge")
    return sum(wide[:, shift : shift + rows.shape[1]] for shift in range(1, 5)) / 5 + wide[:, :-4] / 5


def _scale(signal: Signal, readings: Readings, filtered: Filtered, blind: slice | None) -> tuple[Signal, Array, Array]:
    """k and its u. It takes in the filter's transmittance, and a source that changed between the two readings."""
    usual = np.full((len(signal.values), 1), USUAL_SCALE)
    if blind is None:
        return signal, usual, np.full(usual.shape, USUAL_SCALE_U)
    level, through = (mean_of_known(each.values[:, blind]) for each in (signal, filtered.signal))
    drift = DARK_DRIFT / np.minimum(readings.divisor_s[:, None], filtered.divisor_s) if readings.are_counts else 0.0
    level_u = np.hypot(np.hypot(*(_noise_of_mean(each, blind, readings) for each in (signal, filtered.signal))), drift)
    measurable = np.maximum(level, through) > 10 * level_u
    scale = np.where(measurable & (through > 3 * level_u), level / through, usual)
    scale_u = np.where(measurable & (through > 3 * level_u), np.abs(level_u / through), USUAL_SCALE_U)
    low, high = PLAUSIBLE_SCALE
    odd = measurable & ((level < low * through - 3 * level_u) | (level > high * through + 3 * level_u))
    texts = {
        row: f"in blind_nm it has {level[row, 0]:.3g} against {through[0, 0]:.3g} in the filtered reading "
        f"{filtered.name}, a ratio outside {low} to {high}. Read the same source through the filter at the time"
        for row in np.flatnonzero(odd)
    }
    return signal.with_findings("filter", texts, "scale"), scale, scale_u


def _check_filter(signal: Signal, filtered: Filtered, at_edge: Array, edge: slice, typical: Array) -> Signal:
    unfiltered = mean_of_known(signal.values[:, edge])
    leaks = (at_edge > 0.7 * unfiltered) & (at_edge > 3 * np.abs(typical) + 10 * np.nan_to_num(signal.floor_u))
    text = (
        f"the filtered reading {filtered.name} has as much light just below filter_cutoff_nm as there is without a "
        "filter. Was the filter in place, and is the cut-off right?"
    )
    return signal.with_findings("filter", dict.fromkeys(np.flatnonzero(leaks), text), "leak")


def _without_filter(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    """The blind level stands in. What the filter showed in the lamp's light says how far off that may be."""
    level = mean_of_known(signal.values[:, detector.blind]) if detector.blind else np.zeros((1, 1))
    missed = np.abs(level)
    if detector.stray_share is not None:
        missed = np.hypot(missed, detector.stray_share * mean_of_known(signal.values) - level)
    signal = _less_level(signal, readings, detector)
    text = "it has no filtered reading, so its stray light is not measured, and U is wider for that. Add one"
    signal = signal.with_findings("filter", dict.fromkeys(range(len(signal.values)), text))
    return signal.with_errors(Error("stray_light", -missed, owner="source", key="not made"))
