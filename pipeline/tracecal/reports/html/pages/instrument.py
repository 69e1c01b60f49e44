"""An instrument's page: its calibrations, its drift and its measurements."""

from dataclasses import replace

from tracecal.reports.html.blocks import Badge, Cell, Facts, Page, Section
from tracecal.reports.html.lab_state import LabState
from tracecal.reports.html.pages.drift import drift_section
from tracecal.reports.html.pages.listings import Concern, concern_table, concerns, identity, job_table, say_contents
from tracecal.reports.html.pages.measurements import measurement_sections


def instrument_key(lab: LabState, name: str) -> object:
    """All that the page depends on."""
    jobs = [
        (job, r.revision, r.date, lab.state_of(job), lab.certificates_of(job)) for job, r in lab.jobs_of(name).items()
    ]
    measured = [
        (item, r.revision, r.file, r.message, lab.state_of(item)) for item, r in lab.measurements_of(name).items()
    ]
    return jobs, measured, lab.moved, _concerns(lab, name), _calibration(lab, name)


def instrument_page(lab: LabState, name: str) -> Page:
    jobs, found = lab.jobs_of(name), _concerns(lab, name)
    latest = next((job for job, record in jobs.items() if record.revision), None)
    keys = lab.reader.job(latest).instruments.get(name, {}) if latest else {}
    facts = Facts(
        {
            "Instrument": [("Kind", keys["kind"]), *identity(keys)] if keys else [],
            "Calibration": _calibration(lab, name),
        }
    )
    caption = "Measurements that failed, are out of date or have warnings."
    sections = [
        Section("Needs attention", [concern_table(lab, found, caption)] if found else []),
        Section("Calibrations", [job_table(lab, jobs)] if jobs else []),
        drift_section(lab, name, keys),
        *measurement_sections(lab, name),
    ]
    return Page("Instrument", name, say_contents(jobs, lab.measurements_of(name)), [facts], sections)


def _calibration(lab: LabState, name: str) -> list[tuple[str, Cell]]:
    if not (deadline := lab.deadline_of(name)):
        return []
    urgency = deadline.urgency(lab.today)
    return [
        ("Latest", lab.item_link(deadline.source)),
        ("Next due", str(deadline.due)),
        ("Urgency", "" if urgency == "later" else Badge(urgency)),
    ]


def _concerns(lab: LabState, name: str) -> list[Concern]:
    own = (replace(one, items=[i for i in one.items if i.startswith(f"inbox/{name}/")]) for one in concerns(lab))
    return [concern for concern in own if concern.items]
