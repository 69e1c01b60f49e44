"""`tracecal show`: the results of a job, a measurement or a product, for reading."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracecal.procedures.tables import TableSpec
from tracecal.reports.products import SPECTRA, VALUES, StoredProduct
from tracecal.reports.rounding import rounded
from tracecal.reports.wording import LEFT_OUT
from tracecal.runs.reader import JobResults, Reader
from tracecal.runs.tables import TABLES
from tracecal.uncertainty import Component
from tracecal_flows.printing import STYLES, counted, print_heading, print_line, print_table, some_of

SIDE_BY_SIDE = 5
MOST_ROWS, BUDGET_POINTS = 40, 5


def show_job(reader: Reader, job: JobResults, *, everything: bool, at: float | None) -> None:
    record = job.record
    print_line((job.name, "bold"), "  ", (record.state, STYLES[record.state]))
    print_line(
        ", ".join(filter(None, (job.method, record.instrument and f"instrument {record.instrument}", str(job.date))))
    )
    for certificate in job.certificates:
        print_line(f"Standard {certificate['standard']}: certificate {certificate['certificate']}")
    if record.state == "stale":
        print_line(
            ("These are earlier results. The last run could not redo the job: ", "bold red"), str(record.message)
        )

    print_heading("Checks")
    for check in job.tables["checks"].to_pylist() if "checks" in job.tables else ():
        print_line("  ", (check["status"], STYLES[check["status"]]), f"  {check['check']}: {check['message']}")
    for name, rows in job.tables.items():
        if TABLES[name].shown:
            _show_table(TABLES[name], rows, everything)
    if "budget" in job.tables:
        budget = job.tables["budget"]
        subjects = budget.group_by(["quantity", "instrument"], use_threads=False).aggregate([]).to_pylist()
        for subject in subjects:
            rows = budget.filter(pc.field("quantity") == subject["quantity"])
            rows = rows.filter(pc.field("instrument") == subject["instrument"])
            whose = "" if subject["instrument"] == record.instrument else f" of {subject['instrument']}"
            _show_budget(f"Budget of the {subject['quantity']}{whose}", rows, at)
    _show_left_out([*job.left_out, *reader.left_out_of_measurements(job.name)])


def show_measurement(reader: Reader, item: str, scan: str | None, *, everything: bool, at: float | None) -> None:
    from tracecal.runs.uncertain import load_scan

    record, stored = reader.with_rows(item), load_scan(reader, item, scan)
    row, scans = stored.row, len(reader.rows(item, "scans"))
    print_line((item, "bold"), "  ", (record.state, STYLES[record.state]))
    how = f"calibrated by {row['job']}" if row["job"] else f"as a {stored.quantity}"
    print_line(f"Measured {row['measured_at']} with {row['instrument']}, {how}")
    if row["reference"]:
        print_line(f"The reference is {row['reference']}.")
    if row["shift_nm"] is not None:
        shift, expanded_u = rounded(row["shift_nm"], 2 * row["shift_u_nm"])
        print_line(
            f"According to the Fraunhofer lines, its wavelengths are too long by {shift} nm (U = {expanded_u} nm)."
        )
    if scans > 1:
        print_line(f"This is {row['scan']}, one of {scans} scans. --scan chooses another.")
    for line in (record.message or "").splitlines():
        print_line("  ", (record.state, STYLES[record.state]), f"  {line}")
    for name, key in (("spectra", "wavelength_nm"), ("integrals", "band"), ("derived", "name")):
        if name in record.tables:
            spec = replace(TABLES[name], shown=(key, "value", "expanded_u", "unit", "flag"))
            _show_table(spec, reader.rows(item, name).filter(pc.field("scan") == row["scan"]), everything)
    if len(budget := stored.budget()):
        _show_budget(f"Budget of the {stored.quantity}", budget, at)
    bands = dict.fromkeys(reader.rows(item, "integrals")["band"].to_pylist())
    _show_contributions("integrals", {band: stored.integral_budget(band) for band in bands})
    derived = list(dict.fromkeys(reader.rows(item, "derived")["name"].to_pylist()))
    for start in range(0, len(derived), SIDE_BY_SIDE):
        some = derived[start : start + SIDE_BY_SIDE]
        _show_contributions("derived quantities", {name: stored.derived_budget(name) for name in some})
    _show_left_out([*(reader.job(row["job"]).left_out if row["job"] else ()), *stored.left_out])
    if not (bands or derived):
        where = f"under [inbox] in instruments/{row['instrument']}.toml"
        print_line("\n", (f'To get integrals, add a line such as integrals = ["par"] {where}.', "dim"))


def show_product(reader: Reader, item: str, name: str | None, *, everything: bool) -> None:
    product = StoredProduct(reader, item)
    record = product.record
    print_line((item, "bold"), "  ", (record.state, STYLES[record.state]))
    for line in (record.message or "").splitlines():
        print_line("  ", (record.state, STYLES[record.state]), f"  {line}")
    if not product.groups:
        return
    group, listed = product.group(name), product.groups if everything else product.groups[-MOST_ROWS // 2 :]
    some = f" (the latest {len(listed)} of {len(product.groups)}; --all shows every row)"
    print_heading("Groups" + some * (len(listed) < len(product.groups)))
    columns = ["group", "first", "last", "members", "message"]
    print_table(columns, ([_cell(row[column]).replace("\n", "; ") for column in columns] for row in listed))
    print_heading(f"The group {group['group']}" + " (--scan chooses another)" * (len(product.groups) > 1))
    print_line(f"  Measurements: {some_of(group['items'].splitlines(), 5)}")
    if group["jobs"]:
        print_line(f"  Calibrated by: {', '.join(group['jobs'].splitlines())}")
    for table, key in ((SPECTRA, "wavelength_nm"), (VALUES, "name")):
        if len(rows := product.rows(table, [group])):
            _show_table(replace(TABLES[table], shown=(key, "value", "expanded_u", "unit", "flag")), rows, everything)
    _show_left_out(product.left_out([group]))


def _show_contributions(subject: str, budgets: dict[str, list[Component]]) -> None:
    sizes = {key: {part.name: f"{float(part.contribution):.2e}" for part in own} for key, own in budgets.items() if own}
    if names := dict.fromkeys(name for own in sizes.values() for name in own):
        print_heading(f"Budget of the {subject}: contributions to u")
        print_table(["component", *sizes], ([name, *(own.get(name, "") for own in sizes.values())] for name in names))


def _show_left_out(left_out: list[str]) -> None:
    if left_out:
        print_heading(LEFT_OUT)
        print_line("\n".join(f"  {name}" for name in dict.fromkeys(left_out)))


def _show_table(spec: TableSpec, rows: pa.Table, everything: bool) -> None:
    count = len(rows)
    if count > MOST_ROWS and not everything:
        chosen = _spread(count, MOST_ROWS // 2)
        if "consistent" in rows.column_names:
            chosen = np.union1d(chosen, np.flatnonzero(pc.invert(rows["consistent"]).fill_null(False)))
        rows = rows.take(chosen)
    some = f" ({len(rows)} of {count} rows; --all shows every row)" if len(rows) < count else ""
    print_heading(f"{spec.name.replace('_', ' ').capitalize()}{some}")
    cells = [_cells(spec, row) for row in rows.to_pylist()]
    columns = [name for name in spec.shown if any(row[name] for row in cells)]
    if "unit" in columns and len({row["unit"] for row in cells}) == 1:
        columns.remove("unit")
        print_line(f"  Unit of {spec.value}: {cells[0]['unit']}")
    print_table(columns, ([row[name] for name in columns] for row in cells))


def _cells(spec: TableSpec, row: dict[str, Any]) -> dict[str, str]:
    cells = {name: _cell(row[name]) for name in spec.shown}
    if spec.value and row[spec.value] is not None and row.get("expanded_u"):
        cells[spec.value], cells["expanded_u"] = rounded(row[spec.value], row["expanded_u"])
    elif row.get("expanded_u"):
        cells["expanded_u"] = rounded(0.0, row["expanded_u"])[1]
    for name in ("k", "en", "fwhm_nm"):
        if row.get(name) is not None:
            cells[name] = f"{row[name]:.2f}"
    return cells


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def _show_budget(title: str, budget: pa.Table, at: float | None) -> None:
    points = np.unique(budget["point"].to_numpy())
    unit = "Hz" if budget["quantity"][0].as_py() == "sensitivity" else "nm"
    if at is not None or len(points) == 1:
        point = points[np.abs(points - (at or 0)).argmin()]
        print_heading(f"{title} at {point:g} {unit}")
        columns = ["component", "estimate", "u", "distribution", "sensitivity", "contribution", "dof"]
        rows = budget.filter(pc.field("point") == point).to_pylist()
        print_table(columns, ([_cell(row[name]) for name in columns] for row in rows))
        return
    chosen = points[_spread(len(points), BUDGET_POINTS)]
    print_heading(f"{title}: contributions to u")
    print_line((f"  At {len(chosen)} of {counted(len(points), 'point')}. --at gives one in full.", "dim"))
    sizes: dict[str, dict[float, str]] = {}
    for row in budget.filter(pc.is_in(budget["point"], pa.array(chosen))).to_pylist():
        sizes.setdefault(row["component"], {})[row["point"]] = f"{row['contribution']:.2e}"
    header = ["component", *(f"{point:g} {unit}" for point in chosen)]
    print_table(header, ([name, *(size.get(point, "") for point in chosen)] for name, size in sizes.items()))


def _spread(count: int, most: int) -> Any:
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))
