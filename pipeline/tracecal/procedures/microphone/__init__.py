"""`procedure = "microphone"`: a working microphone against a sound calibrator, by insert voltage."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from tracecal.acoustics import Calibrator, Coefficients, InsertVoltage, Voltmeter, by_insert_voltage, match_frequencies
from tracecal.errors import InputError
from tracecal.lab.columns import open_table, plausible, positive, require_distinct
from tracecal.lab.folder import File
from tracecal.lab.jobs import JobEntry
from tracecal.lab.microphone import Microphone, MicrophoneJob, SoundCalibrator, VoltmeterCertificate
from tracecal.lab.plausible import SOUND_LEVEL
from tracecal.lab.standards import InForce
from tracecal.procedures.interface import JobContext, OtherJob, Outcome, Procedure
from tracecal.procedures.microphone import checks
from tracecal.procedures.microphone.readings import Series, read_readings
from tracecal.procedures.sensitivity import SENSITIVITY
from tracecal.procedures.tables import BUDGET, budget_rows, uncertainty_columns


@dataclass(frozen=True)
class Inputs:
    name: str
    job: MicrophoneJob
    microphone: Microphone
    calibrator: InForce[SoundCalibrator]
    levels: File | None
    voltmeter: InForce[VoltmeterCertificate]
    readings: File

    def load(self, key: str) -> float | None:
        """The load depends on the model of microphone, whose own file therefore comes first."""
        own = getattr(self.microphone, key)
        return getattr(self.calibrator.certificate, key) if own is None else own


def gather(context: JobContext[MicrophoneJob]) -> Inputs:
    job = context.job
    microphone, _ = context.instrument(job.instrument, Microphone)
    calibrator = context.certificate(job.calibrator, SoundCalibrator)
    table = calibrator.certificate.table
    levels = context.file(table, "certificate", named_in=calibrator.file.path) if table else None
    voltmeter = context.certificate(job.voltmeter, VoltmeterCertificate)
    if microphone.stability_limit_db is not None:
        for entry in context.other_jobs:
            if entry.date and entry.date < job.date and _calibrates(entry, job.instrument):
                context.need(entry.name)
    return Inputs(context.name, job, microphone, calibrator, levels, voltmeter, context.file(job.readings, "readings"))


def _calibrates(entry: JobEntry, instrument: str) -> bool:
    by_reciprocity = entry.content.get("microphones")
    return entry.instrument == instrument or (
        isinstance(by_reciprocity, list) and instrument in map(str, by_reciprocity)
    )


def evaluate(inputs: Inputs, earlier: Mapping[str, OtherJob]) -> Outcome:
    job, limit_db = inputs.job, inputs.microphone.stability_limit_db
    readings = read_readings(inputs.readings, job)
    results = {series.frequency_hz: _calibrate(inputs, series) for series in readings.series if series.repeats > 1}

    rows = [_row(inputs, series, results.get(series.frequency_hz)) for series in readings.series]
    budgets = [
        budget_rows(result.stated_level_db, hz, job=inputs.name, instrument=job.instrument, quantity="sensitivity")
        for hz, result in results.items()
    ]
    findings = [
        checks.stability(readings, inputs.readings.path),
        checks.repeats(readings),
        checks.noise(job, results),
        checks.polarization(job, inputs.microphone),
        checks.certificate(job.date, [inputs.calibrator, inputs.voltmeter]),
        checks.frequencies(inputs.calibrator, results),
        checks.settling(job),
        checks.level(results),
        checks.history(job.instrument, limit_db, results, earlier.values()) if limit_db else None,
    ]
    tables = {SENSITIVITY.name: rows, BUDGET.name: budgets}
    return Outcome(
        tables={name: pa.concat_tables(parts) for name, parts in tables.items() if parts},
        checks=[check for check in findings if check],
        quantity="sensitivity",
        left_out=_left_out(inputs),
    )


def _calibrate(inputs: Inputs, series: Series) -> InsertVoltage:
    meter = inputs.voltmeter.certificate
    return by_insert_voltage(
        series.open_circuit_mv,
        matching_span_mv=series.matching_span_mv,
        start=series.start,
        end=series.end,
        calibrator=_calibrator(inputs, series),
        voltmeter=Voltmeter(
            meter.expanded_u_mv / meter.coverage_factor, meter.resolution_mv or 0.0, meter.drift_limit_mv or 0.0
        ),
        microphone=inputs.microphone.coefficients,
    )


def _calibrator(inputs: Inputs, series: Series) -> Calibrator:
    certificate = inputs.calibrator.certificate
    load_key = "load_with_grid_db" if inputs.job.grid else "load_without_grid_db"
    if (load_db := inputs.load(load_key)) is None:
        raise InputError(
            inputs.calibrator.file.path,
            f'the key "{load_key}" is missing. Give it here or in the microphone\'s file; 0 if there is no correction.',
        )
    level_db, expanded_u_db = _certified(inputs, series)
    return Calibrator(
        level_db=level_db,
        u_db=expanded_u_db / certificate.coverage_factor,
        coefficients=Coefficients(certificate.db_per_kpa, certificate.db_per_c, certificate.db_per_percent_rh),
        drift_limit_db=certificate.drift_limit_db or 0.0,
        load_db=load_db,
        load_limit_db=inputs.load("load_limit_db") or 0.0,
    )


def _certified(inputs: Inputs, series: Series) -> tuple[float, float]:
    """The level and its expanded uncertainty at this frequency. A calibrator has none between its frequencies."""
    certificate = inputs.calibrator.certificate
    if inputs.levels:
        table = open_table(inputs.levels, inputs.job, ("frequency_hz", "level_db", "expanded_u_db"))
        listed_hz, expanded_u_db = positive(table, "frequency_hz"), positive(table, "expanded_u_db")
        level_db = plausible(table, "level_db", SOUND_LEVEL)
        require_distinct(table, listed_hz, "frequency")
    else:
        only = [certificate.frequency_hz or series.frequency_hz], [certificate.level_db], [certificate.expanded_u_db]
        listed_hz, level_db, expanded_u_db = np.array(only, float)
    (row,) = match_frequencies(series.frequency_hz, listed_hz)
    if row < 0:
        raise InputError(
            inputs.readings.path,
            f"{(inputs.levels or inputs.calibrator.file).path} certifies no level within 1 % of "
            f"{series.frequency_hz:g} Hz, only at {', '.join(f'{hz:g}' for hz in listed_hz)} Hz.",
            series.line,
        )
    return level_db[row], expanded_u_db[row]


def _row(inputs: Inputs, series: Series, result: InsertVoltage | None) -> pa.Table:
    row: dict[str, Any] = dict.fromkeys(SENSITIVITY.schema.names)
    row |= {"job": inputs.name, "instrument": inputs.job.instrument, "date": inputs.job.date}
    row |= {"frequency_hz": series.frequency_hz, "repeats": series.repeats}
    row["distortion_percent"] = series.distortion_percent
    if result is None:
        return SENSITIVITY.rows(**row | {"flag": "fewer than two stable repeats"})
    row |= asdict(result.conditions) | uncertainty_columns(result.stated_level_db)
    row |= {"expanded_u": result.expanded_u_db, "rounding_db": result.rounding_db}
    row["measured_level_db"] = result.measured_level_db.value
    if result.level_db is None:
        return SENSITIVITY.rows(**row | {"flag": "the microphone's coefficients are unknown; see measured_level_db"})
    return SENSITIVITY.rows(**row | {"level_db": result.level_db.value, "v_per_pa": 10 ** (result.level_db.value / 20)})


def _left_out(inputs: Inputs) -> list[str]:
    stated = {
        "the calibrator's drift_limit_db": inputs.calibrator.certificate.drift_limit_db,
        "load_limit_db": inputs.load("load_limit_db"),
        "the voltmeter's resolution_mv": inputs.voltmeter.certificate.resolution_mv,
        "the voltmeter's drift_limit_mv": inputs.voltmeter.certificate.drift_limit_mv,
    }
    return [name for name, value in stated.items() if value is None]


PROCEDURE = Procedure(
    name="microphone",
    title="CEM AC-002, calibration of microphones with a sound calibrator by insert voltage",
    version=1,
    job=MicrophoneJob,
    gather=gather,
    evaluate=evaluate,
    tables=(SENSITIVITY, BUDGET),
    schemas={
        "instrument.microphone": Microphone,
        "certificate.sound-calibrator": SoundCalibrator,
        "certificate.voltmeter": VoltmeterCertificate,
    },
)
