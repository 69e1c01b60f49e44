"""What a procedure is, what it is given and what it returns.

A procedure has two steps. `gather` names all that a job depends on, through a `JobContext`, which notes each file.
Every run calls it to learn the job's revision, so it parses no table and imports nothing heavy. `evaluate` computes,
from what was gathered alone, and is called only when the revision is new. Both raise `InputError` for bad input.
"""

import datetime
import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, Self, TypeVar

import pyarrow as pa

from tracecal.errors import InputError
from tracecal.lab.folder import File, Folder
from tracecal.lab.instruments import AnyInstrument, Instrument, read_instrument
from tracecal.lab.jobs import Job, JobEntry, job_path
from tracecal.lab.sections import Section, suggestion
from tracecal.lab.sources import Lamp
from tracecal.lab.standards import C, Certificate, InForce, certificate_in_force, certificates_of
from tracecal.lab.transfers import transfers_of
from tracecal.procedures.tables import TableSpec

J = TypeVar("J", bound=Job)
Inputs = TypeVar("Inputs")


Severity = Literal["remark", "needs_acceptance", "blocking"]
"""A remark is only printed on the certificate. The others stop it: until the job accepts them, or always."""


class Deviation(str):
    """A warning's message for the laboratory, with the code and the figures from which a certificate words it."""

    code: str
    severity: Severity
    figures: dict[str, Any]

    def __new__(cls, message: str, code: str = "", severity: Severity = "remark", **figures: Any) -> Self:
        self = super().__new__(cls, message)
        self.code, self.severity, self.figures = code, severity, figures
        return self


@dataclass(frozen=True)
class Check:
    name: str
    status: Literal["pass", "warn", "fail"]
    message: str
    warnings: tuple[str, ...] = field(default=(), compare=False)
    """The parts of `message` that warn."""

    @classmethod
    def of(cls, name: str, passed: str, *, fail: Iterable[str | None] = (), warn: Iterable[str | None] = ()) -> "Check":
        """A check from its findings, where None is no finding. `passed` is the message if there is none at all."""
        failures, warnings = list(filter(None, fail)), list(filter(None, warn))
        status: Literal["pass", "warn", "fail"] = "fail" if failures else "warn" if warnings else "pass"
        return cls(name, status, "; ".join(failures + warnings) or passed, tuple(warnings))

    @property
    def deviations(self) -> list[Deviation]:
        """A warning that has no code of its own goes by its check, and needs acceptance."""
        texts = self.warnings or ([self.message] if self.status == "warn" else [])
        return [
            text if isinstance(text, Deviation) else Deviation(text, self.name, "needs_acceptance") for text in texts
        ]


def exceeds(value: float, limit: float) -> bool:
    """Leaves room for binary rounding: 7.903 - 7.900 is a little over 0.003."""
    return abs(value) > limit * (1 + 1e-9) + 1e-12


@dataclass(frozen=True)
class Outcome:
    """A job's results. A job has at most one check of each name."""

    tables: Mapping[str, pa.Table]
    checks: Sequence[Check]
    quantity: str | None = None
    """What was calibrated or compared: irradiance, sensitivity, ..."""
    left_out: Sequence[str] = ()
    """The uncertainties that were not stated and so contribute nothing, for `show` and the report."""


@dataclass(frozen=True)
class OtherJob:
    """The current results of a job that another one needs."""

    name: str
    state: Literal["ok", "warn", "failed", "unreadable"]
    """`failed`: it has results but failed a check. `unreadable`: it has no results that can be trusted."""
    date: datetime.date | None
    tables: Mapping[str, pa.Table] = field(default_factory=dict)
    """Its rows, by table. A table in which it has none is absent."""


class JobContext(Generic[J]):
    """A job's way into the lab. Whatever is asked for here becomes part of the job's revision."""

    def __init__(self, folder: Folder, name: str, job: J, entries: Mapping[str, JobEntry]) -> None:
        self.name, self.job, self.path = name, job, job_path(name)
        self.other_jobs = [entry for entry in entries.values() if entry.name != name]
        self.inputs: dict[str, tuple[str, str]] = {}
        """The role and hash of each file, by path."""
        self.instruments: dict[str, Instrument] = {}
        self.certificates: list[InForce[Certificate]] = []
        self.needed_jobs: list[str] = []
        self.folder, self.entries = folder, entries
        self._note(folder.read(self.path), "job")

    def file(self, name: str, role: str, *, named_in: str | None = None) -> File:
        """The file that the job, or else the file at the path `named_in`, calls `name`."""
        return self._note(self.folder.read(self.folder.locate(name, named_in or self.path)), role)

    def files(self, patterns: Iterable[str], role: str) -> list[File]:
        return [self._note(self.folder.read(path), role) for path in self.folder.match(patterns, self.path)]

    def instrument(self, name: str, model: type[AnyInstrument]) -> tuple[AnyInstrument, File]:
        instrument, file = read_instrument(self.folder, name, model, self.path)
        self.instruments[name] = instrument
        return instrument, self._note(file, "instrument")

    def certificate(self, standard: str, *models: type[C]) -> InForce[C]:
        """The standard's certificate in force on the job's date, which must be one of `models`."""
        transfers = self._transfers(standard, models)
        in_force = certificate_in_force(self.folder, standard, self.job.date, models, self.path, transfers)
        self.certificates.append(in_force)
        return self.depend_on(in_force)

    def following(self, in_force: InForce[C], *models: type[C]) -> InForce[C] | None:
        """The standard's next certificate. The job does not depend on it."""
        standard = in_force.standard
        listed = certificates_of(self.folder, standard, models, self.path, self._transfers(standard, models))
        return next((later for later in listed if later.since > in_force.since), None)

    def depend_on(self, in_force: InForce[C]) -> InForce[C]:
        if in_force.transfer:
            self.need(in_force.transfer)
        else:
            self._note(in_force.file, "certificate")
        return in_force

    def derived(self, path: str, what: str, role: str, value: object) -> None:
        """The job depends on a value that follows from a file, and not on the rest of that file."""
        self.inputs[f"{path}#{what}"] = (role, hashlib.sha256(repr(value).encode()).hexdigest())

    def need_as_found(self, name: str, instrument: str) -> None:
        """The job that measured the instrument before its adjustment."""
        others = {entry.name: entry for entry in self.other_jobs}
        if name not in others:
            raise InputError(
                self.path,
                f'as_found names "{name}", but the lab has no other job of that name. {suggestion(name, others)}',
            )
        first = others[name]
        if (first.procedure, first.instrument) != (self.job.procedure, instrument) or first.is_check:
            raise InputError(
                self.path, f'as_found names "{name}", which is not a {self.job.procedure} calibration of {instrument}.'
            )
        if first.date and first.date > self.job.date:
            raise InputError(self.path, f'as_found names "{name}", which is later than this job. Name the earlier job.')
        self.need(name)

    def _transfers(self, standard: str, models: Sequence[type[C]]) -> list[InForce[Any]]:
        return transfers_of(self.folder, standard, self.other_jobs) if Lamp in models else []

    def need(self, job: str) -> None:
        """Has one of `other_jobs` done first and given to `evaluate`, and this job redone whenever that changes."""
        if job not in self.needed_jobs:
            self.needed_jobs.append(job)

    def _note(self, file: File, role: str) -> File:
        self.inputs.setdefault(file.path, (role, file.sha256))
        return file


@dataclass(frozen=True)
class Procedure(Generic[J, Inputs]):
    name: str
    """The value of `procedure` in a job's file."""
    title: str
    """The method, as a certificate cites it."""
    version: int
    """Raise it whenever the same inputs would give other results: the next run then redoes those jobs."""
    job: type[J]
    gather: Callable[[JobContext[J]], Inputs]
    evaluate: Callable[[Inputs, Mapping[str, OtherJob]], Outcome]
    tables: tuple[TableSpec, ...]
    """The tables that it fills, beside `checks`."""
    schemas: Mapping[str, type[Section]] = field(default_factory=dict)
    """The models of its instruments and certificates, by their names in `schemas/`."""


AnyProcedure = Procedure[Any, Any]
