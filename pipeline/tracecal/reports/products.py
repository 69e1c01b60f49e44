"""A product's stored rows. It has a file for about each day, and only those that are asked for are read."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from tracecal.errors import ItemError, TracecalError
from tracecal.lab.sections import suggestion
from tracecal.runs.omissions import omissions_of
from tracecal.runs.products.definitions import file_of
from tracecal.runs.reader import Reader
from tracecal.runs.tables import TABLES
from tracecal.store.parquet import stored_schema

SPECTRA, VALUES, GROUPS = "product_spectra", "product_values", "product_groups"


def files_of_product(reader: Reader, item: str, table: str) -> list[str]:
    start = file_of(item, "").removesuffix(".parquet")
    return sorted(file for path in reader.ledger.files(table) if (file := path.partition("/")[2]).startswith(start))


class StoredProduct:
    def __init__(self, reader: Reader, item: str) -> None:
        self.reader, self.item, self.record = reader, item, reader.with_rows(item)

    @cached_property
    def groups(self) -> list[dict[str, Any]]:
        """Its rows of `product_groups`, the earliest first, each with its `file`."""
        files = files_of_product(self.reader, self.item, GROUPS)
        rows = [row | {"file": file} for file in files for row in self.reader.read(GROUPS, file).to_pylist()]
        return sorted(rows, key=lambda row: (row["start"], row["group"]))

    def group(self, name: str | None) -> dict[str, Any]:
        """Without a name, the latest."""
        if not self.groups:
            raise ItemError(f"{self.item} has no results: {self.record.message}.")
        by_name = {row["group"]: row for row in self.groups}
        if name is not None and name not in by_name:
            raise TracecalError(f'{self.item} has no group "{name}". {suggestion(name, list(by_name)[-20:])}')
        return self.groups[-1] if name is None else by_name[name]

    def rows(self, table: str, groups: Sequence[dict[str, Any]]) -> pa.Table:
        names, parts = pa.array([row["group"] for row in groups], pa.string()), []
        for file in dict.fromkeys(row["file"] for row in groups):
            rows = self.reader.read(table, file)
            parts.append(rows.filter(pc.is_in(rows["group"].cast(pa.string()), names)))
        return pa.concat_tables(parts or [stored_schema(TABLES[table]).empty_table()])

    def left_out(self, groups: Sequence[dict[str, Any]]) -> list[str]:
        """What the uncertainty of these groups lacks, because that of their members does."""
        jobs, members = (_lines(groups, column) for column in ("jobs", "items"))
        found = [name for job in self.reader.ledger.records(jobs) for name in self.reader.job(job).left_out]
        records = self.reader.ledger.records(members).values()
        for file in sorted({record.file for record in records if "scans" in record.tables}):
            scans = self.reader.read("scans", file, ["item", "noise_u", "left_out"])
            scans = scans.filter(pc.is_in(scans["item"], pa.array(members)))
            found += [name for lacking in omissions_of(scans) for name in lacking]
        return list(dict.fromkeys(found))


def _lines(groups: Collection[dict[str, Any]], column: str) -> list[str]:
    return list(dict.fromkeys(line for row in groups for line in (row[column] or "").splitlines()))
