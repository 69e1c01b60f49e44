"""The state of the lab and its results, taken once for all pages."""

import datetime
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from urllib.parse import urlencode

from tracecal.lab.folder import Folder
from tracecal.lab.jobs import list_jobs
from tracecal.lab.laboratory import Laboratory, read_laboratory
from tracecal.reports.certificates import Issued, issued, out_of_date
from tracecal.reports.html.blocks import Badge, Code, Link
from tracecal.reports.html.page_files import instrument_folder, job_folder, product_folder, standard_folder
from tracecal.reports.job_instruments import instruments_in
from tracecal.runs.reader import Reader
from tracecal.runs.standards import Standards
from tracecal.runs.status import Deadline, Pending, Status, lab_status
from tracecal.store.records import Record

OUT_OF_DATE = "out of date"


@dataclass(frozen=True)
class LabState:
    laboratory: Laboratory
    reader: Reader
    status: Status
    certificates: list[Issued]
    moved: dict[Issued, str]
    """Those of them that are out of date, and why."""
    today: datetime.date
    folder: Folder

    @classmethod
    def take(cls, lab: Path, results: Path) -> "LabState":
        laboratory, reader = read_laboratory(Folder(lab)), Reader(results)
        _withhold_incomplete(reader)
        moved = {each.certificate: each.why for each in out_of_date(results, lab, remember=True)}
        today = datetime.date.today()
        return cls(laboratory, reader, lab_status(lab, results), issued(results, lab), moved, today, Folder(lab))

    @cached_property
    def standards(self) -> Standards:
        return Standards(self.folder, list_jobs(self.folder), self.reader.ledger)

    def standard_link(self, name: str) -> Link | str:
        return Link(name, f"{standard_folder(name)}/index.html") if name in self.standards.certificates else name

    @cached_property
    def pending(self) -> dict[str, Pending]:
        return {pending.item: pending for pending in self.status.pending}

    @cached_property
    def jobs(self) -> dict[str, Record]:
        """The latest first."""
        jobs = [(name, record) for name, record in self.reader.records.items() if record.kind == "job"]
        return dict(sorted(jobs, key=lambda job: (job[1].date or "9999", job[0]), reverse=True))

    @cached_property
    def measurements(self) -> dict[str, Record]:
        return {item: record for item, record in sorted(self.reader.records.items()) if record.kind == "measurement"}

    @cached_property
    def products(self) -> dict[str, Record]:
        return {item: record for item, record in sorted(self.reader.records.items()) if record.kind == "product"}

    @cached_property
    def instruments(self) -> list[str]:
        """Those that have a page."""
        named = {name for record in self.jobs.values() for name in instruments_in(record)}
        return sorted(named | {record.instrument for record in self.measurements.values() if record.instrument})

    def jobs_of(self, instrument: str) -> dict[str, Record]:
        return {name: record for name, record in self.jobs.items() if instrument in instruments_in(record)}

    def measurements_of(self, instrument: str) -> dict[str, Record]:
        return {item: self.measurements[item] for item in self._measured_with["instrument", instrument]}

    def calibrated_by(self, job: str) -> dict[str, Record]:
        return {item: self.measurements[item] for item in self._measured_with["job", job]}

    def certificates_of(self, job: str) -> list[Issued]:
        return [certificate for certificate in self.certificates if certificate.job == job]

    def deadline_of(self, instrument: str) -> Deadline | None:
        return next((d for d in self.status.deadlines if (d.kind, d.name) == ("calibration", instrument)), None)

    def state_of(self, item: str) -> str:
        """The item's own, unless that would pass for good while its inputs have changed."""
        record = self.reader.records[item]
        return OUT_OF_DATE if item in self.pending and not record.has_failed else record.state

    def is_usable(self, item: str) -> bool:
        return self.state_of(item) in ("ok", "warn")

    def item_link(self, item: str) -> Link | Code:
        """A measurement is shown on its instrument's page."""
        if item in self.jobs:
            return Link(item, f"{job_folder(item)}/index.html")
        if item in self.products:
            return Link(item, f"{product_folder(item)}/index.html")
        instrument = self.measurements[item].instrument if item in self.measurements else None
        if instrument is None or instrument not in self.instruments:
            return Code(item)
        return Link(item, f"{instrument_folder(instrument)}/index.html", urlencode({"item": item}))

    def instrument_link(self, name: str) -> Link | str:
        return Link(name, f"{instrument_folder(name)}/index.html") if name in self.instruments else name

    def file_link(self, text: str, path: Path) -> Link | Badge:
        """To a file in the results folder."""
        below = path.resolve().relative_to(self.reader.layout.root)
        return Link(text, f"../{below.as_posix()}") if path.is_file() else Badge(f"{text} missing")

    @cached_property
    def _measured_with(self) -> defaultdict[tuple[str, str | None], list[str]]:
        items = defaultdict(list)
        for item, record in self.measurements.items():
            items["instrument", record.instrument].append(item)
            items["job", record.job].append(item)
        return items


def _withhold_incomplete(reader: Reader) -> None:
    """An item that has lost one of its result files shows none of the others, which would pass for the whole."""
    for item in reader.incomplete():
        reader.records[item] = reader.records[item]._replace(
            state="failed", message="its results are missing or damaged", revision=None, tables=[]
        )
