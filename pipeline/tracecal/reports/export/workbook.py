"""An Excel workbook with a sheet for each table, written a row at a time."""

import datetime
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from tracecal.errors import TracecalError
from tracecal.reports.export.factors import parts_to_export
from tracecal.reports.export.selection import EXPORTED, Selection

MOST_ROWS, MOST_CHARACTERS = 1_048_575, 32_767
"""Excel's limits: below the heading, and in a cell."""
FIRST_YEAR = 1901
"""Excel has no earlier dates that are right."""


def write_workbook(selection: Selection, path: Path) -> None:
    counts = {table: _count(selection, table) for table in selection.tables or EXPORTED}
    if not any(counts.values()):
        raise selection.nothing(list(counts))
    write_sheets({table: parts_to_export(selection, table) for table, count in counts.items() if count}, path)


def write_sheets(sheets: Mapping[str, Iterator[pa.Table]], path: Path) -> None:
    import xlsxwriter

    with path.open("wb") as file, xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        formats = {
            str: book.add_format({"bold": True}),
            datetime.date: book.add_format({"num_format": "yyyy-mm-dd"}),
            datetime.datetime: book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
        }
        for name, parts in sheets.items():
            _write_sheet(book.add_worksheet(name), parts, formats)


def _count(selection: Selection, table: str) -> int:
    count = 0
    for rows in selection.parts(table):
        if (count := count + len(rows)) > MOST_ROWS:
            raise TracecalError(
                f"the table {table} has more than the {MOST_ROWS:,} rows that a sheet holds. Choose other tables, an "
                "instrument or dates, or export to .csv or .nc."
            )
    return count


def _write_sheet(sheet: Any, parts: Iterator[pa.Table], formats: dict[type, Any]) -> None:
    row = 0
    for batch in (batch for rows in parts for batch in rows.to_batches(10_000)):
        if row == 0:
            sheet.freeze_panes(1, 0)
            for column, name in enumerate(batch.schema.names):
                sheet.set_column(column, column, min(40, max(12, len(name), len(str(batch[name][0]))) + 2))
                sheet.write_string(0, column, name, formats[str])
        plain = (cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells for cells in batch.columns)
        for cells in zip(*(cells.to_pylist() for cells in plain), strict=True):
            row += 1
            for column, cell in enumerate(cells):
                if cell is not None:
                    _write_cell(sheet, row, column, cell, formats)


def _write_cell(sheet: Any, row: int, column: int, cell: Any, formats: dict[type, Any]) -> None:
    """Never the sheet's own `write`, which takes some texts for formulas or links."""
    if isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif isinstance(cell, float | int) and math.isfinite(cell):
        sheet.write_number(row, column, cell)
    elif isinstance(cell, datetime.date) and cell.year >= FIRST_YEAR:
        sheet.write_datetime(row, column, cell, formats[type(cell)])
    elif len(text := str(cell)) > MOST_CHARACTERS:
        sheet.write_string(row, column, f"{text[: MOST_CHARACTERS - 10]} [cut off]")
    elif text.startswith("<r>"):
        # Some releases of XlsxWriter would take it for XML of its own, and not escape it.
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
    else:
        sheet.write_string(row, column, text)
