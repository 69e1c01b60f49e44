"""What a run would do and why, and what falls due. Nothing is written."""

import contextlib
import datetime
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from tracecal.errors import InputError
from tracecal.lab.folder import Folder
from tracecal.lab.instruments import due_date
from tracecal.lab.jobs import JobEntry, list_jobs
from tracecal.lab.laboratory import read_laboratory
from tracecal.runs.bookkeeping import inspect_all, inspect_jobs
from tracecal.runs.inbox.files import list_inbox
from tracecal.runs.inbox.plan import LabState, plan_inbox
from tracecal.runs.jobs.plan import Due, job_waves
from tracecal.runs.ownership import require_owner
from tracecal.runs.products.plan import pending_products
from tracecal.runs.recovery import open_ledger
from tracecal.runs.standards import Concern, LampHours, Standards
from tracecal.runs.summary import Finding, findings_in
from tracecal.store.changes import cause_of
from tracecal.store.layout import Layout
from tracecal.store.ledger import Ledger
from tracecal.store.records import AGAIN, Record

SOON = datetime.timedelta(days=60)


@dataclass(frozen=True)
class Pending:
    item: str
    kind: str
    action: Literal["do", "redo", "remove", "fail"]
    cause: str


@dataclass(frozen=True)
class Deadline:
    due: datetime.date
    kind: Literal["calibration", "certificate"]
    name: str
    """The instrument or standard."""
    source: str
    """The job, or the certificate's number."""
    has_failed: bool = False
    """Whether that job failed, so that the instrument needs a calibration now."""

    def urgency(self, today: datetime.date) -> Literal["overdue", "soon", "later"]:
        return "overdue" if self.due < today else "soon" if self.due - today <= SOON else "later"


@dataclass(frozen=True)
class Status:
    pending: list[Pending]
    up_to_date: int
    findings: tuple[Finding, ...]
    """Of the items that a run would leave as they are."""
    notices: list[str]
    deadlines: list[Deadline]
    concerns: list[Concern] = field(default_factory=list)
    """The jobs that a standard's drift puts in doubt, and that have not accepted it."""
    lamp_hours: list[LampHours] = field(default_factory=list)


def lab_status(lab: Path, results: Path) -> Status:
    folder = Folder(lab)
    with _own_ledger(folder, results) as ledger:
        entries, incomplete = list_jobs(folder), inspect_all(ledger).incomplete(ledger)
        stored = _jobs(ledger, incomplete)
        pending, listing = _pending_jobs(folder, entries, jobs := dict(stored)), list_inbox(folder.root)
        notices, amended = listing.notices, dict[str, tuple[str, str | None]]()
        for plan in plan_inbox(LabState(folder, entries, jobs, ledger, incomplete), listing):
            for verdicts in plan.verdicts():
                pending += [Pending(due.item, "measurement", due.action, due.cause) for due in verdicts.due]
                amended |= {item: (record.state, record.message) for item, record in verdicts.amended.items()}
            notices += plan.notices
        pending += [
            Pending(i, "measurement", "fail", str(why)) for i, (state, why) in amended.items() if state == "stale"
        ]

        products = pending_products(folder, ledger, {one.item for one in pending})
        pending += [Pending(item, "product", action, cause) for item, action, cause in products]
        touched = {one.item for one in pending}
        messages = itertools.chain(
            (row for row in ledger.messages() if row[0] not in touched and row[0] not in amended),
            ((item, state, message) for item, (state, message) in amended.items() if message and item not in touched),
        )
        findings = findings_in(messages)
        failed = sum(len(finding.items) for finding in findings if finding.state != "warn")
        up_to_date = ledger.count() - ledger.count_of(list(touched)) - failed
        standards, today = Standards(folder, entries, ledger), datetime.date.today()
        concerns = [concern for concern in standards.concerns() if not concern.is_accepted]
        hours = list(standards.lamp_hours(today))
    late = (entry for entry in entries.values() if entry.date and entry.date > today)
    notices += [f"{entry.path}: its date, {entry.date}, is in the future. It gets no certificate." for entry in late]
    notices += [problem for problem in standards.problems.values() if not any(problem in f.message for f in findings)]
    return Status(pending, up_to_date, findings, notices, deadlines(folder, stored, today), concerns, hours)


def pending_jobs(lab: Path, results: Path) -> list[Pending]:
    """The jobs that a run would work on. This does not look at the inbox."""
    folder = Folder(lab)
    with _own_ledger(folder, results) as ledger:
        return _pending_jobs(folder, list_jobs(folder), _jobs(ledger, inspect_jobs(ledger).incomplete(ledger)))


@contextlib.contextmanager
def _own_ledger(folder: Folder, results: Path) -> Iterator[Ledger]:
    read_laboratory(folder)
    with contextlib.closing(open_ledger(Layout.of(results))) as ledger:
        require_owner(folder, ledger)
        yield ledger


def _jobs(ledger: Ledger, incomplete: Mapping[str, Record]) -> dict[str, Record]:
    return {name: incomplete.get(name, record) for name, record in ledger.jobs().items()}


def _pending_jobs(folder: Folder, entries: Mapping[str, JobEntry], records: dict[str, Record]) -> list[Pending]:
    """Leaves `records` as a run would, if every job that it can read went well."""
    pending = []
    for wave in job_waves(folder, entries, records):
        for due in wave:
            old = records.pop(due.item, None)
            pending.append(_pending(due, old))
            if not due.removed:
                instrument = entries[due.item].instrument or (old.instrument if old else None)
                state: Literal["ok", "failed"] = "failed" if due.problem else "ok"
                records[due.item] = Record("job", AGAIN, state, instrument=instrument, revision=due.revision)
    return pending


def _pending(due: Due, old: Record | None) -> Pending:
    if due.removed:
        return Pending(due.item, "job", "remove", "it was removed from the lab")
    if due.problem:
        return Pending(due.item, "job", "fail", due.problem.removeprefix(f"{due.item}: "))
    if old is None or old.revision is None:
        return Pending(due.item, "job", "do", "it is new" if old is None else "it has no results yet")
    return Pending(due.item, "job", "redo", cause_of(due.item, old, due.inputs or {}))


def deadlines(folder: Folder, records: Mapping[str, Record], today: datetime.date) -> list[Deadline]:
    """When each instrument's latest calibration and each standard's certificate run out, the earliest first."""
    latest: dict[str, Record] = {}
    jobs = (record for record in records.values() if record.kind == "job" and record.date)
    calibrations = (job for job in jobs if job.quantity != "lamp" and not str(job.quantity).endswith(" check"))
    # A job that failed counts only for an instrument that has no other, and so does one of the wavelength scale alone.
    for job in sorted(calibrations, key=lambda job: (job.state != "failed", job.quantity != "wavelength", job.date)):
        latest |= {
            path: job for path in [*job.inputs, f"instruments/{job.instrument}.toml"] if path.startswith("instruments/")
        }
    found, standards = [], Standards(folder, list_jobs(folder))
    for name, path in folder.toml_files("instruments").items():
        with contextlib.suppress(InputError):
            months = folder.read(path).toml().get("recalibration_months", 12)
            if path in latest and isinstance(months, int):
                date, has_failed = datetime.date.fromisoformat(str(latest[path].date)), latest[path].state == "failed"
                due = date if has_failed else due_date(date, max(months, 1))
                found.append(Deadline(due, "calibration", name, str(latest[path].job), has_failed))
    for name in standards.certificates:
        if (in_force := standards.in_force(name, today)) and (until := in_force.certificate.valid_until):
            found.append(Deadline(until, "certificate", name, in_force.certificate.certificate))
    return sorted(found, key=lambda deadline: deadline.due)
