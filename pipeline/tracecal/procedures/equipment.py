"""A job's auxiliary equipment, and what the procedures ask of it (CEM OP-003, 5.1; CEM AC-002, 5.1)."""

from collections.abc import Sequence
from typing import Any

from tracecal.lab.jobs import Job
from tracecal.lab.microphone import VoltmeterCertificate
from tracecal.lab.standards import Auxiliary, Certificate, InForce
from tracecal.lab.transfers import TRANSFER
from tracecal.procedures.interface import Check, Deviation, JobContext, exceeds

_OPTICAL = {("voltmeter", "expanded_u_percent"): (0.01, "%"), ("distance-gauge", "expanded_u_mm"): (0.1, "mm")}
_ACOUSTIC = {
    ("ambient-meter", "expanded_u_kpa"): (0.1, "kPa"),
    ("ambient-meter", "expanded_u_c"): (0.5, "°C"),
    ("ambient-meter", "expanded_u_percent_rh"): (5.0, "%"),
}
_LIMITS = {"spectroradiometer": _OPTICAL, TRANSFER: _OPTICAL, "microphone": _ACOUSTIC}


def gather_equipment(context: JobContext[Any]) -> list[InForce[Certificate]]:
    return [context.certificate(name, Auxiliary, VoltmeterCertificate) for name in context.job.equipment]


def check_equipment(job: Job, equipment: Sequence[InForce[Certificate]]) -> list[Check]:
    if not equipment:
        return []
    warn = []
    for each in equipment:
        for (role, key), (limit, unit) in _LIMITS.get(job.procedure, {}).items():
            is_meant = isinstance(each.certificate, Auxiliary) and each.certificate.role == role
            if is_meant and exceeds(value := getattr(each.certificate, key) or 0.0, limit):
                text = f"{key} of {each.standard} is {value:g}, and the procedure asks for {limit:g} or less"
                warn.append(Deviation(text, "equipment", standard=each.standard, value=value, limit=limit, unit=unit))
    numbers = ", ".join(each.certificate.certificate for each in equipment)
    expired = [each.expiry(job.date) for each in equipment]
    return [Check.of("equipment", f"{numbers} in force on {job.date}", fail=expired, warn=warn)]
