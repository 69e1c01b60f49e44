"""A calibration that came with the instrument, or from another laboratory."""

import hashlib
import posixpath
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
import pyarrow as pa

from tracecal.array_types import Array
from tracecal.errors import InputError
from tracecal.formats.calibrations.registry import Stated, read_supplied
from tracecal.formats.calibrations.supplied import Supplied
from tracecal.lab.folder import File
from tracecal.lab.spectroradiometers import OWN_EXPOSURES, Spectroradiometer
from tracecal.lab.supplied_jobs import SUPPLIED, SuppliedJob
from tracecal.procedures.application import as_applied
from tracecal.procedures.interface import Check, JobContext, OtherJob, Outcome, Procedure
from tracecal.procedures.signals.calibration import LINEAR_ONLY, Calibration, Properties
from tracecal.procedures.signals.detectors import Equipment
from tracecal.procedures.signals.signal_units import COUNTS, SignalUnits
from tracecal.procedures.signals.tables import CURVE, FACTORS, FACTORS_STRUCTURE, flag_column
from tracecal.procedures.tables import BUDGET, budget_rows, uncertainty_columns
from tracecal.spectral import chain
from tracecal.spectral.chain.detector import Coefficient, Detector
from tracecal.spectral.chain.readings import Conditions, Readings
from tracecal.spectral.chain.signal import Flag
from tracecal.spectral.chain.temperature import correct_temperature
from tracecal.spectral.curve import Curve, piecewise_curve
from tracecal.spectral.scale import inverted, uncalibrated_scale
from tracecal.uncertainty import Uncertain, common


@dataclass(frozen=True)
class Inputs:
    name: str
    job: SuppliedJob
    equipment: Equipment
    files: Sequence[File]


def gather(context: JobContext[SuppliedJob]) -> Inputs:
    instrument, file = context.instrument(context.job.instrument, Spectroradiometer)
    equipment = Equipment.gather(instrument, file.path, lambda name, role: context.file(name, role, named_in=file.path))
    files = context.files(context.job.calibration, "calibration file")
    # A RADCAL file may serve for the non-linearity too, but it is the calibration first.
    context.inputs |= {file.path: ("calibration file", file.sha256) for file in files}
    return Inputs(context.name, context.job, equipment, files)


def read(inputs: Inputs) -> Supplied:
    job, instrument = inputs.job, inputs.equipment.instrument
    keys = ("unit", "integration_time_s", "coverage_factor", "uncertainty", "collection_area_cm2")
    stated = Stated(reading_unit=instrument.reading_unit, **{key: getattr(job, key) for key in keys})
    return read_supplied({file.path: file.data for file in inputs.files}, stated, job.files.dialect(instrument.files))


def calibration_of(inputs: Inputs, supplied: Supplied) -> Calibration:
    job, equipment, instrument = inputs.job, inputs.equipment, inputs.equipment.instrument
    equipment.require_serial(supplied.sensor.serial, next(f for f in inputs.files if f.path == supplied.origin))
    equipment.require_suitable(supplied.quantity)
    if instrument.corrections.nonlinearity == OWN_EXPOSURES:
        raise InputError(
            equipment.path, f'nonlinearity = "{OWN_EXPOSURES}" needs a job with scans of a lamp. Name a file.'
        )
    key = hashlib.sha256("".join(sorted(file.sha256 for file in inputs.files)).encode()).hexdigest()[:16]
    x = np.arange(1.0, len(supplied.factor) + 1) if supplied.wavelength_nm is None else supplied.wavelength_nm
    properties = Properties(
        **asdict(supplied.sensor), indicated_nm=() if supplied.wavelength_nm is None else tuple(x.tolist())
    )
    if job.ambient.temperature_c is not None:
        properties = replace(properties, temperature_c=job.ambient.temperature_c)
    relative_u = _relative_u(supplied, x, job.expanded_u_percent)
    value = np.where(supplied.factor > 0, supplied.factor * _immersion(supplied, equipment), np.nan)
    factor = _with_errors(value, np.zeros(len(x)) if relative_u is None else relative_u, supplied, x, key)
    if supplied.wavelength_nm is not None and (thermal := equipment.with_serial(properties.serial).thermal(x)):
        properties = replace(properties, thermal=tuple(thermal.value.tolist()))
        factor = factor / _at_its_temperature(thermal, properties.temperature_c, job.ambient.temperature_u_c, key)
    per_second = supplied.signal_unit == "counts/s" and instrument.reading_unit != "counts/s"
    units = SignalUnits(supplied.origin, COUNTS if per_second else supplied.signal_unit, per_second, None, None, None)
    corrects = instrument.corrections.nonlinearity or instrument.nonlinearity
    calibration = Calibration(
        inputs.name,
        job.date,
        supplied.quantity,
        uncalibrated_scale(instrument.wavelength_accuracy_nm or 0.0),
        piecewise_curve(x, factor) if supplied.goes_by == "wavelength" else Curve(x, factor),
        units,
        1 / np.sqrt(12),
        job.setup.bandwidth_nm,
        key,
        properties,
        supplied.goes_by,
        relative_u is not None,
        tuple(_cautions(supplied, instrument, has_uncertainty=relative_u is not None)),
        (LINEAR_ONLY,) if supplied.is_for_linear_counts and not corrects else (),
    )
    return as_applied(calibration, supplied, equipment) if supplied.application else calibration


def _relative_u(supplied: Supplied, x: Array, stated_percent: float | None) -> Array | None:
    """A pixel for which the file gives none has the job's, or else its neighbours'."""
    own = np.zeros(len(x)) if supplied.relative_u is None else supplied.relative_u
    known = (own > 0) & (supplied.factor > 0)
    if stated_percent:
        return np.where(known, own, stated_percent / 100 / 2)
    return np.interp(x, x[known], own[known]) if known.any() else None


def _immersion(supplied: Supplied, equipment: Equipment) -> Array | float:
    medium = equipment.instrument.medium
    if supplied.is_for_water and medium == "air":
        cause = f'it is the calibration for use in water, but {equipment.path} has medium = "air". Use the one for air.'
        raise InputError(supplied.origin, cause)
    return supplied.immersion if medium == "water" and supplied.immersion is not None else 1.0


def _with_errors(value: Array, relative_u: Array, supplied: Supplied, x: Array, key: str) -> Uncertain:
    """A lamp or a panel that the file names is one source in all the calibrations that name it."""
    parts = [np.interp(x, own.wavelength_nm, own.relative_u) for own in supplied.standards]
    named = np.sqrt(sum((part**2 for part in parts), np.zeros(len(x))))
    share = np.divide(relative_u, named, out=np.ones(len(x)), where=named > relative_u)
    factor = common(value, np.nan_to_num(value) * np.sqrt((relative_u**2 - named**2).clip(0)), "certificate", key=key)
    for own, part in zip(supplied.standards, parts, strict=True):
        name = "panel" if own.kind == "panel" else "certificate"
        factor = factor + common(0.0, 1.0, name, key=f"{own.kind}/{own.id}") * (np.nan_to_num(value) * part * share)
    return factor


def _at_its_temperature(thermal: Coefficient, temperature_c: float | None, u_c: float, key: str) -> Uncertain | float:
    """One, with the error that the uncertainty of the calibration's temperature gives."""
    if temperature_c is None:
        return 1.0
    detector = Detector(thermal.wavelength_nm, thermal=thermal, calibration_c=temperature_c)
    conditions = Conditions(np.array([temperature_c]), np.array([u_c]))
    readings = Readings(np.ones((1, len(thermal.value))), np.ones(1), conditions=conditions)
    return chain.run([correct_temperature], readings, detector).of_source(key)


def _cautions(supplied: Supplied, instrument: Spectroradiometer, *, has_uncertainty: bool) -> list[str]:
    cautions, corrections = list(supplied.cautions), instrument.corrections
    if instrument.medium is None and supplied.immersion is not None:
        most = float(np.nanmedian(supplied.immersion))
        cautions.append(
            f"{supplied.origin} has immersion factors of about {most:.2f} for water, which were not applied. "
            'Give medium = "water" or "air" in the instrument\'s file'
        )
    if instrument.medium is None and supplied.is_for_water:
        cautions.append(f'{supplied.origin} is for use in water. If the sensor is in water, give medium = "water"')
    if instrument.medium == "water" and supplied.immersion is None and not supplied.is_for_water:
        cautions.append(f"the sensor is in water, but {supplied.origin} has no immersion factors, and is used as it is")
    if not has_uncertainty:
        cautions.append(
            f"{supplied.origin} states no uncertainty, so u is null. Give expanded_u_percent (--expanded-u-percent)"
        )
    if (corrections.stray_light or corrections.slit_tail) and not (
        supplied.application and supplied.application.corrections
    ):
        cautions.append(
            "[corrections] take scattered light out of the measurements, but it was left in the lamp's readings "
            f"behind {supplied.origin}, unless its maker says otherwise"
        )
    return cautions


def evaluate(inputs: Inputs, other_jobs: Mapping[str, OtherJob]) -> Outcome:
    supplied = read(inputs)
    calibration = calibration_of(inputs, supplied)
    if supplied.goes_by == "pixel":
        # Its measurements need no curve between the pixels, but its table has one.
        calibration = replace(
            calibration, curve=piecewise_curve(calibration.curve.wavelength_nm, calibration.curve.factor)
        )
    tables = {FACTORS_STRUCTURE.name: calibration.row()}
    found = f"{calibration.curve.good.sum()} of {len(supplied.factor)} points of {supplied.origin} are calibrated"
    if supplied.wavelength_nm is None:
        found += ". It has no wavelengths, so its factors are worked out with each export's and are not listed"
    else:
        tables |= _tables(inputs, supplied, calibration)
    checks = [Check.of("calibration", found, warn=calibration.cautions)]
    left_out = [] if calibration.scale.u_nm else ["wavelength (wavelength_accuracy_nm)"]
    return Outcome(tables, checks, supplied.quantity, left_out)


def _tables(inputs: Inputs, supplied: Supplied, calibration: Calibration) -> dict[str, pa.Table]:
    curve, instrument = calibration.curve, inputs.job.instrument
    uncertainty = uncertainty_columns(curve.factor)
    factors = FACTORS.rows(
        job=inputs.name,
        instrument=instrument,
        date=inputs.job.date,
        quantity=supplied.quantity,
        certificate=posixpath.basename(supplied.origin),
        indicated_nm=inverted(calibration.scale.corrected_nm, curve.wavelength_nm),
        wavelength_nm=curve.wavelength_nm,
        reference=None,
        signal=None,
        factor=curve.factor.value,
        unit=calibration.units.factor_unit(supplied.quantity),
        **(uncertainty if calibration.has_uncertainty else dict.fromkeys(uncertainty)),
        flag=flag_column(np.where(curve.good, Flag.NONE, Flag.NOT_CALIBRATED).astype(np.int8)),
    )
    tables = {FACTORS.name: factors, CURVE.name: calibration.curve_rows(instrument)}
    if calibration.has_uncertainty:
        names = {"job": inputs.name, "instrument": instrument, "quantity": supplied.quantity}
        tables[BUDGET.name] = budget_rows(curve.factor, curve.wavelength_nm, **names)
    return tables


PROCEDURE = Procedure(
    name=SUPPLIED,
    title="A calibration supplied by the maker or by another laboratory",
    version=2,
    job=SuppliedJob,
    gather=gather,
    evaluate=evaluate,
    tables=(FACTORS, CURVE, BUDGET, FACTORS_STRUCTURE),
)
