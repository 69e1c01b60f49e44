"""Rows that come in parts, to standard output as CSV or to a file."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.csv

from tracecal.reports.destination import drafted, format_of
from tracecal.reports.spreadsheet import with_text_as_text


@contextlib.contextmanager
def writing(to: Path | None) -> Iterator[Callable[[pa.Table], None]]:
    """A file appears whole or not at all, and not if there are no rows."""
    is_csv = to is None or format_of(to, (".csv", ".parquet")) == ".csv"
    writers: list[Any] = []

    def write(rows: pa.Table) -> None:
        rows = with_text_as_text(rows) if is_csv else rows
        if not writers:
            # Given a path, Arrow's CSV writer would keep the file open, and Windows could not rename it.
            stream = stack.enter_context(stack.enter_context(drafted(to)).open("wb")) if to else sys.stdout.buffer
            writers.append(stack.enter_context(_writer(stream, rows.schema, is_csv=is_csv)))
        writers[0].write_table(rows)

    with contextlib.ExitStack() as stack:
        yield write


def _writer(stream: BinaryIO, schema: pa.Schema, *, is_csv: bool) -> Any:
    if is_csv:
        return pyarrow.csv.CSVWriter(stream, schema)
    import pyarrow.parquet as pq

    return pq.ParquetWriter(stream, schema, compression="zstd")
