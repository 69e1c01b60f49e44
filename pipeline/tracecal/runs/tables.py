"""Every table of the results: those that a run itself fills, and those of the procedures."""

from tracecal.procedures.inbox import tables as inbox
from tracecal.procedures.products import rows as products
from tracecal.procedures.registry import PROCEDURES
from tracecal.procedures.tables import CHECKS, DATE, INSTRUMENT, ITEM, JOB, TEXT, Column, TableSpec

ITEMS = TableSpec(
    "items",
    "One row per job, measurement or product",
    (
        ITEM,
        Column("kind", TEXT, "job, measurement or product"),
        INSTRUMENT,
        Column("date", DATE, "The day of the job or measurement"),
        Column("job", TEXT, "The job itself, or the measurement's calibration"),
        Column("state", TEXT, "ok, warn, failed, or stale: it cannot be redone now, and its earlier results stand"),
        Column("message", TEXT, "What needs attention"),
        Column("findings", TEXT, "Those of a measurement's warnings that its data gave; a job's change, if too large"),
        Column("tables", TEXT, "The tables in which it has rows, with spaces between"),
        Column(
            "substance", TEXT, "A hash of all that a job's results depend on. Its certificate stands while this does"
        ),
    ),
)

JOBS = TableSpec(
    "jobs",
    "One row per job that has results",
    (
        *(JOB, INSTRUMENT),
        Column("date", DATE, "The job's date"),
        Column("procedure", TEXT, "The kind of work"),
        Column("method", TEXT, "The method, as a certificate cites it"),
        Column("quantity", TEXT, "What was calibrated or compared"),
        Column("details", TEXT, "JSON: the keys of the job, its instruments and certificates, and what was left out"),
    ),
)

INPUTS = TableSpec(
    "inputs",
    "One row per input of an item",
    (
        ITEM,
        Column("path", TEXT, "The file's path from the lab's root; for another job's results, that job's folder"),
        Column("role", TEXT, "What it is to the item: scan, dark, certificate, calibration, ..."),
        Column("sha256", TEXT, "The hash of the file's contents, or the other job's revision"),
    ),
)

MEASUREMENT_TABLES = (*inbox.TABLES, INPUTS)
TABLES = {
    spec.name: spec
    for spec in (
        ITEMS,
        JOBS,
        CHECKS,
        *(t for p in PROCEDURES.values() for t in p.tables),
        *MEASUREMENT_TABLES,
        *products.TABLES,
    )
}
