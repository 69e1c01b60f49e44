"""`procedure = "microphone"`: a working microphone against a sound calibrator, by insert voltage."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pyarrow as pa

from tracecal.acoustics import InsertVoltage, Voltmeter, by_insert_voltage
from tracecal.lab.microphone import Microphone, MicrophoneJob, SoundCalibrator, VoltmeterCertificate
from tracecal.procedures.interface import OtherJob, Outcome, Procedure
from tracecal.procedures.microphone import checks
from tracecal.procedures.microphone.inputs import Inputs, calibrator_at, gather, left_out
from tracecal.procedures.microphone.readings import Series, read_readings
from tracecal.procedures.sensitivity import SENSITIVITY
from tracecal.procedures.tables import BUDGET, DEVIATIONS, budget_rows, uncertainty_columns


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
        checks.ambient(readings),
        checks.history(job.instrument, limit_db, results, [earlier[name] for name in inputs.earlier])
        if limit_db and not job.as_found
        else None,
    ]
    tables = {SENSITIVITY.name: rows, BUDGET.name: budgets}
    return Outcome(
        tables={name: pa.concat_tables(parts) for name, parts in tables.items() if parts},
        checks=[check for check in findings if check],
        quantity="sensitivity",
        left_out=left_out(inputs),
    )


def _calibrate(inputs: Inputs, series: Series) -> InsertVoltage:
    meter = inputs.voltmeter.certificate
    return by_insert_voltage(
        series.open_circuit_mv,
        matching_span_mv=series.matching_span_mv,
        start=series.start,
        end=series.end,
        calibrator=calibrator_at(inputs, series),
        voltmeter=Voltmeter(
            meter.expanded_u_mv / meter.coverage_factor, meter.resolution_mv or 0.0, meter.drift_limit_mv or 0.0
        ),
        microphone=inputs.microphone.coefficients,
        ambient_u=inputs.ambient_u,
    )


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


PROCEDURE = Procedure(
    name="microphone",
    title="CEM AC-002, calibration of microphones with a sound calibrator by insert voltage",
    version=2,
    job=MicrophoneJob,
    gather=gather,
    evaluate=evaluate,
    tables=(SENSITIVITY, BUDGET, DEVIATIONS),
    schemas={
        "instrument.microphone": Microphone,
        "certificate.sound-calibrator": SoundCalibrator,
        "certificate.voltmeter": VoltmeterCertificate,
    },
)
