"""Stored factors and spectra as uncertain arrays, with the sources of error that they share."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from tracecal.array_types import Array, Mask
from tracecal.errors import TracecalError
from tracecal.lab.jobs import job_folder
from tracecal.lab.sections import suggestion
from tracecal.procedures.inbox import structure
from tracecal.procedures.inbox.applied import InForce
from tracecal.procedures.signals.calibration import Calibration
from tracecal.procedures.signals.signal_units import SI_UNITS
from tracecal.procedures.tables import budget_rows
from tracecal.runs.reader import Reader
from tracecal.spectral.bridging import bridged
from tracecal.spectral.chain.signal import FLAG_TEXT, Flag
from tracecal.spectral.derived import derive
from tracecal.spectral.integrals import BANDS, Band, band_weights, integral
from tracecal.spectral.measurement import is_bridged, spectrum_of
from tracecal.spectral.scale import inverted
from tracecal.uncertainty import Component, Uncertain, common, loads


@dataclass(frozen=True)
class UncertainSpectrum:
    """Values at wavelengths. A flagged point is NaN."""

    wavelength_nm: Array
    values: Uncertain
    unit: str
    bad_pixels: Mask | None = field(default=None, repr=False)

    def bridged(self) -> Uncertain:
        """The values with a straight line across one or two bad pixels, and the uncertainty of drawing it.

        >>> results.spectrum("tungsten.csv").bridged().sum()
        """
        return self.values if self.bad_pixels is None else bridged(self.values, self.bad_pixels, self.wavelength_nm)

    def integral(self, band: Band | str, *, dark_below_nm: float | None = None) -> Uncertain:
        """The integral over a band, in W/m2 or the band's own unit. Light below `dark_below_nm` counts as zero.

        >>> results.spectrum("tungsten.csv").integral("par").expanded_u
        """
        return integral(self.bridged(), self.wavelength_nm, band, dark_below_nm=dark_below_nm)

    def derived(self, name: str, *, dark_below_nm: float | None = None) -> Uncertain:
        """A colour or light quantity, such as "cct" in K, or the ratio of two built-in bands, such as "uvb/uva".

        Where it has no meaning, a `ValueError` says why.

        >>> results.spectrum("tungsten.csv").derived("centroid_nm").budget()
        """
        quantity = next((quantity for quantity, unit in SI_UNITS.items() if unit == self.unit), None)
        if quantity is None:
            raise ValueError(f"{name} is a quantity of a measured light, and these are factors in {self.unit}")
        return derive(self.bridged(), self.wavelength_nm, name, quantity=quantity, dark_below_nm=dark_below_nm)


@dataclass(frozen=True)
class StoredScan:
    """One scan of a measurement, with all that is known of how it was calibrated."""

    row: dict[str, Any]
    """Its row of the table `scans`."""
    quantity: str
    spectrum: UncertainSpectrum
    dark_below_nm: float | None
    corrections_nm: Array
    corrections: dict[str, Array]
    """How much each correction changed the signal around `corrections_nm`, in percent."""

    @property
    def left_out(self) -> list[str]:
        return (self.row["left_out"] or "").splitlines()

    def budget(self) -> pa.Table:
        """With the columns of the table `budget`. It has no rows if the calibration states no uncertainty."""
        values = self.spectrum.values
        values = values.with_value(np.where(np.isnan(values.u), np.nan, values.value))
        names = {"job": self.row["job"], "instrument": self.row["instrument"], "quantity": self.quantity}
        return budget_rows(values, self.spectrum.wavelength_nm, **names)

    def integral_budget(self, band: str) -> list[Component]:
        """Of a built-in band. Empty for another, and where the integral has no value or no uncertainty."""
        x = self.spectrum.wavelength_nm
        if band not in BANDS or band_weights(band, x, dark_below_nm=self.dark_below_nm) is None:
            return []
        total = self.spectrum.integral(band, dark_below_nm=self.dark_below_nm)
        return [part for part in total.budget().values() if part.contribution > 0] if np.isfinite(total.u) else []

    def derived_budget(self, name: str) -> list[Component]:
        """Empty for a ratio of the lab's own bands, and where the quantity has no value or no uncertainty."""
        try:
            result = self.spectrum.derived(name, dark_below_nm=self.dark_below_nm)
        except ValueError:
            return []
        return [part for part in result.budget().values() if part.contribution > 0] if np.isfinite(result.u) else []


def load_factors(reader: Reader, job: str, wavelength_nm: ArrayLike | None = None) -> UncertainSpectrum:
    calibration = _calibration(reader, _find(reader, job, "job"))
    if calibration.goes_by == "pixel width":
        raise TracecalError(
            f"{calibration.units.origin} has no wavelengths, so the job {job} has no factors of its own."
        )
    curve, unit = calibration.curve, calibration.units.factor_unit(calibration.quantity)
    x = curve.wavelength_nm if wavelength_nm is None else np.atleast_1d(np.asarray(wavelength_nm, float))
    factor = curve.factor if wavelength_nm is None else curve.at(x)
    return UncertainSpectrum(x, factor if calibration.has_uncertainty else _unknown(factor), unit)


def load_spectrum(reader: Reader, item: str, scan: str | None = None) -> UncertainSpectrum:
    item = _find(reader, item, "measurement")
    names = reader.rows(item, "scans")["scan"].to_pylist()
    if scan is None and len(names) > 1:
        raise TracecalError(f"name one of the scans of {item}. {suggestion('', names[:20])}")
    return load_scan(reader, item, scan).spectrum


def load_scan(reader: Reader, item: str, scan: str | None = None) -> StoredScan:
    """`item` is the measurement's whole path. Without a `scan`, it is the first."""
    scans = reader.rows(item, "scans")
    names = scans["scan"].to_pylist()
    if (scan := scan or names[0]) not in names:
        raise TracecalError(f"name one of the scans of {item}. {suggestion(scan, names[:20])}")
    (row,) = scans.slice(names.index(scan), 1).to_pylist()
    for job in filter(None, (row["job"], row["next_job"])):
        record = reader.record(job)
        if record is None or record.revision != reader.with_rows(item).inputs[job_folder(job)]:
            raise TracecalError(f"{item} comes from an earlier revision of the job {job}. Mend it and run again.")
    later = _calibration(reader, row["next_job"]) if row["next_job"] else None
    in_force = InForce(_calibration(reader, row["job"]), later, row["weight"])

    points, stored = (_of_scan(reader.rows(item, table), scan) for table in ("spectra", "spectra_structure"))
    x, values = (points[name].to_numpy() for name in ("wavelength_nm", "value"))
    own = structure.unpacked(stored.to_pylist()[0]) if len(stored) else structure.of_format_1(row)
    factor = in_force.factor_at(inverted(in_force.corrected_nm, x), slice(own.first_pixel, own.first_pixel + len(x)))
    if row["signal"]:
        spectrum = (factor * loads(row["signal"])["signal"]).with_value(values)
    else:
        whose = f"{item}/{row['revision']}/{scan}"
        owners = {"scan": whose, "source": whose, "filter": f"{row['filter']}/{x[0]}"}
        owners["dark"] = f"{stored['dark'][0] if len(stored) else ''}/{own.first_pixel}"
        spectrum = spectrum_of(values, factor, own.errors, owners)
    if not all(calibration.has_uncertainty for calibration, _ in in_force.weighted):
        spectrum = _unknown(spectrum)
    codes = {text: flag for flag, text in FLAG_TEXT.items()}
    flags = np.array([codes.get(text, Flag.NONE) for text in points["flag"].to_pylist()], np.int8)
    quantity = in_force.earlier.quantity
    return StoredScan(
        row,
        quantity,
        UncertainSpectrum(x, spectrum, SI_UNITS[quantity], is_bridged(flags, own.is_array)),
        own.dark_below_nm,
        own.stretches_nm(x),
        {name: 100 * change for name, change in own.corrections.items()},
    )


def _of_scan(rows: pa.Table, scan: str) -> pa.Table:
    return rows.filter(pc.equal(rows["scan"], scan))


def _unknown(values: Uncertain) -> Uncertain:
    return values + common(0.0, np.nan, "certificate")


def _find(reader: Reader, name: str, kind: str) -> str:
    item = reader.find(name, kind)
    if (record := reader.with_rows(item)).has_failed:
        warnings.warn(f"{item} is {record.state}: {record.message}", stacklevel=4)
    return item


def _calibration(reader: Reader, job: str) -> Calibration:
    rows = reader.rows(job, "factors_structure").to_pylist()
    if not rows:
        raise TracecalError(f"the job {job} has no calibration factors.")
    return Calibration.from_row(rows[0])
