"""An instrument's page: its calibrations, its drift and its measurements."""

from dataclasses import replace

from tracecal.reports.html.blocks import Badge, Cell, Facts, Page, Section
from tracecal.reports.html.pages.drift import drift_section
from tracecal.reports.html.pages.listings import Concern, concern_table, concerns, identity, job_table, say_contents
from tracecal.reports.html.pages.measurements import measurement_sections
from tracecal.reports.html.survey import Survey


def instrument_key(survey: Survey, name: str) -> object:
    """All that the page depends on."""
    jobs = [
        (job, r.revision, r.date, survey.state_of(job), survey.certificates_of(job))
        for job, r in survey.jobs_of(name).items()
    ]
    measured = [(item, r.revision, survey.state_of(item)) for item, r in survey.measurements_of(name).items()]
    return jobs, measured, survey.moved, _concerns(survey, name), _calibration(survey, name)


def instrument_page(survey: Survey, name: str) -> Page:
    jobs, found = survey.jobs_of(name), _concerns(survey, name)
    latest = next((job for job, record in jobs.items() if record.revision), None)
    keys = survey.reader.job(latest).instruments.get(name, {}) if latest else {}
    facts = Facts(
        {
            "Instrument": [("Kind", keys["kind"]), *identity(keys)] if keys else [],
            "Calibration": _calibration(survey, name),
        }
    )
    caption = "Measurements that failed, are out of date or have warnings."
    sections = [
        Section("Needs attention", [concern_table(survey, found, caption)] if found else []),
        Section("Calibrations", [job_table(survey, jobs)] if jobs else []),
        drift_section(survey, name, keys),
        *measurement_sections(survey, name),
    ]
    return Page("Instrument", name, say_contents(jobs, survey.measurements_of(name)), [facts], sections)


def _calibration(survey: Survey, name: str) -> list[tuple[str, Cell]]:
    if not (deadline := survey.deadline_of(name)):
        return []
    urgency = deadline.urgency(survey.today)
    return [
        ("Latest", survey.item_link(deadline.source)),
        ("Next due", str(deadline.due)),
        ("Urgency", "" if urgency == "later" else Badge(urgency)),
    ]


def _concerns(survey: Survey, name: str) -> list[Concern]:
    own = (replace(one, items=[i for i in one.items if i.startswith(f"inbox/{name}/")]) for one in concerns(survey))
    return [concern for concern in own if concern.items]
