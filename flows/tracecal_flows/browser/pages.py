"""The lab's first page, a job's page, a run's progress, and the files of the report."""

import contextlib
import datetime
import itertools
import re
from collections.abc import Container
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path
from typing import Any

import platformdirs
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response

from tracecal.errors import TracecalError
from tracecal.lab.folder import Folder
from tracecal.lab.jobs import JobEntry, list_jobs
from tracecal.lab.transfers import working_lamp_of
from tracecal.reports.certificates import issued
from tracecal.reports.certificates.drafting import KINDS
from tracecal.reports.certificates.register import NAME, ORIGINALS
from tracecal.reports.html.browser_data import as_script
from tracecal.reports.html.page_files import RECEIPT, instrument_folder, job_folder, product_folder, standard_folder
from tracecal.reports.html.pages.latest_spectrum import budget_as_text
from tracecal.runs.reader import Reader
from tracecal.runs.standards import Standards
from tracecal.runs.status import deadlines, pending_jobs
from tracecal.runs.summary import Finding, findings_in
from tracecal.store.layout import Layout
from tracecal_flows.browser.files import inside
from tracecal_flows.browser.shortcut import write_shortcut
from tracecal_flows.browser.site import Site, Values

MOST_JOBS, MOST_FINDINGS, MOST_MESSAGES = 30, 15, 20_000
_TYPES = {".js": "text/javascript", ".css": "text/css", ".csv": "text/csv", ".pdf": "application/pdf"}


def warm_up(site: Site) -> None:
    """Loads what the pages of results need before the address is printed, so that none is slow the first time."""
    with contextlib.suppress(TracecalError, OSError):
        home(site, {})
        if site.reader():
            import pandas  # noqa: F401
            import scipy.interpolate  # noqa: F401


def home(site: Site, values: Values) -> Response:
    shared = {"batch": site.uploads.new_batch(), "said": _SAID.get(values.get("said", ""), "")}
    if not site.has_lab:
        return site.page("welcome.html", **shared)
    folder, problem, pending = Folder(site.lab), "", {}
    entries, reader = list_jobs(folder), site.reader()
    try:
        pending = {each.item: each for each in pending_jobs(site.lab, site.results)}
    except TracecalError as error:
        problem = str(error)
    records, today = reader.ledger.jobs() if reader else {}, datetime.date.today()
    standards, certificates = (
        Standards(folder, entries),
        [each for each in issued(site.results, site.lab) if each.stands],
    )
    wanted = values.get("find", "").strip()
    found = [entry for entry in entries.values() if wanted.casefold() in _searched(entry)]
    jobs = [
        {
            "name": entry.name,
            "date": entry.date or "",
            "instrument": entry.instrument or "",
            "customer": _customer(entry),
            "state": "to be run" if entry.name in pending or entry.name not in records else records[entry.name].state,
            "certificates": [each.number for each in certificates if each.job == entry.name],
        }
        for entry in sorted(found, key=lambda entry: (str(entry.date), entry.name), reverse=True)[:MOST_JOBS]
    ]
    counts = reader.ledger.measurement_counts() if reader else {}
    instruments = [
        {"name": name, "path": path, "count": counts.get(name, 0), "report": _report(site, instrument_folder(name))}
        for name, path in folder.toml_files("instruments").items()
    ]
    listed = [
        {
            "name": name,
            "files": folder.toml_files(f"standards/{name}"),
            "transfers": [entry.name for entry in entries.values() if working_lamp_of(entry) == name],
            "report": _report(site, standard_folder(name)),
        }
        for name in standards.certificates
    ]
    products = [
        {"name": n, "path": p, "report": _report(site, product_folder(p))}
        for n, p in folder.toml_files("products").items()
    ]
    notes = [
        f"{h.standard} has burnt {h.hours:.4g} h of its {h.limit:g} h."
        for h in standards.lamp_hours(today)
        if h.is_near_limit
    ]
    notes += [
        f"The {d.kind} of {d.name} is due on {d.due}."
        for d in deadlines(folder, records, today)
        if d.urgency(today) != "later"
    ]
    notes += [*standards.problems.values(), *site.runner.state.notices]
    return site.page(
        "home.html",
        **shared,
        problem=problem,
        pending=len(pending),
        jobs=jobs,
        job_count=len(found),
        find=wanted,
        instruments=instruments,
        standards=listed,
        products=products,
        notes=notes,
        findings=_findings(reader, pending),
    )


_SAID = {
    "saved": "Saved.",
    "placed": "The files are in the lab. Run to calibrate them.",
    "removed": "Removed. A copy is kept in the lab's folder previous-versions.",
    "shortcut": "The shortcut is on your desktop, or else in the lab's folder. Double-click it to come back here.",
}


def _customer(entry: JobEntry) -> str:
    customer = entry.content.get("customer")
    return str(customer.get("name", "")) if isinstance(customer, dict) else ""


def _searched(entry: JobEntry) -> str:
    return f"{entry.name} {entry.instrument} {entry.date} {_customer(entry)}".casefold()


def _report(site: Site, folder: str) -> str | None:
    path = f"reports/{folder}/index.html"
    return site.url(f"results/{path}") if (site.results / path).is_file() else None


def _findings(reader: Reader | None, left_out: Container[str]) -> dict[str, Any]:
    """The first few. The report has all."""
    messages = itertools.islice(reader.ledger.messages(), MOST_MESSAGES) if reader else ()
    found: tuple[Finding, ...] = findings_in(row for row in messages if row[0] not in left_out)
    return {"shown": found[:MOST_FINDINGS], "more": max(0, len(found) - MOST_FINDINGS)}


def job(site: Site, values: Values) -> Response:
    folder, name = Folder(site.lab), values.get("name", "")
    if (entry := list_jobs(folder).get(name)) is None:
        return site.page("problem.html", 404, problem=f'The lab has no job "{name}".')
    reader, place = site.reader(), inside(site.lab, f"jobs/{name}")
    record = reader.record(name) if reader else None
    own = (path.relative_to(place).as_posix() for path in itertools.islice(place.rglob("*"), 500) if path.is_file())
    return site.page(
        "job.html",
        entry=entry,
        record=record,
        pending=next((each for each in pending_jobs(site.lab, site.results) if each.item == name), None),
        checks=_checks(reader, name),
        files=sorted(path for path in own if path != "job.toml"),
        report=_report(site, job_folder(name)),
        certificates=[each for each in issued(site.results, site.lab) if each.job == name and each.stands],
        is_certifiable=entry.procedure in KINDS and not entry.is_check,
        batch=site.uploads.new_batch(),
        said=_SAID.get(values.get("said", ""), ""),
    )


def _checks(reader: Reader | None, name: str) -> list[dict[str, Any]]:
    record = reader.record(name) if reader else None
    return reader.rows(name, "checks").to_pylist() if reader and record and record.is_current else []


def start_run(site: Site, values: Values) -> Response:
    site.runner.start("report" if values.get("only") == "report" else "run")
    return site.go("run")


def run(site: Site, _: Values) -> Response:
    state = site.runner.state
    reader = site.reader() if state.counts else None
    jobs = {name: _checks(reader, name) for name in state.jobs[:MOST_JOBS]}
    return site.page("run.html", state=state, jobs=jobs, findings=_findings(reader, jobs))


def progress(site: Site, _: Values) -> Response:
    return JSONResponse(asdict(site.runner.state))


def shortcut(site: Site, _: Values) -> Response:
    desktop = Path(platformdirs.user_desktop_dir())
    out = None if site.results == site.lab / "results" else site.results
    write_shortcut(site.lab, out, desktop if desktop.is_dir() else site.lab)
    return site.go(said="shortcut")


def budget(site: Site, values: Values) -> Response:
    """For a spectrum whose budget the report does not hold."""
    found = budget_as_text(Reader(site.results), values.get("item", ""), values.get("scan", ""))
    return Response(as_script(values.get("path", ""), found), media_type="text/javascript")


def file(site: Site, page: str) -> Response:
    top, _, path = page.partition("/")
    if top == "static":
        package = "tracecal.reports.html" if path == "report.css" else str(__package__)
        place = inside(Path(str(files(package) / "static")), path)
    elif path.startswith(("reports/", "certificates/")):
        place = inside(site.results / path.partition("/")[0], path.partition("/")[2])
    else:
        return site.page("problem.html", 404, problem="There is no such page.")
    if not place.is_file() and path.startswith("reports/") and path.endswith("index.html"):
        return site.page("problem.html", 404, title="No report yet", problem="Press Run to write the report.")
    if not place.is_file():
        return site.page("problem.html", 404, problem="There is no such file.")
    if path.startswith("reports/") and place.suffix == ".html":
        bar = site.render("report_bar.html", is_old=_report_is_old(site))
        return HTMLResponse(re.sub("<body>", lambda body: body[0] + bar, place.read_text("utf-8"), count=1))
    return FileResponse(place, media_type=_TYPES.get(place.suffix, "application/octet-stream"))


def _report_is_old(site: Site) -> bool:
    """As when `serve` or a command has changed the results since."""
    layout = Layout.of(site.results)
    paths = (layout.root / "reports" / RECEIPT, layout.ledger, layout.root / ORIGINALS / NAME)
    written, *changed = (path.stat().st_mtime_ns if path.exists() else 0 for path in paths)
    return max(changed) > written
