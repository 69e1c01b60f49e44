"""A job's deviations from the method: how a certificate words them (ISO/IEC 17025, 7.8.2.1 n), and which stop it."""

import datetime
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from tracecal.lab.jobs import Accepted, job_path
from tracecal.reports.certificates.phrases import Phrases
from tracecal.runs.reader import JobResults
from tracecal.runs.standards import CHECK, Concern


@dataclass(frozen=True)
class Found:
    job: str
    check: str
    code: str
    severity: str
    figures: dict[str, Any]
    message: str
    accepted: Accepted | None

    @property
    def stops(self) -> bool:
        return self.severity == "blocking" or (self.severity == "needs_acceptance" and self.accepted is None)


def deviations_of(results: JobResults) -> list[Found]:
    rows = results.tables["deviations"].to_pylist() if "deviations" in results.tables else []
    return [
        Found(
            results.name,
            r["check"],
            r["code"],
            r["severity"],
            json.loads(r["figures"]),
            r["message"],
            _accepted(results, r["check"]),
        )
        for r in rows
    ]


def of_concern(results: JobResults, concern: Concern) -> Found:
    figures = {"standard": concern.standard, "certificate": concern.certificate, "unit": concern.unit}
    sizes = {"by": round(concern.off, 2), "at": concern.at, "point_unit": concern.point_unit}
    message = f"{concern.finding}. {concern.remedy}"
    return Found(
        results.name, CHECK, "drift_found", "needs_acceptance", figures | sizes, message, _accepted(results, CHECK)
    )


def _accepted(results: JobResults, check: str) -> Accepted | None:
    return next((Accepted(**keys) for keys in results.job.get("accepted", ()) if keys["check"] == check), None)


def obstacles(found: Sequence[Found]) -> Iterator[str]:
    """For the laboratory: what stops the certificate, and what to do."""
    stopping = [each for each in found if each.stops]
    for each in stopping:
        yield (
            f"{each.check}: "
            f"{each.message.rstrip('.')}.{' This cannot be accepted.' if each.severity == 'blocking' else ''}"
        )
    if acceptable := [each for each in stopping if each.severity == "needs_acceptance"]:
        yield (
            "Correct the cause. If you are sure that the results are valid, add this to "
            f"{job_path(acceptable[0].job)} and run "
            "again. The certificate then states the deviation and your reason.\n    [[accepted]]\n    check = "
            f'"{acceptable[0].check}"\n    '
            'reason = "..."'
        )


def say_deviations(say: Phrases, found: Sequence[Found]) -> Iterator[str]:
    """One remark for each, and one for all that the same reason accepts."""
    for check in dict.fromkeys(each.check for each in found):
        own = [each for each in found if each.check == check]
        sentences = list(dict.fromkeys(_sentence(say, each) for each in own))
        if accepted := own[0].accepted:
            key = "departure.accepted_by" if accepted.by else "departure.accepted"
            yield " ".join([*sentences, say(key, by=accepted.by, reason=accepted.reason)])
        else:
            yield from sentences


def _sentence(say: Phrases, found: Found) -> str:
    if not say.has(key := f"departure.{found.code}"):
        return say("departure.other", check=found.check)
    figures = dict(found.figures)
    if "span_nm" in figures:
        low, high = map(float, figures["span_nm"])
        figures["where"] = say(f"format.{'point' if low == high else 'range'}", low=low, high=high, unit="nm")
    for name, unit in (("lines", "nm"), ("frequencies", "Hz")):
        if name in figures:
            figures[name] = say.listing(
                [f"{say.number(float(value))}\N{NO-BREAK SPACE}{unit}" for value in figures[name]]
            )
    if "date" in figures:
        figures["date"] = say.date(datetime.date.fromisoformat(figures["date"]))
    return say(key, **figures)
