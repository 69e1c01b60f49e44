"""Compares each job with its instrument's calibration before it, once all jobs are done.

This is no part of a job's revision. If it were, correcting an old certificate would redo every later calibration, and
all their measurements, for the sake of a warning.
"""

import json
from collections.abc import Mapping

import pyarrow as pa
import pyarrow.compute as pc

from tracecal.lab.jobs import JobEntry
from tracecal.procedures.interface import Check
from tracecal.procedures.signals import change
from tracecal.procedures.signals.calibration import Calibration
from tracecal.procedures.signals.tables import FACTORS_STRUCTURE
from tracecal.procedures.tables import CHECKS, DEVIATIONS
from tracecal.runs.jobs.work import check_rows, deviation_rows, with_checks
from tracecal.runs.tables import TABLES
from tracecal.store.layout import digest
from tracecal.store.ledger import Ledger
from tracecal.store.parquet import TableFile, with_revision
from tracecal.store.records import Record
from tracecal.store.transaction import Staged

NOTE = "reviews"


def review(ledger: Ledger, entries: Mapping[str, JobEntry], staged: Staged) -> dict[str, Record]:
    """Stages the checks of the jobs whose comparison comes out otherwise now, and returns their new records."""
    jobs = {name: record for name, record in ledger.jobs().items() if record.is_current and name in entries}
    noted, seen, amended = ledger.note(NOTE) or {}, {}, {}
    adjusted = {entry.as_found: str(entry.date) for entry in entries.values() if entry.as_found}
    for name, record in jobs.items():
        earlier = _earlier(name, jobs, entries, adjusted)
        if not (earlier or f"{change.CHECK}: " in (record.message or "")):
            continue
        revisions = [jobs[each].revision for each in (name, *earlier)]
        if noted.get(name) != digest(revisions, record.message):
            old = stored_rows(ledger, CHECKS.name, record)
            kept = old.filter(pc.field("check") != change.CHECK).to_pylist()
            found = list(filter(None, [_compare(ledger, record, [jobs[each] for each in earlier])]))
            checks = [*(Check(row["check"], row["status"], row["message"]) for row in kept), *found]
            if (new := with_checks(record, checks)) != record:
                rows = with_revision(CHECKS, check_rows(name, checks), str(record.revision))
                staged.write(f"{CHECKS.name}/{record.file}", CHECKS, rows)
                record = amended[name] = _with_deviations(ledger, staged, new, found)
        seen[name] = digest(revisions, record.message)
    if seen != noted:
        ledger.put_note(NOTE, seen)
    return amended


def _with_deviations(ledger: Ledger, staged: Staged, record: Record, found: list[Check]) -> Record:
    """Stages the job's deviations, with those of the comparison in place of an earlier one's."""
    job, path = str(record.job), f"{DEVIATIONS.name}/{record.file}"
    stated = json.loads(stored_rows(ledger, "jobs", record)["details"][0].as_py())["job"].get("accepted", [])
    parts = [deviation_rows(job, found, [accepted["check"] for accepted in stated])]
    if DEVIATIONS.name in record.tables:
        old = stored_rows(ledger, DEVIATIONS.name, record).filter(pc.field("check") != change.CHECK)
        parts.insert(0, old.select(DEVIATIONS.schema.names).cast(DEVIATIONS.schema))
    others = [table for table in record.tables if table != DEVIATIONS.name]
    if len(rows := pa.concat_tables(parts)):
        staged.write(path, DEVIATIONS, with_revision(DEVIATIONS, rows, str(record.revision)))
        return record if DEVIATIONS.name in record.tables else record._replace(tables=[*others, DEVIATIONS.name])
    if DEVIATIONS.name in record.tables:
        staged.deletions.append(path)
    return record._replace(tables=others)


def _earlier(
    name: str, jobs: Mapping[str, Record], entries: Mapping[str, JobEntry], adjusted: Mapping[str, str]
) -> list[str]:
    """The two calibrations before it that it can be compared with, the latest first.

    `adjusted` has, for each job as found, the date of the job as left.
    """
    own = jobs[name]
    has_factors = FACTORS_STRUCTURE.name in own.tables
    if own.state == "failed" or not (has_factors or "wavelength" in own.tables):
        return []
    # An adjustment is meant to change the factors, and a check with a lamp has its own comparison.
    if entries[name].as_found or (entries[name].is_check and has_factors):
        return []

    def kind(job: str) -> object:
        return jobs[job].quantity, entries[job].content.get("setup", {})

    earlier = [
        (str(other.date), job)
        for job, other in jobs.items()
        if other.instrument == own.instrument and str(other.date) < str(own.date) and other.state != "failed"
        if FACTORS_STRUCTURE.name in other.tables and (not has_factors or kind(job) == kind(name))
        if not entries[job].is_check and not (job in adjusted and adjusted[job] <= str(own.date))
    ]
    return [job for _, job in sorted(earlier, reverse=True)[:2]]


def _compare(ledger: Ledger, own: Record, earlier: list[Record]) -> Check | None:
    def calibration(record: Record) -> Calibration:
        return Calibration.from_row(stored_rows(ledger, FACTORS_STRUCTURE.name, record).to_pylist()[0])

    if not earlier:
        return None
    instrument = json.loads(stored_rows(ledger, "jobs", own)["details"][0].as_py())["instruments"][own.instrument]
    if FACTORS_STRUCTURE.name in own.tables:
        return change.of_factors(calibration(own), list(map(calibration, earlier)), instrument)
    return change.of_lines(stored_rows(ledger, "wavelength", own).to_pydict(), calibration(earlier[0]), instrument)


def stored_rows(ledger: Ledger, table: str, record: Record) -> pa.Table:
    path = f"{table}/{record.file}"
    return TableFile(ledger.layout.root / path, TABLES[table], ledger.files_at([path])[path].checksum).read()
