"""Repeated scans of a steady source: which of them can be trusted, and what moves each as a whole."""

from dataclasses import dataclass

import numpy as np

from tracecal.array_types import Array, Indices
from tracecal.spectral.chain.signal import roughness

SPIKE_DEVIATIONS = 7
BIN_POINTS = 32
TREND, SCATTER = 0.015, 0.05
"""A steady lamp stays within these, from the lowest scan to the highest: in one direction, and at random."""


def gains(net: Array) -> Array:
    """The level of each scan, over that of a typical bright one."""
    known = np.isfinite(net).all(axis=0)
    if not known.any():
        return np.ones(len(net))
    net = net[:, known]
    totals = net.sum(axis=1)
    lit = totals >= 0.2 * totals.max() if totals.max() > 0 else np.ones(len(net), bool)
    typical = np.median(net[lit], axis=0)
    bright = (typical > 0.3 * np.quantile(typical, 0.95)) & (typical > 0)
    return np.median(net[:, bright] / typical[bright], axis=1) if bright.any() else np.ones(len(net))


def odd_ones(gain: Array) -> list[int]:
    """Scans without light, and those far from several others that agree."""
    deviation = np.abs(gain - 1)
    far = deviation > max(0.03, 15 * np.sort(deviation)[len(gain) // 2]) if len(gain) >= 3 else gain < 0
    return np.flatnonzero((gain < 0.2) | far).tolist() if gain.max() >= 0.2 else []


def unsteadiness(gain: Array) -> str | None:
    """How the scans, in the order of time, show that the source was not steady."""
    span = float(np.ptp(gain))
    ranks = np.argsort(np.argsort(gain))
    if len(gain) >= 3 and span > TREND and abs(np.corrcoef(ranks, np.arange(len(gain)))[0, 1]) > 0.85:
        return f"{'rise' if gain[-1] > gain[0] else 'fall'} steadily by {100 * span:.1f} %, as while a lamp warms up"
    return f"differ by {100 * span:.1f} %" if span > SCATTER else None


def copies(readings: Array) -> dict[int, int]:
    """For each scan that repeats an earlier one digit for digit, noise and all, that earlier one."""
    first: dict[bytes, int] = {}
    found = {
        row: earlier for row, scan in enumerate(readings) if (earlier := first.setdefault(scan.tobytes(), row)) < row
    }
    return {row: earlier for row, earlier in found.items() if _is_noisy(readings[row])}


def _is_noisy(scan: Array) -> bool:
    """Steady readings in coarse digits agree by right, and so do computed ones."""
    values = scan[np.isfinite(scan)]
    if len(values) < 50:
        return False
    digit = np.diff(np.unique(values)).min(initial=np.inf)
    # Noise makes the fourth differences 3.4 times the second. A smooth curve makes them far smaller.
    second, fourth = roughness(values[None])[0, 0], roughness(np.diff(values, 2)[None])[0, 0]
    return bool(fourth > 0.3 * second and fourth > 5 * digit and fourth > 1e-5 * np.abs(values).max())


@dataclass(frozen=True)
class Spike:
    scan: int
    point: int
    excess: float
    """Over what the other scans have there."""


def spikes(net: Array, gain: Array) -> list[Spike]:
    """Readings far from those of two or more other scans that agree."""
    count, points = len(net), np.flatnonzero(np.isfinite(net).all(axis=0))
    if count < 3 or len(points) < 5:
        return []
    scaled = net[:, points] / gain[:, None]
    level = np.median(scaled, axis=0)
    worst = np.abs(scaled - level).argmax(axis=0)
    others = np.ones(scaled.shape, bool)
    others[worst, np.arange(len(points))] = False
    excess = scaled[worst, np.arange(len(points))] - scaled.mean(axis=0, where=others)
    # Noise goes with the level in counts, and with the wavelength in other units.
    variance = scaled.var(axis=0, ddof=1)
    usual = np.maximum(*(_binned_median(variance, order) for order in (np.argsort(level), np.arange(len(points)))))
    noise = np.sqrt(usual / (1 - 2 / (9 * (count - 1))) ** 3)  # The median of chi-squared, by Wilson and Hilferty.
    limit = np.maximum(SPIKE_DEVIATIONS * noise * np.sqrt(count / (count - 1)), 0.005 * np.abs(level))
    spiky = (np.abs(excess) > limit) & (scaled.std(axis=0, where=others) < np.abs(excess) / 5)
    return [Spike(int(worst[i]), int(points[i]), float(excess[i] * gain[worst[i]])) for i in np.flatnonzero(spiky)]


def _binned_median(values: Array, order: Indices) -> Array:
    """For each value, the median of those in its bin, when they are binned in this order."""
    size = min(BIN_POINTS, len(values))
    bins = np.pad(values[order], (0, -len(values) % size), mode="reflect").reshape(-1, size)
    medians = np.empty(len(values))
    medians[order] = np.repeat(np.median(bins, axis=1), size)[: len(values)]
    return medians


@dataclass(frozen=True, eq=False)
class Scatter:
    """How the repeats of one exposure scatter."""

    mean: Array
    variance: Array
    """Of one scan at each point, without what moves a scan as a whole. NaN where a scan has no reading."""
    dof: int
    flicker: list[Array]
    """For each way in which the source changes between scans, the relative standard deviation of one scan."""
    baseline: float
    """The variance of an offset of the whole scan."""


def scatter(net: Array, wavelength_nm: Array) -> Scatter:
    """Takes out each scan's offset, level and colour: a filament's light changes more in the blue."""
    mean, dof = net.mean(axis=0), len(net) - 1
    known = np.isfinite(mean)
    level, deviations, colour = mean[known], (net - mean)[:, known], 1 / wavelength_nm
    forms = np.array([np.ones(len(mean)), (colour - colour.mean()) / np.ptp(colour)])
    shapes = np.array([np.ones(len(level)), *(level * forms[:, known])])
    rest, order = deviations, np.argsort(level)
    for _ in range(2):
        usual = _binned_median(np.sum(rest**2, axis=0) / dof, order) / (1 - 2 / (9 * dof)) ** 3
        weights = 1 / np.sqrt(np.maximum(usual, 1e-16 * np.abs(level).max() ** 2 + 1e-300))
        basis, triangle = np.linalg.qr((shapes * weights).T)
        amounts = (deviations * weights) @ basis
        rest = deviations - amounts @ basis.T / weights
    variance = np.full(len(mean), np.nan)
    variance[known] = np.sum(rest**2, axis=0) / dof / (1 - len(shapes) / len(level))

    # Noise alone gives each amount a variance of 1, and seldom the largest of them six times that.
    _, sizes, directions = np.linalg.svd(amounts[:, 1:], full_matrices=False)
    inverse = np.linalg.pinv(triangle)
    flicker = [
        np.sqrt(size**2 / dof - 1) * (inverse[1:, 1:] @ direction) @ forms
        for size, direction in zip(sizes, directions, strict=True)
        if size**2 / dof > 6
    ]
    offsets, offset_noise = amounts @ inverse[0], np.sum(inverse[0] ** 2)
    offset_variance = np.sum(offsets**2) / dof
    return Scatter(
        mean, variance, dof, flicker, float(offset_variance - offset_noise) * bool(offset_variance > 6 * offset_noise)
    )
