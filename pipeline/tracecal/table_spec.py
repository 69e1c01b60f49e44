"""How a result table is declared and filled. Procedures declare tables, and the store writes them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

TEXT, NUMBER, INTEGER, BOOLEAN = pa.string(), pa.float64(), pa.int64(), pa.bool_()
DATE, TIME, BYTES = pa.date32(), pa.timestamp("us"), pa.binary()


@dataclass(frozen=True)
class Column:
    name: str
    type: pa.DataType
    meaning: str


REVISION = Column("revision", TEXT, "Hash of the contents of the row's inputs and of the method's version")
ITEM = Column("item", TEXT, "A job's name, or a measurement's or a product's path from the lab's root")
JOB = Column("job", TEXT, "The job's name")
INSTRUMENT = Column("instrument", TEXT, "The instrument's id")


@dataclass(frozen=True)
class TableSpec:
    """A result table. The store adds the column `revision`."""

    name: str
    meaning: str
    columns: tuple[Column, ...]
    keys: tuple[str, ...] = ()
    """The columns that tell one item's rows apart. `diff` pairs old and new rows by them."""
    value: str | None = None
    """The result, which `diff` compares and `show` rounds to `expanded_u`."""
    shown: tuple[str, ...] = ()
    """The columns that `show` prints. None: it leaves the table out."""
    packed: bool = False
    """Whether its texts are dictionary-encoded in memory, as a table with millions of rows needs."""

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema([(column.name, self.type_of(column)) for column in self.columns])

    def type_of(self, column: Column) -> pa.DataType:
        return pa.dictionary(pa.int32(), TEXT) if self.packed and column.type == TEXT else column.type

    def rows(self, **columns: Any) -> pa.Table:
        """Rows from every column, each a sequence or one value for all rows. NaN becomes null."""
        if columns.keys() != set(self.schema.names):
            raise TypeError(f"{self.name}: missing or unknown columns {columns.keys() ^ set(self.schema.names)}")
        count = next((len(values) for values in columns.values() if _is_sequence(values)), 1)
        return pa.table([_array(columns[f.name], f.type, count) for f in self.schema], schema=self.schema)


def _is_sequence(values: object) -> bool:
    return isinstance(values, list | tuple | pa.Array) or (isinstance(values, np.ndarray) and values.ndim > 0)


def _array(values: Any, kind: pa.DataType, count: int) -> pa.Array:
    if isinstance(values, pa.Array):
        return values.cast(kind)
    if pa.types.is_dictionary(kind):
        return _array(values, kind.value_type, count).dictionary_encode()
    if _is_sequence(values):
        return pa.array(values, from_pandas=True).cast(kind)
    value = values.item() if isinstance(values, np.ndarray | np.generic) else values
    return pa.repeat(pa.scalar(value, kind, from_pandas=True), count)
