"""A table as a CSV file that a spreadsheet opens safely."""

import codecs
import io

import pyarrow as pa
import pyarrow.csv

from tracecal.reports.spreadsheet import as_text


def as_csv(rows: pa.Table, state: str | None) -> bytes:
    """Unrounded. A file travels without its page, so each row says in what state its results were."""
    if state:
        rows = rows.append_column("state", pa.repeat(state, len(rows)))
    stream = io.BytesIO()
    # Without the mark, Excel misreads accents.
    stream.write(codecs.BOM_UTF8)
    pyarrow.csv.write_csv(pa.table([_defused(column) for column in rows.columns], rows.column_names), stream)
    return stream.getvalue()


def _defused(column: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
    if not (pa.types.is_string(column.type) or pa.types.is_dictionary(column.type)):
        return column
    coded = column.cast(pa.string()).combine_chunks().dictionary_encode()
    return pa.array([as_text(text) for text in coded.dictionary.to_pylist()], pa.string()).take(coded.indices)
