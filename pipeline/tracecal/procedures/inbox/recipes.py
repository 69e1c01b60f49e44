"""What goes into a measurement: its instrument's settings, its calibration and its dark."""

import bisect
import datetime
import fnmatch
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from tracecal.errors import InputError
from tracecal.formats import Dialect
from tracecal.lab.folder import File, Folder
from tracecal.lab.instruments import read_instrument
from tracecal.lab.jobs import JobEntry, job_folder
from tracecal.lab.spectroradiometers import Spectroradiometer
from tracecal.procedures.inbox.choice import Candidate, Choice, NoCalibrationError, choose
from tracecal.procedures.inbox.headers import Header
from tracecal.procedures.spectroradiometer.scans import same_time, say_time


@dataclass(frozen=True)
class Settings:
    """An instrument's file, and the files that it names."""

    name: str
    instrument: Spectroradiometer
    file: File
    stray_light: File | None
    weights: dict[str, File]
    """By the band's name."""

    @classmethod
    def read(cls, folder: Folder, name: str) -> "Settings":
        instrument, file = read_instrument(folder, name, Spectroradiometer, f"inbox/{name}")

        def named(path: str) -> File:
            return folder.read(folder.locate(path, file.path))

        matrix = instrument.corrections.stray_light
        weights = {band: named(own.weights) for band, own in instrument.inbox.bands.items() if own.weights}
        return cls(name, instrument, file, named(matrix) if matrix else None, weights)

    @cached_property
    def inputs(self) -> dict[str, str]:
        return {file.path: file.sha256 for file in (self.file, self.stray_light, *self.weights.values()) if file}

    @cached_property
    def dialect(self) -> Dialect:
        return self.instrument.files.dialect()

    def is_dark(self, path: str) -> bool:
        below = path.split("/", 2)[-1].lower()
        return any(
            fnmatch.fnmatchcase(below if "/" in pattern else below.rpartition("/")[2], pattern.lower())
            for pattern in self.instrument.inbox.dark
        )


class Dark(NamedTuple):
    """Sorts by time."""

    measured_at: datetime.datetime
    path: str
    sha256: str
    seconds: float | None


class Step(NamedTuple):
    """How one spectrum of an export is calibrated."""

    measured_at: datetime.datetime
    choice: Choice
    dark: Dark | None


class Recipe(NamedTuple):
    steps: list[Step]
    inputs: dict[str, str]
    """The hash of each file and the revision of each job, by path."""
    warnings: list[str]


@dataclass
class Inbox:
    """An instrument's inbox, with all that its measurements choose from."""

    settings: Settings
    jobs: list[Candidate]
    orphans: list[JobEntry]
    """Unreadable jobs of which it is unknown whose they are."""
    darks: list[Dark]
    bad_darks: dict[str, str]
    """Why each dark that cannot be read cannot, by path."""
    _choices: dict[datetime.date, Choice] = field(default_factory=dict)
    _darks_by_time: dict[float | None, list[Dark]] = field(default_factory=dict)

    def recipe(self, path: str, sha256: str, headers: list[Header]) -> Recipe:
        steps, inputs = [], {path: sha256, **self.settings.inputs}
        warnings: list[str] = []
        for header in headers:
            if header.measured_at is None:
                raise InputError(
                    path,
                    'it does not say when it was measured. Add a line "# date: 2026-04-01T10:00:00" above the table, '
                    "or put a date such as 2026-04-01 in the name of the file or its folder.",
                )
            time = datetime.datetime.fromisoformat(header.measured_at)
            choice, dark = self._choice(path, time.date()), None
            inputs |= {job_folder(job.name): job.revision for job in (choice.job, choice.next_job) if job}
            warnings += choice.warnings
            warnings += [
                f"the job {job.name} cannot be read, and may be a later calibration of this instrument"
                for job in self.orphans
                if job.date is None or (choice.job.date or job.date) <= job.date <= time.date()
            ]
            if self.settings.instrument.inbox.dark and not header.has_dark:
                dark = self._nearest_dark(path, time, header.seconds)
                inputs[dark.path] = dark.sha256
                warnings += self._twins(dark, header.seconds)
                warnings += [f"the dark {bad} cannot be read, and may be a nearer one" for bad in self.bad_darks]
            steps.append(Step(time, choice, dark))
        return Recipe(steps, inputs, list(dict.fromkeys(warnings)))

    def _choice(self, path: str, date: datetime.date) -> Choice:
        if date not in self._choices:
            instrument = self.settings.instrument
            try:
                self._choices[date] = choose(self.jobs, instrument.inbox, instrument.recalibration_months, date)
            except NoCalibrationError as error:
                raise InputError(path, str(error)) from None
        return self._choices[date]

    def _nearest_dark(self, path: str, time: datetime.datetime, seconds: float | None) -> Dark:
        if seconds not in self._darks_by_time:
            self._darks_by_time[seconds] = sorted(dark for dark in self.darks if same_time(dark.seconds, seconds))
        darks = self._darks_by_time[seconds]
        if not darks:
            patterns = ", ".join(f'"{pattern}"' for pattern in self.settings.instrument.inbox.dark)
            cause = f"no dark ({patterns}) in the inbox has its integration time ({say_time(seconds)}). Add one."
            raise InputError(path, " ".join([cause, *list(self.bad_darks.values())[:1]]))
        after = bisect.bisect_left(darks, time, key=lambda dark: dark.measured_at)
        return min(darks[max(0, after - 1) : after + 1], key=lambda dark: abs(dark.measured_at - time))

    def _twins(self, dark: Dark, seconds: float | None) -> list[str]:
        darks = self._darks_by_time[seconds]
        first = bisect.bisect_left(darks, dark.measured_at, key=lambda other: other.measured_at)
        return [
            f"the darks {dark.path} and {other.path} have the same time, and the first was used"
            for other in darks[first : first + 2]
            if other.measured_at == dark.measured_at and other.sha256 != dark.sha256
        ]
