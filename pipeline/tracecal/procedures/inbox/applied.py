"""A calibration as it applies to one set of wavelengths: all that the scans on them have in common."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from tracecal.array_types import Array
from tracecal.errors import InputError
from tracecal.formats.calibrations.ocean import pixel_widths_nm
from tracecal.procedures.inbox.settings import Settings
from tracecal.procedures.signals.calibration import Calibration
from tracecal.procedures.signals.scans import blind_points
from tracecal.spectral.chain.detector import Detector
from tracecal.spectral.chain.signal import Flag
from tracecal.spectral.derived.quantities import Quantity, quantity_named
from tracecal.spectral.integrals import BANDS, SUN_DARK_BELOW_NM, Band, band_unit, band_weights
from tracecal.spectral.measurement import Factors, between
from tracecal.uncertainty import Uncertain

ROUNDING_NM = 0.011


@dataclass(frozen=True)
class InForce:
    """One calibration, or two between which the factors are interpolated in time."""

    earlier: Calibration
    later: Calibration | None = None
    weight: float = 0.0

    @property
    def weighted(self) -> list[tuple[Calibration, float]]:
        return [(self.earlier, 1 - self.weight), (self.later, self.weight)] if self.later else [(self.earlier, 1.0)]

    def corrected_by(self, calibration: Calibration, indicated_nm: Array) -> Array:
        """Points on the earlier calibration's indicated scale, as either one corrects them."""
        if calibration.properties.pixel_coefficients != self.earlier.properties.pixel_coefficients:
            scales = self.earlier.properties.indicated_nm, calibration.properties.indicated_nm
            indicated_nm = np.interp(indicated_nm, *scales)
        return calibration.scale.corrected_nm(indicated_nm)

    def corrected_nm(self, indicated_nm: Array) -> Array:
        """Between two calibrations the scale, too, is interpolated in time."""
        first_nm = self.earlier.scale.corrected_nm(indicated_nm)
        if self.later is None:
            return first_nm
        return first_nm + self.weight * (self.corrected_by(self.later, indicated_nm) - first_nm)

    def factor_at(self, indicated_nm: Array, pixels: slice) -> Uncertain:
        """The factors at these points of the instrument. Each calibration finds them on its own corrected scale."""

        def of(calibration: Calibration) -> Uncertain:
            if calibration.goes_by != "wavelength":
                return calibration.curve.factor[pixels]
            return calibration.curve.for_measurement(self.corrected_by(calibration, indicated_nm))

        if self.later is None:
            return of(self.earlier)
        return between(of(self.earlier), of(self.later), self.weight, key=f"{self.earlier.job}/{self.later.job}")


@dataclass(frozen=True)
class Integral:
    band: str
    unit: str
    weights: Array | None
    """None: the calibrated range does not cover the band."""


@dataclass(frozen=True, eq=False)
class Applied:
    settings: Settings
    in_force: InForce
    detector: Detector
    inside: slice
    """The points in the calibrated range."""
    factors: Factors
    widths_nm: Array | None
    """Of the pixels, where the signal is to be divided by them."""
    integrals: list[Integral]
    warnings: list[str]
    derived: list[Quantity]

    @property
    def calibration(self) -> Calibration:
        return self.in_force.earlier

    @property
    def has_uncertainty(self) -> bool:
        return all(calibration.has_uncertainty for calibration, _ in self.in_force.weighted)

    @property
    def dark_below_nm(self) -> float | None:
        return _dark_below_nm(self.settings)


def _dark_below_nm(settings: Settings) -> float | None:
    return SUN_DARK_BELOW_NM if settings.instrument.inbox.source == "sun" else None


def apply(settings: Settings, in_force: InForce, bands: Mapping[str, Band], indicated_nm: Array, path: str) -> Applied:
    """`path` is that of a scan on these wavelengths, for messages."""
    earlier, later, options = in_force.earlier, in_force.later, settings.instrument.inbox
    if later and not (earlier.units.agrees_with(later.units) and _by_width(earlier) == _by_width(later)):
        raise InputError(path, f"the jobs {earlier.job} and {later.job} read the lamp in unlike ways.")
    if later and later.properties.pixel_coefficients != earlier.properties.pixel_coefficients:
        counts = {len(indicated_nm), len(earlier.properties.indicated_nm), len(later.properties.indicated_nm)}
        if len(counts) > 1:
            raise InputError(path, f"it and the jobs {earlier.job} and {later.job} do not have the same pixels.")
    inside, wavelength_nm = _inside(in_force, indicated_nm, path), in_force.corrected_nm(indicated_nm)
    equipment = settings.equipment.with_serial(earlier.properties.serial)
    equipment.require_suitable(earlier.quantity)
    detector = replace(
        equipment.detector(indicated_nm, path, earlier.properties, earlier.bandwidth_nm, earlier.u_per_digit),
        blind=blind_points(indicated_nm, options.blind_nm, path, settings.file.path),
        filter_cutoff_nm=options.filter_cutoff_nm,
        needs_dark=earlier.goes_by != "wavelength",
    )
    factors = Factors(
        wavelength_nm[inside],
        in_force.factor_at(indicated_nm[inside], inside),
        {each.scale_key: weight * each.scale.u_nm for each, weight in in_force.weighted},
        detector.is_array,
        Flag.NO_FACTOR if earlier.goes_by == "wavelength" else Flag.NOT_CALIBRATED,
    )
    weights = (
        band_weights(band, wavelength_nm[inside], dark_below_nm=_dark_below_nm(settings)) for band in bands.values()
    )
    integrals = [
        Integral(name, band_unit(band, earlier.quantity), own)
        for (name, band), own in zip(bands.items(), weights, strict=True)
    ]
    warnings = [f"its calibration {each.job}: {text}" for each, _ in in_force.weighted for text in each.cautions]
    warnings += filter(None, [_moved_pixels(earlier, indicated_nm) if detector.is_array else None])
    widths_nm = pixel_widths_nm(indicated_nm) if _by_width(earlier) else None
    derived = [quantity_named(name, {**BANDS, **bands}) for name in dict.fromkeys(options.derived)]
    return Applied(settings, in_force, detector, inside, factors, widths_nm, integrals, warnings, derived)


def _by_width(calibration: Calibration) -> bool:
    return calibration.goes_by == "pixel width"


def _inside(in_force: InForce, indicated_nm: Array, path: str) -> slice:
    covered = np.ones(len(indicated_nm), bool)
    for calibration, _ in in_force.weighted:
        curve = calibration.curve
        if calibration.goes_by == "wavelength":
            covered &= curve.covers(in_force.corrected_by(calibration, indicated_nm))
        elif len(curve.wavelength_nm) == len(indicated_nm):
            covered &= curve.covers(curve.wavelength_nm)
        else:
            raise InputError(
                path,
                f"it has {len(indicated_nm)} pixels, but its calibration {calibration.units.origin} has "
                f"{len(curve.wavelength_nm)}. That file is cut off or another instrument's, or the export is cropped.",
            )
    if not covered.any():
        low_nm, high_nm = in_force.earlier.curve.span_nm
        raise InputError(
            path,
            f"none of its wavelengths ({indicated_nm[0]:g} to {indicated_nm[-1]:g} nm) is in the range that "
            f"{in_force.earlier.job} calibrates, {low_nm:g} to {high_nm:g} nm.",
        )
    first, last = np.flatnonzero(covered)[[0, -1]].tolist()
    return slice(first, last + 1)


def _moved_pixels(calibration: Calibration, indicated_nm: Array) -> str | None:
    """An array's factors belong to its pixels, whatever wavelengths are written beside them."""
    if len(calibration.properties.indicated_nm) != len(indicated_nm) or len(indicated_nm) < 2:
        return None
    moved_nm = np.abs(indicated_nm - calibration.properties.indicated_nm).max()
    if moved_nm <= max(ROUNDING_NM, 0.02 * np.median(np.diff(indicated_nm))):
        return None
    return (
        f"its pixels carry wavelengths up to {moved_nm:.2f} nm from those at the calibration {calibration.job}. The "
        "instrument's wavelength coefficients have changed: calibrate it again, or put the old ones back"
    )
