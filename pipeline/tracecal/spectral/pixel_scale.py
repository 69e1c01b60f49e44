"""Wavelength coefficients for an array that gives only pixel numbers, from line lamps and a rough range.

Every way to give three tall peaks to three lines is a trial scale. The best trials are refined on all the peaks, and
weighed by their odds against a chance fit. A scale is given only if it beats both chance and every other scale.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.polynomial import Polynomial, polynomial
from numpy.typing import NDArray

from tracecal.array_types import Array
from tracecal.spectral.peaks import LineScan, find_peaks, rough_bandwidth_nm

ROUGH = 0.12
"""How far each end may lie from the rough range, as a part of that range."""
BOW = 0.07
"""How far the middle may lie from the straight line between the ends. Small grating spectrometers have about 0.03."""
FEWEST_LINES = 5
ODDS_ON_CHANCE, ODDS_ON_RIVALS = 100.0, 1000.0
"""By how much the scale must beat chance, and any other scale."""
_ANCHORS, _PEAKS, _TRIALS = 8, 30, 150
# The share of peaks that are in no list, as weak lines and second orders are, by their height against the tallest.
_LOG_HEIGHTS, _UNLISTED = (-2.0, -0.5), (0.75, 0.2)
_PLACE_SD = 0.12  # Of a peak's place, in bandwidths. It allows for uneven slit functions.
_WIDE = 1.4  # In bandwidths: a wider peak is a blend.
_STRONG = 0.1  # Of the tallest peak.
_SHARPNESS = (1.0, 3.0, 10.0)  # How many times better the places may be, where the slit function is even.
_CUBIC = 0.01  # The largest cubic term, as a part of the range.


class NoScaleError(ValueError):
    """The peaks do not settle the scale. The text says why."""


@dataclass(frozen=True)
class PixelScan:
    """A lamp's net signal at ascending pixel numbers, with the lines that it emits."""

    pixel: Array
    signal: Array
    lines_nm: Sequence[float]


@dataclass(frozen=True)
class PixelScale:
    coefficients: tuple[float, ...]
    """The wavelength in nm, in ascending powers of the pixel number."""
    pixel: Array
    """Of the peaks that were identified."""
    lines_nm: Array
    unexplained_nm: Array
    """Where the scale puts the strong peaks that are no line of the lamps."""


@dataclass(frozen=True)
class _Pattern:
    """The peaks, tallest first, at places from -1 to 1 along the array, and the lines that each may be."""

    place: Array
    height: Array
    """As a part of the tallest in its scan."""
    blur_nm: Array
    """How far a peak that is too wide, as a saturated blend is, may lie from its line."""
    unlisted: Array
    lines_nm: Array
    spread_nm: Array
    """Of the lines in a blend."""
    may_be: NDArray[np.bool_]
    """By peak and line: whether the peak's lamp emits it."""
    density: Array
    """By peak and line: the lamp's lines per nm around it."""
    bandwidth_nm: float
    range_nm: tuple[float, float]

    @property
    def width_nm(self) -> float:
        return self.range_nm[1] - self.range_nm[0]

    def sd_nm(self, sharpness: float = 1.0) -> Array:
        """By peak and line."""
        return np.hypot(np.hypot(_PLACE_SD * self.bandwidth_nm / sharpness, self.spread_nm), self.blur_nm[:, None])

    def log_odds(
        self, coefficients: Array, slack_nm: float = 0.0, sharpness: float = 1.0
    ) -> tuple[Array, NDArray[np.intp]]:
        """Under each trial scale: the odds that a peak is a line and not there by chance, and which line."""
        trial_nm = polynomial.polyval(self.place, coefficients)
        sd_nm = np.hypot(self.sd_nm(sharpness), slack_nm)
        z = np.where(self.may_be, (trial_nm[..., None] - self.lines_nm) / sd_nm, np.inf)
        line = np.abs(z).argmin(axis=-1)
        nearest = np.take_along_axis(z, line[..., None], axis=-1)[..., 0]
        chance = (self.density * sd_nm)[np.arange(len(self.place)), line] * np.sqrt(2 * np.pi)
        odds = np.log(self.unlisted + (1 - self.unlisted) * np.exp(-(nearest**2) / 2) / chance)
        return odds, np.where(np.abs(nearest) < 3, line, -1)


@dataclass(frozen=True)
class _Match:
    log_odds: float
    coefficients: Array
    line: NDArray[np.intp]
    """Of each peak, or -1."""


def find_pixel_scale(scans: Sequence[PixelScan], rough_range_nm: tuple[float, float]) -> PixelScale:
    """The scale of an array whose ends lie near `rough_range_nm`, in either direction.

    Raises `NoScaleError` if there are too few peaks, if no scale explains them, or if two do.
    """
    ends = min(scan.pixel[0] for scan in scans), max(scan.pixel[-1] for scan in scans)
    pattern = _pattern(scans, ends, rough_range_nm)
    matches = sorted(filter(None, (_refined(pattern, trial) for trial in _trials(pattern))), key=lambda m: -m.log_odds)
    if not matches or matches[0].log_odds < np.log(ODDS_ON_CHANCE):
        raise NoScaleError(f"no scale near that range explains its {len(pattern.place)} peaks better than chance")
    line = _undisputed(pattern, matches)
    place, lines_nm = pattern.place[line >= 0], pattern.lines_nm[line[line >= 0]]
    in_pixels = Polynomial(_fit(pattern, line), domain=ends).convert()
    order = np.argsort(place)
    pixel, unexplained_nm = np.interp(place, (-1, 1), ends)[order], _unexplained_nm(pattern, line)
    return PixelScale(tuple(np.real(in_pixels.coef).tolist()), pixel, lines_nm[order], unexplained_nm)


def _unexplained_nm(pattern: _Pattern, line: NDArray[np.intp]) -> Array:
    """A peak within half a bandwidth of a line, or of its second order, is explained."""
    peaks_nm = polynomial.polyval(pattern.place, _fit(pattern, line))[:, None]
    apart_nm = np.minimum(np.abs(peaks_nm - pattern.lines_nm), np.abs(peaks_nm - 2 * pattern.lines_nm) / 2)
    is_near = (pattern.may_be & (apart_nm < pattern.bandwidth_nm / 2 + 2 * pattern.sd_nm())).any(axis=1)
    return np.sort(peaks_nm[(line < 0) & ~is_near & (pattern.height >= _STRONG), 0])


def refitted_coefficients(pixel: Array, wavelength_nm: Array, degree: int = 3) -> tuple[tuple[float, ...], float]:
    """The polynomial in the pixel number that is nearest to these wavelengths, and its largest error in nm."""
    fit = Polynomial.fit(pixel, wavelength_nm, degree)
    coefficients = np.pad(fit.convert().coef, (0, degree + 1))[: degree + 1]
    return tuple(coefficients.tolist()), float(np.abs(fit(pixel) - wavelength_nm).max())


def _pattern(scans: Sequence[PixelScan], ends: tuple[float, float], range_nm: tuple[float, float]) -> _Pattern:
    found = []
    for lamp, scan in enumerate(scans):
        in_pixels = LineScan(scan.pixel, scan.signal, np.zeros(len(scan.pixel), bool))
        peaks = sorted(find_peaks(in_pixels, rough_bandwidth_nm([in_pixels]) or 3.0), key=lambda peak: -peak.height)
        found += [(n, lamp, p.place_nm, p.width_nm, p.height / peaks[0].height) for n, p in enumerate(peaks)]
    if len(found) < FEWEST_LINES:
        raise NoScaleError(f"it shows {len(found)} peaks, and at least {FEWEST_LINES} lines are needed")
    _, lamps, pixel, width, height = np.array(sorted(found)[:_PEAKS]).T
    nm_per_pixel = (range_nm[1] - range_nm[0]) / (ends[1] - ends[0])
    bandwidth_nm = float(max(np.median(width), 2) * nm_per_pixel)
    blends = [_blends(np.unique(scan.lines_nm), bandwidth_nm) for scan in scans]
    lines_nm, spread_nm = np.concatenate(blends, axis=1)
    may_be = lamps[:, None] == np.repeat(np.arange(len(scans)), [blend.shape[1] for blend in blends])
    reach_nm = ROUGH * (range_nm[1] - range_nm[0]) / 2
    density = np.maximum(may_be @ (np.abs(lines_nm[:, None] - lines_nm) < reach_nm).astype(float), 1) / (2 * reach_nm)
    blur_nm = (width * nm_per_pixel - _WIDE * bandwidth_nm).clip(0) / 2
    place = np.asarray(np.interp(pixel, ends, (-1, 1)))
    unlisted = np.asarray(np.interp(np.log10(height), _LOG_HEIGHTS, _UNLISTED))
    return _Pattern(place, height, blur_nm, unlisted, lines_nm, spread_nm, may_be, density, bandwidth_nm, range_nm)


def _blends(lines_nm: Array, bandwidth_nm: float) -> Array:
    """Lines within a bandwidth make one peak, somewhere among them: the mean and the spread of each such group."""
    groups = np.split(lines_nm, np.flatnonzero(np.diff(lines_nm) > bandwidth_nm) + 1)
    return np.array([(group.mean(), group.std()) for group in groups]).T


def _is_plausible(pattern: _Pattern, coefficients: Array) -> NDArray[np.bool_]:
    ends_nm = np.sort(polynomial.polyval(np.array([-1.0, 1.0]), coefficients), axis=-1)
    near = (np.abs(ends_nm - pattern.range_nm) <= ROUGH * pattern.width_nm).all(axis=-1)
    bent = np.abs(coefficients[2]) > BOW * pattern.width_nm
    return near & ~bent & (np.abs(coefficients[3:]) <= _CUBIC * pattern.width_nm).all(axis=0)


def _trials(pattern: _Pattern) -> list[Array]:
    """The likeliest parabolas through three tall peaks, no two with the same lines."""
    scored: dict[bytes, tuple[float, Array]] = {}
    reach_nm = (ROUGH + BOW) * pattern.width_nm
    for anchors in map(list, combinations(range(min(_ANCHORS, len(pattern.place))), 3)):
        place = pattern.place[anchors]
        if np.diff(np.sort(place)).min() < 0.01:
            continue
        for direction in (1, -1):
            rough_nm = np.interp(direction * place, (-1, 1), pattern.range_nm)
            near = pattern.may_be[anchors] & (np.abs(pattern.lines_nm - rough_nm[:, None]) < reach_nm)
            through_nm = np.array(np.meshgrid(*(pattern.lines_nm[own] for own in near))).reshape(3, -1)
            parabolas = np.linalg.solve(polynomial.polyvander(place, 2), through_nm)
            parabolas = parabolas[:, _is_plausible(pattern, parabolas) & (direction * parabolas[1] > 0)]
            odds, line = pattern.log_odds(parabolas, _slack_nm(pattern))
            for best in np.argsort(-odds.sum(axis=1))[:20]:
                scored[line[best].tobytes()] = (float(odds[best].sum()), parabolas[:, best])
    return [parabola for _, parabola in sorted(scored.values(), key=lambda trial: -trial[0])[:_TRIALS]]


def _slack_nm(pattern: _Pattern) -> float:
    """What a parabola may miss of the true scale."""
    return _CUBIC * pattern.width_nm / 16


def _fit(pattern: _Pattern, line: NDArray[np.intp]) -> Array:
    """A cubic term needs lines to spare, over most of the array. Otherwise it does harm beyond them."""
    place, own = pattern.place[line >= 0], line[line >= 0]
    degree = 3 if len(own) >= FEWEST_LINES + 2 and np.ptp(place) > 1 else 2
    return polynomial.polyfit(place, pattern.lines_nm[own], degree, w=1 / pattern.sd_nm()[line >= 0, own]).astype(float)


def _refined(pattern: _Pattern, coefficients: Array) -> _Match | None:
    for slack_nm in _slack_nm(pattern) * np.array([1, 1, 0.5, 0, 0]):
        _, line = pattern.log_odds(coefficients, slack_nm)
        if len(np.unique(line[line >= 0])) < FEWEST_LINES or len(np.unique(pattern.place[line >= 0])) < FEWEST_LINES:
            return None
        coefficients = _fit(pattern, line)
    if not _is_plausible(pattern, coefficients):
        return None
    # Each coefficient can bring one peak onto a line, and costs the odds against its doing so by chance.
    freedom_nm = 2 * pattern.width_nm * np.array([ROUGH, ROUGH, BOW, _CUBIC])[: len(coefficients)]
    reach_nm = _PLACE_SD * pattern.bandwidth_nm * np.sqrt(2 * np.pi)
    net = [
        pattern.log_odds(coefficients, 0, own)[0].sum() - np.log(np.maximum(own * freedom_nm / reach_nm, 1)).sum()
        for own in _SHARPNESS
    ]
    return _Match(float(np.logaddexp.reduce(net) - np.log(len(net))), coefficients, line)


def _undisputed(pattern: _Pattern, matches: list[_Match]) -> NDArray[np.intp]:
    """The best match's lines, less those on which a match nearly as good disagrees."""
    best = matches[0]
    rivals = [match for match in matches if match.log_odds > best.log_odds - np.log(ODDS_ON_RIVALS)]
    trial_nm = np.array([polynomial.polyval(pattern.place, match.coefficients) for match in rivals])
    disputed = (np.abs(trial_nm - trial_nm[0]) > pattern.bandwidth_nm).any(axis=0)
    line = np.where(disputed, -1, best.line)
    if (line >= 0).sum() < max(FEWEST_LINES, 2 / 3 * (best.line >= 0).sum()):
        raise NoScaleError("its peaks fit more than one scale")
    return line
