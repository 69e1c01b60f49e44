"""The rows that an export is asked for, one stored file at a time."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from tracecal.errors import TracecalError
from tracecal.lab.jobs import job_folder
from tracecal.lab.sections import suggestion
from tracecal.reports.job_instruments import instruments_in
from tracecal.reports.products import files_of_product
from tracecal.runs.products.definitions import name_of
from tracecal.runs.reader import Reader, as_day
from tracecal.runs.tables import ITEMS, TABLES
from tracecal.store.records import Record
from tracecal.table_spec import BYTES

EXPORTED = [name for name in TABLES if not name.endswith("_structure")]
"""The others hold bytes that only tracecal reads."""
Day = datetime.date | str | None


@dataclass
class Selection:
    """`since` and `until` are days, and both count."""

    reader: Reader
    tables: Sequence[str] = ()
    instrument: str | None = None
    since: Day = None
    until: Day = None
    item: str | None = None
    scan: str | None = None
    _unusable: dict[str, str] = field(default_factory=dict, init=False)
    """The state of each failed or stale item that has given rows so far."""

    def __post_init__(self) -> None:
        self.tables = list(dict.fromkeys(self.tables))
        for name in self.tables:
            if name not in EXPORTED:
                raise TracecalError(f'there is no table "{name}" to export. {suggestion(name, EXPORTED)}')
        self._days = as_day(self.since or datetime.date.min), as_day(self.until or datetime.date.max)
        self._item = None if self.item is None else self.reader.find(self.item)
        if self.instrument is not None:
            known = {name for job in self._jobs.values() for name in instruments_in(job)}
            known |= set(filter(None, self.reader.ledger.measurement_counts()))
            if self.instrument not in known:
                cause = f'the results have no instrument "{self.instrument}"'
                raise TracecalError(f"{cause}. {suggestion(self.instrument, sorted(known))}")

    def parts(self, table: str) -> Iterator[pa.Table]:
        """None is empty. A file travels without the results, so each row has its item's `state`."""
        spec = TABLES[table]
        owner = next(name for name in ("product", "item", "job") if name in spec.schema.names)
        conditions = self._conditions(table, owner)
        for file in self._files(table):
            rows = self.reader.read(table, file)
            for condition in conditions:
                rows = rows.filter(condition)
            if not len(rows):
                continue
            if table != ITEMS.name:
                rows = rows.append_column("state", self._states(rows[owner], owner))
            yield rows.select([f.name for f in rows.schema if f.type != BYTES])

    @property
    def warnings(self) -> list[str]:
        """About the rows that it has given so far."""
        found = []
        for state in sorted(set(self._unusable.values())):
            first, *others = (item for item, own in self._unusable.items() if own == state)
            which = f"{first} and {len(others)} more" if others else first
            found.append(f'the rows of {which} have the state "{state}", and must not be used')
        return found

    def has_rows(self, table: str) -> bool:
        return next(self.parts(table), None) is not None

    def first_with_rows(self, tables: Sequence[str]) -> str:
        if found := next(filter(self.has_rows, tables), None):
            return found
        raise self.nothing(tables)

    def nothing(self, tables: Sequence[str]) -> TracecalError:
        chosen = {key: getattr(self, key) for key in ("instrument", "since", "until", "item", "scan")}
        limits = ", ".join(f"{key} {value}" for key, value in chosen.items() if value)
        which = "the results" if len(tables) > 5 else " or ".join(tables)
        return TracecalError(f"there are no rows in {which}{f' for {limits}' if limits else ''}.")

    @cached_property
    def _jobs(self) -> dict[str, Record]:
        return self.reader.ledger.jobs()

    @cached_property
    def _products(self) -> dict[str, str]:
        """The item of each that is made from the instrument's measurements, by its name."""
        return {
            name_of(item): item
            for item, record in sorted(self.reader.ledger.products().items())
            if record.revision and self.instrument in (None, record.instrument, *self._calibrated(record))
        }

    def _calibrated(self, product: Record) -> list[str | None]:
        return [job.instrument for name, job in self._jobs.items() if job_folder(name) in product.inputs]

    def _files(self, table: str) -> list[str]:
        ledger, names = self.reader.ledger, TABLES[table].schema.names
        files = {path.partition("/")[2] for path in ledger.files(table)}
        if "product" in names:
            chosen = (item for item in self._products.values() if self._item in (None, item))
            return [file for item in chosen for file in files_of_product(self.reader, item, table)]
        if self._item and table != ITEMS.name:
            files &= {self.reader.with_rows(self._item).file}
        elif "scan" in names and "item" in names:
            instruments = [self.instrument] if self.instrument else ledger.measurement_counts()
            days = self._days[0].isoformat(), self._days[1].isoformat()
            files &= {file for instrument in instruments for file in ledger.files_measured(instrument, days)}
        return sorted(files)

    def _conditions(self, table: str, owner: str) -> list[pc.Expression]:
        names, conditions = TABLES[table].schema.names, []
        if owner == "product":
            day = pc.field("start").cast(pa.date32())
            conditions += [(day >= self._days[0]) & (day <= self._days[1])] if self.since or self.until else []
            return conditions + ([pc.field("group") == self.scan] if self.scan else [])
        if self._item:
            conditions.append(pc.field(owner) == self._item)
        if owner == "item" and "scan" in names:
            day = pc.field("measured_at").cast(pa.date32())
            conditions += [(day >= self._days[0]) & (day <= self._days[1])] if self.since or self.until else []
            conditions += [pc.field("scan") == self.scan] if self.scan else []
        elif self.instrument or self.since or self.until:
            records = self._jobs if owner == "job" else self.reader.records
            chosen = [item for item, record in records.items() if self._is_chosen(record)]
            conditions.append(pc.field(owner).isin(pa.array(chosen, pa.string())))
        if self.instrument and "instrument" in names:
            # A job with three microphones has rows of each, and rows of none.
            conditions.append(pc.field("instrument").is_null() | (pc.field("instrument") == self.instrument))
        return conditions

    def _is_chosen(self, record: Record) -> bool:
        first, last = record.first_day or record.date, record.last_day or record.date
        is_in_time = bool(first and last and last >= str(self._days[0]) and first <= str(self._days[1]))
        return (is_in_time or not (self.since or self.until)) and self.instrument in (None, *instruments_in(record))

    def _states(self, owners: pa.ChunkedArray, owner: str) -> pa.Array:
        coded = owners.combine_chunks().dictionary_encode()
        names = [self._products[name] if owner == "product" else name for name in coded.dictionary.to_pylist()]
        records = self.reader.ledger.records(names)
        used = [names[index] for index in pc.unique(coded.indices).to_pylist()]
        self._unusable |= {name: records[name].state for name in used if records[name].has_failed}
        return pa.array([records[name].state for name in names]).dictionary_encode().take(coded.indices)
