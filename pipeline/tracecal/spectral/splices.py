"""The steps at which one detector of an instrument hands over to the next."""

from collections.abc import Sequence

import numpy as np

from tracecal.array_types import Array, Indices
from tracecal.spectral.chain.signal import Signal
from tracecal.uncertainty.batch import Error

FITTED_POINTS, ABOVE_NOISE = 10, 5
WARNING_STEP = 0.03
SCALES_DIFFER_NM = 5.0
"""Two detectors differ in slit and scale. On a steep slope, as in a band of water, that looks like a step."""
FADING_FROM_NM = 1700.0
SVC_OVERLAP_NM = (976.0, 1010.0)
"""Where the detectors have all of this range, only this part of their overlap is used, as in SVC's own matching."""


def join_nm(last_nm: float, first_nm: float) -> float:
    """Where a detector that ends at `last_nm` hands over to one that begins at `first_nm`.

    Both are poor at their ends, so that is in the middle. But InGaAs fades out near 1900 nm, and hands over at once.
    """
    return first_nm if first_nm > FADING_FROM_NM else (last_nm + first_nm) / 2


def kept_detector(count: int) -> int:
    """The middle one, to which the others are matched."""
    return (count - 1) // 2


def steps_by_lines(values: Array, wavelength_nm: Array, detector: Indices) -> tuple[Array, Array]:
    """For each scan and join, the later detector over the earlier one, with each side extended by a straight line.

    That is 1 where there is too little signal to tell. Beside it is the step that a shift of the scales could make.
    """
    joins = np.flatnonzero(np.diff(detector)) + 1
    steps, by_shift = np.ones((len(values), len(joins))), np.zeros((len(values), len(joins)))
    for place, join in enumerate(joins):
        middle_nm, ends, slopes = wavelength_nm[join - 1 : join + 1].mean(), [], []
        for side in (slice(max(0, join - FITTED_POINTS), join), slice(join, join + FITTED_POINTS)):
            design = np.vander(wavelength_nm[side] - middle_nm, 2)
            line = np.einsum("ij,kj->ik", values[:, side], np.linalg.pinv(design))
            scatter = np.sqrt(np.mean((values[:, side] - np.einsum("ik,jk->ij", line, design)) ** 2, axis=1))
            ends.append(np.where(line[:, 1] > ABOVE_NOISE * scatter, line[:, 1], np.nan))
            slopes.append(np.abs(line[:, 0] / line[:, 1]))
        steps[:, place] = np.nan_to_num(ends[1] / ends[0], nan=1.0)
        by_shift[:, place] = SCALES_DIFFER_NM * np.fmax(*slopes)
    return steps, by_shift


def step_in_overlap(earlier: tuple[Array, Array], later: tuple[Array, Array]) -> float:
    """The same for one join, from the means over the overlap. Each side is wavelengths and values. NaN: no overlap."""
    low_nm, high_nm = later[0][0], earlier[0][-1]
    if low_nm <= SVC_OVERLAP_NM[0] < SVC_OVERLAP_NM[1] <= high_nm:
        low_nm, high_nm = SVC_OVERLAP_NM
    sides = [values[(nm >= low_nm) & (nm <= high_nm)] for nm, values in (earlier, later)]
    if min(map(len, sides)) < 2 or not min(side.mean() for side in sides) > 0:
        return np.nan
    return float(sides[1].mean() / sides[0].mean())


def ramps(steps: Array, detector: Indices, lengths: Sequence[int]) -> Array:
    """For each scan, what removes its steps. Each outer detector is divided by a ramp from 1 to the step.

    As in SVC's own matching, the ramp is linear over all of the detector's pixels, of which it has `lengths`.
    """
    factors, kept = np.ones((len(steps), len(detector))), kept_detector(len(lengths))
    for own in (own for own in range(len(lengths)) if own != kept):
        points = np.flatnonzero(detector == own)
        near = np.arange(1, len(points) + 1) / lengths[own]
        too_high, near = (1 / steps[:, own], near) if own < kept else (steps[:, own - 1], near[::-1])
        factors[:, points] = 1 / (1 + (too_high[:, None] - 1) * near)
    return factors


def of_kept_detector(steps: Array, detector: Indices) -> Array:
    """Either side of a join may be the right one. So the kept detector gets half of each step, fading from there."""
    kept, sizes = kept_detector(steps.shape[1] + 1), np.zeros((len(steps), len(detector)))
    points = np.flatnonzero(detector == kept)
    rising = np.linspace(0.0, 1.0, len(points))
    sizes[:, points] = (steps[:, kept, None] - 1) / 2 * rising
    if kept:
        sizes[:, points] += (1 / steps[:, kept - 1, None] - 1) / 2 * (1 - rising)
    return sizes


def spliced(signal: Signal, factors: Array, kept: Array, steps: Array, joins_nm: Array, *, match: bool) -> Signal:
    """Which detector is right is not known, so the step is in the uncertainty even when it is removed."""
    size = kept + (1 - factors) / (np.sqrt(3) if match else 1.0)
    signal = signal.with_errors(Error("splices", size, owner="source", relative=True))
    if match:
        return signal.scaled_down("splices", 1 / factors)
    texts = {
        row: f"it has a step of {steps[row, join] - 1:+.1%} at {joins_nm[join]:.0f} nm, where two detectors meet. U "
        'holds it. To remove it, give splices = "match" (--splices match)'
        for row, join in enumerate(np.abs(steps - 1).argmax(axis=1))
        if abs(steps[row, join] - 1) > WARNING_STEP
    }
    return signal.with_findings("splices", texts)
