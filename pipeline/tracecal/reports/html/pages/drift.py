"""How an instrument moved from one calibration to the next."""

import datetime
import json
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa

from tracecal.acoustics.frequencies import match_frequencies
from tracecal.array_types import Array
from tracecal.lab.supplied_jobs import SUPPLIED
from tracecal.reports.charts.model import GREY, ZERO, Axis, Chart, Panel, Series, Style, nth_style, scale_for
from tracecal.reports.html.blocks import Block, Download, Figure, Note, Section
from tracecal.reports.html.columns import days, floats, spread, where
from tracecal.reports.html.lab_state import LabState
from tracecal.reports.html.pages.control_chart import control_charts
from tracecal.reports.html.pages.lines import accuracy_rules
from tracecal.reports.notation import number

MOST_CURVES, POINTS_OVER_TIME, MOST_LINES = 6, 3, 7
DATE = Axis("Date", scale="time")


class Kind(NamedTuple):
    """What was calibrated in which set-up, and in what unit the signal was. Only like can be compared with like."""

    quantity: str
    setup: str
    basis: str

    @property
    def subject(self) -> str:
        return f"{self.quantity} ({self.setup})" if self.setup else self.quantity


@dataclass(frozen=True)
class Calibration:
    job: str
    date: datetime.date
    points: Array
    """In nm or Hz, ascending."""
    values: Array
    """Factors or levels."""
    expanded_u: Array
    is_supplied: bool

    @property
    def name(self) -> str:
        return f"{self.job} (supplied)" if self.is_supplied else self.job


@dataclass(frozen=True)
class History:
    """Calibrations that can be compared with each other, the latest first."""

    subject: str
    calibrations: list[Calibration]
    in_db: bool

    def change(self, calibration: Calibration) -> Array:
        """Against the latest calibration, at that one's points; NaN where this one has no value."""
        latest = self.calibrations[0]
        if self.in_db:
            at = match_frequencies(latest.points, calibration.points)
            values = np.where(at >= 0, calibration.values[at], np.nan)
        else:
            values = np.interp(latest.points, calibration.points, calibration.values, np.nan, np.nan)
        return values - latest.values if self.in_db else 100 * (values / latest.values - 1)

    @property
    def x(self) -> Axis:
        points = self.calibrations[0].points
        return Axis("Frequency", "Hz", scale_for(points)) if self.in_db else Axis("Wavelength", "nm")

    @property
    def y(self) -> Axis:
        return Axis("Difference from the latest calibration", "dB" if self.in_db else "%")

    @property
    def latest_u(self) -> Array:
        latest = self.calibrations[0]
        return latest.expanded_u if self.in_db else 100 * latest.expanded_u / np.abs(latest.values)


def drift_section(lab: LabState, name: str, instrument: dict[str, Any]) -> Section:
    jobs = lab.jobs_of(name)
    usable = [job for job in jobs if lab.is_usable(job)]
    histories = [history for history in _histories(lab, name, usable) if len(history.calibrations) > 1]
    blocks: list[Block] = [_drift(f"drift-{n}", history) for n, history in enumerate(histories, 1)]
    # A failed check of the scale is the very drift that a reader looks for.
    scales = [job for job, r in jobs.items() if "line_fits" in r.tables and r.is_current and job not in lab.pending]
    if len(scales) > 1:
        blocks.append(_scale(lab, scales, instrument))
    blocks += control_charts(lab, name)
    if not histories:
        blocks.append(
            Note(
                "The drift of the response is shown when there are two good calibrations of the same quantity and "
                "set-up."
            )
        )
    elif len(usable) < len(jobs):
        blocks.append(Note("Jobs that failed, are stale or are out of date are left out of the drift of the response."))
    return Section("Drift", blocks if jobs else [])


def _histories(lab: LabState, instrument: str, jobs: list[str]) -> list[History]:
    """A supplied calibration that states no set-up stands beside the laboratory's own in each."""
    found: dict[Kind, History] = {}
    for_any_setup: list[tuple[Kind, Calibration]] = []
    for job in jobs:
        record = lab.jobs[job]
        if in_db := "sensitivity" in record.tables:
            rows = where(lab.reader.rows(job, "sensitivity"), instrument=instrument).sort_by("frequency_hz")
            columns = "frequency_hz", "level_db", "expanded_u"
        elif "curve" in record.tables and "check_results" not in record.tables:
            rows, columns = lab.reader.rows(job, "curve"), ("wavelength_nm", "factor", "expanded_u")
        else:
            continue
        points, values, expanded_u = (floats(rows, column) for column in columns)
        if not np.isfinite(values).any():
            continue
        keys, date = _stored(lab, job, "jobs", "details")["job"], datetime.date.fromisoformat(str(record.date))
        kind, one = (
            _kind(lab, job, keys),
            Calibration(job, date, points, values, expanded_u, keys["procedure"] == SUPPLIED),
        )
        if one.is_supplied and not kind.setup:
            for_any_setup.append((kind, one))
        else:
            found.setdefault(kind, History(kind.subject, [], in_db)).calibrations.append(one)
    for kind, one in for_any_setup:
        alike = [history for other, history in found.items() if other._replace(setup="") == kind]
        for history in alike or [found.setdefault(kind, History(kind.subject, [], in_db=False))]:
            history.calibrations.append(one)
            history.calibrations.sort(key=lambda calibration: calibration.date, reverse=True)
    return list(found.values())


def _stored(lab: LabState, job: str, table: str, column: str) -> Any:
    return json.loads(lab.reader.read(table, lab.jobs[job].file, [column])[column][0].as_py())


def _kind(lab: LabState, job: str, keys: dict[str, Any]) -> Kind:
    record = lab.jobs[job]
    if "sensitivity" in record.tables:
        grid = {True: " with the grid", False: " without the grid", None: ""}[keys.get("grid")]
        return Kind(f"sensitivity level{grid}", "", keys["procedure"])
    setup = ", ".join(f"{key} = {value}" for key, value in sorted(keys["setup"].items()) if value is not None)
    basis = _stored(lab, job, "factors_structure", "settings")["basis"]
    return Kind(f"{record.quantity} factor", setup, str([basis[key] for key in ("unit", "per_second", "seconds")]))


def _drift(name: str, history: History) -> Figure:
    latest, calibrations = history.calibrations[0], history.calibrations
    changes = np.array([history.change(calibration) for calibration in calibrations])
    caption = (
        f"Drift of the {history.subject}: earlier calibrations against the latest, {latest.name} of {latest.date}."
    )
    charts = []
    if len(latest.points) > 1:
        charts.append(_across(name, history, changes))
        if charts[0].panels[0].y.limits:
            caption += " The noisiest points lie outside the frame."
    if len(calibrations) > 2 or not charts:
        charts.append(_over_time(f"{name}-in-time", history, changes))
    if len(calibrations) > MOST_CURVES + 1 and len(charts) > 1:
        caption += f" The upper chart has the last {MOST_CURVES} of them, and the lower one all."
    caption += " Errors that two calibrations share, such as those of one standard, cancel in their difference."
    rows = {
        "job": np.repeat([one.job for one in calibrations], len(latest.points)),
        "date": np.repeat([str(one.date) for one in calibrations], len(latest.points)),
        "frequency_hz" if history.in_db else "wavelength_nm": np.tile(latest.points, len(calibrations)),
        "difference_db" if history.in_db else "difference_percent": pa.array(changes.ravel(), from_pandas=True),
    }
    return Figure(caption, charts, [Download(name, pa.table(rows))])


def _across(name: str, history: History, changes: Array) -> Chart:
    latest, *earlier = history.calibrations[: MOST_CURVES + 1]
    series = [Series("band", latest.points, changes[0], history.latest_u, f"U of {latest.job}", Style(GREY))]
    for n, one in enumerate(earlier):
        kind: Literal["points", "line"] = "points" if history.in_db else "line"
        series.append(Series(kind, latest.points, changes[n + 1], None, f"{one.date}, {one.name}", nth_style(n)))
    # An array's factors are mostly noise at the ends of its range, which would flatten all the rest.
    sizes = np.fmax(np.fmax.reduce(np.abs(changes[: len(series)])), history.latest_u)
    reach = 2 * float(np.nanpercentile(sizes, 85))
    y = replace(history.y, limits=(-reach, reach) if not history.in_db and np.nanmax(sizes) > reach else None)
    return Chart(name, f"Drift of the {history.subject}", history.x, [Panel(y, series, [ZERO])])


def _over_time(name: str, history: History, changes: Array) -> Chart:
    counts = np.isfinite(changes).sum(axis=0)
    shared = np.flatnonzero(counts == counts.max())
    # The ends of a range are its noisiest part.
    inner = shared[spread(len(shared), POINTS_OVER_TIME + 2)]
    chosen = inner[1:-1] if len(inner) > POINTS_OVER_TIME + 1 else inner
    dates = days(pa.array([calibration.date for calibration in history.calibrations]))
    series = []
    for n, index in enumerate(chosen):
        label = f"at {number(history.calibrations[0].points[index], '.5g')} {history.x.unit}"
        label += ", with U of the latest" if np.isfinite(history.latest_u[index]) else ""
        expanded_u = np.where(np.arange(len(dates)) == 0, history.latest_u[index], np.nan)
        series.append(Series("points", dates, changes[:, index], expanded_u, label, nth_style(n)))
    return Chart(name, f"The {history.subject} over time", DATE, [Panel(history.y, series, [ZERO], height=130)])


def _scale(lab: LabState, jobs: list[str], instrument: dict[str, Any]) -> Figure:
    tables = [lab.reader.rows(job, "wavelength") for job in jobs]
    counts = [len(table) for table in tables]
    rows = pa.concat_tables(tables)
    rows = rows.append_column(
        "date", pa.array(np.repeat([lab.jobs[job].date or "" for job in jobs], counts)).cast(pa.date32())
    )
    rows = rows.append_column("state", pa.array(np.repeat([lab.state_of(job) for job in jobs], counts)))
    lines_nm = np.unique(floats(rows, "line_nm")[np.isfinite(floats(rows, "deviation_nm"))])
    if len(jobs) <= MOST_CURVES:
        x, groups = Axis("Wavelength", "nm"), {f"{lab.jobs[job].date}, {job}": where(rows, job=job) for job in jobs}
    else:
        chosen = lines_nm[spread(len(lines_nm), MOST_LINES)]
        x, groups = DATE, {f"{number(line_nm, '.7g')} nm": where(rows, line_nm=line_nm) for line_nm in chosen}
    series = [
        Series(
            "points",
            days(own["date"]) if x is DATE else floats(own, "line_nm"),
            floats(own, "deviation_nm"),
            floats(own, "expanded_u"),
            label,
            nth_style(n),
        )
        for n, (label, own) in enumerate(groups.items())
    ]
    panel = Panel(Axis("Deviation, measured − true", "nm"), series, accuracy_rules(instrument))
    caption = (
        "The lines' deviations, with U, in each calibration or check of the wavelength scale, failed ones included."
    )
    return Figure(caption, [Chart("scale", "Drift of the wavelength scale", x, [panel])], [Download("scale", rows)])
