"""Uncertainty budgets: across wavelengths or frequencies, and at one point in full."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from tracecal.array_types import Array
from tracecal.reports.charts.model import INK, Axis, Chart, Panel, Series, Style, nth_style, scale_for
from tracecal.reports.html.blocks import Block, Column, Download, Figure, Section, Share, Table
from tracecal.reports.html.columns import distinct, floats, numbers, spread, texts, uncertainties, where
from tracecal.reports.notation import number, two_digits, with_unit
from tracecal.runs.reader import JobResults

POINTS_IN_TABLE = 7
NEGLIGIBLE = 0.01
"""Of the combined uncertainty. Such a component adds a ten-thousandth to the variance."""


@dataclass(frozen=True)
class Budget:
    """Of one quantity of one instrument. The arrays have a value for each of the result's points, NaN if flagged."""

    subject: str
    rows: pa.Table
    axis: Axis
    points: Array
    u: Array
    unit: str
    to_unit: Array
    """What turns the stored unit into `unit`."""

    @property
    def is_main(self) -> bool:
        """The lines' budget has just two components, and one table says all of it."""
        return self.unit != "nm"

    def contributions(self) -> dict[str, Array]:
        names = self.rows["component"].combine_chunks().dictionary_encode()
        sizes = np.full((len(names.dictionary), len(self.points)), np.nan)
        at = np.searchsorted(self.points, floats(self.rows, "point"))
        sizes[names.indices.to_numpy(), at] = floats(self.rows, "contribution")
        return dict(zip(names.dictionary.to_pylist(), sizes * self.to_unit, strict=True))

    def place(self, index: int) -> str:
        return f"{number(self.points[index], '.5g')} {self.axis.unit}"


def budget_section(job: JobResults) -> Section:
    parts = (budget_blocks(f"budget-{n}", one, job.tables["budget"]) for n, one in enumerate(_budgets(job), 1))
    return Section("Uncertainty budget", [block for blocks in parts for block in blocks])


def budget_blocks(name: str, budget: Budget, all_rows: pa.Table) -> Iterator[Block]:
    """`name` is its chart's, and `all_rows` are for the download."""
    download, known = Download("budget", all_rows), np.flatnonzero(np.isfinite(budget.u))
    is_spectrum = len(known) > 1
    if is_spectrum and budget.is_main and np.any(budget.u > 0):
        yield _figure(name, budget)
    if is_spectrum:
        yield _across(budget, known[spread(len(known), POINTS_IN_TABLE)].tolist(), download)
    if budget.is_main or not is_spectrum:
        yield _in_full(budget, int(known[len(known) // 2]), download)


def _budgets(job: JobResults) -> Iterator[Budget]:
    if (rows := job.tables.get("budget")) is None:
        return
    for quantity in sorted(distinct(rows, "quantity"), key=lambda quantity: quantity == "wavelength"):
        of_quantity = where(rows, quantity=quantity)
        for instrument in distinct(of_quantity, "instrument"):
            yield _budget(job, quantity, instrument, where(of_quantity, instrument=instrument))


def _budget(job: JobResults, quantity: str, instrument: str, rows: pa.Table) -> Budget:
    subject, table, point, unit = {
        "wavelength": ("the lines' deviations", "wavelength", "line_nm", "nm"),
        "sensitivity": (f"the sensitivity level of {instrument}", "sensitivity", "frequency_hz", "dB"),
    }.get(quantity, ("the factor", "factors", "wavelength_nm", "%"))
    if "lamp_values" in job.tables and table == "factors":
        subject, result = "the lamp's irradiance", job.tables["lamp_values"].rename_columns({"value": "factor"})
    else:
        result = where(job.tables[table], instrument=instrument).sort_by(point)
    points = floats(result, point)
    axis = Axis("Frequency", "Hz", scale_for(points)) if unit == "dB" else Axis("Wavelength", "nm")
    to_unit = 100 / np.abs(floats(result, "factor")) if unit == "%" else np.ones(len(points))
    return Budget(subject, rows, axis, points, floats(result, "u") * to_unit, unit, to_unit)


def _figure(name: str, budget: Budget) -> Figure:
    sizes = {name: size for name, size in budget.contributions().items() if np.any(size > NEGLIGIBLE * budget.u)}
    largest_first = sorted(sizes, key=lambda name: -np.nansum(sizes[name] ** 2))
    series = [
        Series("line", budget.points, sizes[name], label=name, style=replace(nth_style(n), width=1.1))
        for n, name in enumerate(largest_first)
    ]
    combined = Series("line", budget.points, budget.u, label="combined u", style=Style(INK, width=2.0))
    positive = budget.u[budget.u > 0]
    # Against a value near zero, u grows without end.
    highest = min(positive.max(), max(100.0, 10 * positive.min()))
    y = Axis("Contribution to u", budget.unit, "log", (NEGLIGIBLE * positive.min(), highest))
    chart = Chart(
        name, f"Uncertainty budget of {budget.subject}", budget.axis, [Panel(y, [*series, combined], height=200)]
    )
    caption = f"The standard uncertainty of {budget.subject}, with each component that is at least 1 % of it."
    return Figure(caption, [chart])


def _across(budget: Budget, chosen: list[int], download: Download) -> Table:
    sizes = budget.contributions()
    grid = np.array([*sizes.values(), budget.u])
    columns = [
        Column("Component", [*sizes, "Combined u"]),
        *(uncertainties(budget.place(n), grid[:, n]) for n in chosen),
    ]
    caption = f"Contributions to the standard uncertainty of {budget.subject}, in {budget.unit}."
    return Table(caption, columns, [download])


def _in_full(budget: Budget, index: int, download: Download) -> Table:
    rows, u = where(budget.rows, point=budget.points[index]), budget.u[index]
    sizes = floats(rows, "contribution") * budget.to_unit[index]
    columns = [
        texts("Component", rows, "component"),
        numbers("Estimate", rows, "estimate"),
        uncertainties("u", floats(rows, "u")),
        texts("Distribution", rows, "distribution"),
        numbers("Sensitivity", rows, "sensitivity", ".3g"),
        numbers("Degrees of freedom", rows, "dof", ".3g"),
        uncertainties(with_unit("Contribution", budget.unit), sizes),
        Column("Share of variance (%)", [Share((size / u) ** 2) if u else "" for size in sizes], is_numeric=True),
    ]
    caption = (
        f"The budget of {budget.subject} at {budget.place(index)}, where the combined u is "
        f"{two_digits(u)} {budget.unit}. Each estimate and its u are in the input's own unit."
    )
    return Table(caption, columns, [download])
