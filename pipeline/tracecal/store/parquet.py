"""Reading a table's files. No row is handed out before the file's checksum has been checked."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from tracecal.errors import ItemError
from tracecal.store.checksums import checksums_of
from tracecal.store.layout import HISTORY
from tracecal.table_spec import REVISION, TEXT, TableSpec

FORMAT_KEY = "tracecal.format"


class DamagedError(ItemError):
    """A stored file is missing, or is not as it was written."""

    def __init__(self, path: Path, cause: str = "is damaged") -> None:
        super().__init__(path, cause)
        self.path, self.cause = path, cause

    def __str__(self) -> str:
        if self.path.parent.parent.name == HISTORY:
            return f"{self.path} {self.cause}. Restore it from a backup, or delete it."
        return f"{self.path} {self.cause}. Run `tracecal verify`, and then `tracecal run`, which redoes it."


@dataclass(frozen=True)
class TableFile:
    """Its rows come with the columns that the table has today. Those that it was written without are null."""

    path: Path
    spec: TableSpec
    checksum: str | None = None
    """That of the file which should be there, if known. It tells a sound but older file from the right one."""

    def read(self, columns: Sequence[str] | None = None) -> pa.Table:
        with self.opened() as file:
            return file.read(columns)

    def chunks(self, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        with self.opened() as file:
            yield from (file.chunk(index, columns) for index in range(file.chunk_count))

    def verify(self) -> str | None:
        """Returns the checksum. A file of format 1 has none, and can only be read through."""
        with self.opened() as file:
            for index in range(0 if file.checksum else file.chunk_count):
                file.chunk(index)
            return file.checksum

    @contextlib.contextmanager
    def opened(self) -> Iterator["OpenFile"]:
        try:
            stream = self.path.open("rb")
        except FileNotFoundError:
            raise DamagedError(self.path, "is missing") from None
        with stream:
            stated, found = checksums_of(stream) or (None, None)
            if stated != found or self.checksum not in (None, found):
                raise DamagedError(self.path)
            with _decoding(self.path):
                metadata = pq.read_metadata(stream)
                if found is None and _format_in(metadata) != 1:
                    raise DamagedError(self.path)
                packed = [name for name in metadata.schema.names if name in _packed_columns(self.spec)]
                parquet = pq.ParquetFile(stream, metadata=metadata, read_dictionary=packed, pre_buffer=False)
            yield OpenFile(self, parquet, found)


class OpenFile:
    def __init__(self, file: TableFile, parquet: pq.ParquetFile, checksum: str | None) -> None:
        self._path, self._schema, self._parquet = file.path, stored_schema(file.spec), parquet
        self.checksum, self.columns = checksum, parquet.schema_arrow.names
        self.chunk_count, self.row_count = parquet.num_row_groups, parquet.metadata.num_rows

    @property
    def metadata(self) -> pq.FileMetaData:
        return self._parquet.metadata

    def read(self, columns: Sequence[str] | None = None) -> pa.Table:
        return self._rows(range(self.chunk_count), columns)

    def chunk(self, index: int, columns: Sequence[str] | None = None) -> pa.Table:
        return self._rows([index], columns)

    @cached_property
    def chunk_starts(self) -> list[int]:
        """The row at which each chunk begins, and then the number of rows."""
        metadata = self._parquet.metadata
        return [0, *itertools.accumulate(metadata.row_group(index).num_rows for index in range(self.chunk_count))]

    def _rows(self, groups: Sequence[int], columns: Sequence[str] | None) -> pa.Table:
        names = columns or self._schema.names
        with _decoding(self._path):
            rows = self._parquet.read_row_groups(groups, [name for name in names if name in self.columns], False)
        for name in names:
            if name not in self.columns:
                rows = rows.append_column(name, pa.nulls(len(rows), self._schema.field(name).type))
        return rows.select(names)


@contextlib.contextmanager
def _decoding(path: Path) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        # Arrow reports bytes that make no sense as an OSError without a number.
        if isinstance(error, MemoryError) or getattr(error, "errno", None):
            raise
        raise DamagedError(path) from None


def _packed_columns(spec: TableSpec) -> list[str]:
    return [column.name for column in (*spec.columns, REVISION) if column.type == TEXT] if spec.packed else []


def stored_schema(spec: TableSpec) -> pa.Schema:
    return spec.schema.append(pa.field(REVISION.name, spec.type_of(REVISION)))


def with_revision(spec: TableSpec, rows: pa.Table, revision: str | Mapping[str, str]) -> pa.Table:
    """The rows with their revision, which is one for all or one for each item."""
    if isinstance(revision, str):
        column = pa.repeat(pa.scalar(revision), len(rows))
    elif spec.packed:
        chunks = [
            pa.DictionaryArray.from_arrays(c.indices, [revision[item] for item in c.dictionary.to_pylist()], safe=False)
            for c in rows["item"].chunks
        ]
        column = pa.chunked_array(chunks, spec.type_of(REVISION))
    else:
        column = pa.array([revision[item] for item in rows["item"].to_pylist()], TEXT)
    return rows.append_column(REVISION.name, column)


def stamped_format(path: Path) -> int | None:
    """The format version in a file, if it is one of tracecal's."""
    try:
        with path.open("rb") as stream:
            return _format_in(pq.read_metadata(stream))
    except (OSError, ValueError):
        return None


def _format_in(metadata: pq.FileMetaData) -> int | None:
    stamp = (metadata.metadata or {}).get(FORMAT_KEY.encode(), b"")
    return int(stamp) if stamp.isdigit() else None
