"""What a procedure is, what it is given and what it returns.

A procedure has two steps. `gather` names all that a job depends on, through a `JobContext`, which notes each file.
Every run calls it to learn the job's revision, so it parses no table and imports nothing heavy. `evaluate` computes,
from what was gathered alone, and is called only when the revision is new. Both raise `InputError` for bad input.
"""

import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, TypeVar

import pyarrow as pa

from tracecal.lab.folder import File, Folder
from tracecal.lab.instruments import AnyInstrument, Instrument, read_instrument
from tracecal.lab.jobs import Job, JobEntry, job_path
from tracecal.lab.sections import Section
from tracecal.lab.standards import C, Certificate, InForce, certificate_in_force
from tracecal.procedures.tables import TableSpec

J = TypeVar("J", bound=Job)
Inputs = TypeVar("Inputs")


@dataclass(frozen=True)
class Check:
    name: str
    status: Literal["pass", "warn", "fail"]
    message: str

    @classmethod
    def of(cls, name: str, passed: str, *, fail: Iterable[str | None] = (), warn: Iterable[str | None] = ()) -> "Check":
        """A check from its findings, where None is no finding. `passed` is the message if there is none at all."""
        failures, warnings = list(filter(None, fail)), list(filter(None, warn))
        status: Literal["pass", "warn", "fail"] = "fail" if failures else "warn" if warnings else "pass"
        return cls(name, status, "; ".join(failures + warnings) or passed)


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
        self._folder = folder
        self._note(folder.read(self.path), "job")

    def file(self, name: str, role: str, *, named_in: str | None = None) -> File:
        """The file that the job, or else the file at the path `named_in`, calls `name`."""
        return self._note(self._folder.read(self._folder.locate(name, named_in or self.path)), role)

    def files(self, patterns: Iterable[str], role: str) -> list[File]:
        return [self._note(self._folder.read(path), role) for path in self._folder.match(patterns, self.path)]

    def instrument(self, name: str, model: type[AnyInstrument]) -> tuple[AnyInstrument, File]:
        instrument, file = read_instrument(self._folder, name, model, self.path)
        self.instruments[name] = instrument
        return instrument, self._note(file, "instrument")

    def certificate(self, standard: str, *models: type[C]) -> InForce[C]:
        """The standard's certificate in force on the job's date, which must be one of `models`."""
        in_force = certificate_in_force(self._folder, standard, self.job.date, models, self.path)
        self.certificates.append(in_force)
        self._note(in_force.file, "certificate")
        return in_force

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
