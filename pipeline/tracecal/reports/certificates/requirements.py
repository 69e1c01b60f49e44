"""What a certificate must state (ISO/IEC 17025, 7.8.2.1), though a job can be processed without it."""

import re
from collections.abc import Iterator, Sequence

from tracecal.errors import ItemError
from tracecal.lab.jobs import Job, job_path
from tracecal.lab.laboratory import Laboratory
from tracecal.lab.sections import Section
from tracecal.reports.certificates.document import Findings
from tracecal.reports.certificates.phrases import printable

_ADDRESS = ("name", "address", "city", "country")


def require_fields(name: str, laboratory: Laboratory, findings: Findings) -> None:
    """Raises one error that lists all that is missing."""
    job = findings.job
    instruments = [item for item in findings.items if item.instrument.kind != "lamp"]
    problems = {
        "lab.toml": [*_lacking(laboratory, (*_ADDRESS, "authorised_by"))],
        job_path(name): [*_lacking(job.customer, _ADDRESS, "customer."), *_unusable(job, findings)],
        **{f"instruments/{item.id}.toml": [*_lacking(item.instrument, ("model", "serial"))] for item in instruments},
    }
    if lines := [f"\n  {file}: {', '.join(keys)}" for file, keys in problems.items() if keys]:
        rerun = ", then run `tracecal run`" if len(lines) > bool(problems["lab.toml"]) else ""
        raise ItemError(f"{name} gets no certificate yet. Add or correct these keys{rerun}:{''.join(lines)}")


def _lacking(section: Section, keys: Sequence[str], prefix: str = "") -> Iterator[str]:
    for key in keys:
        text = printable(getattr(section, key) or "").strip()
        if not text:
            yield prefix + key
        elif key == "country" and not re.fullmatch("[A-Z]{2}", text):
            yield f'{prefix}country (it is "{text}": give the two-letter ISO code, such as "ES")'


def _unusable(job: Job, findings: Findings) -> Iterator[str]:
    if job.received and job.received > (findings.began or job.date):
        yield f"received ({job.received} is after the job's date)"
    judged = {table.conformity.column.key for table in findings.tables if table.conformity}
    needs = {
        "wavelength_limit_nm": ("deviation", "a [wavelength] section"),
        "reading_limit_percent": ("error", "factors of an instrument that reads in units of irradiance or radiance"),
        "level_limit_db": ("level", "a microphone"),
    }
    for key in job.tolerance.limits if job.tolerance else ():
        column, what = needs[key]
        if column not in judged:
            yield f"tolerance.{key} (it needs {what})"
