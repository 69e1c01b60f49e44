"""A spectrum's budget, those of its quantities, and its corrections."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from tracecal.array_types import Array
from tracecal.errors import TracecalError
from tracecal.reports.charts.model import WAVELENGTH
from tracecal.reports.html.blocks import Badge, Block, Column, Note, Notice, Section, Table, as_text, listing
from tracecal.reports.html.columns import where
from tracecal.reports.html.lab_state import LabState
from tracecal.reports.html.pages.budget import Budget, budget_blocks
from tracecal.reports.html.pages.corrections import corrections_of_spectrum
from tracecal.reports.html.pages.listings import left_out_notice
from tracecal.reports.notation import two_digits, with_unit
from tracecal.runs.reader import Reader
from tracecal.runs.uncertain import StoredScan, load_scan
from tracecal.spectral.derived.unknown_correlation import COMPONENT
from tracecal.uncertainty import Component, Uncertain

TITLE = "The latest spectrum's budget"


def latest_sections(lab: LabState, row: Mapping[str, Any]) -> list[Section]:
    """`row` is the spectrum's in `scans`."""
    which = f"{row['item']}, {row['scan']}, measured {row['measured_at']:%Y-%m-%d %H:%M:%S}"
    if not lab.is_usable(row["item"]):
        return [Section(TITLE, [Notice(Badge(row["state"]), f"There is no budget for {which}.")])]
    try:
        scan = load_scan(lab.reader, row["item"], row["scan"])
    except TracecalError as error:
        return [Section(TITLE, [Notice(Badge("note"), f"There is no budget to show: {error}")])]
    note = Note(f"This is the budget of {which}. For another spectrum, choose it above and press Budget.")
    corrections = corrections_of_spectrum(scan.corrections_nm, scan.corrections)
    return [Section(TITLE, [note, *_budget(lab.reader, scan)]), Section("Its corrections", corrections)]


def budget_as_text(reader: Reader, item: str, scan: str) -> list[dict[str, Any]]:
    """The notes and tables of any spectrum's budget, as explorer.js shows them."""
    try:
        blocks = _budget(reader, load_scan(reader, item, scan))
    except TracecalError as error:
        blocks = [Note(f"There is no budget to show: {error}")]
    return [as_text(block) for block in blocks if isinstance(block, Note | Notice | Table)]


def _budget(reader: Reader, scan: StoredScan) -> list[Block]:
    row, spectrum = scan.row, scan.spectrum
    quantities = [
        (own, scan.integral_budget(own["band"]) if table == "integrals" else scan.derived_budget(own["name"]))
        for table in ("integrals", "derived")
        for own in where(reader.rows(row["item"], table), scan=row["scan"]).to_pylist()
    ]
    return [
        *left_out_notice([*scan.left_out, *(reader.job(row["job"]).left_out if row["job"] else ())]),
        *spectrum_budget(f"the spectral {scan.quantity}", scan.budget(), spectrum.wavelength_nm, spectrum.values),
        *quantity_budgets(quantities),
    ]


def spectrum_budget(subject: str, rows: pa.Table, wavelength_nm: Array, values: Uncertain) -> list[Block]:
    to_percent = 100 / np.where(values.value != 0, np.abs(values.value), np.nan)
    if not np.isfinite(percent := values.u * to_percent).any():
        return [Note("It has no budget: its uncertainty is unknown, or all its points are flagged.")]
    return [
        *budget_blocks("budget-1", Budget(subject, rows, WAVELENGTH, wavelength_nm, percent, "%", to_percent), rows)
    ]


def quantity_budgets(quantities: Iterable[tuple[dict[str, Any], Iterable[Component]]]) -> list[Table]:
    """From each integral's or quantity's stored row, with its components."""
    budgets = [
        (row, sorted(shown, key=lambda part: -part.contribution))
        for row, parts in quantities
        if row["u"] and (shown := [part for part in parts if part.contribution > row["u"] / 100])
    ]
    columns = [
        Column("Quantity", [with_unit(row.get("band") or row["name"], row["unit"]) for row, _ in budgets]),
        Column("u", [two_digits(row["u"]) for row, _ in budgets], is_numeric=True),
        Column(
            "Contributions",
            ["; ".join(f"{p.name}\xa0{two_digits(float(p.contribution))}" for p in parts) for _, parts in budgets],
        ),
    ]
    caption = "Its integrals and quantities, with each component that is at least 1 % of their u."
    if any(part.name == COMPONENT for _, parts in budgets for part in parts):
        caption += (
            f" The certificate states no correlation between wavelengths, so {COMPONENT} is an assumption, after "
            "Kärhä and others (Metrologia 54, 524, 2017)."
        )
    return [listing("quantity-budgets", caption, columns)] if budgets else []
