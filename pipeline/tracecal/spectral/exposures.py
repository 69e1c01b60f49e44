"""The signal of a lamp: repeats averaged, integration times joined, weak points flagged."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from tracecal.spectral.detector import Detector, Flag, Flags, net_signal, stray_light_u
from tracecal.spectral.slit import Array
from tracecal.uncertainty import Uncertain, common, independent

Mask = NDArray[np.bool_]

HEADROOM = 0.95
"""Where a shorter exposure is at hand, a pixel must stay below this part of saturation..."""
BLOOMING_PIXELS = 3
"""...and this far from a saturated one, whose charge spills over."""
BLOCK_PIXELS = 32
ABOVE_NOISE, WELL_ABOVE_NOISE = 5, 10


@dataclass(frozen=True)
class Exposure:
    """Repeated readings at one integration time, one to a row, and their darks."""

    readings: Array
    darks: Array
    seconds: float = 1.0
    linearised: bool = False


@dataclass(frozen=True)
class Signal:
    """A mean net signal and the sizes of its errors, point by point. An error that is not known is NaN."""

    mean: Array
    flags: Flags
    clear: Mask
    """Whether the point stayed clear of saturation."""
    repeats: Array
    repeatability_u: Array
    repeatability_dof: Array
    dark_u: Array
    dark_dof: Array
    lone_dark: Mask
    """Whether the repeats share one measured dark, whose noise their scatter then does not show."""
    resolution_u: Array
    stray_light_u: Array

    def uncertain(self, disagreement: float | None = None) -> Uncertain:
        """The signal with its sources. `disagreement` is that of joined exposures."""
        zero = np.zeros(len(self.mean))
        signal = independent(
            self.mean, np.nan_to_num(self.repeatability_u), "repeatability", dof=self.repeatability_dof
        )
        if np.isfinite(self.dark_u).any():
            signal = signal - independent(zero, np.nan_to_num(self.dark_u), "dark", dof=self.dark_dof)
        if self.resolution_u.any():
            signal = signal + independent(zero, self.resolution_u, "resolution", distribution="rectangular")
        if np.isfinite(self.stray_light_u).any():
            signal = signal - common(zero, np.nan_to_num(self.stray_light_u), "stray_light", distribution="rectangular")
        if disagreement is not None:
            signal = signal * (1 + common(0.0, disagreement / np.sqrt(3), "exposures", distribution="rectangular"))
        return signal


def average(
    exposure: Exposure, detector: Detector, blind: Mask | None = None, *, subtract_blind: bool = True
) -> Signal:
    """The mean of the repeats. A point that is bad in any of them is flagged: the rest would be a biased choice."""
    (repeats, points), darks, seconds = exposure.readings.shape, len(exposure.darks), exposure.seconds
    net = net_signal(
        exposure.readings,
        exposure.darks.mean(axis=0),
        detector,
        linearised=exposure.linearised,
        seconds=seconds,
        blind=blind,
        subtract_blind=subtract_blind,
    )
    flags = net.flags.max(axis=0)
    flags[(flags == Flag.NONE) & (exposure.readings <= 0).any(axis=0)] = Flag.NOT_POSITIVE

    u: Array | float
    if repeats > 1:
        u, dof = net.signal.std(axis=0, ddof=1) / np.sqrt(repeats), repeats - 1.0
    elif np.isfinite(net.blind_scatter[0]):
        u, dof = net.blind_scatter[0], net.blind_points - 1.0
    else:
        u, dof = np.nan if detector.noise_u is None else detector.noise_u / seconds, np.inf

    def each(value: Array | float) -> Array:
        return np.broadcast_to(value, points).astype(float)

    return Signal(
        mean=net.signal.mean(axis=0),
        flags=flags,
        clear=_clear_of_saturation(exposure.readings.max(axis=0), detector.saturation) & (flags == Flag.NONE),
        repeats=each(repeats),
        repeatability_u=each(u),
        repeatability_dof=each(dof),
        dark_u=each(exposure.darks.std(axis=0, ddof=1) / np.sqrt(darks) / seconds if darks > 1 else np.nan),
        dark_dof=each(darks - 1 if darks > 1 else np.inf),
        lone_dark=np.full(points, repeats > 1 and darks == 1 and len(np.unique(exposure.darks)) > 1),
        resolution_u=each(detector.resolution_u / seconds),
        stray_light_u=each(stray_light_u(net.blind_level.mean()) if blind is not None and subtract_blind else np.nan),
    )


def _clear_of_saturation(highest: Array, saturation: float | None) -> Mask:
    if saturation is None:
        return np.ones(len(highest), bool)
    near_saturated = _windows(highest >= saturation, BLOOMING_PIXELS).any(axis=1)
    return ~near_saturated & (highest < HEADROOM * saturation)


def clipping_level(readings: Array) -> float | None:
    """The highest reading, if a stretch of points stops dead at it, as a smooth peak in whole digits does not."""
    values = readings[np.isfinite(readings)]
    top = np.flatnonzero(values == values.max(initial=-np.inf))
    if not 5 <= len(top) < 0.9 * len(values):
        return None
    near = values[max(0, top[0] - len(top)) : top[-1] + len(top) + 1]
    below = values[top[0]] - np.unique(near)[:-1]
    # A parabola falls by about nine digits within a plateau's length of its edge.
    return float(values[top[0]]) if len(below) >= 4 and below.max() > 20 * below.min() else None


def join(shortest_first: Sequence[Signal]) -> Signal:
    """Each point from the longest exposure that stays clear of saturation, or else from the shortest that has it."""
    joined = shortest_first[0]
    for longer in shortest_first[1:]:
        take = longer.clear | ((joined.flags != Flag.NONE) & (longer.flags == Flag.NONE))
        chosen = {f.name: np.where(take, getattr(longer, f.name), getattr(joined, f.name)) for f in fields(Signal)}
        joined = replace(joined, **chosen)
    return joined


def disagreement(shortest_first: Sequence[Signal]) -> float | None:
    """The largest mean relative difference of successive exposures, where both are good. None if nowhere."""
    differences = []
    for short, long in pairwise(shortest_first):
        both = short.clear & long.clear & (long.mean > 0)
        # In the weakest part of the overlap the ratio shows noise and stray light, not the exposures.
        both &= long.mean >= 0.2 * long.mean[both].max(initial=0)
        if both.any():
            # Within a block the noise averages out, and between blocks opposite signs must not.
            blocks = np.array_split(short.mean[both] / long.mean[both] - 1, max(1, both.sum() // BLOCK_PIXELS))
            differences.append(float(np.mean([abs(block.mean()) for block in blocks])))
    return max(differences, default=None)


def from_two_exposures(long: Uncertain, short: Uncertain, long_s: float, short_s: float) -> Uncertain:
    """The linear signal from two exposures scaled alike, by extrapolating to no exposure at all (FRM4SOC)."""
    return short + (short - long) * short_s / (long_s - short_s)


def weak(signal: Uncertain, measured: Signal, *, pixels: bool) -> Mask:
    """Where the signal is not clearly above its noise. `pixels` says that neighbouring points have like noise."""
    noise = np.hypot(np.nan_to_num(measured.repeatability_u), np.nan_to_num(measured.dark_u))
    if pixels and np.isfinite(measured.repeatability_u).any():
        # The s of three repeats is often far too small by chance.
        noise = np.maximum(noise, np.sqrt(np.median(_windows(noise**2, 4), axis=1)))
    elif pixels and len(noise) >= 200:
        # For normal noise, the median second difference is 0.6745 sqrt(6) sigma.
        roughness = np.abs(np.diff(np.nan_to_num(measured.mean), 2))
        noise = np.pad(np.median(_windows(roughness, 10), axis=1), 1, mode="edge") / (0.6745 * np.sqrt(6))
    scatter = (measured.repeatability_u * np.sqrt(measured.repeats))[measured.lone_dark]
    if np.isfinite(scatter).any():
        # A dark is as noisy as the readings are where there is least light.
        noise = np.hypot(noise, measured.lone_dark * np.nanquantile(scatter, 0.5 if pixels else 0.3))
    above = signal.value > np.maximum(ABOVE_NOISE * noise, 2 * signal.u)
    # Where the signal fades, single points rise above the limit by chance, and their factors would be too low.
    stretch = np.cumsum(~above)
    return ~(above & np.isin(stretch, stretch[above & (signal.value > WELL_ABOVE_NOISE * noise)]))


def _windows(values: NDArray[np.generic], reach: int) -> Array:
    return sliding_window_view(np.pad(values, reach, mode="reflect" if len(values) > 1 else "edge"), 2 * reach + 1)
