"""The signal of one source: repeats averaged, integration times joined, weak points flagged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tracecal.array_types import Array, Mask
from tracecal.spectral.chain.detector import Detector
from tracecal.spectral.chain.noise import NO_NOISE, NO_SHOT_NOISE
from tracecal.spectral.chain.readings import Readings
from tracecal.spectral.chain.saturation import widened
from tracecal.spectral.chain.signal import Flag, Signal, block_means, filled, roughness
from tracecal.spectral.lamp_scans.noise_fit import far_above
from tracecal.spectral.lamp_scans.repeats import Scatter
from tracecal.uncertainty.batch import Error, linearised
from tracecal.uncertainty.combining import combined

HEADROOM = 0.95
"""Where a shorter exposure is at hand, a pixel must stay below this part of saturation..."""
BLOOMING_PIXELS = 3
"""...and this far from a saturated one, whose charge spills over."""
BLOCK_PIXELS, REPEATS_AGREE = 32, 0.1
ABOVE_NOISE, WELL_ABOVE_NOISE = 5, 10
NO_DARK_NOISE = "dark (its noise. To include it, give two or more dark scans)"
NO_REPEATABILITY = "repeatability (one scan, with no blind_nm or reading_noise)"


@dataclass(frozen=True, eq=False)
class Mean:
    """The mean of repeated scans. Its arrays go point by point, since joined exposures differ."""

    signal: Signal
    """One row."""
    clear: Mask
    """Whether the point stayed clear of saturation."""
    repeats: Array
    noise: Array
    """What the signal must stand out from."""


def average(signal: Signal, readings: Readings, detector: Detector, scatter: Scatter | None = None) -> Mean:
    """`scatter` is given where the detector's noise was learnt from these repeats, and then stands for their s.

    A point that is bad in any repeat is flagged: the rest would be a biased choice.
    """
    repeats, points = signal.values.shape
    flags = signal.flags.max(axis=0, keepdims=True)
    flags[(flags <= Flag.BAD_PIXEL) & (readings.values <= 0).any(axis=0)] = Flag.NOT_POSITIVE
    values = np.where(flags == Flag.NONE, signal.values.mean(axis=0, keepdims=True), np.nan)
    errors = [_of_mean(error, repeats) for error in signal.errors]
    left_out = [NO_REPEATABILITY if text == NO_NOISE else text for text in signal.left_out]
    if scatter:
        errors = _with_scatter(errors, values, scatter, float(readings.divisor_s[0]))
    elif repeats > 1:
        errors, left_out = _type_a(errors, signal, readings, detector)
    mean = Signal(
        values,
        tuple(error for error in errors if error.name == "repeatability" or error.size.any()),
        flags=flags,
        findings=signal.findings,
        left_out=tuple(left_out),
        changes={name: (a.mean(0, keepdims=True), b.mean(0, keepdims=True)) for name, (a, b) in signal.changes.items()},
    )
    clear = _is_clear(signal, readings, detector) & (flags[0] == Flag.NONE)
    noise = np.sqrt(mean.variance("repeatability", "dark")[0])
    if scatter is None:
        noise = _judged_noise(noise, mean, repeats, detector)
    return Mean(mean, clear, np.full(points, float(repeats)), noise)


def plain_average(signal: Signal, readings: Readings, detector: Detector) -> Mean:
    """Of a measurement's repeats, whose errors are labelled. Their noise is that of the detector."""
    repeats, points = signal.values.shape
    batch = combined([(signal, np.zeros(repeats, np.intp), np.full(repeats, 1 / repeats))], 1)
    changes = {name: (a.mean(0, keepdims=True), b.mean(0, keepdims=True)) for name, (a, b) in signal.changes.items()}
    flags, floor_u = signal.flags.max(axis=0, keepdims=True), signal.floor_u.mean(keepdims=True) / np.sqrt(repeats)
    mean = replace(signal.with_batch(batch), flags=flags, floor_u=floor_u, changes=changes)
    mean = _with_change(mean, signal, detector.wavelength_nm) if repeats > 1 else mean
    clear = _is_clear(signal, readings, detector) & (flags[0] == Flag.NONE)
    return Mean(mean, clear, np.full(points, float(repeats)), np.sqrt(mean.variance("noise", "dark")[0]))


def _with_change(mean: Signal, repeats: Signal, wavelength_nm: Array) -> Signal:
    """How far repeats differ beyond their noise. A dark or a filtered reading among them differs very much."""
    count, size = len(repeats.values), max(1, min(BLOCK_PIXELS, len(wavelength_nm) // 8))
    values = filled(repeats.values, wavelength_nm)
    levels, at_nm = block_means(values, size), block_means(wavelength_nm[None], size)[0]
    noise = np.nan_to_num(roughness(values - values.mean(axis=0))).mean() * np.sqrt(count / (count - 1) / size)
    excess = np.sqrt((levels.var(axis=0, ddof=1) - (3 * noise) ** 2).clip(0))
    error = Error("repeats", np.interp(wavelength_nm, at_nm, excess)[None] / np.sqrt(count), dof=count - 1.0)
    highest = np.abs(levels).max(axis=0)
    apart = np.ptp(levels, axis=0) / np.maximum(highest, 0.01 * highest.max() + 100 * noise + np.finfo(float).tiny)
    text = (
        f"its scans of one integration time differ by {apart.max():.0%} near {at_nm[apart.argmax()]:.0f} nm. If one is "
        "a dark or a filtered reading, name it as such"
    )
    labelled = replace(error, labels=np.array([f"{next(iter(repeats.errors), error).labels[0]}/repeats"]))
    return mean.with_errors(labelled).with_findings(
        "exposures", {0: text} if apart.max() > REPEATS_AGREE else {}, "repeats"
    )


def _is_clear(signal: Signal, readings: Readings, detector: Detector) -> Mask:
    near_saturated = widened((signal.flags == Flag.SATURATED).any(axis=0), BLOOMING_PIXELS)
    return ~near_saturated & (readings.values.max(axis=0) < HEADROOM * (detector.saturation or np.inf))


def _of_mean(error: Error, repeats: int) -> Error:
    """A steady lamp's repeats are rounded alike."""
    if error.owner != "scan" or error.name == "resolution":
        return error.resized(error.size.mean(axis=0, keepdims=True))
    size = np.sqrt(np.mean(error.size**2, axis=0, keepdims=True) / repeats)
    return replace(error, name="repeatability" if error.name == "noise" else error.name, size=size)


def _is_repeatability(error: Error) -> bool:
    return error.name == "repeatability" and not error.common


def _with_scatter(errors: list[Error], values: Array, scatter: Scatter, divisor_s: float) -> list[Error]:
    """Adds the lamp's flicker, and gives a pixel that is plainly noisier than the rest its own s."""
    repeats = scatter.dof + 1
    own_u = np.sqrt(scatter.variance / repeats)[None] / divisor_s

    def widened_if_noisy(error: Error) -> Error:
        noisy = own_u**2 > far_above(scatter.dof) * error.size**2
        dof = np.where(noisy[0], scatter.dof, error.dof) if noisy.any() else error.dof
        return replace(error, size=np.where(noisy, own_u, error.size), dof=dof)

    flicker = [
        Error("flicker", values * form / np.sqrt(repeats), key=f"{divisor_s}/{number}", dof=scatter.dof)
        for number, form in enumerate(scatter.flicker)
    ]
    return [*(widened_if_noisy(error) if _is_repeatability(error) else error for error in errors), *flicker]


def _type_a(
    errors: list[Error], signal: Signal, readings: Readings, detector: Detector
) -> tuple[list[Error], list[str]]:
    """s/sqrt(n) at each point, for the scans and for the darks (CEM OP-003)."""
    repeats, darks = len(signal.values), readings.darks
    s = signal.values.std(axis=0, ddof=1, keepdims=True)
    own = [Error("repeatability", s / np.sqrt(repeats), common=False, dof=repeats - 1.0)]
    kept = [error for error in errors if error.name != "repeatability"]
    left_out = [text for text in signal.left_out if text not in (NO_NOISE, NO_SHOT_NOISE)]
    if darks and darks.variance is not None:
        size = -np.sqrt(darks.variance / darks.repeats) / readings.divisor_s[0]
        own.append(Error("dark", size, common=False, owner="dark", dof=darks.repeats - 1.0))
    elif detector.is_array and any(error.name == "dark" for error in kept):
        return [*own, *kept], left_out
    elif darks and darks.measured:
        left_out.append(NO_DARK_NOISE)
    return [*own, *(error for error in kept if error.name != "dark")], left_out


def _judged_noise(noise: Array, mean: Signal, repeats: int, detector: Detector) -> Array:
    """Without a model of the noise, neighbouring pixels and the scans' own roughness tell it."""
    if NO_DARK_NOISE in mean.left_out and np.isfinite(noise).any():
        # A dark is as noisy as the readings are where there is least light.
        lone_dark = np.nanquantile(noise, 0.5 if detector.is_array else 0.3) * np.sqrt(repeats)
        noise = np.hypot(noise, lone_dark)
    noise = np.nan_to_num(noise)
    if detector.is_array and NO_REPEATABILITY not in mean.left_out:
        # The s of three repeats is often far too small by chance.
        return np.maximum(noise, np.sqrt(np.median(_windows(noise**2, 4), axis=1)))
    if detector.is_array and len(noise) >= 200:
        # For normal noise, the median second difference is 0.6745 sqrt(6) sigma.
        bends = np.abs(np.diff(np.nan_to_num(mean.values[0]), 2))
        return np.pad(np.median(_windows(bends, 10), axis=1), 1, mode="edge") / (0.6745 * np.sqrt(6))
    return noise


def _windows(values: Array, reach: int) -> Array:
    return sliding_window_view(np.pad(values, reach, mode="reflect" if len(values) > 1 else "edge"), 2 * reach + 1)


def join(shortest_first: Sequence[Mean]) -> Mean:
    """Each point from the longest exposure that stays clear of saturation, or else from the shortest that has it."""
    joined = shortest_first[0]
    for longer in shortest_first[1:]:
        a, b = joined.signal, longer.signal
        take = longer.clear | ((a.flags[0] != Flag.NONE) & (b.flags[0] == Flag.NONE))
        changes = {
            name: (np.where(take, b.changes[name][0], before), np.where(take, b.changes[name][1], after))
            for name, (before, after) in a.changes.items()
            if name in b.changes
        }
        batch = linearised(np.where(take, b.values, a.values), [(a, 1.0 * ~take[None]), (b, 1.0 * take[None])])
        signal = replace(
            b.with_batch(batch),
            flags=np.where(take, b.flags, a.flags),
            findings=a.findings + b.findings,
            left_out=tuple(dict.fromkeys(a.left_out + b.left_out)),
            changes=changes,
        )
        rest = (np.where(take, getattr(longer, name), getattr(joined, name)) for name in ("clear", "repeats", "noise"))
        joined = Mean(signal, *rest)
    return joined


def disagreement(shortest_first: Sequence[Mean]) -> float | None:
    """The largest mean relative difference of successive exposures, where both are good. None if nowhere.

    What their noise explains is taken off, since the budget has the noise already.
    """
    differences = []
    for short, long in pairwise(shortest_first):
        (short_values,), (long_values,) = short.signal.values, long.signal.values
        both = short.clear & long.clear & (long_values > 0)
        # In the weakest part of the overlap the ratio shows noise and stray light, not the exposures.
        both &= long_values >= 0.2 * long_values[both].max(initial=0)
        if both.any():
            # Within a block the noise averages out, and between blocks opposite signs must not.
            points = np.stack([short_values - long_values, np.nan_to_num(np.hypot(short.noise, long.noise))])
            blocks = np.array_split(points[:, both] / long_values[both], max(1, both.sum() // BLOCK_PIXELS), axis=1)
            seen = np.mean([abs(apart.mean()) for apart, _ in blocks])
            by_noise = np.mean([np.mean(noise**2) / len(noise) for _, noise in blocks])
            differences.append(float(np.sqrt(max(0.0, seen**2 - by_noise))))
    return max(differences, default=None)


def with_disagreement(signal: Signal, limit: float) -> Signal:
    size = np.full((1, 1), limit / np.sqrt(3))
    return signal.with_errors(Error("exposures", size, owner="source", distribution="rectangular", relative=True))


def flag_weak(signal: Signal, noise: Array) -> Signal:
    """Where the signal is not clearly above its noise, a factor would be huge and meaningless."""
    signal = signal.flagged(signal.values <= 0, Flag.NOT_POSITIVE)
    (values,) = signal.values
    u = np.sqrt(sum((np.nan_to_num(size[0]) ** 2 for _, size in signal.sizes()), np.zeros(len(values))))
    above = values > np.maximum(ABOVE_NOISE * noise, 2 * u)
    # Where the signal fades, single points rise above the limit by chance, and their factors would be too low.
    stretch = np.cumsum(~above & (signal.flags[0] != Flag.BAD_PIXEL))
    strong = above & np.isin(stretch, stretch[above & (values > WELL_ABOVE_NOISE * noise)])
    return signal.flagged(~strong & (signal.flags == Flag.NONE), Flag.WEAK)
