"""The columns and tables that all procedures share, and all that they need to declare their own."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from tracecal.table_spec import BOOLEAN as BOOLEAN
from tracecal.table_spec import BYTES as BYTES
from tracecal.table_spec import DATE as DATE
from tracecal.table_spec import INSTRUMENT as INSTRUMENT
from tracecal.table_spec import INTEGER as INTEGER
from tracecal.table_spec import ITEM as ITEM
from tracecal.table_spec import JOB as JOB
from tracecal.table_spec import NUMBER as NUMBER
from tracecal.table_spec import REVISION as REVISION
from tracecal.table_spec import TEXT as TEXT
from tracecal.table_spec import TIME as TIME
from tracecal.table_spec import Column as Column
from tracecal.table_spec import TableSpec as TableSpec
from tracecal.uncertainty import Uncertain

U = Column("u", NUMBER, "Standard uncertainty, in the value's unit")
DOF = Column("dof", NUMBER, "Effective degrees of freedom (Welch-Satterthwaite), truncated; inf if infinite")
K = Column("k", NUMBER, "Coverage factor for 95.45 %")
EXPANDED_U = Column("expanded_u", NUMBER, "Expanded uncertainty: k * u, plus any correction not made")
FLAG = Column("flag", TEXT, "Why there is no value; null when there is one")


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

DEVIATIONS = TableSpec(
    "deviations",
    "One row per warning of a job's checks, as its certificate needs it",
    (
        JOB,
        Column("check", TEXT, "The check's name"),
        Column("code", TEXT, "The kind of deviation"),
        Column(
            "severity", TEXT, "remark; needs_acceptance: no certificate until the job accepts it; blocking: none at all"
        ),
        Column("figures", TEXT, "JSON: its figures"),
        Column("accepted", BOOLEAN, "Whether the job accepts the deviations of this check"),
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
