"""The conditions that CEM AC-002 sets for a valid calibration (5.2 to 5.4 and 6.2)."""

import datetime
from collections.abc import Iterable, Mapping, Sequence

from tracecal.acoustics import InsertVoltage, match_frequencies
from tracecal.lab.microphone import Microphone, MicrophoneJob, SoundCalibrator
from tracecal.lab.standards import Certificate, InForce
from tracecal.procedures.interface import Check, Deviation, OtherJob
from tracecal.procedures.microphone.readings import Readings
from tracecal.procedures.sensitivity import SENSITIVITY, ambient_deviations

Results = Mapping[float, InsertVoltage]
"""By frequency in Hz."""

FEWEST_REPEATS, ADVISED_REPEATS = 5, 10
NOISE_MARGIN_DB = 30.0
POLARIZATION_LIMIT_V = 0.1
SETTLING_HOURS = 2.0
PRESSURE_RATE_KPA_PER_H = 0.5
USUAL_LEVELS_DB = (-70.0, 0.0)
"""From an eighth-inch to a one-inch microphone, with room to spare. Volts taken for millivolts are 60 dB off."""


def stability(readings: Readings, file: str) -> Check:
    if not (lines := readings.rejected_lines):
        return Check("stability", "pass", "the ambient conditions were stable during every repeat")
    which = (
        f"the repeat on line {lines[0]}" if len(lines) == 1 else f"the repeats on lines {', '.join(map(str, lines))}"
    )
    reason = (
        "the pressure changed by more than 0.3 kPa, the temperature by more than 1 C, or the humidity by more than "
        "10 %rh"
    )
    return Check(
        "stability",
        "warn",
        Deviation(f"{which} of {file} had to be rejected: {reason}", "repeats_rejected", count=len(lines)),
    )


def ambient(readings: Readings) -> Check:
    """Near the reference conditions, and steady over the whole calibration (5.2 d and e)."""
    logs = [conditions for series in readings.series for conditions in (series.start, series.end)]
    temperature_c = [float(value) for log in logs for value in log.temperature_c]
    humidity_percent = [float(value) for log in logs for value in log.humidity_percent]
    found = ambient_deviations(temperature_c, humidity_percent) if temperature_c else []
    return Check.of("ambient", "the temperature and the humidity were near the reference conditions", warn=found)


def repeats(readings: Readings) -> Check:
    def short_of(lowest: int, needed: int, verb: str) -> list[str]:
        return [
            Deviation(
                f"{needed} stable repeats are {verb}, but {series.frequency_hz:g} Hz has {series.repeats}",
                "few_repeats",
                at=round(series.frequency_hz, 2),
                count=series.repeats,
            )
            for series in readings.series
            if lowest <= series.repeats < needed
        ]

    return Check.of(
        "repeats",
        f"every frequency has at least {ADVISED_REPEATS} stable repeats",
        fail=short_of(0, FEWEST_REPEATS, "required"),
        warn=short_of(FEWEST_REPEATS, ADVISED_REPEATS, "recommended"),
    )


def noise(job: MicrophoneJob, results: Results) -> Check:
    if job.background_db is None:
        return Check("noise", "warn", _unrecorded("background_db"))
    if not results:
        return Check("noise", "warn", "there is no result to compare the background with")
    margin_db = round(min(float(each.sound_level_db.value) for each in results.values()) - job.background_db, 9)
    found = f"the background is {margin_db:.1f} dB below the calibrator"
    return Check.of("noise", found, fail=[f"{found}, and 30 dB are required" if margin_db < NOISE_MARGIN_DB else None])


def polarization(job: MicrophoneJob, microphone: Microphone) -> Check | None:
    """None for a prepolarised microphone, unless the job says that it was polarised all the same."""
    applied, nominal = job.polarization_v, microphone.polarization_v
    if nominal is None:
        return Check(
            "polarization",
            "warn",
            Deviation("the microphone's file has no polarization_v (0 if it is prepolarised)", "polarization_unknown"),
        )
    if applied is None:
        return Check("polarization", "warn", _unrecorded("polarization_v")) if nominal else None
    is_off = round(abs(applied - nominal), 9) > POLARIZATION_LIMIT_V
    if not nominal:
        wrong = Deviation(
            f"{applied:g} V was applied to a prepolarised microphone", "prepolarised", "needs_acceptance", used=applied
        )
        return Check("polarization", "warn", wrong) if is_off else None
    found = f"{applied:g} V is {'not ' if is_off else ''}within 0.1 V of the nominal {nominal:g} V"
    return Check("polarization", "fail" if is_off else "pass", found)


def certificate(date: datetime.date, standards: Sequence[InForce[Certificate]]) -> Check:
    numbers = " and ".join(standard.certificate.certificate for standard in standards)
    return Check.of("certificate", f"{numbers} are in force", fail=[standard.expiry(date) for standard in standards])


def frequencies(calibrator: InForce[SoundCalibrator], results: Results) -> Check | None:
    if len(results) < 2 or calibrator.certificate.table:
        return None
    found = f"the one level in {calibrator.file.path} was used at {len(results)} frequencies"
    return Check(
        "frequencies",
        "warn",
        Deviation(
            f"{found}. If the certificate has a level for each, give them as a table",
            "one_level",
            "needs_acceptance",
            count=len(results),
        ),
    )


def settling(job: MicrophoneJob) -> Check:
    hours, rate = job.settling_hours, job.pressure_rate_kpa_per_h
    findings = []
    if hours is None:
        findings.append(_unrecorded("settling_hours"))
    elif hours < SETTLING_HOURS:
        findings.append(
            Deviation(f"the equipment settled for {hours:g} h, but 2 h are recommended", "settled", hours=hours)
        )
    if rate is None:
        findings.append(_unrecorded("pressure_rate_kpa_per_h"))
    elif abs(rate) > PRESSURE_RATE_KPA_PER_H:
        findings.append(
            Deviation(
                f"the pressure changed by {abs(rate):g} kPa/h, but at most 0.5 kPa/h is recommended",
                "pressure_moved",
                rate=abs(rate),
            )
        )
    return Check.of("settling", "the equipment had settled and the pressure was steady", warn=findings)


def level(results: Results) -> Check:
    lowest, highest = USUAL_LEVELS_DB
    unusual = [
        Deviation(
            f"{level_db:.1f} dB at {hz:g} Hz is an unusual level. Check that the voltages are in mV",
            "unusual_level",
            "needs_acceptance",
            level=round(level_db, 1),
            at=round(hz, 2),
        )
        for hz, result in results.items()
        if not lowest <= (level_db := float(result.measured_level_db.value)) <= highest
    ]
    return Check.of("level", "the sensitivity is usual for a measurement microphone", warn=unusual)


def history(instrument: str, limit_db: float, results: Results, earlier: Iterable[OtherJob]) -> Check:
    """Each frequency against the latest earlier job that has it and failed no check."""
    newest_first = sorted(earlier, key=lambda job: (job.date or datetime.date.min, job.name), reverse=True)
    findings = [_movement(instrument, limit_db, hz, result, newest_first) for hz, result in results.items()]
    return Check.of("history", f"no level has moved by more than {limit_db:g} dB", warn=findings)


def _movement(instrument: str, limit_db: float, hz: float, now: InsertVoltage, jobs: list[OtherJob]) -> str | None:
    for job in jobs:
        if job.state == "unreadable":
            return Deviation(
                f"{hz:g} Hz cannot be compared with job {job.name}, which cannot be read",
                "not_compared",
                at=round(hz, 2),
            )
        if job.state == "failed":
            continue
        rows = [row for row in job.tables[SENSITIVITY.name].to_pylist() if row["instrument"] == instrument]
        (match,) = match_frequencies(hz, [row["frequency_hz"] for row in rows])
        if match < 0:
            continue
        if now.level_db is None or rows[match]["level_db"] is None:
            text = f"{hz:g} Hz cannot be compared with job {job.name} without the microphone's coefficients"
            return Deviation(text, "not_compared", at=round(hz, 2))
        change_db = now.level_db.value - rows[match]["level_db"]
        if abs(change_db) <= limit_db:
            return None
        text = f"the level at {hz:g} Hz has moved by {change_db:+.3f} dB since job {job.name} (limit {limit_db:g} dB)"
        figures = {"at": round(hz, 2), "by": round(change_db, 3), "limit": limit_db, "date": str(job.date)}
        return Deviation(text, "level_moved", "remark", **figures)
    return None


def _unrecorded(key: str) -> Deviation:
    return Deviation(f"{key} was not recorded in the job's file", f"{key}_unrecorded")
