"""Doing one job: gather, evaluate, and stage its rows."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from tracecal.errors import InputError
from tracecal.lab.folder import Folder
from tracecal.lab.jobs import JobEntry, job_folder
from tracecal.lab.sections import suggestion, validate
from tracecal.lab.standards import Certificate, InForce
from tracecal.procedures.equipment import check_equipment, gather_equipment
from tracecal.procedures.interface import AnyProcedure, Check, JobContext, OtherJob, Outcome
from tracecal.procedures.registry import PROCEDURES
from tracecal.procedures.signals import change
from tracecal.procedures.tables import CHECKS, DEVIATIONS
from tracecal.runs.tables import INPUTS, JOBS, TABLES
from tracecal.runs.work import Done, Site, explain, minding_damage
from tracecal.store.changes import Move, change_of, moves_in
from tracecal.store.layout import digest, file_name, history_name, revision_of
from tracecal.store.parquet import with_revision
from tracecal.store.records import AGAIN, Record, State
from tracecal.store.transaction import Staged

CIRCULAR = "it depends on jobs that depend on each other, in a circle. Check their standards and as_found."


@dataclass(frozen=True)
class Gathered:
    procedure: AnyProcedure
    context: JobContext[Any]
    inputs: Any
    equipment: Sequence[InForce[Certificate]]

    def hashes(self, records: Mapping[str, Record]) -> dict[str, str]:
        """The hash of each file, and the revision of each job that it needs."""
        hashes = {path: sha256 for path, (_, sha256) in self.context.inputs.items()}
        for name in self.context.needed_jobs:
            other = records.get(name)
            hashes[job_folder(name)] = str(other.revision) if other and other.is_current else "unreadable"
        return hashes

    def revision(self, records: Mapping[str, Record]) -> str:
        return revision_of(self.procedure.name, self.procedure.version, self.hashes(records))

    def substance(self, records: Mapping[str, Record]) -> str:
        parts = {path: sha256 for path, (role, sha256) in self.context.inputs.items() if role != "instrument"}
        for name, instrument in self.context.instruments.items():
            parts[name] = instrument.model_dump_json(exclude={"inbox"}, exclude_defaults=True)
        for name in self.context.needed_jobs:
            parts[job_folder(name)] = records[name].substance if records[name].is_current else "unreadable"
        return revision_of(self.procedure.name, self.procedure.version, parts)


def gather(folder: Folder, entries: Mapping[str, JobEntry], name: str) -> Gathered:
    file = folder.read(folder.locate("job.toml", job_folder(name)))
    content = file.toml()
    kind = content.get("procedure")
    if not isinstance(kind, str) or kind not in PROCEDURES:
        found = "is missing" if kind is None else f'is "{kind}"'
        raise InputError(file.path, f'the key "procedure" {found}. {suggestion(str(kind), PROCEDURES)}')
    procedure = PROCEDURES[kind]
    context = JobContext(folder, name, validate(procedure.job, content, file.path), entries)
    return Gathered(procedure, context, procedure.gather(context), gather_equipment(context))


@dataclass(frozen=True)
class JobWork:
    site: Site
    name: str
    entries: Mapping[str, JobEntry]
    records: Mapping[str, Record]
    """Those of the lab's jobs."""
    is_circular: bool = False

    @property
    def title(self) -> str:
        return f"Job {self.name}" if self.name in self.entries else f"Remove job {self.name}"

    @property
    def items(self) -> list[str]:
        return [self.name]

    def __call__(self) -> Done:
        return minding_damage(self.site, self._do)

    def _do(self) -> Done:
        done, old = Done(Staged(self.site.layout)), self.records.get(self.name)
        record, tables = self._attempt(done, old) if self.name in self.entries else (None, {})
        moves = self._stage(done.staged, old, record, tables) if record is None or record.is_current else ()
        done.records[self.name] = record
        done.changes.append(change_of(self.name, old, record, moves))
        return done

    def _attempt(self, done: Done, old: Record | None) -> tuple[Record, dict[str, pa.Table]]:
        entry, attempt = self.entries[self.name], None
        try:
            if self.is_circular:
                raise InputError(entry.path, CIRCULAR)
            gathered = gather(Folder(self.site.lab), self.entries, self.name)
            attempt = gathered.revision(self.records)
            others = {name: self._other(name) for name in gathered.context.needed_jobs}
            return self._record(gathered, attempt, gathered.procedure.evaluate(gathered.inputs, others))
        except Exception as error:
            message, lasting = explain(error, entry.path, done)
        if old is None or old.revision is None:
            old = Record(
                "job", AGAIN, "failed", None, entry.instrument, str(entry.date) if entry.date else None, self.name
            )
        return old.after_failure((attempt or digest(message)) if lasting else AGAIN, message), {}

    def _other(self, name: str) -> OtherJob:
        record, date = self.records.get(name), self.entries[name].date if name in self.entries else None
        if record is None or record.state == "stale" or record.revision is None:
            return OtherJob(name, "unreadable", date)
        tables = {t: self.site.file(TABLES[t], record.file).read() for t in record.tables}
        return OtherJob(name, record.state, date, tables)

    def _record(self, gathered: Gathered, revision: str, outcome: Outcome) -> tuple[Record, dict[str, pa.Table]]:
        context, hashes = gathered.context, gathered.hashes(self.records)
        checks = [*outcome.checks, *check_equipment(context.job, gathered.equipment)]
        instrument = self.entries[self.name].instrument
        tables = {
            **outcome.tables,
            "checks": check_rows(self.name, checks),
            "deviations": deviation_rows(self.name, checks, [accepted.check for accepted in context.job.accepted]),
            "inputs": INPUTS.rows(
                item=self.name,
                path=list(hashes),
                role=[context.inputs[path][0] if path in context.inputs else "other job" for path in hashes],
                sha256=list(hashes.values()),
            ),
            "jobs": JOBS.rows(
                job=self.name,
                instrument=instrument,
                date=context.job.date,
                procedure=gathered.procedure.name,
                method=gathered.procedure.title,
                quantity=outcome.quantity,
                details=_details(context, outcome),
            ),
        }
        tables = {name: with_revision(TABLES[name], rows, revision) for name, rows in tables.items() if len(rows)}
        record = Record(
            kind="job",
            attempt=revision,
            state="ok",
            instrument=instrument,
            date=str(context.job.date),
            job=self.name,
            quantity=outcome.quantity,
            revision=revision,
            inputs=hashes,
            file=f"{file_name(self.name)}.parquet",
            tables=list(tables),
            substance=gathered.substance(self.records),
        )
        return with_checks(record, checks), tables

    def _stage(
        self, staged: Staged, old: Record | None, new: Record | None, tables: Mapping[str, pa.Table]
    ) -> tuple[Move, ...]:
        """Stages the new rows, and the old ones for the history. Returns how the values moved."""
        moves: list[Move] = []
        for name in old.tables if old else ():
            assert old
            path = f"{name}/{old.file}"
            if new is None or new.revision != old.revision:
                staged.copy(path, history_name(name, self.site.run, f"{old.revision}.parquet"))
            if new and TABLES[name].value:
                before = self.site.file(TABLES[name], old.file).read()
                moves += moves_in(TABLES[name], before, tables.get(name, before.slice(0, 0)))
            staged.deletions.append(path)
        for name, rows in tables.items():
            assert new
            staged.write(f"{name}/{new.file}", TABLES[name], rows)
        return tuple(moves)


def check_rows(job: str, checks: Sequence[Check]) -> pa.Table:
    return CHECKS.rows(
        job=job,
        check=[check.name for check in checks],
        status=[check.status for check in checks],
        message=[check.message for check in checks],
    )


def deviation_rows(job: str, checks: Sequence[Check], accepted: Sequence[str]) -> pa.Table:
    found = [(check.name, deviation) for check in checks for deviation in check.deviations]
    return DEVIATIONS.rows(
        job=job,
        check=[name for name, _ in found],
        code=[deviation.code for _, deviation in found],
        severity=[deviation.severity for _, deviation in found],
        figures=[json.dumps(deviation.figures, default=float) for _, deviation in found],
        accepted=[name in accepted for name, _ in found],
        message=[str(deviation) for _, deviation in found],
    )


def with_checks(record: Record, checks: Sequence[Check]) -> Record:
    findings = sorted((check for check in checks if check.status != "pass"), key=lambda check: check.status)
    state: State = "ok" if not findings else "failed" if findings[0].status == "fail" else "warn"
    message = "\n".join(f"{check.name}: {check.message}" for check in findings) or None
    moved = next((check.message for check in findings if check.name == change.CHECK), None)
    return record._replace(state=state, message=message, findings=moved)


def _details(context: JobContext[Any], outcome: Outcome) -> str:
    certificates = {
        in_force.file.path: {
            "standard": in_force.standard,
            "transfer": in_force.transfer,
            **in_force.certificate.model_dump(mode="json"),
        }
        for in_force in context.certificates
    }
    details = {
        "job": context.job.model_dump(mode="json"),
        "instruments": {name: model.model_dump(mode="json") for name, model in context.instruments.items()},
        "certificates": [{"file": path, **keys} for path, keys in certificates.items()],
        "left_out": list(outcome.left_out),
    }
    return json.dumps(details, ensure_ascii=False)
