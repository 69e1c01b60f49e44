"""The calibration in force for a measurement."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from tracecal.errors import InputError, TracecalError
from tracecal.lab.instruments import due_date
from tracecal.lab.jobs import JobEntry
from tracecal.lab.sections import validate
from tracecal.lab.spectral_jobs import SpectralJob
from tracecal.lab.spectroradiometers import InboxOptions
from tracecal.lab.supplied_jobs import SUPPLIED
from tracecal.lab.transfers import working_lamp_of

State = Literal["good", "failed", "unreadable"]


class NoCalibrationError(TracecalError):
    """No one calibration can be said to be in force."""


@dataclass(frozen=True)
class Candidate:
    """A job on the instrument. Of one that cannot be read, what is unknown is None and so may be anything."""

    name: str
    state: State
    revision: str
    date: datetime.date | None
    has_factors: bool
    is_check: bool
    quantity: str | None
    setup: dict[str, Any] | None
    change: str | None = None
    """How it differs from the calibration before it, if that is by too much."""
    as_found: str | None = None
    """The job that measured the instrument before this job's adjustment."""

    @classmethod
    def of(cls, entry: JobEntry, state: State, revision: str, quantity: str | None, change: str | None) -> "Candidate":
        """`quantity` and `change` are those of its last results."""
        change = change if state == "good" else None
        if working_lamp_of(entry):
            # A transfer calibrates a lamp, and says nothing of the instrument.
            return cls(entry.name, "good", revision, None, False, False, None, None)
        if entry.procedure != SUPPLIED:
            return replace(cls._of_own(entry, state, revision), change=change, as_found=entry.as_found)
        is_known = state != "unreadable"
        setup = entry.content.get("setup", {}) if is_known else None
        return cls(entry.name, state, revision, entry.date, True, False, quantity if is_known else None, setup, change)

    @classmethod
    def _of_own(cls, entry: JobEntry, state: State, revision: str) -> "Candidate":
        content = entry.content
        quantity = next((name for name in ("irradiance", "radiance") if name in content), None)
        is_check = entry.is_check
        if state != "unreadable" or _is_valid(entry):
            setup = content.get("setup", {})
            return cls(
                entry.name, state, revision, entry.date, bool(quantity) and not is_check, is_check, quantity, setup
            )
        # The fault is in the job's own file, so that any of its keys may be the mistaken one.
        lines = content.get("wavelength")
        strange = any(isinstance(content[key], dict) for key in content.keys() - SpectralJob.model_fields.keys())
        lines_only = lines and not (quantity or strange or "standard" in str(lines))
        return cls(entry.name, state, revision, entry.date, not (lines_only or is_check), is_check, None, None)

    def suits(self, options: InboxOptions) -> bool:
        if options.quantity and self.quantity and self.quantity != options.quantity:
            return False
        return self.setup is None or options.setup.stated().items() <= self.setup.items()


def _is_valid(entry: JobEntry) -> bool:
    try:
        validate(SpectralJob, entry.content, entry.path)
    except InputError:
        return False
    return True


@dataclass(frozen=True)
class Choice:
    job: Candidate
    next_job: Candidate | None
    """The following calibration, where the factors are interpolated in time."""
    weight: float
    """That of `next_job`."""
    warnings: tuple[str, ...]


def choose(jobs: Sequence[Candidate], options: InboxOptions, months: int, date: datetime.date) -> Choice:
    suitable = [job for job in jobs if job.has_factors and job.suits(options)]
    good = {job.name: job.date for job in suitable if job.state == "good" and job.date}
    earlier = [job for job in suitable if job.name in good and good[job.name] <= date]
    since = max((good[job.name] for job in earlier), default=datetime.date.min)
    _require_readable(suitable, since, date)
    if not earlier:
        raise NoCalibrationError(_why_none(jobs, suitable, date))
    _require_alike(earlier)
    adjusted = {job.as_found for job in suitable if job.date and job.date <= date}
    latest_jobs = [job for job in earlier if job.date == since]
    chosen = _only([job for job in latest_jobs if job.name not in adjusted] or latest_jobs)

    following, weight, until = None, 0.0, date
    if options.between == "interpolate" and date > since:
        later = [job for job in suitable if job.name in good and good[job.name] > date]
        later = [job for job in later if (job.quantity, job.setup) == (chosen.quantity, chosen.setup)]
        until = min((good[job.name] for job in later), default=datetime.date.max)
        _require_readable(suitable, since, until)
        # The instrument drifts towards what was found, and then jumps to what was left.
        if later := [job for job in later if job.date == until and not job.as_found]:
            following, weight = _only(later), (date - since) / (until - since)

    warnings = [
        f"the {'check' if job.is_check else 'calibration'} {job.name} of {job.date} "
        + ("failed" if job.state == "failed" else "cannot be read")
        for job in jobs
        if job.state != "good"
        and job.date
        and since <= job.date <= (until if job.has_factors else date)
        and (job.suits(options) or not job.has_factors)
    ]
    lines = [
        job for job in jobs if job.state == "good" and not job.has_factors and job.date and since < job.date <= date
    ]
    latest = max(lines, key=lambda job: (job.date, job.change is not None), default=None)
    warnings += [f"the job {job.name}: {job.change}" for job in (chosen, following, latest) if job and job.change]
    if date > (due := due_date(since, months)):
        warnings.append(f"the calibration {chosen.name} was due for renewal on {due}")
    return Choice(chosen, following, weight, tuple(warnings))


def _require_readable(jobs: Sequence[Candidate], first: datetime.date, last: datetime.date) -> None:
    for job in jobs:
        if job.state == "unreadable" and (job.date is None or first <= job.date <= last):
            raise NoCalibrationError(f"it waits for the job {job.name}, which cannot be read. Correct that job.")


def _require_alike(jobs: Sequence[Candidate]) -> None:
    for job in jobs:
        if job.quantity and jobs[0].quantity and job.quantity != jobs[0].quantity:
            raise NoCalibrationError(
                f"the job {jobs[0].name} calibrates {jobs[0].quantity} and {job.name} {job.quantity}. "
                'Choose with "quantity" under [inbox] in the instrument\'s file.'
            )
        if job.setup != jobs[0].setup:
            raise NoCalibrationError(
                f"the jobs {jobs[0].name} and {job.name} differ in their [setup]. "
                "Choose with [inbox.setup] in the instrument's file."
            )


def _only(jobs: Sequence[Candidate]) -> Candidate:
    if len(jobs) > 1:
        raise NoCalibrationError(
            f"the jobs {jobs[0].name} and {jobs[1].name} both calibrate the instrument on {jobs[0].date}. "
            "If one follows an adjustment, give it as_found. Otherwise remove one, or tell them apart by "
            "[setup] and [inbox.setup]."
        )
    return jobs[0]


def _why_none(jobs: Sequence[Candidate], suitable: Sequence[Candidate], date: datetime.date) -> str:
    failed = [job for job in suitable if job.state == "failed" and job.date and job.date <= date]
    later = [job.date for job in suitable if job.date and job.date > date]
    if failed:
        why = f"the job {failed[-1].name} failed a check"
    elif later:
        why = f"the instrument's first calibration is dated {min(later)}"
    elif any(job.has_factors for job in jobs):
        why = "no job has the set-up and quantity that [inbox] asks for"
    else:
        why = "the instrument has no job with [irradiance] or [radiance], and no supplied calibration"
    return f"no calibration is in force on the day of the measurement: {why}."
