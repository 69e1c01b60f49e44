"""An instrument's everyday measurements: any spectrum, quantities over time, and colour."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracecal.reports.charts.model import nth_style, spectral_axis
from tracecal.reports.html.blocks import (
    Badge,
    Block,
    Code,
    Column,
    Download,
    Explorer,
    Note,
    Notice,
    Section,
    Table,
    listing,
)
from tracecal.reports.html.browser_data import as_script
from tracecal.reports.html.columns import days, distinct, floats, results, texts, where
from tracecal.reports.html.lab_state import LabState
from tracecal.reports.html.page_files import Deferred
from tracecal.reports.html.pages.chromaticity import chromaticity_diagram
from tracecal.reports.html.pages.latest_spectrum import budget_as_text, latest_sections
from tracecal.reports.html.pages.listings import left_out_notice
from tracecal.reports.html.spectrum_files import scripts_of
from tracecal.reports.notation import printable, shown_unit, typeset_unit, with_unit
from tracecal.runs.omissions import omissions_of
from tracecal.spectral.derived import QUANTITIES
from tracecal.spectral.integrals import UNITS
from tracecal.store.layout import digest
from tracecal.store.records import Record
from tracecal.version import VERSION

RECENT, MOST_CHOSEN = 6, 12
BUDGETS = 100
"""The report holds those of the latest so many spectra. `tracecal open` works out any other when it is asked for."""
NO_QUANTITIES = (
    "No integrals or quantities are set for this instrument. To get some, add a line such as "
    'integrals = ["par", "uva"] or derived = ["cct", "x", "y"] under [inbox] in {path}, and run the lab again. '
    "In tracecal open, they are in the instrument's form."
)
_SCANS = ("item", "scan", "measured_at", "job", "noise_u", "left_out", "quantity")
_OF_TABLE = {"integrals": "band", "derived": "name"}


def measurement_sections(lab: LabState, instrument: str) -> list[Section]:
    records = {item: record for item, record in lab.measurements_of(instrument).items() if record.revision}
    if (scans := _rows(lab, records, "scans")) is None:
        return []
    scans = scans.sort_by([("measured_at", "ascending"), ("item", "ascending")])
    recent = scans.take(np.arange(len(scans))[::-1][:RECENT])
    tables = {table: rows for table in _OF_TABLE if (rows := _rows(lab, records, table)) is not None}
    tables = {
        table: rows.sort_by([("measured_at", "ascending"), ("item", "ascending")]) for table, rows in tables.items()
    }
    quantities = [one for table, rows in tables.items() for one in _quantities(rows, _OF_TABLE[table])]
    places = _keys(scans)
    files = {f"quantity-{n}.js": _over_time(rows, places) for n, rows in enumerate(quantities, 1)}
    downloads = [Download(table, rows) for table, rows in tables.items()]

    over_time: list[Block] = [Note(NO_QUANTITIES.format(path=f"instruments/{instrument}.toml"))]
    if quantities:
        caption = "With the expanded uncertainty. Click a point to add its spectrum to those above."
        choices = {
            file: with_unit(_meaning(rows), rows["unit"][0].as_py())
            for file, rows in zip(files, quantities, strict=True)
        }
        over_time = [Explorer("series", caption, files, choices, downloads), _latest(quantities, downloads)]
    return [
        Section("Spectra", [*_left_out(scans), _spectra(lab, scans), _recent(lab, recent)]),
        Section("Over time", over_time),
        Section("Colour", chromaticity_diagram(dict(zip(files, quantities, strict=True)))),
        *latest_sections(lab, recent.slice(0, 1).to_pylist()[0]),
    ]


def _rows(lab: LabState, records: Mapping[str, Record], table: str) -> pa.Table | None:
    """The items' rows, each with its item's state. Many items share a file, which is read once."""

    def read(file: str) -> pa.Table:
        if table != "scans":
            return lab.reader.read(table, file)
        rows = lab.reader.read(table, file, _SCANS)
        return rows.append_column("script", pa.array(scripts_of(file, rows), pa.string()))

    files = sorted({record.file for record in records.values() if table in record.tables})
    if not files:
        return None
    rows, items = pa.concat_tables(map(read, files)), pa.array(list(records))
    rows = rows.filter(pc.is_in(rows["item"], items))
    states, places = pa.array([lab.state_of(item) for item in records]), pc.index_in(rows["item"], items)
    if table == "scans":
        rows = rows.append_column("message", pa.array([one.message or "" for one in records.values()]).take(places))
    return rows.append_column("state", states.take(places))


def _keys(rows: pa.Table) -> pa.Array:
    return pc.binary_join_element_wise(rows["item"], rows["scan"], "\0").combine_chunks()


def _left_out(scans: pa.Table) -> list[Notice]:
    counts = Counter(omission for lacking in omissions_of(scans) for omission in lacking)
    points = [
        f"{omission}: in {'all' if count == len(scans) else f'{count} of the {len(scans)}'} spectra"
        for omission, count in counts.items()
    ]
    return left_out_notice(points)


def _spectra(lab: LabState, scans: pa.Table) -> Explorer:
    def coded(name: str) -> dict[str, Any]:
        column = scans[name].cast(pa.string()).fill_null("").combine_chunks().dictionary_encode()
        return {"texts": column.dictionary.to_pylist(), "codes": column.indices.to_numpy()}

    def budget(row: dict[str, Any]) -> tuple[str, Deferred]:
        item, scan = row["item"], row["scan"]
        name = f"budget-{digest(item, scan)[:16]}.js"
        fingerprint = digest(VERSION, lab.measurements[item].revision, row["state"])
        return name, Deferred(fingerprint, lambda: as_script(name, budget_as_text(lab.reader, item, scan)))

    budgets = dict(map(budget, scans.slice(max(0, len(scans) - BUDGETS)).to_pylist()))
    # Results of earlier formats state no quantity, and their unit says which it is.
    axes = {unit: spectral_axis(unit) for unit in UNITS.values()}
    axes |= {quantity: spectral_axis(unit, quantity) for quantity, unit in UNITS.items()}
    index = {
        "days": days(scans["measured_at"]),
        "columns": {name: coded(name) for name in ("item", "scan", "job", "state", "message", "quantity", "script")},
        "styles": [nth_style(n) for n in range(MOST_CHOSEN)],
        "axes": {key: {"title": with_unit(a.label, a.unit), "unit": shown_unit(a.unit)} for key, a in axes.items()},
        "budgets": list(budgets),
    }
    caption = "The chosen spectra, each in a band of U. A gap is a flagged point."
    return Explorer("spectra", caption, {"measurements.js": index, **budgets})


def _recent(lab: LabState, scans: pa.Table) -> Table:
    columns = [
        _times(scans),
        Column("Export", [Code(item) for item in scans["item"].to_pylist()]),
        texts("Scan", scans, "scan"),
        Column("Calibration", [lab.item_link(job) if job else "" for job in scans["job"].to_pylist()]),
        _states(scans),
    ]
    rows = _rows(lab, {item: lab.measurements[item] for item in distinct(scans, "item")}, "spectra")
    assert rows is not None
    latest = pa.concat_tables(where(rows, item=scan["item"], scan=scan["scan"]) for scan in scans.to_pylist())
    table = listing("recent", "The latest spectra.", columns)
    return Table(table.caption, columns, [*table.downloads, Download("latest-spectra", latest)])


def _quantities(rows: pa.Table, column: str) -> list[pa.Table]:
    """The rows of each band or derived quantity in each unit, with the columns of `derived`."""
    rows = rows.rename_columns({column: "name"})
    named = [where(rows, name=name) for name in distinct(rows, "name")]
    return [where(own, unit=unit) for own in named for unit in distinct(own, "unit")]


def _meaning(rows: pa.Table) -> str:
    name = rows["name"][0].as_py()
    return QUANTITIES[name].meaning if name in QUANTITIES and "assumed_u" in rows.column_names else printable(name)


def _over_time(rows: pa.Table, places: pa.Array) -> dict[str, Any]:
    """A number for each spectrum of the index, or NaN."""
    at = pc.index_in(_keys(rows), places).to_numpy()
    found: dict[str, Any] = {"unit": shown_unit(rows["unit"][0].as_py() or "")}
    for name in ("value", "expanded_u", "correlation"):
        if name in rows.column_names and (name != "correlation" or rows[name].null_count < len(rows)):
            found[name] = np.full(len(places), np.nan, np.float32)
            found[name][at] = floats(rows, name)
    return found


def _latest(quantities: list[pa.Table], downloads: list[Download]) -> Table:
    last = pa.concat_tables((rows.slice(len(rows) - 1) for rows in quantities), promote_options="default")
    columns = [
        texts("Quantity", last, "name"),
        _times(last),
        *results("Value", "", last, "value"),
        Column("Unit", ["" if unit == "1" else typeset_unit(unit) for unit in last["unit"].to_pylist()]),
        texts("Flag", last, "flag"),
        _states(last),
        Column("Flagged so far", [f"{rows['value'].null_count} of {len(rows)}" for rows in quantities], True),
    ]
    return Table("The latest value of each integral and derived quantity.", columns, downloads)


def _times(rows: pa.Table) -> Column:
    return Column(
        "Measured", [f"{time:%Y-%m-%d %H:%M:%S}" for time in rows["measured_at"].to_pylist()], is_numeric=True
    )


def _states(rows: pa.Table) -> Column:
    return Column("State", [Badge(state) for state in rows["state"].to_pylist()])
