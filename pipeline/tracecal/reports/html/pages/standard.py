"""A standard's page: its certificates, its drift, its burning hours, and the work that depends on it."""

import contextlib
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from tracecal.errors import TracecalError
from tracecal.lab.microphone import SoundCalibrator
from tracecal.lab.sources import LightSource, RadianceSource
from tracecal.lab.sources import Panel as ReflectancePanel
from tracecal.lab.standards import InForce
from tracecal.reports.charts.model import (
    GREY,
    LIMIT,
    WAVELENGTH,
    ZERO,
    Axis,
    Chart,
    Panel,
    Rule,
    Series,
    Style,
    nth_style,
    spectral_axis,
    with_uncertainty,
)
from tracecal.reports.html.blocks import (
    Badge,
    Block,
    Cell,
    Column,
    Download,
    Figure,
    Note,
    Notice,
    Page,
    Section,
    Table,
    listing,
)
from tracecal.reports.html.columns import coverage, days, excerpt, floats, numbers, results
from tracecal.reports.html.lab_state import LabState
from tracecal.reports.html.pages.listings import drift_table
from tracecal.reports.notation import number
from tracecal.runs.reader import JobResults
from tracecal.runs.trace import Dependent, trace_forward

MOST_CURVES = 6


def standards_table(lab: LabState) -> Table:
    names, hours = list(lab.standards.certificates), {each.standard: each for each in lab.status.lamp_hours}
    current = [lab.standards.in_force(name, lab.today) for name in names]
    burnt: list[Cell] = [f"{hours[n].hours:.4g} of {hours[n].limit:g}" if n in hours else "" for n in names]
    columns = [
        Column("Standard", [lab.standard_link(name) for name in names]),
        Column("Kind", [_kind(one) if one else "" for one in current]),
        Column("Certificate in force", [one.certificate.certificate if one else "none" for one in current]),
        Column("Burnt (h)", burnt, is_numeric=True),
        Column("State", [Badge("near its limit") if n in hours and hours[n].is_near_limit else "" for n in names]),
    ]
    return listing("standards", "Standards. Each one's page shows its drift and the work that depends on it.", columns)


def _kind(in_force: InForce[Any]) -> str:
    return "working lamp" if in_force.transfer else in_force.certificate.kind.replace("-", " ")


def standard_key(lab: LabState, name: str) -> object:
    """All that the page depends on."""
    tables = [lab.standards.table(each) for each in lab.standards.certificates[name]]
    numbers = [(table.value.tobytes(), table.u.tobytes()) for table in tables if table]
    return lab.standards.certificates[name], numbers, _opening(lab, name), _hours(lab, name), _work(lab, name)


def standard_page(lab: LabState, name: str) -> Page:
    certificates = lab.standards.certificates[name]
    sections = [
        Section("Certificates", [_certificates(lab, name), *_values(lab, name)] if certificates else []),
        Section("Drift", _drift(lab, name)),
        Section("Burning hours", _hours(lab, name)),
        Section("Work that depends on it", _work(lab, name)),
    ]
    return Page("Standard", name, _kind(certificates[-1]) if certificates else "", _opening(lab, name), sections)


def _opening(lab: LabState, name: str) -> list[Block]:
    blocks: list[Block] = []
    if problem := lab.standards.problems.get(name):
        blocks.append(Notice(Badge("failed"), problem))
    if (in_force := lab.standards.in_force(name, lab.today)) and (expiry := in_force.expiry(lab.today)):
        blocks.append(Notice(Badge("overdue"), f"The {expiry}."))
    for each in lab.status.lamp_hours:
        if each.standard == name and each.is_near_limit:
            blocks.append(Notice(Badge("near its limit"), f"It has burnt {each.hours:.4g} h of its {each.limit:g} h."))
    current = (
        f"In force today: {in_force.certificate.certificate}." if in_force else "No certificate is in force today."
    )
    return [*blocks, Note(current)]


def _certificates(lab: LabState, name: str) -> Table:
    listed = lab.standards.certificates[name][::-1]
    columns = [
        Column("Certificate", [lab.item_link(c.transfer) if c.transfer else c.certificate.certificate for c in listed]),
        Column("Issued by", [lab.laboratory.name if c.transfer else c.certificate.issued_by or "" for c in listed]),
        Column("Applies from", [str(c.since) for c in listed]),
        Column("Valid until", [str(c.certificate.valid_until or "") for c in listed]),
        Column("Replaces", [", ".join(c.certificate.replaces) for c in listed]),
        Column("Drift", ["applied" if getattr(c.certificate, "apply_drift", False) else "" for c in listed]),
    ]
    return listing("certificates", "Its certificates, the latest first.", columns)


def _values(lab: LabState, name: str) -> list[Figure]:
    latest = lab.standards.certificates[name][-1]
    if (table := lab.standards.table(latest)) is None:
        return []
    y = spectral_axis("W/m2/nm/sr" if isinstance(latest.certificate, RadianceSource) else "W/m2/nm")
    y = Axis("Reflectance") if isinstance(latest.certificate, ReflectancePanel) else y
    chart = Chart(
        "values",
        "Certified values",
        WAVELENGTH,
        [Panel(y, [with_uncertainty(table.wavelength_nm, table.value, 2 * table.u)])],
    )
    rows = pa.table({"wavelength_nm": table.wavelength_nm, "value": table.value, "u": table.u})
    return [
        Figure(
            f"The values of {latest.certificate.certificate}, with U for k = 2.", [chart], [Download("values", rows)]
        )
    ]


def _drift(lab: LabState, name: str) -> list[Block]:
    standards, series, rows = lab.standards, list[Series](), []
    blocks: list[Block] = []
    for earlier, later in list(pairwise(standards.certificates[name]))[::-1][:MOST_CURVES]:
        label = f"{earlier.certificate.certificate} to {later.certificate.certificate}"
        if isinstance(earlier.certificate, SoundCalibrator) and (hz := earlier.certificate.frequency_hz or 1000.0):
            with contextlib.suppress(TracecalError):
                if (before := standards.level_db(earlier, hz)) and (after := standards.level_db(later, hz)):
                    blocks.append(Note(f"From {label}, the level changed by {number(after - before, '+.3f')} dB."))
        elif (table := standards.table(earlier)) and (following := standards.table(later)):
            x = table.wavelength_nm[following.covers(table.wavelength_nm)]
            if not x.size or (change := standards.change(earlier, x)) is None:
                blocks.append(Note(f"The change from {label} is unknown: their currents or wavelengths differ."))
                continue
            if not series:
                band = 200 * table.relative_u_at(x)
                series.append(Series("band", x, 0 * x, band, f"U of {earlier.certificate.certificate}", Style(GREY)))
            series.append(Series("line", x, 100 * change, None, label, nth_style(len(series) - 1)))
            rows.append(
                pa.table({"certificates": [label] * len(x), "wavelength_nm": x, "change_percent": 100 * change})
            )
    if series:
        chart = Chart("drift", "Drift", WAVELENGTH, [Panel(Axis("Change", "%"), series, [ZERO])])
        blocks.insert(
            0,
            Figure(
                "The change from each certificate to the next.", [chart], [Download("drift", pa.concat_tables(rows))]
            ),
        )
    return blocks or [Note("Its drift is shown when it has two certificates.")]


def _hours(lab: LabState, name: str) -> list[Block]:
    in_force = lab.standards.in_force(name, lab.today)
    if in_force is None or not isinstance(in_force.certificate, LightSource):
        return []
    try:
        burning = lab.standards.burning(in_force)
        uses = [(use, hours) for use in burning.uses if (hours := burning.hours(use)) is not None]
        total = burning.hours_until(lab.today)
    except TracecalError as error:
        return [Notice(Badge("failed"), str(error))]
    if total is None:
        return [
            Note(
                "No burning hours are recorded. Give burn_hours in the jobs, or keep a log in "
                f"standards/{name}/burning.csv."
            )
        ]
    limit, number_ = in_force.certificate.max_burn_hours, in_force.certificate.certificate
    said = Note(f"It has burnt {total:.4g} h since {number_}. Its limit is {limit:g} h.")
    if not uses:
        return [said]
    dates, burnt = pa.array([use.date for use, _ in uses]), np.array([hours for _, hours in uses])
    panel = Panel(
        Axis("Burnt", "h"), [Series("points", days(dates), burnt)], [ZERO, Rule("y", limit, "limit", LIMIT)], 120
    )
    rows = pa.table({"job": [use.job for use, _ in uses], "date": dates, "hours": burnt})
    chart = Chart("hours", "Burning hours", Axis("Date", scale="time"), [panel])
    return [said, Figure("The burning hours at each job.", [chart], [Download("hours", rows)])]


def _work(lab: LabState, name: str) -> list[Block]:
    rows: list[tuple[str, str, Dependent]] = []

    def add(certificate: str, through: str, jobs: list[Dependent]) -> None:
        for job in jobs:
            rows.append((certificate, through, job))
            add(certificate, job.job, job.jobs)

    for forward in trace_forward(lab.folder, lab.reader, name):
        add(forward.certificate, "", forward.jobs if forward.standard == name else [])
    if not rows:
        return [Note("No job depends on it yet.")]
    jobs = [job for _, _, job in rows]
    columns = [
        Column("Job", [lab.item_link(job.job) for job in jobs]),
        Column("State", [Badge(lab.state_of(job.job)) for job in jobs]),
        Column("Date", [job.record.date or "" for job in jobs]),
        Column("Customer", [job.customer or "" for job in jobs]),
        Column("Issued", [[c.number for c in lab.certificates_of(job.job) if c.stands] for job in jobs]),
        Column("Measurements", [str(job.measurements or "") for job in jobs], is_numeric=True),
        Column("Depends on", [certificate for certificate, _, _ in rows]),
        Column("Through", [lab.item_link(through) if through else "" for _, through, _ in rows]),
    ]
    concerns = [one for one in lab.status.concerns if one.job in {job.job for job in jobs}]
    return [
        *([drift_table(lab, concerns)] if concerns else []),
        listing("work", "The jobs that depend on it.", columns),
    ]


def lamp_section(job: JobResults) -> Section:
    """The result of a transfer."""
    if (rows := job.tables.get("lamp_values")) is None:
        return Section("The working lamp", [])
    x, value, expanded_u = (floats(rows, name) for name in ("wavelength_nm", "value", "expanded_u"))
    panels = [
        Panel(spectral_axis("W/m2/nm"), [with_uncertainty(x, value, expanded_u)]),
        Panel(Axis("Relative U", "%"), [Series("line", x, 100 * expanded_u / value)], [ZERO], height=70),
    ]
    shown, which = excerpt(rows)
    columns = [
        numbers("Wavelength (nm)", shown, "wavelength_nm", ".2f"),
        *results("Irradiance", "W/m2/nm", shown, "value"),
    ]
    caption = f"The spectral irradiance of {rows['standard'][0]}."
    figure = Figure(caption, [Chart("lamp", "The working lamp", WAVELENGTH, panels)])
    return Section(
        "The working lamp",
        [figure, Table(caption + which, [*columns, *coverage(shown)], [Download("lamp_values", rows)])],
    )
