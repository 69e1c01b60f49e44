"""Whether a spectrum is sunlight, and where the sun's own lines put its wavelength scale."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tracecal import reference_tables
from tracecal.array_types import Array, Mask
from tracecal.spectral.chain.detector import Detector
from tracecal.spectral.chain.signal import Finding, filled
from tracecal.spectral.chain.stray_light import BELOW_SUN_NM
from tracecal.spectral.derived.light import product

NARROW_WINDOWS_NM = ((320, 345), (345, 375), (380, 405), (420, 445), (475, 495), (510, 530), (650, 662))
WIDE_WINDOWS_NM = ((350, 420), (380, 455), (410, 500))
WIDE_FROM_STEP_NM = 1.5
WIDTHS_IN_STEPS = (1.0, 1.5, 2.2, 3.3, 5.0, 7.5, 11.0)
SHIFTS_IN_STEPS = np.linspace(-1.0, 1.0, 21)
LEAST_CORRELATION, FEWEST_POINTS = 0.85, 12
OXYGEN_NM, BESIDE_OXYGEN_NM, OXYGEN_DEPTH = (758.5, 766.0), ((747.0, 756.0), (772.0, 781.0)), 0.07
LEAST_U_IN_STEPS = 0.03
USUAL_LIMIT_NM, USUAL_LIMIT_IN_STEPS = 0.25, 0.15
"""For a scale whose accuracy is not stated, the larger of the two."""
ADVICE = (
    'it shows the lines of sunlight. Give source = "sun" under [inbox] (--source sun), and its stray light is '
    "subtracted, which is most of its ultraviolet"
)


@dataclass(frozen=True)
class SunCheck:
    """For each scan. NaN where it is not sunlight."""

    shift_nm: Array
    u_nm: Array
    unexplained_nm: Array
    """The shift where it is beyond the scale's uncertainty, and else zero."""
    findings: tuple[Finding, ...]


def check(values: Array, wavelength_nm: Array, detector: Detector, limit_nm: float | None) -> SunCheck:
    """`limit_nm` is the scale's expanded uncertainty, if that is known."""
    shift_nm, u_nm = np.full((2, len(values)), np.nan)
    rows = np.flatnonzero(detector.sees_sun | has_oxygen_band(values, wavelength_nm))
    if not rows.size or len(wavelength_nm) < FEWEST_POINTS:
        return SunCheck(shift_nm, u_nm, np.zeros(len(values)), ())
    shift_nm[rows], u_nm[rows] = solar_shift_nm(values[rows], wavelength_nm)
    limit_nm = limit_nm or max(USUAL_LIMIT_NM, USUAL_LIMIT_IN_STEPS * float(np.median(np.diff(wavelength_nm))))
    has_moved = np.abs(shift_nm) > np.hypot(limit_nm, 2 * u_nm)
    findings = [
        Finding(
            row,
            "scale",
            f"the sun's lines show that its wavelengths are {abs(shift_nm[row]):.2f} nm too "
            f"{'long' if shift_nm[row] > 0 else 'short'}, against a limit of {limit_nm:.2g} nm. Calibrate the "
            "wavelength scale again, or give a wider wavelength_accuracy_nm",
        )
        for row in np.flatnonzero(has_moved).tolist()
    ]
    is_measured = detector.sees_sun or detector.blind or detector.filter_cutoff_nm or detector.scatter
    if (
        detector.is_array
        and not (is_measured or detector.is_calibrated)
        and detector.wavelength_nm[0] < np.mean(BELOW_SUN_NM)
    ):
        findings += [Finding(row, "sun", ADVICE) for row in np.flatnonzero(np.isfinite(shift_nm)).tolist()]
    return SunCheck(shift_nm, u_nm, np.where(has_moved, shift_nm, 0.0), tuple(findings))


@dataclass(frozen=True)
class _Window:
    points: slice
    trend: Array
    """Orthonormal columns that span a cubic."""
    patterns: Array
    """A column for each slit width and shift: the sun's logarithm without its trend, with a length of one."""


def has_oxygen_band(values: Array, wavelength_nm: Array) -> Mask:
    """For each row. The air absorbs at 760 nm, and no lamp has a dip there."""
    inside, *beside = (values[:, slice(*np.searchsorted(wavelength_nm, nm))] for nm in (OXYGEN_NM, *BESIDE_OXYGEN_NM))
    if not all(part.shape[1] for part in (inside, *beside)):
        return np.zeros(len(values), bool)
    level = np.minimum(*(part.mean(axis=1) for part in beside))
    return (inside.mean(axis=1) < (1 - OXYGEN_DEPTH) * level) & (inside.mean(axis=1) > 0.2 * level)


@np.errstate(all="ignore")
def solar_shift_nm(values: Array, wavelength_nm: Array) -> tuple[Array, Array]:
    """For each row, how much too long its wavelengths are, and the u of that. NaN if it shows no Fraunhofer lines.

    In each window the spectrum's logarithm is fitted with that of the sun, shifted and smoothed, plus a cubic.
    """
    windows, shifts_nm = _windows(wavelength_nm.tobytes())
    found = np.full((len(values), len(windows)), np.nan)
    rows, gaps = np.arange(len(values)), np.isnan(values)
    values = filled(values, wavelength_nm)
    for place, window in enumerate(windows):
        logs = np.log(values[:, window.points])
        logs = np.where(
            (np.isfinite(logs).all(axis=1) & (gaps[:, window.points].mean(axis=1) < 0.1))[:, None], logs, 0.0
        )
        logs -= product(product(logs, window.trend), window.trend.T)
        fits = product(logs, window.patterns) / np.linalg.norm(logs, axis=1, keepdims=True)
        width, best = np.divmod(np.nan_to_num(fits).argmax(axis=1), len(shifts_nm))
        inner = best.clip(1, len(shifts_nm) - 2)
        before, top, after = (fits[rows, width * len(shifts_nm) + inner + side] for side in (-1, 0, 1))
        shift_nm = shifts_nm[inner] + (shifts_nm[1] - shifts_nm[0]) * (before - after) / (before - 2 * top + after) / 2
        found[:, place] = np.where((top > LEAST_CORRELATION) & (best == inner), shift_nm, np.nan)
    count = np.isfinite(found).sum(axis=1)
    mean = np.where(count >= 2, np.nansum(found, axis=1) / count, np.nan)
    variance = np.nansum((found - mean[:, None]) ** 2, axis=1) / (count - 1) / count
    least_u = LEAST_U_IN_STEPS * float(np.median(np.diff(wavelength_nm))) if windows else np.nan
    return mean, np.where(count >= 2, np.hypot(np.sqrt(variance), least_u), np.nan)


@lru_cache(maxsize=8)
def _windows(grid: bytes) -> tuple[list[_Window], Array]:
    x = np.frombuffer(grid)
    step_nm = float(np.median(np.diff(x))) if len(x) > 1 else 0.0
    spans = WIDE_WINDOWS_NM if step_nm > WIDE_FROM_STEP_NM else NARROW_WINDOWS_NM
    parts = [slice(*np.searchsorted(x, span).tolist()) for span in spans if x[0] <= span[0] and span[1] <= x[-1]]
    parts = [points for points in parts if points.stop - points.start >= FEWEST_POINTS]
    shifts_nm = SHIFTS_IN_STEPS * max(2.0, step_nm)
    if len(parts) < 2:
        return [], shifts_nm
    sun_nm, sun = reference_tables.sun()
    smoothed = [
        np.log(_smoothed(sun, max(step_nm, 0.3) * width / (sun_nm[1] - sun_nm[0]))) for width in WIDTHS_IN_STEPS
    ]
    windows = []
    for points in parts:
        trend = np.linalg.qr(np.vander((x[points] - x[points].mean()) / 50, 4))[0]
        at_nm = x[points, None] - shifts_nm
        patterns = np.hstack([np.interp(at_nm, sun_nm, log) for log in smoothed])
        patterns -= trend @ (trend.T @ patterns)
        windows.append(_Window(points, trend, patterns / np.linalg.norm(patterns, axis=0)))
    return windows, shifts_nm


def _smoothed(values: Array, fwhm: float) -> Array:
    reach = int(1.5 * fwhm) + 1
    slit = np.exp(-4 * np.log(2) * (np.arange(-reach, reach + 1) / fwhm) ** 2)
    return np.convolve(np.pad(values, reach, mode="edge"), slit / slit.sum(), mode="valid")
