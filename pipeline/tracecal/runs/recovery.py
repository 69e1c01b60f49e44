"""Opening the ledger of any results folder: one of today's format, one of format 1, or one that has lost it."""

import contextlib
from collections import defaultdict
from dataclasses import dataclass, field

from tracecal.errors import InputError
from tracecal.runs.omissions import SUMMARISED, count_omissions
from tracecal.runs.products.definitions import PREFIX
from tracecal.runs.tables import INPUTS, ITEMS, JOBS, TABLES
from tracecal.store.format_1 import read_format_1
from tracecal.store.history import last_logged_run
from tracecal.store.integrity import read_suspects
from tracecal.store.layout import EMPTY, HISTORY, Layout, file_name, run_of, signature_of
from tracecal.store.ledger import Ledger
from tracecal.store.parquet import DamagedError, TableFile, stamped_format
from tracecal.store.records import AGAIN, Record, Stored
from tracecal.table_spec import TableSpec

LOST = "its row in the table items was lost"


def has_results(layout: Layout) -> bool:
    return layout.ledger.exists() or layout.format_1_ledger.exists() or any(layout.files(ITEMS.name))


def require_results(layout: Layout) -> None:
    if not has_results(layout):
        raise InputError(str(layout.root), "there are no results here. Run `tracecal run` first, with the same --out.")


def open_ledger(layout: Layout, *, writable: bool = False, rebuild: bool = True) -> Ledger:
    """The folder's own if it is sound, or else a draft. Nothing is written before that is committed."""
    if page := next(layout.files(ITEMS.name), None):
        layout.require_format(stamped_format(layout.root / page) or 0)
    with contextlib.suppress(DamagedError):
        if layout.ledger.exists():
            ledger = Ledger.open(layout, writable=writable)
            if layout.name_of(layout.ledger) in read_suspects(layout):
                ledger.verify()
            ledger.note("run")
            return ledger
        if layout.format_1_ledger.exists():
            return read_format_1(layout)
    if not rebuild:
        raise DamagedError(layout.ledger)
    return rebuild_ledger(layout)


def rebuild_ledger(layout: Layout) -> Ledger:
    """From the tables. An item of which anything is lost or in doubt is marked to be done again."""
    ledger = Ledger.draft(layout)
    stated = _stated_records(layout)
    tables_of = defaultdict(list)
    for table in TABLES.keys() - {ITEMS.name}:
        for path in layout.files(table):
            tables_of[path.partition("/")[2]].append(TABLES[table])
    # The oldest first, as the ledger had them: jobs, and then measurements by the run that began their file.
    # A product's files are left out, and the run makes them again.
    for name in sorted(
        (name for name in tables_of if name != EMPTY and not name.startswith(PREFIX)),
        key=lambda name: (name.partition("part-")[2], name),
    ):
        _enter_files(ledger, name, tables_of[name], stated)
    ledger.put({item: record._replace(attempt=AGAIN, revision=None, tables=[]) for item, record in stated.items()})
    runs = [run_of(path) or 0 for path in layout.files(HISTORY)]
    with contextlib.suppress(DamagedError):
        runs.append(last_logged_run(layout) or 0)
    ledger.put_note("run", [max(runs, default=0), True])
    return ledger


def _stated_records(layout: Layout) -> dict[str, Record]:
    """As much as the table `items` says."""
    records = {}
    for path in layout.files(ITEMS.name):
        with contextlib.suppress(DamagedError):
            for row in TableFile(layout.root / path, ITEMS).read().to_pylist():
                item, date, tables = row.pop("item"), row["date"] and str(row["date"]), (row["tables"] or "").split()
                row |= {"date": date, "tables": tables, "substance": row["substance"] or "", "attempt": row["revision"]}
                records[item] = Record(**row)
    return records


@dataclass
class _Found:
    """What the tables hold of one item."""

    tables: set[str] = field(default_factory=set)
    revisions: set[str] = field(default_factory=set)
    inputs: dict[str, str] = field(default_factory=dict)
    rows: int = 0
    days: set[str] = field(default_factory=set)
    instrument: str | None = None
    quantity: str | None = None

    def record(self, item: str, file: str, stated: Record | None) -> Record:
        is_whole = stated and self.revisions == {stated.revision} and self.tables == set(stated.tables)
        if stated is None:
            instrument, job = (item.split("/")[1], None) if "/" in item else (self.instrument, item)
            stated = Record("job" if job else "measurement", AGAIN, "stale", LOST, instrument, job=job)
        return stated._replace(
            attempt=stated.attempt if is_whole and stated.state != "stale" else AGAIN,
            revision=min(self.revisions),
            quantity=self.quantity,
            inputs=self.inputs,
            file=file,
            tables=stated.tables if is_whole else sorted(self.tables),
            rows=self.rows,
            first_day=min(self.days, default=None),
            last_day=max(self.days, default=None),
        )


def _enter_files(ledger: Ledger, name: str, specs: list[TableSpec], stated: dict[str, Record]) -> None:
    """Takes the items that have rows in the files called `name` out of `stated`, and puts them in the ledger."""
    found: defaultdict[str, _Found] = defaultdict(_Found)
    sound, damaged = {}, {}
    for spec in specs:
        file = TableFile(ledger.layout.root / (path := f"{spec.name}/{name}"), spec)
        try:
            checksum, status = file.verify(), file.path.stat()
        except DamagedError:
            damaged[path] = Stored(-1, None)  # No size is that, so the run sets the file aside.
            continue
        _gather(found, file)
        summary = count_omissions(file) if spec is SUMMARISED else None
        sound[path] = Stored(status.st_size, checksum, signature_of(status), summary)
    # A file that someone else wrote or copied here is left out, and the run takes it for a stray.
    is_ours = all(name.startswith(file_name(item.split("/")[1] if "/" in item else item)) for item in found)
    if found and is_ours and not ledger.count_of(list(found)):
        ledger.put({item: one.record(item, name, stated.pop(item, None)) for item, one in found.items()})
        ledger.put_files(sound | damaged)


def _gather(found: defaultdict[str, _Found], file: TableFile) -> None:
    spec, owner = file.spec, "item" if "item" in file.spec.schema.names else "job"
    more = {INPUTS.name: ["path", "sha256"], JOBS.name: ["instrument", "quantity"], SUMMARISED.name: ["measured_at"]}
    columns = [owner, "revision", *more.get(spec.name, ())]
    for rows in file.chunks(columns):
        for row in rows.group_by(columns, use_threads=False).aggregate([([], "count_all")]).to_pylist():
            one = found[row[owner]]
            one.tables.add(spec.name)
            one.revisions.add(row["revision"])
            if spec is INPUTS:
                one.inputs[row["path"]] = row["sha256"]
            elif spec is JOBS:
                one.instrument, one.quantity = row["instrument"], row["quantity"]
            elif spec is SUMMARISED:
                one.days.add(row["measured_at"].date().isoformat())
            elif spec.packed and spec.value:
                one.rows += row["count_all"]
