"""Checks with a lamp: one job's results, and an instrument's checks and calibrations on one control chart."""

import numpy as np
import pyarrow as pa

from tracecal.reports.charts.model import ALARM, GREEN, INK, ZERO, Axis, Chart, Panel, Series, Style
from tracecal.reports.html.blocks import Download, Figure, Section, Table
from tracecal.reports.html.columns import days, floats, numbers, results, texts
from tracecal.reports.html.lab_state import LabState
from tracecal.runs.reader import JobResults

_STYLES = {"calibration": Style(INK, marker="s"), "check": Style(GREEN), "failed check": ALARM}


def check_section(job: JobResults) -> Section:
    if (rows := job.tables.get("check_results")) is None:
        return Section("Agreement with the calibration", [])
    columns = [
        numbers("From (nm)", rows, "from_nm", ".0f"),
        numbers("To (nm)", rows, "to_nm", ".0f"),
        *results("Deviation", "%", rows, "deviation_percent"),
        numbers("Eₙ", rows, "en", ".2f"),
        texts("Calibration", rows, "calibration"),
    ]
    caption = "The factors against those in force: over the whole range, and in bands. Errors that both share cancel."
    return Section("Agreement with the calibration", [Table(caption, columns, [Download("check_results", rows)])])


def control_charts(lab: LabState, instrument: str) -> list[Figure]:
    """One for each quantity that has checks."""
    jobs = {name: r for name, r in reversed(lab.jobs_of(instrument).items()) if r.is_current and "curve" in r.tables}
    checked = dict.fromkeys(
        str(r.quantity).removesuffix(" check") for r in jobs.values() if "check_results" in r.tables
    )
    return [
        _control_chart(lab, quantity, [name for name, r in jobs.items() if str(r.quantity).startswith(quantity)])
        for quantity in checked
    ]


def _control_chart(lab: LabState, quantity: str, jobs: list[str]) -> Figure:
    checks = {
        job: lab.reader.rows(job, "check_results").to_pylist()[0]
        for job in jobs
        if "check_results" in lab.jobs[job].tables
    }
    first = next(iter(checks.values()))["calibration"]
    origin, levels, rows = lab.reader.rows(first, "factors"), dict[str, float](), []
    x, unit = floats(origin, "wavelength_nm"), origin["unit"][0].as_py()
    for job in jobs:
        if (
            job not in checks
            and lab.jobs[job].state != "failed"
            and (own := lab.reader.rows(job, "factors"))["unit"][0].as_py() == unit
        ):
            ratio = np.interp(x, floats(own, "wavelength_nm"), floats(own, "factor"), np.nan, np.nan) / floats(
                origin, "factor"
            )
            if np.isfinite(ratio).any():
                levels[job] = float(np.nanmedian(ratio))
                rows.append((job, "calibration", 100 * (levels[job] - 1), np.nan))
    for job, row in checks.items():
        if row["calibration"] in levels:
            percent = 100 * (levels[row["calibration"]] * (1 + row["deviation_percent"] / 100) - 1)
            rows.append(
                (job, "failed check" if lab.jobs[job].state == "failed" else "check", percent, row["expanded_u"])
            )
    names, kinds, percents, expanded_u = map(np.array, zip(*rows, strict=True))
    dates = pa.array([lab.jobs[job].date for job in names]).cast(pa.date32())
    series = [
        Series("points", days(dates)[kinds == kind], percents[kinds == kind], expanded_u[kinds == kind], kind, style)
        for kind, style in _STYLES.items()
        if kind in kinds
    ]
    name = f"control-{quantity}"
    panel = Panel(Axis(f"Factor against {first}", "%"), series, [ZERO])
    caption = (
        f"Control chart of the {quantity} factor over the whole range. A check's bar is the U of its difference from "
        "the calibration in force: the check passes if the bar reaches the level of that calibration."
    )
    table = pa.table({"job": names, "date": dates, "kind": kinds, "percent": percents, "expanded_u": expanded_u})
    return Figure(caption, [Chart(name, "Control chart", Axis("Date", scale="time"), [panel])], [Download(name, table)])
