"""The checks of the room, the standards and how they were run (CEM OP-003, 5.2 and 5.3). Limits include their ends."""

from collections.abc import Iterator, Sequence

from tracecal.lab.sources import Lamp
from tracecal.lab.spectral_jobs import SpectralJob
from tracecal.procedures.interface import Check, Deviation, exceeds
from tracecal.procedures.spectroradiometer.inputs import Inputs, LampInputs
from tracecal.procedures.spectroradiometer.response import Response

SOURCE_WARM_UP_MINUTES, INSTRUMENT_WARM_UP_MINUTES = 10.0, 30.0
LOG_AGREES_HOURS = 1.0


def bench_checks(inputs: Inputs, responses: Sequence[Response]) -> Iterator[Check | None]:
    job = inputs.job
    yield _temperature(job)
    yield warm_up(job.warm_up_minutes, INSTRUMENT_WARM_UP_MINUTES, None)
    for response in responses:
        section = response.inputs.files.section
        yield _certificate(job, response.inputs)
        yield _electrical(response.inputs)
        yield warm_up(section.warm_up_minutes, SOURCE_WARM_UP_MINUTES, section.standard)
        for applied in response.applied_drift:
            yield Check("drift", "warn", applied)


def _temperature(job: SpectralJob) -> Check:
    if (temperature_c := job.ambient.temperature_c) is None:
        text = "the temperature was not recorded. Give temperature_c under [ambient]"
        return Check("temperature", "warn", Deviation(text, "temperature_unrecorded"))
    if 21 <= temperature_c <= 25:
        return Check("temperature", "pass", f"{temperature_c:g} C is within 21 to 25 C")
    text = f"{temperature_c:g} C is outside 21 to 25 C"
    if job.acceptance("temperature") and job.site:
        return Check(
            "temperature", "warn", Deviation(text, "temperature_outside", "needs_acceptance", temperature=temperature_c)
        )
    if job.acceptance("temperature"):
        text += ". This can be accepted only for work outside the laboratory: give the job's site"
    elif job.site:
        text += '. On site it can be accepted: add [[accepted]] with check = "temperature" and a reason'
    return Check("temperature", "fail", text)


def warm_up(minutes: float | None, advised: float, standard: str | None) -> Check | None:
    if minutes is None:
        return None
    text = f"{standard or 'the instrument'} warmed up for {minutes:g} min"
    if minutes >= advised:
        return Check("warm_up", "pass", text)
    code, figures = "source_warm_up" if standard else "instrument_warm_up", {"minutes": minutes, "limit": advised}
    found = Deviation(f"{text}, but {advised:g} min are recommended", code, "remark", standard=standard, **figures)
    return Check("warm_up", "warn", found)


def _certificate(job: SpectralJob, lamp: LampInputs) -> Check:
    used, certified, name = lamp.files.section, lamp.source.certificate, lamp.files.section.standard
    standards = [standard.in_force for standard in (lamp.source, lamp.panel) if standard]
    fail, warn = [standard.expiry(job.date) for standard in standards], []
    limit_ma = 3 * (used.current_u_ma or 0.0)
    if used.current_a and certified.current_a and exceeds(1000 * (used.current_a - certified.current_a), limit_ma):
        fail.append(
            f"the current, {used.current_a:g} A, is more than {limit_ma:g} mA from the certified "
            f"{certified.current_a:g} A"
        )
    if (hours := lamp.burn_hours) and hours > (limit := certified.max_burn_hours):
        text = f"the lamp has burnt {hours:g} h, and its limit is {limit:g} h. Have it calibrated again"
        warn.append(Deviation(text, "burnt", standard=name, hours=round(hours, 1), limit=limit))
    if used.burn_hours is not None and lamp.logged_hours and lamp.logged_hours[1]:
        before, after = lamp.logged_hours
        if not before - LOG_AGREES_HOURS <= used.burn_hours <= after + LOG_AGREES_HOURS:
            text = (
                f"burn_hours is {used.burn_hours:g}, but the burning log of {name} has {after:g} h. Correct one of them"
            )
            warn.append(
                Deviation(
                    text,
                    "log_differs",
                    "needs_acceptance",
                    standard=name,
                    hours=used.burn_hours,
                    logged=round(after, 1),
                )
            )
    if isinstance(certified, Lamp) and used.distance_mm not in (None, certified.distance_mm):
        text = f"the distance, {used.distance_mm:g} mm, is not the certified {certified.distance_mm:g} mm"
        warn.append(Deviation(text, "distance", standard=name, used=used.distance_mm, certified=certified.distance_mm))
    if used.voltage_v and certified.voltage_v and exceeds(used.voltage_v / certified.voltage_v - 1, 0.01):
        text = f"the voltage, {used.voltage_v:g} V, is more than 1 % from the certified {certified.voltage_v:g} V"
        warn.append(
            Deviation(
                text, "voltage", "needs_acceptance", standard=name, used=used.voltage_v, certified=certified.voltage_v
            )
        )
    numbers = " and ".join(standard.certificate.certificate for standard in standards)
    return Check.of("certificate", f"{numbers} in force on {job.date}", fail=fail, warn=warn)


def _electrical(lamp: LampInputs) -> Check | None:
    """Whether the conditions that the certificate states are on record. `certificate` judges their values."""
    used, certified = lamp.files.section, lamp.source.certificate
    if not (certified.current_a or certified.voltage_v):
        return None
    warn = [
        Deviation(
            f"{key} was not recorded, and {used.standard} is certified at {value:g} {unit}",
            f"{key}_unrecorded",
            standard=used.standard,
            certified=value,
        )
        for key, unit in (("current_a", "A"), ("voltage_v", "V"))
        if (value := getattr(certified, key)) and getattr(used, key) is None
    ]
    return Check.of("electrical", "the lamp's electrical conditions were recorded", warn=warn)
