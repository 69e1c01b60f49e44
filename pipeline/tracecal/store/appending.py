"""A new Parquet file that begins with the first row groups of an old one, whose bytes are copied and not decoded.

Arrow cannot append to a file. So the old bytes are put in before it writes its own row groups, and their entries are
then added to its footer. The footer is in Thrift's compact protocol (see parquet.thrift, FileMetaData).
"""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import pyarrow.parquet as pq

from tracecal.table_spec import REVISION

_MAGIC = b"PAR1"
_ROWS, _ROW_GROUPS = 3, 4  # Fields of FileMetaData
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)


@dataclass(frozen=True)
class Beginning:
    path: Path
    metadata: pq.FileMetaData
    groups: int
    revisions: Mapping[str, str]
    """The new revision for each old one. They are as long as each other, and are stored uncompressed."""

    def content(self) -> Iterator[bytes]:
        """What follows the file's first four letters."""
        with self.path.open("rb") as stream:
            stream.seek(len(_MAGIC))
            for group in map(self.metadata.row_group, range(self.groups)):
                for column in map(group.column, range(group.num_columns)):
                    start = column.dictionary_page_offset or column.data_page_offset
                    data = stream.read(start + column.total_compressed_size - stream.tell())
                    for old, new in self.revisions.items() if column.path_in_schema == REVISION.name else ():
                        data = data.replace(old.encode(), new.encode())
                    yield data

    def enter_in_footer(self, stream: BinaryIO) -> None:
        """Of the new file, which Arrow has closed."""
        with self.path.open("rb") as old:
            kept = _row_groups(_footer(old))[: self.groups]
        footer = _footer(stream)
        fields, groups = _fields(footer, 0)[0], [*kept, *_row_groups(footer)]
        rows = _number(footer, fields[_ROWS].start)[0] // 2
        rows += sum(self.metadata.row_group(index).num_rows for index in range(self.groups))
        count = (
            bytes([len(groups) << 4 | _STRUCT]) if len(groups) < 15 else bytes([0xF0 | _STRUCT]) + _varint(len(groups))
        )
        parts = [
            footer[: fields[_ROWS].start],
            _varint(2 * rows),
            footer[fields[_ROWS].stop : fields[_ROW_GROUPS].start],
        ]
        whole = b"".join([*parts, count, *groups, footer[fields[_ROW_GROUPS].stop :]])
        stream.seek(-8 - len(footer), os.SEEK_END)
        stream.write(whole + len(whole).to_bytes(4, "little") + _MAGIC)


def _footer(stream: BinaryIO) -> bytes:
    stream.seek(-8, os.SEEK_END)
    length = int.from_bytes(stream.read(4), "little")
    stream.seek(-8 - length, os.SEEK_END)
    return stream.read(length)


def _row_groups(footer: bytes) -> list[bytes]:
    return [footer[span] for span in _elements(footer, _fields(footer, 0)[0][_ROW_GROUPS].start)[0]]


def _fields(data: bytes, at: int) -> tuple[dict[int, slice], int]:
    """Where each value of a structure lies, by the field's number, and where the structure ends."""
    fields, number = {}, 0
    while head := data[at]:
        if head >> 4:
            number, at = number + (head >> 4), at + 1
        else:
            doubled, at = _number(data, at + 1)
            number = doubled // 2
        stop = at if head & 15 in (_TRUE, _FALSE) else _end(data, at, head & 15)
        fields[number], at = slice(at, stop), stop
    return fields, at + 1


def _elements(data: bytes, at: int) -> tuple[list[slice], int]:
    kind, spans = data[at] & 15, []
    count, at = _number(data, at + 1) if data[at] >> 4 == 15 else (data[at] >> 4, at + 1)
    for _ in range(count):
        spans.append(slice(at, at := _end(data, at, kind)))
    return spans, at


def _end(data: bytes, at: int, kind: int) -> int:
    if kind in (_I16, _I32, _I64):
        return _number(data, at)[1]
    if kind == _BINARY:
        return sum(_number(data, at))
    if kind in (_LIST, _SET):
        return _elements(data, at)[1]
    if kind == _STRUCT:
        return _fields(data, at)[1]
    return at + {_TRUE: 1, _FALSE: 1, _BYTE: 1, _DOUBLE: 8}[kind]  # A footer holds no map.


def _number(data: bytes, at: int) -> tuple[int, int]:
    """The number at `at`, and where it ends. A byte's highest bit says that another follows."""
    number = shift = 0
    while True:
        number, shift, at = number | (data[at] & 127) << shift, shift + 7, at + 1
        if data[at - 1] < 128:
            return number, at


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)
