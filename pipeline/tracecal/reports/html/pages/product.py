"""A product's page: its spectra, its bands and quantities, and what went into each group."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from tracecal.errors import TracecalError
from tracecal.procedures.tables import budget_rows
from tracecal.reports.charts.model import WAVELENGTH, Axis, Chart, Panel, Series, nth_style, spectral_axis
from tracecal.reports.html.blocks import (
    Badge,
    Block,
    Column,
    Download,
    Facts,
    Figure,
    Note,
    Notice,
    Page,
    Section,
    Table,
    listing,
)
from tracecal.reports.html.columns import days, distinct, floats, results, spread, texts, where
from tracecal.reports.html.lab_state import LabState
from tracecal.reports.html.pages.latest_spectrum import quantity_budgets, spectrum_budget
from tracecal.reports.html.pages.listings import left_out_notice, some_items
from tracecal.reports.notation import counted, typeset_unit
from tracecal.reports.products import SPECTRA, VALUES, StoredProduct
from tracecal.runs.products.definitions import name_of
from tracecal.runs.products.part_work import budgets_of_group

MOST_SPECTRA, MOST_LISTED, MOST_CHARTED, MOST_CHARTS = 12, 100, 2000, 12


def product_key(lab: LabState, item: str) -> object:
    return lab.products[item], lab.state_of(item), lab.pending.get(item)


def product_page(lab: LabState, item: str) -> Page:
    record, state = lab.products[item], lab.state_of(item)
    opening: list[Block] = []
    if pending := lab.pending.get(item):
        opening.append(Notice(Badge(state), f"Run the lab again: {pending.cause}."))
    if record.message:
        text = "Do not use these results." if record.has_failed else "It has warnings."
        opening.append(Notice(Badge(record.state), text, record.message.splitlines()))
    if record.revision is None or not (product := StoredProduct(lab.reader, item)).groups:
        return Page("Product", name_of(item), item, opening, [], state)
    groups = product.groups
    shown = [groups[n] for n in spread(len(groups), MOST_SPECTRA)]
    jobs = [path.split("/")[1] for path in record.inputs if path.startswith("jobs/") and path.endswith("/")]
    opening += left_out_notice(product.left_out(shown))
    times = [("From", f"{groups[0]['start']:%Y-%m-%d %H:%M}"), ("To", f"{groups[-1]['end']:%Y-%m-%d %H:%M}")]
    opening.append(
        Facts(
            {
                "Groups": [("Number", str(len(groups))), *times],
                "Made from": [
                    ("Instrument", lab.instrument_link(str(record.instrument))),
                    ("Calibrations", [lab.item_link(job) for job in jobs if job in lab.jobs]),
                ],
            }
        )
    )
    sections = [
        Section("Spectra", _spectra(product, shown)),
        Section("Bands and quantities", _values(product)),
        Section("Uncertainty budget", _budget(lab, product)),
        Section("Groups", [_groups(lab, groups)]),
    ]
    return Page("Product", name_of(item), f"{item}: {counted(len(groups), 'group')}", opening, sections, state)


def spectra_chart(rows: pa.Table, groups: Sequence[dict[str, Any]]) -> Chart | None:
    """None: none of these groups has a spectrum."""
    panels: dict[str, list[Series]] = {}
    for n, name in enumerate(group["group"] for group in groups):
        own = where(rows, group=name)
        x, y, expanded_u = (floats(own, column) for column in ("wavelength_nm", "value", "expanded_u"))
        if np.isfinite(y).any():
            label = name if np.isfinite(expanded_u).any() else f"{name}, U unknown"
            series = Series("line" if len(x) > 1 else "points", x, y, expanded_u, label, nth_style(n))
            panels.setdefault(own["unit"][0].as_py(), []).append(series)
    drawn = [Panel(spectral_axis(unit), series, height=220) for unit, series in panels.items()]
    return Chart("spectra", "Spectra", WAVELENGTH, drawn) if drawn else None


def _spectra(product: StoredProduct, shown: Sequence[dict[str, Any]]) -> list[Block]:
    rows, count = product.rows(SPECTRA, shown), len(product.groups)
    if (chart := spectra_chart(rows, shown)) is None:
        return [Note("None of the groups chosen for this chart has a spectrum. The table of groups says why.")]
    caption = "The spectrum of each group, in a band of U."
    if len(shown) < count:
        caption += f" The chart shows {len(shown)} of the {count} groups. The command tracecal export writes all."
    return [Figure(caption, [chart], [Download("spectra", rows)])]


def _values(product: StoredProduct) -> list[Block]:
    groups = product.groups[-MOST_CHARTED:]
    if not len(rows := product.rows(VALUES, groups)):
        return []
    download, latest = Download("values", rows), where(rows, group=groups[-1]["group"])
    columns = [
        texts("Quantity", latest, "name"),
        *results("Value", "", latest, "value"),
        Column("Unit", ["" if unit in ("1", None) else typeset_unit(unit) for unit in latest["unit"].to_pylist()]),
        texts("Flag", latest, "flag"),
    ]
    blocks: list[Block] = [Table(f"The values of the latest group, {groups[-1]['group']}.", columns, [download])]
    named = {name: where(rows, name=name) for name in distinct(rows, "name")}
    named = {name: own for name, own in named.items() if own["value"].null_count < len(own)}
    if len(groups) > 1 and named:
        panels = [
            Panel(
                Axis(name, own["unit"][0].as_py() or ""),
                [Series("points", days(own["start"]), floats(own, "value"), floats(own, "expanded_u"))],
                height=90,
            )
            for name, own in list(named.items())[:MOST_CHARTS]
        ]
        caption = f"The values of the latest {counted(len(groups), 'group')}, with U."
        if len(panels) < len(named):
            caption += f" The charts show the first {len(panels)} of {len(named)} quantities. The download has all."
        chart = Chart("values", "Values over time", Axis("Start of the group", scale="time"), panels)
        blocks.append(Figure(caption, [chart], [download]))
    return blocks


def _budget(lab: LabState, product: StoredProduct) -> list[Block]:
    """Of the latest group that has an uncertainty, among the last few."""
    for group in product.groups[: -MOST_SPECTRA - 1 : -1]:
        if np.isfinite(stored_u := floats(product.rows(SPECTRA, [group]), "u")).any():
            break
    else:
        return [Note("There is no budget, because the latest groups have no uncertainty.")]
    found, known = None, np.isfinite(stored_u)
    if lab.is_usable(product.item):
        with contextlib.suppress(TracecalError):
            found = budgets_of_group(lab.folder, lab.reader, product.item, group["group"], group["file"])
    if (
        not found
        or found.spectrum.shape != known.shape
        or not np.allclose(found.spectrum.u[known], stored_u[known], atol=0)
    ):
        return [Note("There is no budget, because the inputs have changed since these results were made.")]
    spectrum = found.spectrum.with_value(np.where(known, found.spectrum.value, np.nan))
    rows = budget_rows(spectrum, found.wavelength_nm, job="", instrument="", quantity="")
    rows = rows.drop_columns(["job", "instrument", "quantity"])
    values = (row for row in product.rows(VALUES, [group]).to_pylist() if row["name"] in found.values)
    return [
        Note(f"This is the budget of the group {group['group']}, the latest that has one."),
        *spectrum_budget("the spectrum", rows, found.wavelength_nm, spectrum),
        *quantity_budgets((row, found.values[row["name"]].budget().values()) for row in values),
    ]


def _groups(lab: LabState, groups: Sequence[dict[str, Any]]) -> Table:
    rows = sorted(groups, key=lambda row: (bool(row["message"]), row["start"]), reverse=True)[:MOST_LISTED]
    columns = [
        Column("Group", [row["group"] for row in rows]),
        Column("First scan", [f"{row['first']:%Y-%m-%d %H:%M:%S}" for row in rows], is_numeric=True),
        Column("Scans", [str(row["members"]) for row in rows], is_numeric=True),
        Column("Measurements", [some_items(lab, row["items"].splitlines()) for row in rows]),
        Column("Warnings", [[Badge("warn"), *row["message"].splitlines()] if row["message"] else "" for row in rows]),
    ]
    caption = "The measurements in each group. Groups with warnings come first, then the latest."
    if len(rows) < len(groups):
        caption += f" The table shows {len(rows)} of {len(groups)}."
    return listing("groups", caption, columns)
