"""What a microphone job depends on, and what its certificates say."""

from dataclasses import dataclass

import numpy as np

from tracecal.acoustics import Calibrator, Coefficients, Conditions, match_frequencies
from tracecal.array_types import Array
from tracecal.errors import InputError
from tracecal.formats import Dialect, read_table
from tracecal.lab.columns import plausible, positive, require_distinct
from tracecal.lab.folder import File
from tracecal.lab.jobs import Job, JobEntry
from tracecal.lab.microphone import Microphone, MicrophoneJob, SoundCalibrator, VoltmeterCertificate
from tracecal.lab.plausible import SOUND_LEVEL
from tracecal.lab.standards import Auxiliary, InForce
from tracecal.procedures.equipment import gather_equipment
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
    ambient_u: Conditions[float] | None
    earlier: list[str]
    """The jobs that its levels are compared with."""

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
    earlier = []
    if job.as_found:
        context.need_as_found(job.as_found, job.instrument)
    elif microphone.stability_limit_db is not None:
        before = [e for e in context.other_jobs if e.date and e.date < job.date and _calibrates(e, job.instrument)]
        earlier = [entry.name for entry in before if entry.name not in {other.as_found for other in before}]
    for name in earlier:
        context.need(name)
    readings = context.file(job.readings, "readings")
    return Inputs(context.name, job, microphone, calibrator, levels, voltmeter, readings, _ambient_u(context), earlier)


def _ambient_u(context: JobContext[MicrophoneJob]) -> Conditions[float] | None:
    """What the job's ambient meters state. Where they state nothing, the most that the procedure allows (5.1 g)."""
    certificates = [each.certificate for each in gather_equipment(context)]
    meters = [each for each in certificates if isinstance(each, Auxiliary) and each.role == "ambient-meter"]
    if not meters:
        return None
    keys = {"expanded_u_kpa": 0.05, "expanded_u_c": 0.25, "expanded_u_percent_rh": 2.5}.items()
    return Conditions(*(max((getattr(m, key) or 0.0 for m in meters), default=0.0) / 2 or most for key, most in keys))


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
    listed_hz, level_db, expanded_u_db = certified_levels(certificate, inputs.levels, inputs.job, series.frequency_hz)
    (row,) = match_frequencies(series.frequency_hz, listed_hz)
    if row < 0:
        raise InputError(
            inputs.readings.path,
            f"{(inputs.levels or inputs.calibrator.file).path} certifies no level within 1 % of "
            f"{series.frequency_hz:g} Hz, only at {', '.join(f'{hz:g}' for hz in listed_hz)} Hz.",
            series.line,
        )
    return level_db[row], expanded_u_db[row]


def certified_levels(
    certificate: SoundCalibrator, file: File | None, job: Job | None, frequency_hz: float
) -> tuple[Array, Array, Array]:
    """The frequencies, the levels and their U. A level that names no frequency holds at `frequency_hz`."""
    if file is None:
        only = [certificate.frequency_hz or frequency_hz], [certificate.level_db], [certificate.expanded_u_db]
        listed_hz, level_db, expanded_u_db = np.array(only, float)
        return listed_hz, level_db, expanded_u_db
    dialect = job.files.dialect() if job else Dialect()
    table = read_table(file.data, file.path, dialect, expect=("frequency_hz", "level_db", "expanded_u_db"))
    require_distinct(table, listed_hz := positive(table, "frequency_hz"), "frequency")
    return listed_hz, plausible(table, "level_db", SOUND_LEVEL), positive(table, "expanded_u_db")


def left_out(inputs: Inputs) -> list[str]:
    stated = {
        "the calibrator's drift_limit_db": inputs.calibrator.certificate.drift_limit_db,
        "load_limit_db": inputs.load("load_limit_db"),
        "the voltmeter's resolution_mv": inputs.voltmeter.certificate.resolution_mv,
        "the voltmeter's drift_limit_mv": inputs.voltmeter.certificate.drift_limit_mv,
        "ambient meter (equipment)": inputs.ambient_u,
    }
    return [name for name, value in stated.items() if value is None]
