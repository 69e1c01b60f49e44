"""The life of a lab's standards: their certificates, their use, and the work that their drift puts in doubt."""

import contextlib
import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tracecal.acoustics import match_frequencies
from tracecal.array_types import Array
from tracecal.errors import InputError, TracecalError
from tracecal.lab.burning import Burning, Use, burning_of
from tracecal.lab.folder import Folder
from tracecal.lab.jobs import JobEntry
from tracecal.lab.microphone import SoundCalibrator
from tracecal.lab.sections import as_list
from tracecal.lab.sources import LightSource, SpectralCertificate
from tracecal.lab.standards import Certificate, InForce, certificates_of
from tracecal.lab.transfers import transfers_of, working_lamp_of
from tracecal.procedures.microphone.inputs import certified_levels
from tracecal.procedures.registry import PROCEDURES
from tracecal.procedures.standards import LAMP_STRUCTURE, Standard, Transferred, change_between, read_standard
from tracecal.runs.jobs.review import stored_rows
from tracecal.spectral.sources import Certified
from tracecal.store.ledger import Ledger

CHECK = "drift"
"""What a job names under [[accepted]] to close a concern."""
NEAR_LIMIT = 0.8
MODELS = list(dict.fromkeys(m for p in PROCEDURES.values() for m in p.schemas.values() if issubclass(m, Certificate)))


@dataclass(frozen=True)
class Concern:
    """A job that its standard's drift puts further off than its U: it may be nonconforming (ISO/IEC 17025, 7.10)."""

    job: str
    date: datetime.date
    customer: str | None
    standard: str
    certificate: str
    """The later one, which shows the drift."""
    off: float
    expanded_u: float
    unit: str
    """Of both: % or dB."""
    at: float
    """In nm or Hz."""
    is_accepted: bool

    @property
    def point_unit(self) -> str:
        return "Hz" if self.unit == "dB" else "nm"

    @property
    def finding(self) -> str:
        return (
            f"{self.standard} drifted, as {self.certificate} shows. The result is {self.off:+.2f} {self.unit} off at "
            f"{self.at:g} {self.point_unit}, where U is {self.expanded_u:.2f} {self.unit}"
        )

    @property
    def remedy(self) -> str:
        accept = f'add [[accepted]] with check = "{CHECK}" and a reason to the job'
        if self.unit == "dB":
            return f"Calibrate again, or {accept}."
        return f"To correct it, add apply_drift = true to {self.certificate}. To keep the result as it is, {accept}."


@dataclass(frozen=True)
class LampHours:
    standard: str
    hours: float
    limit: float

    @property
    def is_near_limit(self) -> bool:
        return self.hours >= NEAR_LIMIT * self.limit


@dataclass(frozen=True)
class _Offset:
    """What a job took for the standard's value, over what that value was."""

    ratio: Array
    cause: tuple[str, str] | None
    """The standard that drifted most, and the certificate that shows it."""


class Standards:
    """From the lab as it is now, and the jobs' results as the last run left them."""

    def __init__(self, folder: Folder, entries: Mapping[str, JobEntry], ledger: Ledger | None = None) -> None:
        self.folder, self.entries, self._ledger = folder, entries, ledger
        self.problems: dict[str, str] = {}
        """Why a standard's certificates cannot be read."""
        self.certificates: dict[str, list[InForce[Any]]] = {}
        """Those that have not been replaced, the earliest first."""
        self._tables: dict[str, Certified | None] = {}
        self._burning: dict[str, Burning] = {}
        transfers = [entry for entry in entries.values() if working_lamp_of(entry)]
        for name in sorted({*folder.subfolders("standards"), *filter(None, map(working_lamp_of, transfers))}):
            try:
                self.certificates[name] = certificates_of(
                    folder, name, MODELS, name, transfers_of(folder, name, transfers)
                )
            except InputError as error:
                self.certificates[name], self.problems[name] = [], str(error)

    @cached_property
    def _records(self) -> dict[str, Any]:
        return self._ledger.jobs() if self._ledger else {}

    def in_force(self, standard: str, date: datetime.date) -> InForce[Any] | None:
        return next((each for each in reversed(self.certificates.get(standard, [])) if each.since <= date), None)

    def following(self, in_force: InForce[Any]) -> InForce[Any] | None:
        return next((each for each in self.certificates[in_force.standard] if each.since > in_force.since), None)

    def burning(self, in_force: InForce[LightSource]) -> Burning:
        if (path := in_force.file.path) not in self._burning:
            self._burning[path] = burning_of(self.folder, in_force, self.following(in_force), self.entries.values())
        return self._burning[path]

    def table(self, in_force: InForce[Any]) -> Certified | None:
        """None: it has no spectral table, or that cannot be read. The jobs that use it say why."""
        if (path := in_force.file.path) not in self._tables:
            self._tables[path] = None
            with contextlib.suppress(TracecalError):
                if in_force.transfer:
                    rows = self._rows(in_force.transfer, LAMP_STRUCTURE.name)
                    self._tables[path] = Transferred.from_row(rows[0]) if rows else None
                elif isinstance(in_force.certificate, SpectralCertificate):
                    self._tables[path] = read_standard(Standard.in_folder(self.folder, in_force))
        return self._tables[path]

    def change(self, in_force: InForce[Any], wavelength_nm: Array) -> Array | None:
        """Relative, up to the following certificate."""
        following = self.following(in_force)
        if following and (before := self.table(in_force)) and (after := self.table(following)):
            return change_between((in_force.certificate, before), (following.certificate, after), wavelength_nm)
        return None

    def lamp_hours(self, today: datetime.date) -> Iterator[LampHours]:
        for name in self.certificates:
            if (in_force := self.in_force(name, today)) and isinstance(in_force.certificate, LightSource):
                try:
                    hours = self.burning(in_force).hours_until(today)
                except InputError as error:
                    self.problems[name] = str(error)
                    continue
                if hours is not None:
                    yield LampHours(name, hours, in_force.certificate.max_burn_hours)

    def concerns(self) -> list[Concern]:
        """The earliest job first."""
        found: list[Concern] = []
        if any(len(certificates) > 1 for certificates in self.certificates.values()):
            for entry in self.entries.values():
                with contextlib.suppress(TracecalError):
                    found += filter(None, [self.concern(entry.name)])
        return sorted(found, key=lambda concern: (concern.date, concern.job))

    def concern(self, job: str) -> Concern | None:
        entry = self.entries[job]
        if entry.date is None or entry.is_check:
            return None
        worst = max(
            (*self._by_lamps(entry, entry.date), *self._by_calibrator(entry, entry.date)),
            key=lambda found: abs(found[0]) / found[1],
            default=None,
        )
        if worst is None or abs(worst[0]) <= worst[1]:
            return None
        off, expanded_u, unit, at, cause = worst
        customer = entry.content.get("customer")
        name = str(customer["name"]) if isinstance(customer, dict) and "name" in customer else None
        accepted = any(isinstance(a, dict) and a.get("check") == CHECK for a in as_list(entry.content.get("accepted")))
        return Concern(job, entry.date, name, *cause, off, expanded_u, unit, round(at, 1), accepted)

    def _by_lamps(
        self, entry: JobEntry, date: datetime.date
    ) -> Iterator[tuple[float, float, str, float, tuple[str, str]]]:
        for section in entry.lamps:
            in_force = self.in_force(str(section.get("standard")), date)
            if in_force is None or section.get("relative") or not (table := self.table(in_force)):
                continue
            # No job's U is below the certificate's u, so most jobs' results need not be read.
            rough = self._offset(entry, section, table.wavelength_nm, ())
            if not rough.cause or np.abs(rough.ratio - 1).max() <= (table.u / table.value).min():
                continue
            number = in_force.certificate.certificate
            rows = [row for row in self._rows(entry.name, "factors") if row["factor"] and row["certificate"] == number]
            rows = [row for row in rows or self._rows(entry.name, "lamp_values") if row["expanded_u"]]
            if rows:
                x = np.array([row["wavelength_nm"] for row in rows])
                expanded_u = np.array([100 * row["expanded_u"] / (row.get("factor") or row["value"]) for row in rows])
                percent = 100 * (self._offset(entry, section, x, ()).ratio - 1)
                at = int(np.abs(percent / expanded_u).argmax())
                yield float(percent[at]), float(expanded_u[at]), "%", float(x[at]), rough.cause

    def _offset(self, entry: JobEntry, section: Mapping[str, Any], x: Array, seen: tuple[str, ...]) -> _Offset:
        """`seen` are the jobs that asked, as a circle of transfers would never end."""
        parts = [
            part
            for key in ("standard", "panel")
            if entry.date and entry.name not in seen and (in_force := self.in_force(str(section.get(key)), entry.date))
            for part in self._offsets_of(in_force, entry, x, (*seen, entry.name))
            if part.cause
        ]
        largest = max(parts, key=lambda part: np.abs(part.ratio - 1).max(), default=None)
        return _Offset(
            np.prod([np.ones(len(x)), *(part.ratio for part in parts)], axis=0), largest.cause if largest else None
        )

    def _offsets_of(
        self, in_force: InForce[Any], entry: JobEntry, x: Array, seen: tuple[str, ...]
    ) -> Iterator[_Offset]:
        """What a working lamp inherits from its transfer, and the standard's own drift."""

        def inherited(certificate: InForce[Any]) -> _Offset:
            transfer = self.entries.get(certificate.transfer or "")
            return (
                self._offset(transfer, transfer.lamps[0], x, seen)
                if transfer and transfer.lamps
                else _Offset(np.ones(len(x)), None)
            )

        yield (at_start := inherited(in_force))
        if not (following := self.following(in_force)) or (change := self.change(in_force, x)) is None:
            return
        assert entry.date
        share, expected = (entry.date - in_force.since) / (following.since - in_force.since), 0.0
        if isinstance(in_force.certificate, LightSource):
            burning = self.burning(in_force)
            use = next((use for use in burning.uses if use.job == entry.name), Use(entry.name, entry.date, None))
            share = burning.share(use)[0]
            expected = in_force.certificate.drift_percent_per_hour / 100 * (burning.hours(use) or 0.0)
        true_change = (1 + change) * at_start.ratio / inherited(following).ratio - 1
        applied = share * change if following.certificate.apply_drift else expected
        yield _Offset((1 + applied) / (1 + share * true_change), (in_force.standard, following.certificate.certificate))

    def _by_calibrator(
        self, entry: JobEntry, date: datetime.date
    ) -> Iterator[tuple[float, float, str, float, tuple[str, str]]]:
        in_force = self.in_force(str(entry.content.get("calibrator")), date)
        if not (
            in_force and isinstance(in_force.certificate, SoundCalibrator) and (following := self.following(in_force))
        ):
            return
        share = (date - in_force.since) / (following.since - in_force.since)
        for row in self._rows(entry.name, "sensitivity"):
            before, after = (self.level_db(each, row["frequency_hz"]) for each in (in_force, following))
            if before and after and row["expanded_u"]:
                cause = in_force.standard, following.certificate.certificate
                yield share * (after - before), row["expanded_u"], "dB", row["frequency_hz"], cause

    def level_db(self, in_force: InForce[SoundCalibrator], frequency_hz: float) -> float | None:
        name = in_force.certificate.table
        file = self.folder.read(self.folder.locate(name, in_force.file.path)) if name else None
        listed_hz, level_db, _ = certified_levels(in_force.certificate, file, None, frequency_hz)
        (row,) = match_frequencies(frequency_hz, listed_hz)
        return float(level_db[row]) if row >= 0 else None

    def _rows(self, job: str, table: str) -> list[dict[str, Any]]:
        record = self._records.get(job)
        if self._ledger is None or record is None or record.state == "failed" or table not in record.tables:
            return []
        return stored_rows(self._ledger, table, record).to_pylist()


def drift_notices(folder: Folder, entries: Mapping[str, JobEntry], ledger: Ledger) -> list[str]:
    """For the summary of a run."""
    by_cause: dict[tuple[str, str], list[str]] = {}
    for concern in Standards(folder, entries, ledger).concerns():
        if not concern.is_accepted:
            by_cause.setdefault((concern.standard, concern.certificate), []).append(concern.job)
    return [
        f"{standard} drifted, as {certificate} shows, by more than the U of {', '.join(jobs[:5])}"
        f"{f' and {len(jobs) - 5} more' if len(jobs) > 5 else ''}. That work may be nonconforming: see "
        "`tracecal status`."
        for (standard, certificate), jobs in by_cause.items()
    ]
