"""From scans of spectral lamps to each line's deviation and width (CEM OP-003, wavelength calibration)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tracecal.array_types import Array
from tracecal.spectral.catalogue import LINES_NM, companions_nm
from tracecal.spectral.misfit import misfit_u_nm, tilt_u_nm
from tracecal.spectral.peaks import SHORT_SCAN, LineScan, Peak, expected_places_nm, find_peaks, rough_bandwidth_nm
from tracecal.spectral.slit import Shape, SlitFit, fit_slit
from tracecal.uncertainty import Uncertain, independent, type_a

PRESENT = 20
"""A listed line is used from this many times the noise above the local background."""
RESOLVED_BANDWIDTHS = 2
WINDOW_BANDWIDTHS = 1.5
WIDEST_SEARCH_BANDWIDTHS = 2
COARSEST_STEP = 0.8
"""In bandwidths. With two points on a line, its place, height and width cannot all be told."""


@dataclass(frozen=True)
class Line:
    """A line with its fit in each scan that shows it, or else the reason why there is none."""

    line_nm: float
    fits: tuple[SlitFit, ...] = ()
    flag: str | None = None
    stray_nm: float = 0.0
    """How far it lies from where the other lines put it, if that is over a bandwidth."""
    misfit_u_nm: float = 0.0

    def deviation_nm(self, resolution_u_nm: float, *, is_array: bool = False) -> Uncertain:
        """Indicated minus true wavelength."""
        first = self.fits[0]
        if len(self.fits) == 1:
            place = independent(first.centre_nm, first.centre_u_nm, "repeatability", dof=first.dof)
        else:
            place = type_a([fit.centre_nm for fit in self.fits], "repeatability")
        shape_u_nm = np.hypot(self.misfit_u_nm, is_array * tilt_u_nm(first.fwhm_nm))
        place = place + independent(0.0, shape_u_nm, "shape")
        return place + independent(0.0, resolution_u_nm, "resolution", distribution="rectangular") - self.line_nm

    def fwhm_nm(self) -> Uncertain:
        first = self.fits[0]
        if len(self.fits) == 1:
            return independent(first.fwhm_nm, first.fwhm_u_nm, "repeatability", dof=first.dof)
        return type_a([fit.fwhm_nm for fit in self.fits], "repeatability")


@dataclass(frozen=True)
class _Search:
    """What is known when the lines are looked for, one by one."""

    scans: Sequence[LineScan]
    peaks: Sequence[list[Peak]]
    bandwidth_nm: float
    lit_nm: Array
    """Every line that the lamps emit, as far as we know."""
    expected_nm: Array
    shape: Shape | Literal["auto"]


def measure_lines(
    scans: Sequence[LineScan],
    *,
    lines_nm: Sequence[float] = (),
    lamps: Sequence[str] = (),
    bandwidth_nm: float | None = None,
    shape: Shape | Literal["auto"] = "triangle",
) -> list[Line]:
    """Each of `lines_nm`, found or flagged; or, without them, those lines of `lamps` that are fit for use."""
    listed_nm = [line_nm for lamp in lamps for line_nm in LINES_NM[lamp]]
    wanted_nm = sorted(set(lines_nm or listed_nm))
    others_nm = [*companions_nm(wanted_nm), *(x for x in listed_nm if min(abs(x - w) for w in wanted_nm) > 0.06)]
    lit_nm = np.array([*wanted_nm, *(sorted(set(others_nm)) if lines_nm else [])])

    rough_nm = bandwidth_nm or rough_bandwidth_nm(scans) or 1.0
    peaks = [find_peaks(scan, rough_nm) for scan in scans]
    width_nm = _working_bandwidth_nm(scans, peaks, bandwidth_nm) or rough_nm
    places_nm = np.array([peak.place_nm for found in peaks for peak in found])
    scanned = np.any([(lit_nm > s.indicated_nm[0] - 5) & (lit_nm < s.indicated_nm[-1] + 5) for s in scans], axis=0)
    search = _Search(scans, peaks, width_nm, lit_nm, expected_places_nm(lit_nm, places_nm, width_nm, scanned), shape)

    lines = []
    for index, line_nm in enumerate(wanted_nm):
        apart_nm = min((abs(other - line_nm) for other in wanted_nm if other != line_nm), default=np.inf)
        if apart_nm <= RESOLVED_BANDWIDTHS * width_nm:
            lines.append(Line(line_nm, flag="blended with another line"))
        else:
            lines.append(_measure(search, index, named=bool(lines_nm)))
    misfits_nm = iter(misfit_u_nm([line.fits for line in lines if line.fits]))
    lines = [replace(line, misfit_u_nm=next(misfits_nm)) if line.fits else line for line in lines]
    return lines if lines_nm else [line for line in lines if line.fits]


def _working_bandwidth_nm(scans: Sequence[LineScan], peaks: Sequence[list[Peak]], stated: float | None) -> float | None:
    """The stated bandwidth, unless the lines clearly differ: windows and blends must go by their true width."""
    widths, steps = [], []
    for scan, found in zip(scans, peaks, strict=True):
        tallest = sorted((peak for peak in found if not scan.saturated[peak.index]), key=lambda peak: -peak.height)
        for peak in tallest[: 1 if len(scan.signal) < SHORT_SCAN else 5]:
            widths.append(peak.width_nm)
            steps.append(_step_nm(scan, peak))
    if not widths:
        return stated
    seen = float(np.median(widths))
    # A peak of one or two points takes its width from the step.
    differs = stated and seen > 2 * np.median(steps) and not stated / 2 <= seen <= 1.2 * stated
    return seen if differs or not stated else stated


def _step_nm(scan: LineScan, peak: Peak) -> float:
    return float(np.diff(scan.indicated_nm[max(0, peak.index - 1) : peak.index + 2]).min())


def _measure(search: _Search, index: int, *, named: bool) -> Line:
    line_nm, expected_nm = float(search.lit_nm[index]), search.expected_nm[index]
    windows, flag, stray_nm = [], "not scanned", 0.0
    for scan, peaks in zip(search.scans, search.peaks, strict=True):
        peak = _own_peak(search, index, peaks, named=named)
        if peak is None or not _stands_out(scan, peak, search):
            if flag == "not scanned" and scan.indicated_nm[0] <= expected_nm <= scan.indicated_nm[-1]:
                flag = "no maximum"
        elif _is_clipped(scan, peak):
            flag = "saturated"
        elif _step_nm(scan, peak) > COARSEST_STEP * search.bandwidth_nm:
            flag = "the step is too coarse for the bandwidth"
        else:
            windows.append(_window(scan, peak, peaks, search.bandwidth_nm))
            if abs(peak.place_nm - expected_nm) > search.bandwidth_nm:
                stray_nm = float(peak.place_nm - expected_nm)
    if not windows:
        return Line(line_nm, flag=flag)
    fits = tuple(fit for fit in _fit(windows, search.shape) if fit and _is_a_line(fit, search, named))
    return Line(line_nm, fits, stray_nm=stray_nm) if fits else Line(line_nm, flag="no line shape fits")


def _own_peak(search: _Search, index: int, peaks: list[Peak], *, named: bool) -> Peak | None:
    """The tallest peak within a bandwidth of the line's place. For a named line, failing that, one further off."""
    expected_nm, width_nm = search.expected_nm[index], search.bandwidth_nm
    offset_nm = expected_nm - search.lit_nm[index]
    # What lies within half a bandwidth is one peak with the line, and the user who names it has accepted that.
    rivals_nm = search.expected_nm[np.abs(search.expected_nm - expected_nm) > width_nm / 2]

    def nearer_to_it(peak: Peak, others_nm: Array) -> bool:
        return bool(np.all(np.abs(others_nm - peak.place_nm) > abs(expected_nm - peak.place_nm)))

    near = [p for p in peaks if abs(p.place_nm - expected_nm) <= width_nm and nearer_to_it(p, rivals_nm)]
    if not named:
        near = [peak for peak in near if peak.height >= PRESENT * peak.noise]
    elif not near:
        any_lamp_nm = np.concatenate(list(LINES_NM.values())) + offset_nm
        for peak in peaks:
            is_another_line = np.any(np.abs(any_lamp_nm - peak.place_nm) <= width_nm / 4)
            in_reach = abs(peak.place_nm - expected_nm) <= WIDEST_SEARCH_BANDWIDTHS * width_nm
            if in_reach and nearer_to_it(peak, rivals_nm) and not is_another_line:
                near.append(peak)
    return max(near, key=lambda peak: peak.height, default=None)


def _stands_out(scan: LineScan, peak: Peak, search: _Search) -> bool:
    """In a short scan, whether the peak dwarfs the spread of the points beside it, as one of noise does not."""
    if len(scan.signal) >= SHORT_SCAN:
        return True
    from_lines_nm = np.abs(scan.indicated_nm - np.append(search.expected_nm, peak.place_nm)[:, None]).min(axis=0)
    beside = scan.signal[from_lines_nm > 1.2 * search.bandwidth_nm]
    return len(beside) < 2 or peak.height > 5 * np.ptp(beside)


def _is_clipped(scan: LineScan, peak: Peak) -> bool:
    """Whether the line is saturated, by the instrument's limit or by its flat top."""
    core = np.abs(scan.indicated_nm - peak.place_nm) <= peak.width_nm
    top_nm = scan.indicated_nm[core & (scan.signal == scan.signal[peak.index])]
    return bool(scan.saturated[core].any() or (len(top_nm) >= 3 and np.ptp(top_nm) >= peak.width_nm / 4))


def _window(scan: LineScan, peak: Peak, peaks: list[Peak], bandwidth_nm: float) -> tuple[Array, Array]:
    """The points to fit: 1.5 bandwidths, and at least three points, either side, short of any neighbour's foot."""
    x = scan.indicated_nm
    from_top_nm = np.abs(x - x[peak.index])
    inside = (from_top_nm <= WINDOW_BANDWIDTHS * bandwidth_nm + 1e-9) | (np.abs(np.arange(len(x)) - peak.index) <= 3)
    for other in peaks:
        if other.height > 0.02 * peak.height and bandwidth_nm < abs(other.place_nm - peak.place_nm) < 4 * bandwidth_nm:
            from_other_nm = np.abs(x - other.place_nm)
            inside &= (from_other_nm >= 1.1 * bandwidth_nm) | (from_top_nm <= np.minimum(bandwidth_nm, from_other_nm))
    return x[inside], scan.signal[inside]


def _fit(windows: list[tuple[Array, Array]], shape: Shape | Literal["auto"]) -> list[SlitFit | None]:
    """One shape for all of a line's scans, or their scatter would hold the difference between shapes."""
    if shape != "auto":
        return [fit_slit(x, y, shape) for x, y in windows]
    tried = [fit for fit in (fit_slit(*windows[0], "triangle"), fit_slit(*windows[0], "gaussian")) if fit]
    best = min(tried, key=lambda fit: fit.residual_sd, default=None)
    return [best, *(fit_slit(x, y, best.shape if best else "gaussian") for x, y in windows[1:])]


def _is_a_line(fit: SlitFit, search: _Search, named: bool) -> bool:
    """Tells a line from a bump of noise or a hot pixel and, among listed lines, from a blend with an unlisted one."""
    # A short scan has not shown its noise elsewhere, so the residuals alone must tell.
    clear = 10 if max(len(scan.signal) for scan in search.scans) < SHORT_SCAN else 5
    return fit.height > clear * fit.residual_sd and 1 / 3 < fit.fwhm_nm / search.bandwidth_nm < (4 if named else 2)
