"""Stored factors and spectra as uncertain arrays, with the sources of error that they share."""

import datetime
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from tracecal.array_types import Array, Mask
from tracecal.errors import CalibrationWarning, TracecalError
from tracecal.lab.jobs import job_folder
from tracecal.lab.sections import suggestion
from tracecal.procedures.inbox.quantities import Quantities
from tracecal.procedures.inbox.structure import Loaded, Place
from tracecal.procedures.signals.calibration import Calibration
from tracecal.procedures.tables import budget_rows
from tracecal.runs.reader import Reader, as_day
from tracecal.runs.stored_scans import StoredScans
from tracecal.spectral.averaging import SCAN_POINTS_AT_A_TIME, RunningSum
from tracecal.spectral.chain.signal import Flag
from tracecal.spectral.derived.evaluation import Evaluation
from tracecal.spectral.derived.quantities import of_band
from tracecal.spectral.integrals import UNITS, Band
from tracecal.spectral.measurement import Spectra
from tracecal.store.records import Record
from tracecal.uncertainty import Component, Uncertain, common

if TYPE_CHECKING:
    import pandas as pd

Moment = datetime.date | str | None


@dataclass(frozen=True)
class UncertainSpectrum:
    """Values at wavelengths. A flagged point is NaN."""

    wavelength_nm: Array
    values: Uncertain
    unit: str
    bad_pixels: Mask | None = field(default=None, repr=False)
    quantity: str | None = field(default=None, repr=False)
    dark_below_nm: float | None = field(default=None, repr=False)
    quantities: Quantities = field(default_factory=lambda: Quantities.of("{}"), repr=False)
    _evaluations: dict[float | None, Evaluation] = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def _from(cls, spectra: Spectra, quantities: Quantities, row: int = 0) -> Any:
        values = spectra.batch.uncertain(row)
        values = values if spectra.has_uncertainty else _unknown(values)
        about = UNITS[spectra.quantity], spectra.is_bad[row], spectra.quantity, spectra.dark_below_nm, quantities
        return cls(spectra.wavelength_nm, values, *about)

    def bridged(self) -> Uncertain:
        """The values with a straight line across one or two bad pixels, and the uncertainty of drawing it.

        >>> results.spectrum("tungsten.csv").bridged().sum()
        """
        return self._evaluation(None).spectra.uncertain

    def integral(self, band: Band | str, *, dark_below_nm: float | None = None) -> Uncertain:
        """The integral or mean over a built-in band or one of the instrument's own, as in the table `integrals`.

        Light below `dark_below_nm` counts as zero. For `source = "sun"` that is 290 nm by default.

        >>> results.spectrum("tungsten.csv").integral("par").expanded_u
        """
        bands = self.quantities.bands
        if isinstance(band, str) and band not in bands:
            raise ValueError(f'"{band}" is an unknown band; there are {", ".join(bands)}')
        return self._evaluation(dark_below_nm).uncertain(of_band(bands[band] if isinstance(band, str) else band))

    def derived(self, name: str, *, dark_below_nm: float | None = None) -> Uncertain:
        """A quantity as in the table `derived`, such as "cct" in K, or the ratio of two bands, such as "uvb/uva".

        Where it has no meaning, a `ValueError` says why.

        >>> results.spectrum("tungsten.csv").derived("centroid_nm").budget()
        """
        if self._quantity is None:
            raise ValueError(f"{name} is a quantity of a measured light, and these are factors in {self.unit}")
        return self._evaluation(dark_below_nm).uncertain(self.quantities.named(name))

    @property
    def _quantity(self) -> str | None:
        return self.quantity or next((name for name in ("irradiance", "radiance") if UNITS[name] == self.unit), None)

    def _evaluation(self, dark_below_nm: float | None) -> Evaluation:
        dark_below_nm = self.dark_below_nm if dark_below_nm is None else dark_below_nm
        if dark_below_nm not in self._evaluations:
            spectra = Spectra.of(self.values, self.wavelength_nm, self._quantity or "irradiance", dark_below_nm)
            if self.bad_pixels is not None:
                spectra = replace(spectra, flags=np.where(self.bad_pixels, np.int8(Flag.BAD_PIXEL), spectra.flags))
            self._evaluations[dark_below_nm] = Evaluation(spectra)
        return self._evaluations[dark_below_nm]


class UncertainSpectra:
    """An instrument's scans in the order of time."""

    _spectrum = UncertainSpectrum

    def __init__(self, reader: Reader, instrument: str | None, since: Moment, until: Moment) -> None:
        known = [name for name in reader.ledger.measurement_counts() if name]
        if (instrument := instrument or (known[0] if len(known) == 1 else None)) not in known:
            raise TracecalError(f"name an instrument that has measurements. {suggestion(instrument or '', known)}")
        first, last = _as_time(since, datetime.time.min), _as_time(until, datetime.time.max)
        days = (first or datetime.datetime.min).date().isoformat(), (last or datetime.datetime.max).date().isoformat()
        self._reader, parts = reader, []
        for file in filter(None, reader.ledger.files_measured(str(instrument), days)):
            rows = reader.read("scans", file, ["measured_at", "item", "scan"])
            times = rows["measured_at"].to_numpy()
            wanted = (times >= np.datetime64(first or datetime.datetime.min)) & (
                times <= np.datetime64(last or datetime.datetime.max)
            )
            rows = rows.append_column("file", pa.repeat(file, len(rows))).append_column(
                "row", pa.array(np.arange(len(rows)))
            )
            parts.append(rows.filter(wanted))
        if not sum(map(len, parts)):
            raise TracecalError(f"{instrument} has no scans from {since or 'its first'} to {until or 'its last'}.")
        self._scans = pa.concat_tables(parts).sort_by([(name, "ascending") for name in ("measured_at", "item", "row")])
        items = self._scans["item"].unique().to_pylist()
        for start in range(0, len(items), 1000):
            for item, record in reader.ledger.records(items[start : start + 1000]).items():
                if record.has_failed:
                    _require_calibrations(reader, item, record.inputs)
                    _warn(item, record)

    def __len__(self) -> int:
        return len(self._scans)

    def __repr__(self) -> str:
        first, last = (self._scans["measured_at"][place].as_py() for place in (0, -1))
        return f"UncertainSpectra({len(self)} scans from {first} to {last})"

    def __getitem__(self, place: int) -> UncertainSpectrum:
        with _stored_scans(self._reader) as stored:
            (loaded,) = stored.load(self._places(range(len(self))[place], 1))
        return self._spectrum._from(loaded.spectra, loaded.setup.quantities)

    def __iter__(self) -> Iterator[UncertainSpectrum]:
        for parts in self._parts():
            rows = {position: (part, row) for part in parts for row, position in enumerate(part.positions.tolist())}
            for own, row in map(rows.__getitem__, sorted(rows)):
                yield self._spectrum._from(own.spectra, own.setup.quantities, row)

    def scans(self) -> "pd.DataFrame":
        """The `measured_at`, `item` and `scan` of each.

        >>> results.spectra("example").scans()
        """
        return self._scans.select(["measured_at", "item", "scan"]).to_pandas()

    def mean(self) -> UncertainSpectrum:
        """The mean of these scans, in their unit, on the first one's wavelengths. What they share does not shrink.

        It is the mean of just these scans. A product of the kind `mean` also takes in the scatter between them.

        >>> results.spectra("example").mean().integral("par").expanded_u
        """
        total, quantities = RunningSum(), None
        for parts in self._parts():
            for own in sorted(parts, key=lambda own: own.positions[0]):
                quantities = quantities or own.setup.quantities
                try:
                    total.add(own.spectra, np.full(len(own.positions), 1 / len(self)))
                except ValueError as error:
                    raise TracecalError(f"{error}. Choose fewer days.") from None
        assert quantities
        return self._spectrum._from(total.result(), quantities)

    def _parts(self) -> Iterator[list[Loaded]]:
        start, count = 0, 1
        with _stored_scans(self._reader) as stored:
            while start < len(self):
                yield (parts := stored.load(self._places(start, count)))
                start, count = start + count, max(1, SCAN_POINTS_AT_A_TIME // len(parts[0].spectra.wavelength_nm))

    def _places(self, start: int, count: int) -> list[Place]:
        rows = self._scans.slice(start, count)
        return list(map(Place, rows["file"].to_pylist(), rows["row"].to_pylist()))


@dataclass(frozen=True)
class StoredScan:
    """One scan of a measurement, with all that is known of how it was calibrated."""

    row: dict[str, Any]
    """Its row of the table `scans`."""
    quantity: str
    spectrum: UncertainSpectrum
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
        """Empty where the integral has no value or no uncertainty."""
        return _budget(self.spectrum.integral, band)

    def derived_budget(self, name: str) -> list[Component]:
        return _budget(self.spectrum.derived, name)


def _budget(find: Any, name: str) -> list[Component]:
    try:
        result = find(name)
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
    return load_scan(reader, _find(reader, item, "measurement"), scan, only=True).spectrum


def load_scan(reader: Reader, item: str, scan: str | None = None, *, only: bool = False) -> StoredScan:
    """`item` is the measurement's whole path. Without a `scan`, it is the first, which may have to be the `only`."""
    record = reader.with_rows(item)
    rows = reader.read("scans", record.file)
    places = np.flatnonzero(pc.equal(rows["item"], item).to_numpy())
    names = rows["scan"].take(places).to_pylist()
    if (scan is None and only and len(names) > 1) or (scan := scan or names[0]) not in names:
        raise TracecalError(f"name one of the scans of {item}. {suggestion(scan or '', names[:20])}")
    _require_calibrations(reader, item, record.inputs)
    place = int(places[names.index(scan)])
    with _stored_scans(reader) as stored:
        (own,) = stored.load([Place(record.file, place)])
    return StoredScan(
        rows.slice(place, 1).to_pylist()[0],
        own.spectra.quantity,
        UncertainSpectrum._from(own.spectra, own.setup.quantities),
        own.setup.stretches_nm,
        {name: 100.0 * change[0] for name, change in own.corrections.items()},
    )


def _stored_scans(reader: Reader) -> StoredScans:
    return StoredScans(lambda spec, name: reader.file(spec.name, name), lambda job: _calibration(reader, job))


def _require_calibrations(reader: Reader, item: str, inputs: dict[str, str]) -> None:
    rows = reader.rows(item, "scans")
    for job in filter(None, {*rows["job"].unique().to_pylist(), *rows["next_job"].unique().to_pylist()}):
        record = reader.record(job)
        if record is None or record.revision != inputs[job_folder(job)]:
            raise TracecalError(
                f"{item} comes from an earlier revision of the job {job}. Correct that job, and run again."
            )


def _as_time(moment: Moment, of_day: datetime.time) -> datetime.datetime | None:
    if moment is None or isinstance(moment, datetime.datetime):
        return moment and moment.replace(tzinfo=None)
    try:
        if len(str(moment)) > len("2026-04-01"):
            return datetime.datetime.fromisoformat(str(moment)).replace(tzinfo=None)
    except ValueError:
        raise TracecalError(f'"{moment}" is not a time. Give one such as "2026-04-01" or "2026-04-01T10:00".') from None
    return datetime.datetime.combine(as_day(moment), of_day)


def _unknown(values: Uncertain) -> Uncertain:
    return values + common(0.0, np.nan, "certificate")


def _find(reader: Reader, name: str, kind: str) -> str:
    item = reader.find(name, kind)
    if (record := reader.with_rows(item)).has_failed:
        _warn(item, record)
    return item


def _warn(item: str, record: Record) -> None:
    warnings.warn(f"{item} is {record.state}: {record.message}", CalibrationWarning, stacklevel=5)


def _calibration(reader: Reader, job: str) -> Calibration:
    rows = reader.rows(job, "factors_structure").to_pylist()
    if not rows:
        raise TracecalError(f"the job {job} has no calibration factors.")
    return Calibration.from_row(rows[0])
