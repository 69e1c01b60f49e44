"""From a result back to its raw files and certificates, and from a standard forward to what rests on it."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from tracecal.errors import InputError
from tracecal.lab.folder import Folder
from tracecal.lab.jobs import JobEntry, job_folder, list_jobs
from tracecal.lab.sections import as_list
from tracecal.lab.transfers import working_lamp_of
from tracecal.runs.reader import Reader
from tracecal.runs.tables import INPUTS
from tracecal.store.parquet import TableFile
from tracecal.store.records import Record


@dataclass(frozen=True)
class Input:
    item: str
    path: str
    role: str
    sha256: str
    certificate: str | None = None
    """Its number and issuer, if the file is a certificate."""


@dataclass(frozen=True)
class Trace:
    item: str
    revision: str
    is_current: bool
    """False for a revision that is in the history."""
    problem: str | None
    """Why the item is stale or failed, if it is."""
    files: list[Input]
    jobs: list["Trace"]
    """The jobs whose results it used."""
    members: list[Input] = field(default_factory=list)
    """Of a product: the files of the measurements that went into it."""

    def flattened(self) -> list[Input]:
        return [*self.files, *self.members, *(file for job in self.jobs for file in job.flattened())]


def trace_item(reader: Reader, name: str, revision: str | None = None) -> Trace:
    """With a `revision`, the item may have left the lab."""
    if revision:
        return _trace(reader, name, revision)
    item = reader.find(name)
    return _trace(reader, item, str(reader.with_rows(item).revision))


def _trace(reader: Reader, item: str, revision: str) -> Trace:
    record = reader.record(item)
    is_current = record is not None and record.revision == revision
    if is_current:
        rows = reader.rows(item, INPUTS.name).to_pylist()
    else:
        kept = sorted((reader.layout.root / "history" / INPUTS.name).glob(f"run-*-{revision}.parquet"))
        rows = TableFile(kept[-1], INPUTS).read().to_pylist() if kept else []
    certificates = reader.job(item).certificates if is_current and "/" not in item else []
    numbers = {c["file"]: ", ".join(filter(None, (c["certificate"], c["issued_by"]))) for c in certificates}
    files, jobs = [], []
    for row in (row for row in rows if row["path"] != "inbox"):
        if not row["path"].endswith("/"):
            files.append(Input(item, row["path"], row["role"], row["sha256"], numbers.get(row["path"])))
        elif row["sha256"] != "unreadable":
            jobs.append(_trace(reader, row["path"].split("/")[1], row["sha256"]))
    problem = f"{record.state}: {record.message}" if record and is_current and record.has_failed else None
    members = _members(reader, item) if record and is_current and record.kind == "product" else []
    return Trace(item, revision, is_current, problem, files, jobs, members)


def _members(reader: Reader, product: str) -> list[Input]:
    listed = reader.rows(product, "product_groups")["items"].to_pylist()
    found = {}
    for item, record in sorted(reader.ledger.records("\n".join(listed).splitlines()).items()):
        for path, sha256 in record.inputs.items():
            if not path.endswith("/") and path not in found:
                found[path] = Input(item, path, "measurement" if path == item else "used with it", sha256)
    return list(found.values())


@dataclass(frozen=True)
class Dependent:
    """A job that rests on a standard, and what rests on that job."""

    job: str
    record: Record
    customer: str | None
    measurements: int
    jobs: list["Dependent"]
    products: list[str]

    def flattened(self) -> list["Dependent"]:
        return [self, *(each for job in self.jobs for each in job.flattened())]


@dataclass(frozen=True)
class Forward:
    """One certificate of a standard, and all that rests on it."""

    standard: str
    certificate: str
    path: str
    is_replaced: bool
    jobs: list[Dependent]


def trace_forward(folder: Folder, reader: Reader, name: str) -> list[Forward]:
    """From a standard's id or a certificate's number. Empty if the name is neither."""
    entries, records = list_jobs(folder), reader.ledger.jobs()
    standard_named = name.replace("\\", "/").removeprefix("standards/").rstrip("/")
    counts = cache(lambda: Counter(reader.table("items", kind="measurement")["job"].to_pylist()))

    def users(path: str, seen: tuple[str, ...]) -> list[Dependent]:
        found = []
        for job, record in sorted(records.items(), key=lambda pair: (str(pair[1].date), pair[0])):
            if (
                path in record.inputs
                and job not in seen
                and _rests_on(entries.get(job), entries.get(seen[-1]) if seen else None)
            ):
                customer = entries[job].content.get("customer") if job in entries else None
                whose = str(customer["name"]) if isinstance(customer, dict) and "name" in customer else None
                products = [item for item, own in reader.ledger.products().items() if job_folder(job) in own.inputs]
                later = users(job_folder(job), (*seen, job))
                found.append(Dependent(job, record, whose, counts()[job], later, products))
        return found

    found = []
    for standard in folder.subfolders("standards"):
        contents = {path: _keys(folder, path) for path in folder.toml_files(f"standards/{standard}").values()}
        replaced = {str(number) for keys in contents.values() for number in as_list(keys.get("replaces"))}
        for path, keys in sorted(contents.items(), key=lambda pair: str(pair[1].get("valid_from"))):
            number = str(keys.get("certificate", path))
            if standard == standard_named or name in (number, path):
                found.append(Forward(standard, number, path, number in replaced, users(path, ())))
    for entry in sorted(entries.values(), key=lambda entry: str(entry.date)):
        if (lamp := working_lamp_of(entry)) and (lamp == standard_named or entry.name == name):
            found.append(Forward(lamp, entry.name, entry.path, False, users(job_folder(entry.name), (entry.name,))))
    return found


def _keys(folder: Folder, path: str) -> dict[str, Any]:
    try:
        return folder.read(path).toml()
    except InputError:
        return {}


def _rests_on(job: JobEntry | None, needed: JobEntry | None) -> bool:
    """A job also needs others only to compare itself with them, or for their wavelength scale."""
    if job is None or needed is None or job.procedure == "comparison" or job.as_found == needed.name:
        return True
    lamps = [str(section.get("standard")) for section in job.lamps]
    return working_lamp_of(needed) in lamps or (job.is_check and bool(lamps))
