"""`tracecal status`, `diff` and `trace`: what will change, what did, and where a result comes from."""

import datetime
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tracecal.errors import InputError
from tracecal.lab.folder import read_file
from tracecal.reports.certificates import Issued, Outdated
from tracecal.reports.certificates.currency import cites
from tracecal.reports.wording import say_move, say_table
from tracecal.runs.reader import Reader
from tracecal.runs.status import Status
from tracecal.runs.trace import Dependent, Forward, Trace, trace_item
from tracecal.store.history import Diff, Group
from tracecal_flows.printing import counted, print_findings, print_heading, print_line, some_of

MOST_MEMBERS = 30
_ACTIONS = {"do": "green", "redo": "yellow", "remove": "yellow", "fail": "bold red"}
_URGENCY = {"overdue": "bold red", "soon": "yellow", "later": "dim"}


def print_status(status: Status, outdated: Sequence[Outdated], certificates: Sequence[Issued]) -> None:
    if status.pending:
        print_line(
            (f"{counted(len(status.pending), 'item')} out of date", "bold yellow"), f", {status.up_to_date} up to date"
        )
        print_heading("A run would")
    else:
        print_line((f"Nothing to do: {counted(status.up_to_date, 'item')} up to date", "bold green"))
    alike: dict[tuple[str, str, str], list[str]] = {}
    for one in status.pending:
        alike.setdefault((one.action, one.cause, "" if one.kind == "measurement" else one.item), []).append(one.item)
    for (action, cause, _), items in alike.items():
        print_line("  ", (action.ljust(7), _ACTIONS[action]), (some_of(items, 3), "bold"), f": {cause}")
    if status.findings or status.notices:
        print_heading("Needs attention")
        print_findings(status.findings, status.notices)
    if status.concerns:
        print_heading("Work that may be nonconforming (ISO/IEC 17025, 7.10)")
    for concern in status.concerns:
        whose = ", ".join(filter(None, (str(concern.date), concern.customer, _numbers(certificates, concern.job))))
        print_line("  ", (concern.job, "bold red"), f" ({whose})\n    {concern.finding}.")
    for remedy in dict.fromkeys(concern.remedy for concern in status.concerns):
        print_line(f"  {remedy}")
    if outdated:
        print_heading("Certificates that are out of date")
    for each in outdated:
        about = f" of {each.certificate.issued_on}, for {each.certificate.job}: {each.why}"
        print_line("  ", (each.certificate.number, "bold red"), about)
    if status.deadlines:
        print_heading("Falls due")
    for deadline in status.deadlines:
        urgency = deadline.urgency(datetime.date.today())
        when = f"{deadline.due} {'' if urgency == 'later' else urgency:<7}"
        failed = ", which failed" if deadline.has_failed else ""
        print_line("  ", (when, _URGENCY[urgency]), f"  {deadline.kind} of {deadline.name} ({deadline.source}{failed})")
    if near := [hours for hours in status.lamp_hours if hours.is_near_limit]:
        print_heading("Lamps near their burning limit")
    for hours in near:
        advice = "It is past its limit: calibrate it again." if hours.hours > hours.limit else "Plan its calibration."
        print_line("  ", (hours.standard, "bold"), f" has burnt {hours.hours:.4g} h of its {hours.limit:g} h. {advice}")


def _numbers(certificates: Sequence[Issued], job: str) -> str:
    numbers = [each.number for each in certificates if each.job == job and each.stands]
    return f"certificate {', '.join(numbers)}" if numbers else "no certificate"


def print_forward(forward: Forward, certificates: Sequence[Issued]) -> None:
    def branch(jobs: Sequence[Dependent], indent: str) -> None:
        for job in jobs:
            facts = [job.record.date, job.customer, _numbers(certificates, job.job)]
            facts += [counted(job.measurements, "measurement")] if job.measurements else []
            facts += job.products
            state = f" ({job.record.state})" if job.record.has_failed else ""
            print_line(indent, (f"job {job.job}", "bold"), (state, "bold red"), f": {', '.join(filter(None, facts))}")
            branch(job.jobs, f"{indent}  ")

    replaced = ", which has been replaced" if forward.is_replaced else ""
    print_line(
        (f"What depends on {forward.standard}, certificate {forward.certificate}", "bold"),
        f" ({forward.path}){replaced}",
    )
    branch(forward.jobs, "  ")
    citing = [each for each in certificates if each.stands and cites(each, forward.certificate)]
    listed = {each.job for job in forward.jobs for each in job.flattened()}
    for each in (each for each in citing if each.job not in listed):
        print_line("  ", (f"certificate {each.number}", "bold red"), f" of the job {each.job}, which no longer uses it")
    if not (forward.jobs or citing):
        print_line("  Nothing.")


def print_certificate(certificate: Issued, reader: Reader, lab: Path) -> None:
    state = (
        f", replaced by {certificate.replaced_by}"
        if certificate.replaced_by
        else ", withdrawn" * bool(certificate.withdrawn)
    )
    print_line((f"Certificate {certificate.number}", "bold"), f" of {certificate.issued_on}{state}")
    print_trace(trace_item(reader, certificate.job, certificate.revision), lab, "  ")
    if count := len(reader.table("items", kind="measurement", job=certificate.job)):
        print_line(f"The job {certificate.job} calibrates {counted(count, 'measurement')}.")


def print_diff(diff: Diff, last_reprocessing: int | None) -> None:
    if not diff.runs:
        print_line("No such run has changed anything.")
    for run, time in diff.runs.items():
        print_line((f"Run {run}", "bold"), f", {time:%Y-%m-%d %H:%M}")
        for group in diff.groups:
            if group.run == run:
                _print_group(group)
        print_line()
    if last_reprocessing and last_reprocessing not in diff.runs:
        print_line(f"Results were last replaced in run {last_reprocessing}: see --run {last_reprocessing}.")


def _print_group(group: Group) -> None:
    if group.kind == "job":
        title = f"Job {group.job}" + (f" on {group.instrument}" if group.instrument else "")
    elif group.kind == "product":
        title = f"{counted(len(group.items), 'product')} of {group.instrument or 'no instrument'}"
    else:
        title = f"{counted(len(group.items), 'measurement')} of {group.instrument or 'no instrument'}"
        title += f", calibrated by {group.job}" if group.job else ""
    print_line("\n", (title, "bold"), ": ", (group.change, "bold red" if group.change == "failed" else "yellow"))
    if group.kind != "job":
        print_line(f"  {some_of(group.items, 5)}")
    if group.change != "new":
        print_line(f"  Cause: {group.cause}")
    for row in group.largest:
        where = f" in {row['item']}" if len(group.items) > 1 else ""
        print_line(f"  Largest change of the {say_table(row['table'])}{where}: {say_move(row)}")
    if group.change == "changed" and not group.largest:
        print_line("  No value moved.")
    if group.beyond_u:
        print_line((f"  Moved by more than the stated U: {some_of(group.beyond_u, 5)}", "bold red"))


def diff_as_json(diff: Diff) -> dict[str, Any]:
    numbers = ("item", "table", "place", "before", "after", "relative", "against_u", "u_relative", "gained", "lost")
    return {
        "runs": [{"run": run, "time": time.isoformat(timespec="seconds")} for run, time in diff.runs.items()],
        "changes": [
            vars(group) | {"largest": [{name: row[name] for name in numbers} for row in group.largest]}
            for group in diff.groups
        ],
    }


def print_trace(trace: Trace, lab: Path, indent: str = "") -> None:
    name = trace.item if "/" in trace.item else f"job {trace.item}"
    earlier = "" if trace.is_current else " (an earlier one, now in the history)"
    print_line(indent, (name, "bold"), f", revision {trace.revision}{earlier}")
    if trace.problem:
        print_line(f"{indent}  ", (trace.problem, "bold red"))
    for file in [*trace.files, *trace.members[:MOST_MEMBERS]]:
        number = f" ({file.certificate})" if file.certificate else ""
        print_line(
            f"{indent}  ",
            (f"{file.role:<18}", "cyan"),
            f"{file.path}{number}",
            (_since(lab, file.path, file.sha256), "bold red"),
        )
        print_line((f"{indent}  {'':18}sha256 {file.sha256}", "dim"))
    if more := len(trace.members[MOST_MEMBERS:]):
        print_line(f"{indent}  and {counted(more, 'more file')}. The table product_groups lists every measurement.")
    for job in trace.jobs:
        print_trace(job, lab, f"{indent}  ")


def _since(lab: Path, path: str, sha256: str) -> str:
    try:
        return "" if read_file(lab / path, path).sha256 == sha256 else "  changed since"
    except InputError:
        # The hash of `file#which` is of values in the file, which only a run can compare.
        return "" if "#" in path and (lab / path.rpartition("#")[0]).is_file() else "  missing now"
