"""`jobs/<job>/job.toml`: what every kind of job states, and the list of a lab's jobs."""

import contextlib
import datetime
import re
from collections.abc import Container
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from tracecal.errors import InputError
from tracecal.lab.folder import Folder, is_misnamed, misnamed
from tracecal.lab.sections import Date, FileOptions, Section, Text, as_list
from tracecal.lab.tolerance import Tolerance


class Customer(Section):
    """`[customer]`: for whom the work was done."""

    name: Text | None = None
    """The customer's name."""
    address: Text | None = None
    """Street and number."""
    city: Text | None = None
    """Town or city."""
    country: Text | None = None
    """Two-letter ISO code, such as ES."""


class Accepted(Section):
    """`[[accepted]]`: a deviation that the laboratory has examined and accepts. The certificate prints it."""

    check: Text
    """The name of the check that found it."""
    reason: Text
    """Why the results can still be used, in words for the customer."""
    by: Text | None = None
    """Who accepted it."""


class Job(Section):
    """Each procedure narrows `procedure` to a `Literal` and adds its own keys."""

    procedure: str
    date: Date
    """The day of the measurements. It decides which certificates are in force."""
    operator: Text | None = None
    """Who measured."""
    notes: Text | None = None
    """Free text, which stays in the laboratory."""
    remarks: Text | None = None
    """Free text for the certificate, such as the state in which the instrument came, or an adjustment."""
    received: Date | None = None
    """The day on which the instrument came."""
    site: Text | None = None
    """Where the measurements were made, if not at the laboratory's address."""
    equipment: Annotated[list[Text], BeforeValidator(as_list)] = Field(default_factory=list)
    """The ids of the auxiliary equipment, under standards/."""
    customer: Customer = Customer()
    tolerance: Tolerance | None = None
    accepted: Annotated[list[Accepted], BeforeValidator(as_list)] = Field(default_factory=list)
    files: FileOptions = FileOptions()

    def acceptance(self, check: str) -> Accepted | None:
        return next((accepted for accepted in self.accepted if accepted.check == check), None)


@dataclass(frozen=True)
class JobEntry:
    """As much of a job as can be made out without validating it, so that a broken job is not overlooked."""

    name: str
    content: dict[str, Any] = field(repr=False)
    """The file's keys. If it is not TOML, what can be seen of `procedure`, `instrument`, `date` and `[lamp]`."""
    is_toml: bool

    @property
    def path(self) -> str:
        return job_path(self.name)

    @cached_property
    def procedure(self) -> str | None:
        return self._text("procedure")

    @property
    def instrument(self) -> str | None:
        return self._text("instrument")

    @property
    def as_found(self) -> str | None:
        """The job that measured the instrument before its adjustment."""
        return self._text("as_found")

    @property
    def is_check(self) -> bool:
        return self.content.get("purpose") == "check"

    @cached_property
    def lamps(self) -> list[dict[str, Any]]:
        """The sections in which it reads a certified source."""
        listed = (as_list(self.content.get(name)) for name in ("irradiance", "radiance", "reference"))
        return [section for sections in listed for section in sections if isinstance(section, dict)]

    @cached_property
    def date(self) -> datetime.date | None:
        with contextlib.suppress(ValueError):
            return datetime.date.fromisoformat(str(self.content.get("date")).strip()[:10])
        return None

    def _text(self, key: str) -> str | None:
        return str(self.content[key]) if key in self.content else None


def job_folder(name: str) -> str:
    """Among an item's inputs, this stands for the job's results."""
    return f"jobs/{name}/"


def job_path(name: str) -> str:
    return f"jobs/{name}/job.toml"


def list_jobs(folder: Folder) -> dict[str, JobEntry]:
    return {name: _entry(folder, name) for name in folder.subfolders("jobs") if _is_job(folder, name)}


def not_jobs(folder: Folder, jobs: Container[str]) -> list[str]:
    """Why each other folder in `jobs/` is passed over."""
    paths = {entry.name: f"jobs/{entry.name}" for entry in folder.entries("jobs") if entry.is_dir()}
    return [
        str(misnamed(path)) if is_misnamed(name) else f"{path}: this folder is ignored, because it has no job.toml."
        for name, path in paths.items()
        if name not in jobs
    ]


def _is_job(folder: Folder, name: str) -> bool:
    """A folder whose TOML file has the wrong name is a job too, one that cannot be read."""
    place = f"jobs/{name}"
    return (folder.root / job_path(name)).exists() or bool(folder.toml_files(place) or folder.disguised_toml(place))


def _entry(folder: Folder, name: str) -> JobEntry:
    text = ""
    try:
        file = folder.read(job_path(name))
        text = file.data.replace(b"\0", b"").decode(errors="replace")
        return JobEntry(name, file.toml(), is_toml=True)
    except InputError:
        keys = re.findall(r"""^\W*(procedure|instrument|date)\s*=\s*["'“‘]?([^"'”’#\r\n]+)""", text, re.MULTILINE)
        content = {key: value.strip() for key, value in keys}
        if lamp := re.search(r"""^\W*lamp\W*$(?s:.*?)^\W*standard\s*=\s*["'“‘]?([^"'”’#\r\n]+)""", text, re.MULTILINE):
            content["lamp"] = {"standard": lamp[1].strip()}
        return JobEntry(name, content, is_toml=False)
