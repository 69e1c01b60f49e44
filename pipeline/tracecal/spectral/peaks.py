"""The maxima of a scan, and which spectral line each belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tracecal.array_types import Array
from tracecal.spectral.slit import half_height_points

CLEAR_OF_NOISE = 10
"""A maximum counts from this many times the noise. Noise alone reaches about seven, from trough to crest."""
SHORT_SCAN = 25
"""With fewer points than this a scan is mostly line, and does not show its noise."""
FARTHEST_NM = 20.0
"""The largest error of a scale that is looked for."""


@dataclass(frozen=True)
class LineScan:
    """One scan over one or more lines, with the dark subtracted and no missing points."""

    indicated_nm: Array
    signal: Array
    saturated: NDArray[np.bool_]


@dataclass(frozen=True)
class Peak:
    index: int
    place_nm: float
    width_nm: float
    height: float
    """Above the local background."""
    noise: float


def noise_of(signal: Array) -> float:
    """The noise's standard deviation, from the smallest second differences, which lines leave untouched."""
    if len(signal) < SHORT_SCAN:
        return 0.0
    # For normal noise, a quarter of the second differences are smaller than 0.3186 sqrt(6) sigma.
    sizes = np.sort(np.abs(np.diff(signal, 2)))
    return float(sizes[len(sizes) // 4] / (0.3186 * np.sqrt(6)))


def rough_bandwidth_nm(scans: Sequence[LineScan]) -> float | None:
    """The typical width of the scans' tallest peaks."""
    tallest = (half_height_points(s.indicated_nm, s.signal, int(s.signal.argmax()), s.signal.min()) for s in scans)
    widths = [halves[1] - halves[0] for halves in tallest if halves]
    return float(np.median(widths)) if widths else None


def find_peaks(scan: LineScan, bandwidth_nm: float) -> list[Peak]:
    from scipy import signal as dsp
    from scipy.ndimage import minimum_filter1d

    x, y = scan.indicated_nm, scan.signal
    if len(x) < 5:
        return []
    reach = max(25, int(8 * bandwidth_nm / np.median(np.diff(x))))
    # A reading in whole digits can sit still for many points, and one digit is then no line.
    steps = np.diff(np.unique(y))
    digit = steps.min() if len(steps) >= 30 or (len(steps) < len(y) / 10 and steps.size) else 0.0
    floor = max(digit / 2, (1e-2 if len(y) < SHORT_SCAN else 1e-6) * np.ptp(y))
    tops, _ = dsp.find_peaks(y, distance=max(1, reach // 16))
    lowest = minimum_filter1d(y, 2 * reach + 1, mode="nearest")[tops]
    peaks = []
    for top in tops[y[tops] - lowest > CLEAR_OF_NOISE * max(floor, noise_of(y) / 2)]:
        near = slice(max(0, top - reach), top + reach + 1)
        local, at = y[near], top - near.start
        higher = np.flatnonzero(local > y[top])
        start, stop = higher[higher < at].max(initial=0), higher[higher > at].min(initial=len(local))
        # The prominence, which unlike the height is small for a ripple on another line's flank.
        background = max(local[start : at + 1].min(), local[at:stop].min())
        noise = max(floor, noise_of(local))
        halves = half_height_points(x[near], local, at, background)
        if halves and y[top] - background > CLEAR_OF_NOISE * noise:
            place_nm, width_nm = (halves[0] + halves[1]) / 2, halves[1] - halves[0]
            peaks.append(Peak(int(top), place_nm, width_nm, float(y[top] - background), noise))
    return peaks


def expected_places_nm(lines_nm: Array, peaks_nm: Array, bandwidth_nm: float, voting: NDArray[np.bool_]) -> Array:
    """Where the lines should appear, given the offset and stretch of the scale that explain most of the peaks.

    A scale that is off by more than a bandwidth puts a line nearer to its neighbour's place than to its own. The
    pattern of all the lines tells them apart. `voting` marks the lines that the scans should show.
    """
    peaks_nm = np.sort(peaks_nm)
    peaks_nm = peaks_nm[np.diff(peaks_nm, prepend=-np.inf) > bandwidth_nm / 4]
    near_nm, near_count = _best_pattern(lines_nm, peaks_nm, bandwidth_nm, voting)
    offsets_nm = (peaks_nm - lines_nm[voting, None]).ravel()
    far_nm = offsets_nm[(np.abs(offsets_nm) > _reach_nm(bandwidth_nm)) & (np.abs(offsets_nm) <= FARTHEST_NM)]
    if not far_nm.size:
        return near_nm
    shift_nm = far_nm[np.sum(np.abs(far_nm - far_nm[:, None]) <= bandwidth_nm / 2, axis=1).argmax()]
    shifted_nm, count = _best_pattern(lines_nm + shift_nm, peaks_nm, bandwidth_nm, voting)
    # So large an error is unlikely, and must explain clearly more.
    return shifted_nm if count >= max(3, near_count + 2, 1.3 * near_count) else near_nm


def _reach_nm(bandwidth_nm: float) -> float:
    return max(4 * bandwidth_nm, 5.0)


def _best_pattern(
    lines_nm: Array, peaks_nm: Array, bandwidth_nm: float, voting: NDArray[np.bool_]
) -> tuple[Array, int]:
    """The lines' places under a small offset and stretch, and how many peaks those explain."""
    voters_nm = lines_nm[voting]
    line, peak = np.nonzero(np.abs(peaks_nm - voters_nm[:, None]) <= _reach_nm(bandwidth_nm))
    if not line.size:
        return lines_nm, 0
    nearest_first = np.argsort(np.abs(peaks_nm[peak] - voters_nm[line]))[:80]
    at_nm, off_nm = voters_nm[line][nearest_first], (peaks_nm[peak] - voters_nm[line])[nearest_first]

    first, second = np.nonzero(at_nm[:, None] + 50 < at_nm)
    slope = np.concatenate([np.zeros(len(at_nm)), (off_nm[second] - off_nm[first]) / (at_nm[second] - at_nm[first])])
    first = np.concatenate([np.arange(len(at_nm)), first])
    offsets_nm = off_nm[first, None] + slope[:, None] * (lines_nm - at_nm[first, None])

    trial_nm = voters_nm + offsets_nm[:, voting]
    nearest = np.searchsorted((peaks_nm[1:] + peaks_nm[:-1]) / 2, trial_nm)
    explained = np.zeros((len(slope), len(peaks_nm)), bool)
    trial, hit = np.nonzero(np.abs(peaks_nm[nearest] - trial_nm) <= bandwidth_nm / 2)
    explained[trial, nearest[trial, hit]] = True
    # Any two peaks fit some stretch, so it has to explain more. Among equals, the smaller error is the likelier.
    size = np.abs(offsets_nm[:, voting]).mean(axis=1)
    score = explained.sum(axis=1) - 1.0 * (slope != 0) - size / (1 + size.max())
    best = np.argmax(score)
    return lines_nm + offsets_nm[best], int(explained[best].sum())
