"""The steps at which one detector of an instrument hands over to the next."""

from collections.abc import Sequence

import numpy as np

from tracecal.array_types import Array, Indices
from tracecal.spectral.chain.signal import Signal
from tracecal.uncertainty.batch import Error

FITTED_POINTS, ABOVE_NOISE = 10, 5
WARNING_STEP, UNSTEADY = 0.03, 0.2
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


def steps_by_lines(values: Array, wavelength_nm: Array, detector: Indices) -> Array:
    """For each scan and join, the later detector over the earlier one, with each side extended by a straight line.

    It is 1 where there is too little signal to tell.
    """
    joins = np.flatnonzero(np.diff(detector)) + 1
    steps = np.ones((len(values), len(joins)))
    for place, join in enumerate(joins):
        middle_nm, ends = wavelength_nm[join - 1 : join + 1].mean(), []
        for side in (slice(max(0, join - FITTED_POINTS), join), slice(join, join + FITTED_POINTS)):
            design = np.vander(wavelength_nm[side] - middle_nm, 2)
            line = np.einsum("ij,kj->ik", values[:, side], np.linalg.pinv(design))
            scatter = np.sqrt(np.mean((values[:, side] - np.einsum("ik,jk->ij", line, design)) ** 2, axis=1))
            ends.append(np.where(line[:, 1] > ABOVE_NOISE * scatter, line[:, 1], np.nan))
        steps[:, place] = np.nan_to_num(ends[1] / ends[0], nan=1.0)
    return steps


def step_in_overlap(earlier: tuple[Array, Array], later: tuple[Array, Array]) -> float:
    """The same for one join, from the means over the overlap. Each side is wavelengths and values. NaN: no overlap."""
    low_nm, high_nm = later[0][0], earlier[0][-1]
    if low_nm <= SVC_OVERLAP_NM[0] < SVC_OVERLAP_NM[1] <= high_nm:
        low_nm, high_nm = SVC_OVERLAP_NM
    sides = [values[(nm >= low_nm) & (nm <= high_nm)] for nm, values in (earlier, later)]
    if min(map(len, sides)) < 2 or not min(side.mean() for side in sides) > 0:
        return np.nan
    step = float(sides[1].mean() / sides[0].mean())
    at_nm = later[0][(later[0] >= low_nm) & (later[0] <= high_nm)]
    each = sides[1] / np.interp(at_nm, *earlier)
    # Where the two do not even agree in shape, as in a band of water, only what all points show is a step.
    return step if np.ptp(each) < max(UNSTEADY, abs(step - 1) / 2) else float(np.clip(1.0, each.min(), each.max()))


def ramps(steps: Array, detector: Indices, lengths: Sequence[int], starts: Sequence[int]) -> Array:
    """For each scan, what removes its steps: on each outer detector a ramp, from 1 at its far end to the step.

    `lengths` are the detectors' numbers of pixels, and `starts` the pixel of each at which the spectrum takes it up.
    """
    factors, kept = np.ones((len(steps), len(detector))), kept_detector(len(lengths))
    for own in (own for own in range(len(lengths)) if own != kept):
        points = np.flatnonzero(detector == own)
        place = (starts[own] + np.arange(len(points))) / max(1, lengths[own] - 1)
        step, near = (steps[:, own], place) if own < kept else (1 / steps[:, own - 1], 1 - place)
        factors[:, points] = 1 + (step[:, None] - 1) * near
    return factors


def spliced(signal: Signal, factors: Array, steps: Array, joins_nm: Sequence[float], *, match: bool) -> Signal:
    """Which detector is right is not known, so the step is in the uncertainty even when it is removed."""
    if match:
        error = Error("splices", (factors - 1) / np.sqrt(3), distribution="rectangular", owner="source", relative=True)
        return signal.scaled_down("splices", 1 / factors).with_errors(error)
    largest = np.abs(steps - 1).argmax(axis=1)
    texts = {
        row: f"it has a step of {steps[row, join] - 1:+.1%} at {joins_nm[join]:.0f} nm, where two detectors meet. U "
        'holds it. To remove it, give splices = "match" (--splices match)'
        for row, join in enumerate(largest)
        if abs(steps[row, join] - 1) > WARNING_STEP
    }
    return signal.with_findings("splices", texts).with_errors(
        Error("splices", 1 - factors, True, "source", relative=True)
    )
