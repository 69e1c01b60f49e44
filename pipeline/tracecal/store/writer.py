"""Writing a table's file, as any Parquet reader can read it, from rows that come in chunks."""

import contextlib
import json
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Self

import pyarrow as pa
import pyarrow.parquet as pq

from tracecal.store import checksums
from tracecal.store.appending import Beginning
from tracecal.store.layout import FORMAT
from tracecal.store.parquet import FORMAT_KEY, stored_schema
from tracecal.table_spec import REVISION, TEXT, TableSpec
from tracecal.version import VERSION

ROWS_PER_GROUP, BYTES_PER_GROUP = 2**16, 2**22
"""Rows wait in memory until there are so many, or they are so large."""
_BACKLOG = threading.Semaphore(4)
"""A slow disk must hold the work back, or unwritten rows would fill the memory."""
_SEARCHED = ("item", "instrument", "job", "date", "measured_at")
"""The columns by whose statistics a reader can skip rows."""
_MEASURED = ("value", "u", "u_random", "expanded_u")


class TableWriter:
    """Use it in a `with` block. A large file is written while the caller goes on, since Arrow works without Python."""

    def __init__(self, path: Path, spec: TableSpec) -> None:
        self.checksum: Future[str] = Future()
        """Set once the file is complete. It raises what went wrong with the writing."""
        self._path, self._spec = path, spec
        self._waiting: list[pa.Table] = []
        self._waiting_rows = self._waiting_bytes = 0
        self._thread: ThreadPoolExecutor | None = None
        self._open = contextlib.ExitStack()
        self._parquet: pq.ParquetWriter | None = None
        self._beginning: Beginning | None = None

    def __enter__(self) -> Self:
        return self

    def begin_with(self, beginning: Beginning) -> None:
        """Before any rows are added. The old file must be one that `can_continue`."""
        self._beginning = beginning

    def add(self, rows: pa.Table) -> None:
        self._waiting.append(rows)
        self._waiting_rows += len(rows)
        self._waiting_bytes += rows.nbytes
        if self._waiting_rows >= ROWS_PER_GROUP or self._waiting_bytes >= BYTES_PER_GROUP:
            self._thread = self._thread or ThreadPoolExecutor(1)
            self._write_waiting()

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> None:
        if error:
            self._do(lambda: self._give_up(error))
        else:
            self._write_waiting()
            self._do(self._finish)
        if self._thread:
            self._thread.shutdown(wait=bool(error))
        elif not error:
            self.checksum.result()

    def _write_waiting(self) -> None:
        waiting, self._waiting, self._waiting_rows, self._waiting_bytes = self._waiting, [], 0, 0
        if waiting:
            self._do(lambda: self._write(pa.concat_tables(waiting)))

    def _do(self, step: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                if not self.checksum.done():
                    step()
            except Exception as error:
                self._give_up(error)

        if self._thread:
            _BACKLOG.acquire()
            self._thread.submit(guarded).add_done_callback(lambda _: _BACKLOG.release())
        else:
            guarded()

    def _write(self, rows: pa.Table) -> None:
        if self._parquet is None:
            self._stream = self._open.enter_context(self._path.open("w+b"))
            sink = pa.PythonFile(self._stream, "w")
            self._parquet = self._open.enter_context(_parquet_writer(sink, self._spec, rows.schema))
            for data in self._beginning.content() if self._beginning else ():
                sink.write(data)
        if len(rows) or not self._beginning:
            self._parquet.write_table(rows, row_group_size=4 * ROWS_PER_GROUP)

    def _finish(self) -> None:
        if self._parquet is None:
            self._write(stored_schema(self._spec).empty_table())
        assert self._parquet
        self._parquet.add_key_value_metadata(_metadata(self._spec))
        self._parquet.close()
        if self._beginning:
            self._beginning.enter_in_footer(self._stream)
        checksum = checksums.seal(self._stream)
        self._open.close()
        self.checksum.set_result(checksum)

    def _give_up(self, error: BaseException) -> None:
        with contextlib.suppress(Exception):
            self._open.close()
        self.checksum.set_exception(error)


def can_continue(old: pq.FileMetaData, spec: TableSpec) -> bool:
    """Whether a file has today's columns, and its revisions can be replaced in its bytes."""
    if not old.num_row_groups or old.schema.names != stored_schema(spec).names:
        return False
    is_of_this_release = (old.metadata or {}).get(b"tracecal.version") == VERSION.encode()
    return is_of_this_release and old.row_group(0).column(old.num_columns - 1).compression == "UNCOMPRESSED"


def _parquet_writer(stream: object, spec: TableSpec, schema: pa.Schema) -> pq.ParquetWriter:
    texts = [column.name for column in (*spec.columns, REVISION) if column.type == TEXT]
    # Sorted by byte, measured numbers shrink: their signs and exponents are much alike.
    measured = [name for name in _MEASURED if spec.packed and name in schema.names]
    # Without Arrow's own schema in the file, dictionaries come back as the plain text that they are in Parquet.
    return pq.ParquetWriter(
        stream,
        schema,
        store_schema=False,
        use_dictionary=[*texts, "measured_at", *["wavelength_nm"] * spec.packed],
        use_byte_stream_split=measured,
        compression={name: "none" if name == REVISION.name else "zstd" for name in schema.names},
        write_statistics=list(_SEARCHED),
        write_batch_size=2**14,
    )


def _metadata(spec: TableSpec) -> dict[str, str]:
    return {
        FORMAT_KEY: str(FORMAT),
        "tracecal.version": VERSION,
        "tracecal.table": spec.meaning,
        "tracecal.columns": json.dumps({column.name: column.meaning for column in (*spec.columns, REVISION)}),
        checksums.KEY: checksums.BLANK,
    }
