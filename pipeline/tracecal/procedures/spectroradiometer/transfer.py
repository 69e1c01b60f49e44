"""`procedure = "lamp-transfer"`: a working lamp, by substitution for a reference lamp."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from tracecal.array_types import Array
from tracecal.errors import InputError
from tracecal.lab.jobs import JobEntry
from tracecal.lab.transfers import TRANSFER, TransferJob, working_lamp_of
from tracecal.procedures.interface import Check, Deviation, JobContext, OtherJob, Outcome, Procedure
from tracecal.procedures.signals.calibration import Properties
from tracecal.procedures.signals.scans import same_grid
from tracecal.procedures.spectroradiometer import checks, coefficients, line_checks, rows
from tracecal.procedures.spectroradiometer import inputs as spectral
from tracecal.procedures.spectroradiometer.bench_checks import SOURCE_WARM_UP_MINUTES, bench_checks, warm_up
from tracecal.procedures.spectroradiometer.lamp_signal import LampSignal, read_signal
from tracecal.procedures.spectroradiometer.response import Response, bench_of, measure_response, uncertain_signal
from tracecal.procedures.spectroradiometer.tables import LINE_FITS, WAVELENGTH
from tracecal.procedures.standards import LAMP_STRUCTURE
from tracecal.procedures.tables import (
    BUDGET,
    DATE,
    DEVIATIONS,
    DOF,
    EXPANDED_U,
    JOB,
    NUMBER,
    TEXT,
    Column,
    K,
    TableSpec,
    U,
    budget_rows,
    uncertainty_columns,
)
from tracecal.spectral.factors import reference
from tracecal.uncertainty import Uncertain, common, dumps, exact

PREFIX = "transfer_"
"""Sets the transfer's errors apart in the budget of a job that uses the working lamp."""
BIN_NM = 5.0
"""An array's pixels are averaged over this width, so that their noise does not become structure of the lamp."""
WIDEST_GAP_NM = 50.0

LAMP_VALUES = TableSpec(
    "lamp_values",
    "One row per wavelength of a working lamp's calibration",
    (
        JOB,
        Column("standard", TEXT, "The working lamp's id"),
        Column("date", DATE, "The job's date"),
        Column("wavelength_nm", NUMBER, "The wavelength"),
        Column("value", NUMBER, "The lamp's spectral irradiance at its distance"),
        Column("unit", TEXT, "W/m2/nm"),
        *(U, DOF, K, EXPANDED_U),
    ),
    keys=("wavelength_nm",),
    value="value",
    shown=("wavelength_nm", "value", "expanded_u", "k", "unit"),
)


@dataclass(frozen=True)
class Inputs:
    job: TransferJob
    reference: spectral.Inputs
    lamp: spectral.LampInputs


def gather(context: JobContext[TransferJob]) -> Inputs:
    job = context.job
    _require_no_circle(context)
    inputs = spectral.gather(context, job.of_reference())
    files, filtered = spectral.readings_of(context, job.lamp)
    if both := [file.path for file in files.scans if file in inputs.lamps[0].files.scans]:
        raise InputError(
            context.path, f"{both[0]} is a scan of both [reference] and [lamp]. Give the two sections different files."
        )
    key = hashlib.sha256("".join([inputs.key, *(file.sha256 for file in files.scans)]).encode()).hexdigest()[:16]
    return Inputs(job, replace(inputs, key=key), replace(inputs.lamps[0], files=files, filtered=filtered))


def _require_no_circle(context: JobContext[TransferJob]) -> None:
    """A lamp cannot rest on itself, however long ago."""

    def latest(standard: str, entry: JobEntry) -> JobEntry | None:
        transfers = [other for other in context.entries.values() if working_lamp_of(other) == standard and other.date]
        earlier = [other for other in transfers if str(other.date) <= str(entry.date)]
        return max(earlier, key=lambda other: str(other.date), default=None)

    entry, chain = context.entries[context.name], [context.job.lamp.standard]
    while entry.lamps and (standard := str(entry.lamps[0].get("standard"))) not in chain[1:]:
        chain.append(standard)
        if standard == chain[0]:
            raise InputError(
                context.path,
                f"the transfers form a circle: {' from '.join(chain)}. The first reference lamp must have a "
                "certificate.",
            )
        if (found := latest(standard, entry)) is None or _has_later_certificate(context, standard, found, entry):
            return
        entry = found


def _has_later_certificate(context: JobContext[TransferJob], standard: str, transfer: JobEntry, user: JobEntry) -> bool:
    """Whether the standard went out for calibration between its transfer and its use."""
    paths = context.folder.toml_files(f"standards/{standard}").values()
    starts = (str(context.folder.read(path).toml().get("valid_from")) for path in paths)
    return any(str(transfer.date) < start <= str(user.date) for start in starts)


def evaluate(stated: Inputs, other_jobs: Mapping[str, OtherJob]) -> Outcome:
    job = stated.job
    inputs, scale, coverage = coefficients.inputs_and_scale(stated.reference, other_jobs)
    widths_nm = [float(line.fwhm_nm().value) for line in scale.found]
    properties = Properties(fwhm_nm=min(widths_nm, default=None), temperature_c=job.ambient.temperature_c)
    response = measure_response(inputs, 0, scale.scale, properties, PREFIX)
    lamp = read_signal(inputs, stated.lamp, response.lamp.properties)
    wavelength_nm, irradiance = _irradiance(stated, response, lamp)
    gaps = _gaps(response.wavelength_nm, wavelength_nm)
    if inputs.instrument.kind == "array" and job.lamp.spectrum != "other":
        wavelength_nm, irradiance = _binned(wavelength_nm, irradiance, response)

    remarks = [*checks.remarks_of(inputs, response), *checks.signal_remarks(lamp)]
    if not inputs.lines:
        # Both lamps are read on one scale, so a transfer needs no lines unless that scale is known to be off.
        remarks += line_checks.no_lines(inputs, [other_jobs[name] for name in inputs.scale_jobs])[1:]
    found = [
        *bench_checks(inputs, [response]),
        warm_up(job.lamp.warm_up_minutes, SOURCE_WARM_UP_MINUTES, job.lamp.standard),
        line_checks.lines(inputs, scale) if inputs.lines else None,
        *map(checks.as_check, remarks),
        checks.repeats(inputs, scale, response),
        Check.of(
            "repeats",
            f"{np.max(lamp.repeats):g} of the working lamp",
            warn=[checks.few_scans(np.max(lamp.repeats), job.lamp.standard)],
        ),
        *map(checks.exposures, (response.lamp, lamp)),
        checks.spacing([response], np.zeros(0)),
        *gaps,
        *coverage,
    ]
    left_out = list(dict.fromkeys([*scale.left_out, *response.left_out, *_left_out(job), *lamp.signal.left_out]))
    inherited = [f"transfer ({inputs.name}: {name})" for name in left_out if not name.startswith("transfer (")]
    settings = {"spectrum": job.lamp.spectrum, "left_out": [*inherited, *getattr(response.source, "left_out", ())]}
    tables = rows.tables(inputs, scale, None, ()) | {
        LAMP_VALUES.name: LAMP_VALUES.rows(
            job=inputs.name,
            standard=job.lamp.standard,
            date=job.date,
            wavelength_nm=wavelength_nm,
            value=irradiance.value,
            unit="W/m2/nm",
            **uncertainty_columns(irradiance),
        ),
        LAMP_STRUCTURE.name: LAMP_STRUCTURE.rows(
            job=inputs.name,
            settings=json.dumps(settings),
            structure=dumps({"wavelength_nm": exact(wavelength_nm), "irradiance": irradiance}, inputs.key),
        ),
        BUDGET.name: budget_rows(
            irradiance, wavelength_nm, job=inputs.name, instrument=job.instrument, quantity="irradiance"
        ),
    }
    return Outcome(tables, checks.merged(found), "lamp", left_out)


def _irradiance(inputs: Inputs, response: Response, lamp: LampSignal) -> tuple[Array, Uncertain]:
    """E_lamp = E_reference * S_lamp / S_reference, with the bench's terms for each lamp."""
    section, paths = inputs.job.lamp, (inputs.lamp.files.scans[0].path, response.inputs.files.scans[0].path)
    if not same_grid(lamp.indicated_nm, response.lamp.indicated_nm):
        raise InputError(
            paths[0], f"its wavelengths differ from those of {paths[1]}. Scan both lamps at the same wavelengths."
        )
    if not lamp.units.agrees_with(response.lamp.units):
        raise InputError(
            paths[0], f"its unit or corrections differ from those of {paths[1]}. Export both with the same settings."
        )
    x, bench = response.wavelength_nm, response.bench
    ratio = uncertain_signal(lamp.signal, f"{inputs.reference.key}/lamp", PREFIX)[response.covered] / response.signal
    good = np.flatnonzero(ratio.value > 0)
    if len(good) < 2:
        raise InputError(paths[0], "fewer than two wavelengths have a good reading of both lamps. Check the scans.")
    own = bench_of(section, section.current_percent_per_ma, x, PREFIX)
    if section.distance_u_mm is not None:
        if not (distance_mm := section.distance_mm or inputs.job.reference.distance_mm):
            raise InputError(inputs.reference.path, "[lamp] has distance_u_mm, and so it needs distance_mm.")
        used_mm = common(distance_mm, section.distance_u_mm, f"{PREFIX}distance")
        own = replace(own, distance_mm=used_mm, certified_distance_mm=distance_mm)
    # An error of wavelength moves both readings, so only the slope of their ratio matters.
    trend = np.polynomial.Polynomial.fit(x[good], np.log(ratio.value[good]), min(3, len(good) - 1))
    ratio = ratio / (1 + trend.deriv()(x) * bench.wavelength_error_nm)
    irradiance = reference(response.certified, bench) * ratio / reference(exact(np.ones(len(x))), own)
    return x[good], irradiance[good]


def _binned(wavelength_nm: Array, irradiance: Uncertain, response: Response) -> tuple[Array, Uncertain]:
    """The mean is taken of the ratio to the reference's certificate, which is nearly straight within a bin."""
    bins = np.unique(np.floor(wavelength_nm / BIN_NM + 0.5), return_inverse=True)[1]
    means = (bins == np.arange(bins.max() + 1)[:, None]) / np.bincount(bins)[:, None]
    middle_nm, shape = means @ wavelength_nm, response.source.values_at
    return middle_nm, (means @ (irradiance / shape(wavelength_nm))) * shape(middle_nm)


def _gaps(read_nm: Array, good_nm: Array) -> list[Check]:
    lost = np.diff(np.searchsorted(read_nm, good_nm)) > 2
    wide = np.flatnonzero(lost & (np.diff(good_nm) > WIDEST_GAP_NM))
    spans = ([round(good_nm[index]), round(good_nm[index + 1])] for index in wide)
    text = "from {} to {} nm no reading is good, and the lamp is interpolated there. Check for saturation"
    return [
        Check("spacing", "warn", Deviation(text.format(*span), "lamp_gap", "needs_acceptance", span_nm=span))
        for span in spans
    ]


def _left_out(job: TransferJob) -> list[str]:
    keys = {"current": "current_u_ma", "distance": "distance_u_mm", "orientation": "orientation_u_percent"}
    return [f"{name} ({key})" for name, key in keys.items() if getattr(job.lamp, key) is None]


PROCEDURE = Procedure(
    name=TRANSFER,
    title="Calibration of a working lamp by substitution for a reference lamp",
    version=2,
    job=TransferJob,
    gather=gather,
    evaluate=evaluate,
    tables=(LAMP_VALUES, LAMP_STRUCTURE, BUDGET, WAVELENGTH, LINE_FITS, DEVIATIONS),
)
