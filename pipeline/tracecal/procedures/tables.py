"""How a result table is declared and filled, and the tables that all procedures share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from tracecal.uncertainty import Uncertain

TEXT, NUMBER, INTEGER, BOOLEAN = pa.string(), pa.float64(), pa.int64(), pa.bool_()
DATE, TIME, BYTES = pa.date32(), pa.timestamp("us"), pa.binary()


@dataclass(frozen=True)
class Column:
    name: str
    type: pa.DataType
    meaning: str


REVISION = Column("revision", TEXT, "Hash of the contents of the row's inputs and of the method's version")
ITEM = Column("item", TEXT, "A job's name, or a measurement's path from the lab's root")
JOB = Column("job", TEXT, "The job's name")
INSTRUMENT = Column("instrument", TEXT, "The instrument's id")
U = Column("u", NUMBER, "Standard uncertainty, in the value's unit")
DOF = Column("dof", NUMBER, "Effective degrees of freedom (Welch-Satterthwaite), truncated; inf if infinite")
K = Column("k", NUMBER, "Coverage factor for 95.45 %")
EXPANDED_U = Column("expanded_u", NUMBER, "Expanded uncertainty: k * u, plus any correction not made")
FLAG = Column("flag", TEXT, "Why there is no value; null when there is one")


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


def uncertainty_columns(result: Uncertain) -> dict[str, Any]:
    """`u`, `dof`, `k` and `expanded_u` of a result, null wherever its value is."""
    # Welch-Satterthwaite on a single source returns its integer only to within rounding.
    columns = {"u": result.u, "dof": np.floor(result.dof + 1e-9), "k": result.k, "expanded_u": result.expanded_u}
    return {name: np.where(np.isfinite(result.value), values, np.nan) for name, values in columns.items()}


CHECKS = TableSpec(
    "checks",
    "One row per check of a job",
    (
        JOB,
        Column("check", TEXT, "The check's name"),
        Column("status", TEXT, "pass, warn or fail"),
        Column("message", TEXT, "What was found"),
    ),
)

BUDGET = TableSpec(
    "budget",
    "One row per component of uncertainty and point",
    (
        JOB,
        INSTRUMENT,
        Column("quantity", TEXT, "wavelength, irradiance, radiance or sensitivity"),
        Column("point", NUMBER, "The line or corrected wavelength in nm, or the frequency in Hz"),
        Column("component", TEXT, "The source of uncertainty"),
        Column("estimate", NUMBER, "The input's value; null where the component combines several inputs"),
        Column("u", NUMBER, "The input's standard uncertainty; for several inputs combined, their contribution"),
        Column("distribution", TEXT, "The input's distribution"),
        Column("sensitivity", NUMBER, "The result's derivative with respect to the input"),
        Column("contribution", NUMBER, "The size of sensitivity * u, in the result's unit"),
        Column("dof", NUMBER, "The component's degrees of freedom; inf if infinite"),
    ),
)


def budget_rows(result: Uncertain, point: ArrayLike, *, job: str, instrument: str, quantity: str) -> pa.Table:
    """The budget of a scalar or one-dimensional result, point by point, leaving out points without a value."""
    components = list(result.budget().values())
    known = np.atleast_1d(np.isfinite(result.value))
    if not components or not known.any():
        return BUDGET.schema.empty_table()

    def by_point(attribute: str) -> Any:
        return np.stack([np.broadcast_to(getattr(c, attribute), known.shape)[known] for c in components], 1).ravel()

    which = pa.array(np.tile(np.arange(len(components)), known.sum()))
    return BUDGET.rows(
        job=job,
        instrument=instrument,
        quantity=quantity,
        point=np.repeat(np.atleast_1d(np.asarray(point, float))[known], len(components)),
        component=pa.array([c.name for c in components]).take(which),
        distribution=pa.array([c.distribution for c in components]).take(which),
        **{name: by_point(name) for name in ("estimate", "u", "sensitivity", "contribution", "dof")},
    )
