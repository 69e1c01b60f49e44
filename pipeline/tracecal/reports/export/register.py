"""The register of certificates as a file."""

from pathlib import Path

import pyarrow as pa

from tracecal.reports.destination import drafted, format_of, require_outside
from tracecal.reports.export.workbook import write_sheets
from tracecal.reports.html.downloads import as_csv


def export_register(lab: Path, results: Path, rows: list[dict[str, str]], to: Path) -> None:
    suffix, table = format_of(to, (".csv", ".xlsx")), pa.Table.from_pylist(rows)
    require_outside(to, lab, results)
    with drafted(to) as draft:
        if suffix == ".csv":
            draft.write_bytes(as_csv(table, None))
        else:
            write_sheets({"register": iter([table])}, draft)
