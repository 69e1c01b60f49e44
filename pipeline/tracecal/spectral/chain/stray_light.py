"""Stray light, as a blind range or a reading through a long-pass filter shows it."""

from dataclasses import replace

import numpy as np

from tracecal.array_types import Array
from tracecal.spectral.chain.detector import Detector
from tracecal.spectral.chain.readings import Filtered, Readings
from tracecal.spectral.chain.signal import Error, Signal, filled, mean_of_known

USUAL_SCALE, USUAL_SCALE_U = 1 / 0.9, 0.1
"""Where the blind range cannot tell: a filter's two faces reflect about a tenth of the light."""
PLAUSIBLE_SCALE = (0.7, 1.5)
BELOW_CUTOFF_NM = 20.0
UNSEEN_SHARE = 0.1
"""For the light that the filter stops, and that scatters too."""


def remove_stray_light(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    if detector.scatter:
        # The matrix removes it, so that the blind range serves for the noise alone.
        return signal
    if detector.filter_cutoff_nm is None:
        return _less_blind_level(signal, readings, detector.blind) if detector.blind else signal
    if readings.filtered:
        return _less_filtered(signal, readings, readings.filtered, detector, detector.filter_cutoff_nm)
    return _without_filter(signal, readings, detector)


def _less_blind_level(signal: Signal, readings: Readings, blind: slice) -> Signal:
    level = mean_of_known(signal.values[:, blind])
    noise = [
        replace(error, size=-_u_of_mean(error, blind, readings), common=True, key="blind", kernel=(1.0,))
        for error in signal.errors
        if error.name in ("noise", "dark") and not error.common
    ]
    # Half the level, as a rectangular limit: in the ultraviolet it is only a rough guide.
    rough = Error("stray_light", -np.abs(level) / 2 / np.sqrt(3), owner="source", distribution="rectangular")
    signal = _without_baseline(signal).corrected("stray_light", signal.values - level)
    return signal.with_errors(*noise, rough)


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
    x = detector.wavelength_nm
    below, edge = x < cutoff_nm, slice(*np.searchsorted(x, [cutoff_nm - BELOW_CUTOFF_NM, cutoff_nm]))
    through = filled(filtered.signal.values, x)
    at_edge = through[:, edge].mean(axis=1, keepdims=True)
    pattern = np.where(below, through, at_edge)
    signal, scale, scale_u = _scale(signal, readings, filtered, detector.blind)
    signal = _check_filter(signal, filtered, scale * at_edge, edge, scale * np.median(through[:, below]))

    # A dark that both readings share leaves with the stray light, but for the scale.
    names = np.array(readings.darks.names)[readings.darks.which] if readings.darks else np.array([""])
    shares_dark = (names == filtered.dark_name)[:, None]
    errors = list(_without_baseline(signal).errors)
    for own in (error for error in filtered.signal.errors if not error.common):
        size = -scale * below * filled(np.broadcast_to(own.size, through.shape), x)
        if own.name == "dark":
            errors = [
                e.resized(e.size + shares_dark * size) if e.name == "dark" and not e.common else e for e in errors
            ]
            size = size * ~shares_dark
        errors.append(replace(own, name="stray_light", size=size, owner="filter", key=own.name))
    edge_u = _noise_of_mean(filtered.signal, edge, readings)
    errors += [
        Error("stray_light", -scale * edge_u * ~below, owner="filter", key="edge"),
        Error("stray_light", -scale_u * pattern, owner="source", key="scale"),
        Error("stray_light", -UNSEEN_SHARE * scale * _smooth(pattern), owner="source"),
    ]
    return replace(signal.corrected("stray_light", signal.values - scale * pattern), errors=tuple(errors))


def _smooth(pattern: Array) -> Array:
    return np.convolve(np.pad(pattern[0], 2, mode="edge"), np.full(5, 0.2), mode="valid")[None]


def _scale(signal: Signal, readings: Readings, filtered: Filtered, blind: slice | None) -> tuple[Signal, Array, Array]:
    """k and its u. It takes in the filter's transmittance, and a source that changed between the two readings."""
    usual = np.full((len(signal.values), 1), USUAL_SCALE)
    if blind is None:
        return signal, usual, np.full(usual.shape, USUAL_SCALE_U)
    level, through = (mean_of_known(each.values[:, blind]) for each in (signal, filtered.signal))
    level_u = np.hypot(*(_noise_of_mean(each, blind, readings) for each in (signal, filtered.signal)))
    measurable = np.maximum(level, through) > 10 * level_u
    scale = np.where(measurable & (through > 3 * level_u), level / through, usual)
    scale_u = np.where(measurable, np.abs(level_u / through), USUAL_SCALE_U)
    # With next to nothing through the filter, the level that the blind range shows stays in the signal.
    scale_u = np.where(measurable & (through <= 3 * level_u), level / np.maximum(np.abs(through), level_u), scale_u)
    low, high = PLAUSIBLE_SCALE
    odd = measurable & ((level < low * through - 3 * level_u) | (level > high * through + 3 * level_u))
    texts = {
        row: f"in blind_nm it has {level[row, 0]:.3g} against {through[0, 0]:.3g} in the filtered reading "
        f"{filtered.name}, a ratio outside {low} to {high}. Read the same source through the filter at the time"
        for row in np.flatnonzero(odd)
    }
    return signal.with_findings("filter", texts), scale, scale_u


def _check_filter(signal: Signal, filtered: Filtered, at_edge: Array, edge: slice, typical: Array) -> Signal:
    unfiltered = mean_of_known(signal.values[:, edge])
    leaks = (at_edge > 0.7 * unfiltered) & (at_edge > 3 * np.abs(typical) + 10 * np.nan_to_num(signal.floor_u))
    text = (
        f"the filtered reading {filtered.name} has as much light just below filter_cutoff_nm as there is without a "
        "filter. Was the filter in place, and is the cut-off right?"
    )
    return signal.with_findings("filter", dict.fromkeys(np.flatnonzero(leaks), text))


def _without_filter(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    """The blind level stands in. What the filter showed in the lamp's light says how far off that may be."""
    level = mean_of_known(signal.values[:, detector.blind]) if detector.blind else np.zeros((1, 1))
    missed = np.abs(level)
    if detector.stray_share is not None:
        missed = np.hypot(missed, detector.stray_share * mean_of_known(signal.values) - level)
    if detector.blind:
        signal = _less_blind_level(signal, readings, detector.blind)
    text = "it has no filtered reading, so its stray light is not measured, and U is wider for that. Add one"
    signal = signal.with_findings("filter", dict.fromkeys(range(len(signal.values)), text))
    return signal.with_errors(Error("stray_light", -missed, owner="source", key="not made"))
