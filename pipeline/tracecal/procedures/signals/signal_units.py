"""What a signal is measured in and corrected for. A factor holds only for signals that are alike in this."""

from collections.abc import Sequence
from dataclasses import dataclass

from tracecal.array_types import Array
from tracecal.errors import InputError
from tracecal.formats.units import RATIO_UNITS, normalise_unit, spectral_unit
from tracecal.lab.spectroradiometers import Spectroradiometer
from tracecal.procedures.signals.scans import Scan, same_time, say_time
from tracecal.spectral.integrals import UNITS

COUNTS = "counts"
SI_UNITS = {quantity: UNITS[quantity] for quantity in ("irradiance", "radiance")}


@dataclass(frozen=True)
class SignalUnits:
    origin: str
    """What set it, for messages."""
    unit: str | None
    per_second: bool
    seconds: float | None
    """The one integration time for which it holds, where readings grow with it and are not divided by it."""
    linear: bool | None
    stray_light_corrected: bool | None
    """By the instrument itself. None, here and in `linear`: the files do not say."""

    @classmethod
    def of(cls, scans: Sequence[Scan], instrument: Spectroradiometer, instrument_path: str) -> "SignalUnits":
        first = next((scan for scan in scans if scan.spectrum.unit), scans[0])
        stated = normalise_unit(instrument.reading_unit) if instrument.reading_unit else None
        unit = stated or first.spectrum.unit
        per_second = unit == COUNTS and bool(stated or first.seconds)
        timeless = per_second or bool(unit and (spectral_unit(unit) or unit.endswith("/s")))
        return cls(
            origin=instrument_path if stated else first.path,
            unit=unit,
            per_second=per_second,
            seconds=None if timeless else first.seconds,
            linear=_linear(first, instrument),
            stray_light_corrected=first.spectrum.stray_light_corrected,
        )

    def readings(self, scan: Scan) -> Array:
        """The scan's values in this unit."""
        unit = scan.spectrum.unit
        if unit in RATIO_UNITS and unit != self.unit:
            raise InputError(
                scan.path,
                f'it is a ratio to a reference (its unit is "{unit}"), not a raw reading. Export the raw counts, or '
                'give measures = "reflectance" or "transmittance" under [inbox] (--as).',
            )
        if unit is None or unit == self.unit or (self.unit is None and not spectral_unit(unit)):
            return scan.spectrum.values
        theirs, ours = spectral_unit(unit), spectral_unit(self.unit) if self.unit else None
        if theirs and ours and theirs.quantity == ours.quantity:
            return scan.spectrum.values * (theirs.to_si / ours.to_si)
        expected = f'"{self.unit}"' if self.unit else "no unit"
        raise InputError(
            scan.path,
            f'its unit is "{unit}", but {self.origin} has {expected}. Export it in the unit of the calibration, or '
            'correct the instrument\'s "reading_unit".',
        )

    def divisor_s(self, scan: Scan, instrument: Spectroradiometer) -> float:
        """What the scan's net readings are divided by, once it is sure that they are in these units."""
        if {self.linear, _linear(scan, instrument)} == {True, False}:
            raise InputError(scan.path, _unlike("non-linearity", scan.spectrum.linearised))
        corrected = scan.spectrum.stray_light_corrected
        if {self.stray_light_corrected, corrected} == {True, False}:
            raise InputError(scan.path, _unlike("stray light", corrected))
        if corrected and instrument.corrections.stray_light:
            raise InputError(
                scan.path,
                "the instrument has corrected it for stray light, and the stray-light matrix would correct it a "
                "second time.",
            )
        if self.per_second and not scan.seconds:
            if scan.export and scan.export.integration_time_problem:
                raise InputError(scan.path, scan.export.integration_time_problem)
            raise InputError(
                scan.path,
                'counts are divided by the integration time, and it states none. Add a line "# integration_time_s: '
                '0.1" above the table, or the key "integration_time_s" to the job\'s section or to [inbox].',
            )
        if self.seconds and scan.seconds and not same_time(self.seconds, scan.seconds):
            raise InputError(
                scan.path,
                f"its integration time is {say_time(scan.seconds)}, and the lamp was read at {say_time(self.seconds)}. "
                'If the readings grow with the time, give the instrument reading_unit = "counts".',
            )
        return scan.seconds if self.per_second and scan.seconds else 1.0

    def agrees_with(self, other: "SignalUnits") -> bool:
        """Whether factors in the two units can be mixed."""
        unlike = {self.linear, other.linear}, {self.stray_light_corrected, other.stray_light_corrected}
        same_unit = (self.unit, self.per_second, self.seconds) == (other.unit, other.per_second, other.seconds)
        return same_unit and {True, False} not in unlike

    def factor_unit(self, quantity: str) -> str:
        signal_unit = "count/s" if self.per_second else self.unit or "reading"
        return "1" if signal_unit == SI_UNITS[quantity] else f"{SI_UNITS[quantity]} per {signal_unit}"


def _linear(scan: Scan, instrument: Spectroradiometer) -> bool | None:
    return True if any(instrument.nonlinearity) else scan.spectrum.linearised


def _unlike(correction: str, corrected: bool | None) -> str:
    here, there = ("has", "were not") if corrected else ("has not", "were")
    return (
        f"the instrument {here} corrected it for {correction}, but the lamp's scans {there}. Export both with the "
        "same settings."
    )
