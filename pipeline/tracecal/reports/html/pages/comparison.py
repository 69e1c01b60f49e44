"""Comparisons: degrees of equivalence, and the reference values and results behind them."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracecal.array_types import Array
from tracecal.reports.charts.model import (
    ALARM,
    LIMIT,
    NARROW,
    ZERO,
    Axis,
    Chart,
    Panel,
    Rule,
    Series,
    scale_for,
    with_uncertainty,
)
from tracecal.reports.html.blocks import Block, Cell, Column, Download, Figure, Section, Table, listing
from tracecal.reports.html.columns import (
    distinct,
    excerpt,
    floats,
    numbers,
    results,
    texts,
    uncertainties,
    verdicts,
    where,
)
from tracecal.reports.notation import number, value_and_u, with_unit
from tracecal.runs.reader import JobResults

_METHODS = {
    "weighted-mean": "weighted mean",
    "dersimonian-laird": "DerSimonian–Laird",
    "power-moderated": "power-moderated mean",
    "least-squares": "generalised least squares",
}


def comparison_facts(job: JobResults) -> list[tuple[str, Cell]]:
    if (rows := job.tables.get("equivalence")) is None:
        return []
    return [
        ("Reference value", _METHODS.get(job.job["method"], job.job["method"]) or "as published"),
        ("Laboratories", str(len(distinct(rows, "laboratory")))),
        ("Points", str(len(distinct(rows, "point")))),
    ]


def comparison_sections(job: JobResults) -> list[Section]:
    if (rows := job.tables.get("equivalence")) is None:
        return []
    unit = job.job["unit"]
    laboratories = {name: where(rows, laboratory=name).sort_by("point") for name in distinct(rows, "laboratory")}
    origin = "the parent comparison's reference value" if "links" in job.tables else "the reference value"
    caption = (
        f"Each laboratory's deviation from {origin}, with its expanded uncertainty (k = 2) as a bar, "
        "or for many points as a band about zero. "
        f"{'They are taken as published. ' if job.job['equivalence'] else ''}"
        "A cross marks a deviation that exceeds its uncertainty."
    )
    blocks: list[Block]
    if len(distinct(rows, "point")) == 1:
        blocks = [Figure(caption, [_side_by_side(rows, unit)])]
    else:
        blocks = [Figure(caption, _by_laboratory(laboratories, rows, unit)), _summary(laboratories)]
    blocks.append(
        _deviations("Degrees of equivalence. Eₙ is the size of the deviation over U.", "equivalence", rows, unit)
    )
    if (pairs := job.tables.get("pairs")) is not None:
        blocks.append(_deviations("Degrees of equivalence between two laboratories.", "pairs", pairs, unit))
    behind = {"reference_values": _reference_values, "links": _links, "comparison_entries": _entries}
    tables = [table(job.tables[name], unit) for name, table in behind.items() if name in job.tables]
    return [Section("Degrees of equivalence", blocks), Section("Reference values", tables)]


def _marked(x: Array, rows: pa.Table) -> list[Series]:
    every = with_uncertainty(x, floats(rows, "deviation"), floats(rows, "expanded_u"))
    beyond = floats(rows, "consistent") == 0
    if every.kind == "line":
        about_zero = replace(every, kind="band", y=0 * every.y)
        return [about_zero, Series("points", x, every.y), Series("points", x[beyond], every.y[beyond], style=ALARM)]
    return [
        replace(every, y=np.where(beyond, np.nan, every.y)),
        replace(every, y=np.where(beyond, every.y, np.nan), style=ALARM),
    ]


def _side_by_side(rows: pa.Table, unit: str) -> Chart:
    panel = Panel(Axis("Deviation", unit), _marked(np.arange(float(len(rows))), rows), [ZERO], height=200)
    return Chart(
        "equivalence", "Degrees of equivalence", Axis("Laboratory", names=distinct(rows, "laboratory")), [panel]
    )


def _by_laboratory(laboratories: dict[str, pa.Table], rows: pa.Table, unit: str) -> list[Chart]:
    """On the same scales, so that they can be compared."""
    points = floats(rows, "point")
    reach = np.nanmax(np.abs(floats(rows, "deviation")) + floats(rows, "expanded_u"))
    x = Axis("Point", "Hz or nm", scale_for(points), (np.nanmin(points), np.nanmax(points)))
    y = Axis("Deviation", unit, limits=(-reach, reach))
    charts = []
    for n, (name, own) in enumerate(laboratories.items(), 1):
        panels = [Panel(y, _marked(floats(own, "point"), own), [ZERO], height=110), _normalised(own)]
        charts.append(Chart(f"equivalence-{n}", name, x, panels, width=NARROW))
    return charts


def _normalised(rows: pa.Table) -> Panel:
    """Where U grows tenfold along the range, only this shows the points at which it is small."""
    signed = Series("points", floats(rows, "point"), np.sign(floats(rows, "deviation")) * floats(rows, "en"))
    limits = [Rule("y", limit, style=LIMIT) for limit in (-1, 1)]
    return Panel(Axis("Deviation / U"), [signed], [ZERO, *limits], height=55)


def _summary(laboratories: dict[str, pa.Table]) -> Table:
    tables = laboratories.values()
    worst = pa.concat_tables(rows.slice(int(np.nan_to_num(floats(rows, "en")).argmax()), 1) for rows in tables)
    columns = [
        Column("Laboratory", list(laboratories)),
        Column("Points", [str(len(rows)) for rows in tables], is_numeric=True),
        Column("Inconsistent", [str(np.sum(floats(rows, "consistent") == 0)) for rows in tables], is_numeric=True),
        numbers("Largest Eₙ", worst, "en", ".2f"),
        numbers("At point", worst, "point"),
    ]
    caption = "Each laboratory over all points. By chance alone, about one point in twenty is inconsistent."
    return listing("laboratories", caption, columns)


def _deviations(caption: str, name: str, all_rows: pa.Table, unit: str) -> Table:
    is_pairs = "other" in all_rows.column_names
    # The table has each pair in both orders.
    rows, which = excerpt(all_rows.filter(pc.less(all_rows["laboratory"], all_rows["other"])) if is_pairs else all_rows)
    columns = [
        texts("Laboratory", rows, "laboratory"),
        *([texts("Minus", rows, "other")] if is_pairs else []),
        numbers("Point", rows, "point"),
        *results("Deviation", unit, rows, "deviation"),
        numbers("Eₙ", rows, "en", ".2f"),
        verdicts(rows),
    ]
    return Table(caption + which, columns, [Download(name, all_rows)])


def _chi_squared(rows: pa.Table) -> list[Column]:
    tested = verdicts(rows)
    cells = [cell if dof else "no test" for cell, dof in zip(tested.cells, rows["chi2_dof"].to_pylist(), strict=True)]
    statistic = [numbers("χ²", rows, "chi2", ".2f"), numbers("Degrees of freedom", rows, "chi2_dof", ".0f")]
    return [*statistic, replace(tested, cells=cells)]


def _reference_values(all_rows: pa.Table, unit: str) -> Table:
    rows, which = excerpt(all_rows)
    columns = [
        texts("Artefact", rows, "artefact"),
        numbers("Point", rows, "point"),
        *results("Value", unit, rows, "value"),
    ]
    if np.any(floats(all_rows, "tau") > 0):
        columns.append(uncertainties(with_unit("Excess scatter τ", unit), floats(rows, "tau")))
    caption = f"The reference values, with the χ² test of the results at 5 %.{which}"
    return Table(caption, [*columns, *_chi_squared(rows)], [Download("reference_values", all_rows)])


def _links(all_rows: pa.Table, unit: str) -> Table:
    rows, which = excerpt(all_rows)
    columns = [
        numbers("Point", rows, "point"),
        *results("Offset", unit, rows, "offset"),
        texts("Through", rows, "through"),
    ]
    caption = f"The link to the parent comparison: what was added to every deviation.{which}"
    return Table(caption, [*columns, *_chi_squared(rows)], [Download("links", all_rows)])


def _entries(all_rows: pa.Table, unit: str) -> Table:
    rows, which = excerpt(all_rows)
    stated = [value_and_u(row["value"], row["u"]) for row in rows.to_pylist()]
    columns = [
        texts("Laboratory", rows, "laboratory"),
        texts("Artefact", rows, "artefact"),
        numbers("Point", rows, "point"),
        Column(with_unit("Value", unit), [value for value, _ in stated], is_numeric=True),
        Column(with_unit("u", unit), [u for _, u in stated], is_numeric=True),
        Column(
            "Weight",
            [number(row["weight"], ".3f") if row["include"] else "not included" for row in rows.to_pylist()],
            True,
        ),
        texts("From job", rows, "own_job"),
    ]
    caption = f"The participants' results, with their standard uncertainties.{which}"
    return Table(caption, columns, [Download("comparison_entries", all_rows)])
