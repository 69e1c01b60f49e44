"""What a microphone job depends on, and what its certificates say."""

from dataclasses import dataclass

import numpy as np

from tracecal.acoustics import Calibrator, Coefficients, match_frequencies
from tracecal.errors import InputError
from tracecal.lab.columns import open_table, plausible, positive, require_distinct
from tracecal.lab.folder import File
from tracecal.lab.jobs import JobEntry
from tracecal.lab.microphone import Microphone, MicrophoneJob, SoundCalibrator, VoltmeterCertificate
from tracecal.lab.plausible import SOUND_LEVEL
from tracecal.lab.standards import InForce
from tracecal.procedures.interface import JobContext
from tracecal.procedures.microphone.readings import Series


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


def calibrator_at(inputs: Inputs, series: Series) -> Calibrator:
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


def left_out(inputs: Inputs) -> list[str]:
    stated = {
        "the calibrator's drift_limit_db": inputs.calibrator.certificate.drift_limit_db,
        "load_limit_db": inputs.load("load_limit_db"),
        "the voltmeter's resolution_mv": inputs.voltmeter.certificate.resolution_mv,
        "the voltmeter's drift_limit_mv": inputs.voltmeter.certificate.drift_limit_mv,
    }
    return [name for name, value in stated.items() if value is None]
