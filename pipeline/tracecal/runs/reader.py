"""Reading a results folder."""

import datetime
import json
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from tracecal.errors import ItemError, TracecalError
from tracecal.lab.sections import suggestion
from tracecal.runs.bookkeeping import inspect_all
from tracecal.runs.omissions import SUMMARISED, count_omissions, say_omissions
from tracecal.runs.products.definitions import name_of
from tracecal.runs.recovery import open_ledger
from tracecal.runs.recovery import require_results as require_results
from tracecal.runs.tables import ITEMS, TABLES
from tracecal.store.layout import Layout
from tracecal.store.parquet import DamagedError, TableFile, stored_schema
from tracecal.store.records import Record


@dataclass(frozen=True)
class JobResults:
    """A job's rows, and its inputs as they were when those were computed."""

    name: str
    record: Record
    procedure: str
    method: str
    date: datetime.date
    quantity: str | None
    job: dict[str, Any]
    """The keys of its `job.toml`, with their defaults."""
    instruments: dict[str, dict[str, Any]]
    certificates: list[dict[str, Any]]
    """The keys of each certificate that it used, with `standard` and `file`."""
    left_out: list[str]
    tables: dict[str, pa.Table]
    """Only those in which it has rows."""


class Reader:
    """The results as the last run left them. It writes nothing, and checks the checksum of each file that it reads."""

    def __init__(self, results: Path) -> None:
        self.layout = Layout.of(results)
        self._await_commit()
        require_results(self.layout)
        self.ledger = open_ledger(self.layout)

    def _await_commit(self) -> None:
        """While there is a journal, some tables are newer than others."""
        for _ in range(50):
            if not self.layout.journal.exists():
                return
            time.sleep(0.1)
        raise ItemError(f"{self.layout.root}: a run was interrupted while it wrote here. `tracecal run` finishes it.")

    @cached_property
    def records(self) -> dict[str, Record]:
        """Of every item, which is slow in a large archive. `record` and `ledger.jobs` read only their own."""
        return self.ledger.all_records()

    def record(self, item: str) -> Record | None:
        return self.ledger.record(item)

    def incomplete(self) -> list[str]:
        """The items that have rows in a file that is missing, or is known to be damaged."""
        return list(inspect_all(self.ledger).incomplete(self.ledger))

    def table(self, name: str, **equal: Any) -> pa.Table:
        """The rows whose columns have these values. A table with `measured_at` can also be asked for a `date`."""
        if name not in TABLES:
            raise TracecalError(f'there is no table "{name}". {suggestion(name, TABLES)}')
        schema = stored_schema(TABLES[name])
        plain = pa.schema([(f.name, f.type.value_type if pa.types.is_dictionary(f.type) else f.type) for f in schema])
        day = as_day(equal.pop("date")) if "date" in equal and "measured_at" in schema.names else None
        conditions = [pc.field("measured_at").cast(pa.date32()) == day] if day else []
        for column, value in equal.items():
            if column not in schema.names:
                raise TracecalError(f'the table {name} has no column "{column}". {suggestion(column, schema.names)}')
            conditions.append(pc.field(column) == value)
        parts = [plain.empty_table()]
        for file in self._files_for(name, equal, day):
            rows = self.read(name, file)
            for condition in conditions:
                rows = rows.filter(condition)
            parts.append(rows.cast(plain))
        return pa.concat_tables(parts)

    def _files_for(self, table: str, equal: dict[str, Any], day: datetime.date | None) -> list[str]:
        """The names of those of a table's files that can hold such rows."""
        files, columns = {path.partition("/")[2] for path in self.ledger.files(table)}, TABLES[table].schema.names
        if table != ITEMS.name and isinstance(owner := equal.get("item" if "item" in columns else "job"), str):
            files &= {record.file} if (record := self.record(owner)) else set()
        elif "measured_at" in columns and (day or "instrument" in equal):
            days = (day.isoformat(), day.isoformat()) if day else None
            instruments = [str(equal["instrument"])] if "instrument" in equal else self.ledger.measurement_counts()
            files &= {file for instrument in instruments for file in self.ledger.files_measured(instrument, days)}
        return sorted(files)

    def read(self, table: str, file: str, columns: Sequence[str] | None = None) -> pa.Table:
        """All rows of one file of a table. A record's `file` is such a name."""
        try:
            return self.file(table, file).read(columns)
        except DamagedError:
            # A run may have replaced it just now.
            self._await_commit()
            return self.file(table, file).read(columns)

    def file(self, table: str, file: str) -> TableFile:
        stored = self.ledger.files_at([path := f"{table}/{file}"]).get(path)
        return TableFile(self.layout.root / path, TABLES[table], stored.checksum if stored else None)

    def find(self, name: str, kind: str | None = None) -> str:
        """The item that a user means: by its name, its folder, or the end of its path if only one ends so."""
        name = name.encode(errors="replace").decode()
        wanted = name.replace("\\", "/").removesuffix("/job.toml").rstrip("/")
        for candidates in self._meanings(name, wanted, kind):
            matches = [item for item, record in self.ledger.records(candidates).items() if kind in (None, record.kind)]
            if len(matches) > 1:
                raise TracecalError(f'"{name}" may mean {matches[0]} or {matches[1]}. Give its whole path.')
            if matches:
                return matches[0]
        others = self.ledger.sample(30) if "/" in wanted else self.ledger.jobs()
        alike = [item for item, record in others.items() if kind in (None, record.kind)][:30]
        raise TracecalError(
            f'the results have no {kind or "job, measurement or product"} "{name}". {suggestion(name, alike)}'
        )

    def _meanings(self, name: str, path: str, kind: str | None) -> Iterator[list[str]]:
        """The likeliest first. Only the last needs a search of all names."""
        yield [name, path]
        yield [f"products/{path.removeprefix('products/').removesuffix('.toml')}.toml"]
        parts = path.split("/")
        ends = ["/".join(parts[start:]) for start in range(len(parts) - 1)]
        yield [*ends, parts[-1]] if parts[-2:-1] == ["jobs"] else ends
        if kind != "job":
            yield self.ledger.ending_in(f"/{path}")

    def with_rows(self, item: str) -> Record:
        record = self.record(item)
        if record is None or record.revision is None:
            raise ItemError(f"{item} has no results. {record.message if record else 'It was removed from the lab.'}")
        return record

    def rows(self, item: str, table: str) -> pa.Table:
        """One item's rows in a table."""
        record = self.with_rows(item)
        if table not in record.tables:
            return stored_schema(TABLES[table]).empty_table()
        if record.kind == "product" and "product" in TABLES[table].schema.names:
            return self.table(table, product=name_of(item))
        rows = self.read(table, record.file)
        return rows if record.kind == "job" else rows.filter(pc.equal(rows["item"], item))

    def job(self, name: str) -> JobResults:
        name = self.find(name, "job")
        record = self.with_rows(name)
        tables = {table: self.rows(name, table) for table in record.tables}
        if "jobs" not in tables:
            raise ItemError(f"{name} has lost some of its results. Correct it, then run `tracecal run`.")
        (row,) = tables["jobs"].to_pylist()
        details = json.loads(row["details"])
        return JobResults(
            name, record, row["procedure"], row["method"], row["date"], row["quantity"], **details, tables=tables
        )

    def left_out_of_measurements(self, job: str) -> list[str]:
        """What the uncertainty of the measurements that a job calibrates lacks."""
        counts: Counter[str] = Counter()
        for path, stored in self.ledger.files(SUMMARISED.name).items():
            is_counted = stored.summary is not None
            summary = stored.summary if is_counted else count_omissions(self.file(*path.split("/", 1)))
            counts.update(summary.get(job, {}))
        return say_omissions(counts)


def as_day(date: object) -> datetime.date:
    try:
        return datetime.date.fromisoformat(str(date)[:10])
    except ValueError:
        raise TracecalError(f'"{date}" is not a date. Give one such as "2026-04-01".') from None
