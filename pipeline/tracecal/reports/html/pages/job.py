"""A job's page: whether its results can be used, whose they are, the results themselves and their inputs."""

from typing import Any

from tracecal.reports.html.blocks import Badge, Block, Cell, Column, Download, Facts, Note, Notice, Page, Section, Table
from tracecal.reports.html.columns import texts
from tracecal.reports.html.lab_state import OUT_OF_DATE, LabState
from tracecal.reports.html.pages.budget import budget_section
from tracecal.reports.html.pages.comparison import comparison_facts, comparison_sections
from tracecal.reports.html.pages.control_chart import check_section
from tracecal.reports.html.pages.corrections import corrections_section
from tracecal.reports.html.pages.factors import factors_section
from tracecal.reports.html.pages.inputs import inputs_section
from tracecal.reports.html.pages.lines import lines_section
from tracecal.reports.html.pages.listings import certificate_table, identity
from tracecal.reports.html.pages.sensitivity import sensitivity_section
from tracecal.reports.html.pages.standard import lamp_section
from tracecal.reports.notation import number
from tracecal.reports.wording import LEFT_OUT
from tracecal.runs.reader import JobResults

_CONDITIONS = {
    "temperature_c": ("Temperature", "°C"),
    "humidity_percent": ("Humidity", "%"),
    "pressure_kpa": ("Pressure", "kPa"),
    "bandwidth_nm": ("Bandwidth", "nm"),
    "field_of_view_deg": ("Field of view", "°"),
    "polarization_v": ("Polarization", "V"),
}


def job_key(lab: LabState, name: str) -> object:
    """All that the page depends on."""
    record = lab.jobs[name]
    used = [lab.item_link(path.split("/")[1]) for path in record.inputs if path.endswith("/")]
    later = [measurement.revision for measurement in lab.calibrated_by(name).values()]
    return record, _alarms(lab, name), _certificates(lab, name), used, later


def job_page(lab: LabState, name: str) -> Page:
    state, alarms = lab.state_of(name), _alarms(lab, name)
    issued = _certificates(lab, name)
    if lab.jobs[name].revision is None:
        return Page("Job", name, "No results", alarms, [issued], state)
    job = lab.reader.job(name)
    left_out = [*job.left_out, *lab.reader.left_out_of_measurements(name)]
    opening: list[Block] = [*alarms, _facts(lab, job)]
    if job.job.get("notes"):
        opening.append(Note(f"Notes: {job.job['notes']}"))
    if left_out:
        opening.append(Notice(Badge("note"), f"{LEFT_OUT}:", left_out))
    sections = [
        _checks(job),
        lines_section(job),
        check_section(job),
        lamp_section(job),
        factors_section(job),
        corrections_section(job),
        sensitivity_section(job),
        *comparison_sections(job),
        budget_section(job),
        issued,
        inputs_section(lab, job),
    ]
    return Page("Job", name, job.method, opening, sections, state)


def _alarms(lab: LabState, name: str) -> list[Notice]:
    record, alarms = lab.jobs[name], []
    reasons = (record.message or "").splitlines()
    if record.revision is None:
        alarms.append(Notice(Badge("failed"), "This job has no results.", reasons))
    elif record.state == "stale":
        alarms.append(
            Notice(
                Badge("stale"),
                "Do not use these results. They are earlier ones: the last run could not redo the job.",
                reasons,
            )
        )
    elif record.state == "failed":
        alarms.append(Notice(Badge("failed"), "Do not use these results. The job failed a check.", reasons))
    if pending := lab.pending.get(name):
        text = "The lab has changed since this job was last run. Run tracecal again before you use its results."
        alarms.append(Notice(Badge(OUT_OF_DATE), text, pending.cause.splitlines()))
    for certificate, why in lab.moved.items():
        if certificate.job == name:
            alarms.append(Notice(Badge("out of date"), f"Certificate {certificate.number} is out of date: {why}."))
    for concern in lab.status.concerns:
        if concern.job == name:
            alarms.append(
                Notice(Badge("drift"), "This work may be nonconforming.", [f"{concern.finding}.", concern.remedy])
            )
    return alarms


def _facts(lab: LabState, job: JobResults) -> Facts:
    customer = job.job["customer"]
    groups: dict[str, list[tuple[str, Cell]]] = {
        "Job": [
            ("State", Badge(lab.state_of(job.name))),
            ("Date", str(job.date)),
            ("Quantity", job.quantity or ""),
            ("As found", lab.item_link(job.job["as_found"]) if job.job.get("as_found") else ""),
            ("Operator", job.job["operator"] or ""),
        ],
        "Customer": [
            ("Name", customer["name"] or ""),
            ("Address", ", ".join(filter(None, (customer["address"], customer["city"], customer["country"])))),
        ],
    }
    for n, (name, keys) in enumerate(job.instruments.items(), 1):
        heading = f"Instrument {n}" if len(job.instruments) > 1 else "Instrument"
        groups[heading] = [("Name", lab.instrument_link(name)), *identity(keys)]
    groups["Comparison"] = comparison_facts(job)
    groups["Conditions and set-up"] = _conditions(job)
    return Facts(groups)


def _conditions(job: JobResults) -> list[tuple[str, Cell]]:
    stated = {key: value for key, value in (job.job | job.job.get("ambient", {})).items() if key in _CONDITIONS}
    return [_condition(key, value) for key, value in (stated | job.job.get("setup", {})).items() if value is not None]


def _condition(key: str, value: Any) -> tuple[str, Cell]:
    """A key of the user's own in `[setup]` stays as it is."""
    if key not in _CONDITIONS:
        return key, str(value)
    label, unit = _CONDITIONS[key]
    return label, f"{number(value)} {unit}"


def _certificates(lab: LabState, name: str) -> Section:
    issued = lab.certificates_of(name)
    return Section("Certificates", [certificate_table(lab, issued, "Certificates of this job.")] if issued else [])


def _checks(job: JobResults) -> Section:
    if (rows := job.tables.get("checks")) is None:
        return Section("Checks", [])
    outcomes = Column("Outcome", [Badge(status) for status in rows["status"].to_pylist()])
    columns = [outcomes, texts("Check", rows, "check"), texts("Finding", rows, "message")]
    return Section("Checks", [Table("The procedure's checks.", columns, [Download("checks", rows)])])
