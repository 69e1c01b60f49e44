"""A lamp's repeats at one integration time, without what cannot be trusted, and with a word on each such thing."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tracecal.array_types import Array
from tracecal.errors import InputError
from tracecal.lab.spectroradiometers import Spectroradiometer
from tracecal.procedures.interface import Deviation
from tracecal.procedures.signals.readings import darks_of, readings_of
from tracecal.procedures.signals.scans import Scan
from tracecal.procedures.signals.signal_units import SignalUnits
from tracecal.spectral import chain
from tracecal.spectral.chain.dark import relief
from tracecal.spectral.chain.detector import Detector
from tracecal.spectral.chain.readings import Readings
from tracecal.spectral.lamp_scans import repeats


class Remark(NamedTuple):
    check: str
    text: str
    warns: bool = True
    is_mended: bool = False
    """Whether the factors are right all the same, so that measurements need not warn."""


@dataclass(frozen=True, eq=False)
class Exposure:
    scans: list[Scan]
    readings: Readings
    dark_repeats: Array | None
    remarks: list[Remark]

    def counts(self, detector: Detector) -> Array:
        """Linear and net."""
        return chain.run(chain.TO_COUNTS, self.readings, detector).values


def name_of(scan: Scan, others: Sequence[Scan]) -> str:
    shares_file = sum(other.path == scan.path for other in others) > 1
    return f"{scan.path} ({scan.spectrum.name})" if shares_file else scan.path


def screened(scans: list[Scan], units: SignalUnits, instrument: Spectroradiometer, detector: Detector) -> Exposure:
    _require_alike(scans)
    if all(scan.spectrum.measured_at for scan in scans):
        scans = sorted(scans, key=lambda scan: scan.spectrum.measured_at or datetime.datetime.min)
    names, remarks = [name_of(scan, scans) for scan in scans], _settings(scans, instrument)
    dark_repeats = _dark_repeats(scans, units, remarks)
    readings = readings_of([replace(scan, darks=()) for scan in scans], units, instrument)
    if dark_repeats is not None:
        dark = scans[0].darks[0]
        darks = darks_of(
            dark_repeats[None], np.zeros(len(scans), np.intp), dark.spectrum.averaged or 1, measured=not dark.is_stated
        )
        readings = replace(readings, darks=darks)

    copied = repeats.copies(readings.values)
    if copied:
        copy, original = next(iter(copied.items()))
        more = f", as are {len(copied) - 1} more" if len(copied) > 1 else ""
        text = f"{names[copy]} is a copy of {names[original]}{more}, and counts once. Measure each scan separately"
        found = Deviation(text, "scans_copied", count=len(copied), total=len(scans))
        remarks.append(Remark("scans", found, is_mended=len(scans) - len(copied) >= 3))
    kept = [row for row in range(len(scans)) if row not in copied]
    net = chain.run(chain.TO_COUNTS, readings, detector).values
    gain = repeats.gains(net[kept])
    for odd in repeats.odd_ones(gain):
        how = (
            "no light: was the shutter closed?"
            if gain[odd] < 0.2
            else f"{gain[odd]:.1%} of the light of the other scans."
        )
        text = f"{names[kept[odd]]} has {how} It is left out"
        remarks.append(
            Remark("scans", Deviation(text, "scan_left_out", percent=round(100 * gain[odd], 1)), is_mended=True)
        )
    kept = np.delete(kept, repeats.odd_ones(gain)).tolist()
    net, values = net[kept], readings.values[kept]
    gain = repeats.gains(net)
    if how_unsteady := repeats.unsteadiness(gain):
        text = (
            f"the scans from {names[kept[0]]} to {names[kept[-1]]} {how_unsteady}. Wait until the signal is stable, "
            "and scan again"
        )
        remarks.append(
            Remark("scans", Deviation(text, "unsteady", "needs_acceptance", percent=round(100 * np.ptp(gain), 2)))
        )

    # A reading of zero is flagged, and a scanning instrument's s stays as the procedure has it.
    spikes = repeats.spikes(np.where(values > 0, net, np.nan), gain)
    if not detector.is_array:
        spikes = [spike for spike in spikes if abs(spike.excess) > 0.02 * np.abs(net[:, spike.point]).mean()]
    for spike in spikes if detector.is_array else ():
        values[spike.scan, spike.point] -= spike.excess
    if spikes:
        places = [f"{detector.wavelength_nm[spike.point]:g} nm in {names[kept[spike.scan]]}" for spike in spikes]
        where = ", ".join(places[:3]) + (f" and {len(places) - 3} more" if len(places) > 3 else "")
        done = (
            "That pixel is averaged over the other scans"
            if detector.is_array
            else "Remove that reading or scan, or scan again"
        )
        at_nm = round(float(detector.wavelength_nm[spikes[0].point]), 2)
        found = Deviation(
            f"there is a spike at {where}. {done}", "spike", "needs_acceptance", count=len(spikes), at=at_nm
        )
        remarks.append(Remark("scans", found, not detector.is_array, detector.is_array))
    darks_kept = readings.darks and replace(readings.darks, which=readings.darks.which[kept])
    readings = replace(readings, values=values, divisor_s=readings.divisor_s[kept], darks=darks_kept)
    readings = replace(readings, saturated=None if readings.saturated is None else readings.saturated[kept])
    return Exposure([scans[row] for row in kept], readings, dark_repeats, remarks)


def _require_alike(scans: Sequence[Scan]) -> None:
    first = scans[0]
    for scan in scans:
        if bool(scan.darks) != bool(first.darks):
            raise InputError(scan.path, f"either this scan or {first.path} has no dark. Give both a dark, or neither.")
        if bool(scan.spectrum.linearised) != bool(first.spectrum.linearised):
            raise InputError(
                scan.path, f"either this scan or {first.path} is not linearised. Export both with the same settings."
            )


def _settings(scans: Sequence[Scan], instrument: Spectroradiometer) -> list[Remark]:
    remarks, first = [], scans[0]
    darks = [dark for dark in first.darks if not dark.is_stated]
    for other in (*scans, *darks):
        if (
            None not in (other.spectrum.boxcar, first.spectrum.boxcar)
            and other.spectrum.boxcar != first.spectrum.boxcar
        ):
            text = f"{other.path} and {first.path} differ in their smoothing. Export both with the same boxcar width"
            remarks.append(Remark("scans", Deviation(text, "smoothing", "needs_acceptance")))
    for dark in darks:
        if first.spectrum.measured_at and dark.spectrum.measured_at:
            hours = abs(first.spectrum.measured_at - dark.spectrum.measured_at).total_seconds() / 3600
            if hours > instrument.inbox.dark_max_age_hours:
                text = (
                    f"the dark {dark.path} was taken {hours / 24:.0f} days from {first.path}. Take the dark together "
                    "with the scans"
                )
                remarks.append(Remark("dark", Deviation(text, "dark_old", "needs_acceptance", days=round(hours / 24))))
    return remarks


def _dark_repeats(scans: Sequence[Scan], units: SignalUnits, remarks: list[Remark]) -> Array | None:
    """The different darks of the scans, one to a row."""
    darks = list({(dark.path, dark.spectrum.name): dark for scan in scans for dark in scan.darks}.values())
    if not darks:
        return None
    lit = [dark for dark in darks if relief(dark.spectrum.values, dark.spectrum.boxcar or 0).holds_light]
    if lit and len(lit) < len(darks):
        text = f"the dark {name_of(lit[0], darks)} holds light, and is left out. If it is not a dark, rename it"
        remarks.append(Remark("dark", Deviation(text, "dark_left_out", count=len(lit)), is_mended=True))
        darks = [dark for dark in darks if not any(dark is other for other in lit)]
    rows = np.array([units.readings(dark) for dark in darks])
    # A program writes its one stored dark into every export, and those copies are no repeats.
    if all(dark.path == scan.path for scan in scans for dark in scan.darks) or darks[0].is_stated:
        rows = np.unique(rows, axis=0)
    rows = np.delete(rows, list(repeats.copies(rows)), axis=0)
    if rows.shape[1] >= 100:
        for spike in repeats.spikes(rows, np.ones(len(rows))):
            rows[spike.scan, spike.point] -= spike.excess
    return rows
