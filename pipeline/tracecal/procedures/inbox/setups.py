"""All that the scans on one set of wavelengths have in common: the detector, the factors, and what is not corrected."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from tracecal.array_types import Array
from tracecal.errors import InputError
from tracecal.formats.calibrations.ocean import pixel_widths_nm
from tracecal.formats.units import spectral_unit
from tracecal.procedures.inbox.settings import Settings
from tracecal.procedures.signals.calibration import LINEAR_ONLY, Calibration, Properties
from tracecal.procedures.signals.scans import blind_points
from tracecal.procedures.signals.signal_units import SignalUnits
from tracecal.spectral import sensor_classes
from tracecal.spectral.chain.detector import Detector
from tracecal.spectral.chain.signal import Flag
from tracecal.spectral.integrals import SUN_DARK_BELOW_NM
from tracecal.spectral.measurement import between
from tracecal.spectral.sensor_classes import SensorClass
from tracecal.spectral.sources import Certified
from tracecal.uncertainty import Uncertain
from tracecal.uncertainty.shared import Shared

ROUNDING_NM = 0.011
SHORTEST_DRIFT_YEARS, DRIFT_STRETCHES = 0.5, 8
"""A change between calibrations that are nearer in time is spread over this, since it says little of a rate."""
LOW_SUN = "the larger cosine error under a low sun ([inbox.site])"
NO_PANEL = "the reference's own reflectance, which counts as 1 ([inbox] panel)"
_EFFECTS = {
    "cosine": "cosine error",
    "nonlinearity": "non-linearity",
    "temperature": "temperature",
    "stability": "drift since the calibration",
    "second_order": "second-order light",
    "etalon": "etalon fringes",
    "polarisation": "polarisation",
}
"""In words, by their names in the budget and under `[limits]`."""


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
        own, first = calibration.properties, self.earlier.properties
        if own.pixel_coefficients != first.pixel_coefficients:
            indicated_nm = np.interp(indicated_nm, first.indicated_nm, own.indicated_nm)
        return calibration.scale.corrected_nm(indicated_nm)

    def corrected_nm(self, indicated_nm: Array) -> Array:
        """Between two calibrations the scale, too, is interpolated in time."""
        first_nm = self.earlier.scale.corrected_nm(indicated_nm)
        if self.later is None:
            return first_nm
        return first_nm + self.weight * (self.corrected_by(self.later, indicated_nm) - first_nm)

    def factor_at(self, indicated_nm: Array, pixels: slice) -> Uncertain:
        """The factors at these points of the instrument, for the temperature of the earlier calibration."""

        def of(calibration: Calibration) -> Uncertain:
            if calibration.goes_by != "wavelength":
                return calibration.curve.factor[pixels]
            return calibration.curve.for_measurement(self.corrected_by(calibration, indicated_nm))

        if self.later is None:
            return of(self.earlier)
        later = of(self.later) * _warmer_response(self.earlier, self.later, indicated_nm)
        return between(of(self.earlier), later, self.weight, key=f"{self.earlier.job}/{self.later.job}")


def _warmer_response(earlier: Calibration, later: Calibration, indicated_nm: Array) -> Array | float:
    """The responsivity at the later calibration's temperature, over that at the earlier one's."""
    first, second = earlier.properties, later.properties
    if not second.thermal or first.temperature_c is None or second.temperature_c is None:
        return 1.0
    return 1 + np.interp(indicated_nm, second.indicated_nm, second.thermal) * (
        second.temperature_c - first.temperature_c
    )


@dataclass(frozen=True, eq=False)
class Setup:
    settings: Settings
    quantity: str
    units: SignalUnits
    detector: Detector
    wavelength_nm: Array
    """Of the results."""
    inside: slice = field(default_factory=lambda: slice(0, None))
    """The detector's points that those are."""
    in_force: InForce | None = None
    factor: Shared | None = None
    widths_nm: Array | None = None
    """Of the pixels, where the signal is to be divided by them."""
    panel: Certified | None = None
    is_finished: bool = False
    """Whether the readings are the maker's results, and are taken as they are."""
    warnings: Sequence[str] = ()
    left_out: Sequence[str] = ()

    @property
    def job(self) -> str | None:
        return self.in_force.earlier.job if self.in_force else None

    @property
    def properties(self) -> Properties:
        return self.in_force.earlier.properties if self.in_force else Properties()

    @property
    def has_uncertainty(self) -> bool:
        if self.in_force:
            return all(calibration.has_uncertainty for calibration, _ in self.in_force.weighted)
        return not self.is_finished or self.settings.stated_u is not None

    @property
    def scale_u_nm(self) -> Mapping[str, float]:
        """By the key of its source."""
        weighted = self.in_force.weighted if self.in_force else []
        return {own.scale_key: weight * own.scale.u_nm for own, weight in weighted if weight * own.scale.u_nm}

    @property
    def gap(self) -> Flag:
        """That of a point without a factor."""
        return (
            Flag.NO_FACTOR if self.in_force and self.in_force.earlier.goes_by == "wavelength" else Flag.NOT_CALIBRATED
        )

    @property
    def dark_below_nm(self) -> float | None:
        return SUN_DARK_BELOW_NM if self.settings.instrument.inbox.source == "sun" else None


def for_calibration(
    settings: Settings, in_force: InForce, history: Sequence[Calibration], indicated_nm: Array, path: str
) -> Setup:
    """`path` is that of a scan on these wavelengths, for messages."""
    earlier, later, properties = in_force.earlier, in_force.later, in_force.earlier.properties
    if later and not _are_alike(earlier, later):
        raise InputError(
            path, f"the jobs {earlier.job} and {later.job} read the lamp with different units or corrections."
        )
    if later and later.properties.pixel_coefficients != properties.pixel_coefficients:
        counts = {len(indicated_nm), len(properties.indicated_nm), len(later.properties.indicated_nm)}
        if len(counts) > 1:
            raise InputError(path, f"it and the jobs {earlier.job} and {later.job} do not have the same pixels.")
    inside = _inside(in_force, indicated_nm, path)
    settings.equipment.require_suitable(earlier.quantity)
    detector = replace(
        _detector(settings, earlier.units, indicated_nm, path, earlier),
        needs_dark=earlier.goes_by != "wavelength",
        drift_per_year=_drift_per_year([*history, earlier], indicated_nm),
    )
    detector, left_out = _with_uncorrected(detector, settings, earlier.quantity, earlier.units, _class_of(properties))
    warnings = [f"its calibration {each.job}: {text}" for each, _ in in_force.weighted for text in each.cautions]
    warnings += filter(None, [_moved_pixels(earlier, indicated_nm) if detector.is_array else None])
    left_out += [text for text in earlier.left_out if text != LINEAR_ONLY or "nonlinearity" not in detector.uncorrected]
    return Setup(
        *(settings, earlier.quantity, earlier.units, detector, in_force.corrected_nm(indicated_nm)[inside]),
        *(inside, in_force, Shared(in_force.factor_at(indicated_nm[inside], inside))),
        widths_nm=pixel_widths_nm(indicated_nm) if earlier.goes_by == "pixel width" else None,
        warnings=warnings,
        left_out=left_out,
    )


def for_ratio(settings: Settings, units: SignalUnits, panel: Certified | None, indicated_nm: Array, path: str) -> Setup:
    quantity = str(settings.instrument.inbox.measures)
    detector, left_out = _with_uncorrected(_detector(settings, units, indicated_nm, path), settings, quantity, units)
    left_out += [NO_PANEL] if quantity == "reflectance" and panel is None else []
    if panel and not panel.covers(indicated_nm).any():
        raise InputError(path, "none of its wavelengths is in the range of the panel's certificate.")
    return Setup(settings, quantity, units, detector, indicated_nm, panel=panel, left_out=left_out)


def for_finished(settings: Settings, units: SignalUnits, indicated_nm: Array, path: str) -> Setup:
    """Of a file that holds the maker's own ratio, irradiance or radiance."""
    known = spectral_unit(units.unit or "")
    if not (quantity := settings.instrument.inbox.measures or (known and known.quantity)):
        found = f'its unit is "{units.unit}"' if units.unit else "it states no unit"
        raise InputError(
            path,
            f"{found}, so it is not known to be calibrated. Name its calibration after --with. If it is calibrated, "
            'give its unit, such as --unit "uW/cm2/nm". For a sample and a reference, give --as.',
        )
    detector = Detector(indicated_nm, is_array=False)
    return Setup(settings, quantity, units, detector, indicated_nm, is_finished=True)


def _detector(
    settings: Settings, units: SignalUnits, indicated_nm: Array, path: str, calibration: Calibration | None = None
) -> Detector:
    options, properties = settings.instrument.inbox, calibration.properties if calibration else Properties()
    rest = (calibration.bandwidth_nm, calibration.u_per_digit) if calibration else (None, 1 / np.sqrt(12))
    detector = settings.equipment.with_serial(properties.serial).detector(indicated_nm, path, properties, *rest)
    return replace(
        detector,
        is_calibrated=detector.is_calibrated or is_spectral(units.unit),
        blind=blind_points(indicated_nm, options.blind_nm, path, settings.file.path),
        filter_cutoff_nm=options.filter_cutoff_nm,
        sees_sun=options.source == "sun",
    )


def is_spectral(unit: str | None) -> bool:
    return unit in ("radiance", "irradiance") or spectral_unit(unit or "") is not None


def _class_of(properties: Properties) -> SensorClass | None:
    serial = (properties.serial or "").upper()
    if properties.background or serial.startswith("SAM_"):
        return sensor_classes.RAMSES
    return sensor_classes.HYPEROCR if properties.frame_fields or re.fullmatch(r"SAT[A-Z]*\d+", serial) else None


def _with_uncorrected(
    detector: Detector, settings: Settings, quantity: str, units: SignalUnits, of_class: SensorClass | None = None
) -> tuple[Detector, list[str]]:
    """Each effect that is not corrected gets the stated limit, or else its class's figure, or else is named."""
    limits, x, is_ratio = settings.instrument.limits, detector.wavelength_nm, settings.instrument.inbox.measures
    is_absent = {
        "cosine": detector.collector or quantity != "irradiance",
        "nonlinearity": detector.nonlinearity or any(detector.polynomial) or units.linear,
        "temperature": detector.thermal,
        "stray_light": detector.blind or detector.filter_cutoff_nm or detector.scatter,
    }
    needs_no_word = {"temperature": is_ratio, "etalon": is_ratio or not detector.is_array}
    needs_no_word["stability"] = is_ratio or detector.drift_per_year is not None
    stated = {name: getattr(limits, f"{name}_percent") for name in (*_EFFECTS, "stray_light")}
    is_open = {name: not is_absent.get(name) and stated[name] is None for name in stated}
    sizes = {name: u for name, u in (of_class.uncertainties(quantity, x) if of_class else {}).items() if is_open[name]}
    thermal = of_class.thermal_coefficient(quantity, x) if of_class and is_open["temperature"] else None
    low_sun_u = sensor_classes.LOW_SUN_COSINE_U if "cosine" in sizes else None
    left_out = [
        f"{words} ([limits] {name}_percent)"
        for name, words in _EFFECTS.items()
        if is_open[name] and not (name in sizes or needs_no_word.get(name) or (name == "temperature" and thermal))
    ]
    left_out += [LOW_SUN] if low_sun_u and not settings.instrument.inbox.site else []
    sizes |= {
        name: np.array([stated[name] / 100 / np.sqrt(3)])
        for name in _EFFECTS
        if stated[name] and not is_absent.get(name)
    }
    return replace(detector, uncorrected=sizes, class_thermal=thermal, low_sun_cosine_u=low_sun_u), left_out


def _drift_per_year(calibrations: Sequence[Calibration], indicated_nm: Array) -> Array | None:
    """Relative: the rms change between successive calibrations beyond its own uncertainty, over their rms interval."""
    latest = calibrations[-1]
    at_nm = np.linspace(*latest.curve.span_nm, 8 * DRIFT_STRETCHES)
    squares, years = np.zeros(DRIFT_STRETCHES), []
    for excess, interval_years in _changes(calibrations, at_nm):
        known = np.isfinite(excess).reshape(DRIFT_STRETCHES, -1)
        means = np.where(known, excess.reshape(known.shape), 0.0).sum(axis=1) / known.sum(axis=1).clip(1)
        if (has := known.any(axis=1)).any():
            squares += np.interp(np.arange(DRIFT_STRETCHES), np.flatnonzero(has), means[has])
            years.append(max(interval_years, SHORTEST_DRIFT_YEARS))
    if not years:
        return None
    x = indicated_nm if latest.goes_by == "wavelength" else latest.curve.wavelength_nm
    rate = np.sqrt(squares.clip(0) / np.sum(np.square(years)))
    return np.interp(x, at_nm.reshape(DRIFT_STRETCHES, -1).mean(axis=1), rate)


def _changes(calibrations: Sequence[Calibration], at_nm: Array) -> Iterator[tuple[Array, float]]:
    """Two calibrations within a week are of an instrument as found and as left, and show no drift."""
    for a, b in pairwise(calibrations):
        if _are_alike(a, b) and (days := (b.date - a.date).days) > 7:
            change = np.log(b.curve.at(at_nm) * _warmer_response(a, b, at_nm) / a.curve.at(at_nm))
            yield change.value**2 - change.u**2, days / 365.25


def _are_alike(a: Calibration, b: Calibration) -> bool:
    return a.units.agrees_with(b.units) and (a.goes_by == "pixel width") == (b.goes_by == "pixel width")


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
