"""`tracecal certificate`, `register` and `selftest`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from tracecal.errors import TracecalError
from tracecal.paths import results_folder
from tracecal_flows.commands.options import SOME_FAILED, Job, Lab, Out


def certificate(
    lab: Lab,
    job: Job,
    out: Out = None,
    language: Annotated[Literal["en", "es"] | None, typer.Option(help="Default: the lab's.")] = None,
    draft: Annotated[bool, typer.Option("--draft", help="Write a marked preview. It uses no number.")] = False,
    reissue: Annotated[str | None, typer.Option(metavar="REASON", help="Replace the job's certificate.")] = None,
    withdraw: Annotated[
        str | None, typer.Option(metavar="REASON", help="Withdraw the job's certificate. JOB may be its number.")
    ] = None,
    sign: Annotated[
        Path | None,
        typer.Option(metavar="KEY.p12", help="Sign it. The password is asked, or is TRACECAL_KEY_PASSWORD."),
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="NAME", help="For the register. Default: this computer's user.")
    ] = None,
) -> None:
    """Draft, issue, sign or withdraw a job's certificate, as PDF and as DCC."""
    from tracecal.reports.certificates import issuing
    from tracecal_flows import certifying

    results = results_folder(lab, out)
    if (draft and sign) or (withdraw is not None and (draft or sign or reissue is not None)):
        raise TracecalError("a draft is never signed, and --withdraw goes with none of --draft, --sign and --reissue.")
    if withdraw is not None:
        certifying.print_withdrawn(issuing.withdraw(lab, results, job, withdraw, language=language, by=by))
    elif draft:
        certifying.print_draft(issuing.preview(lab, results, job, language=language, reissue=reissue))
    else:
        key = certifying.ask_for_key(sign) if sign else None
        certifying.print_issued(issuing.issue(lab, results, job, language=language, reissue=reissue, key=key, by=by))


def register(
    lab: Lab,
    to: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write all its columns to a .csv or .xlsx file.")
    ] = None,
    out: Out = None,
) -> None:
    """List the certificates: who issued, signed or withdrew each one, and when."""
    from tracecal.lab.folder import Folder
    from tracecal.lab.laboratory import read_laboratory
    from tracecal.reports.certificates.register import Register
    from tracecal.reports.export.register import export_register
    from tracecal_flows.printing import print_line, print_table

    read_laboratory(Folder(lab))
    results = results_folder(lab, out)
    if not (rows := Register.read(results, lab).rows()):
        print_line("No certificate has been issued yet.")
    elif to:
        export_register(lab, results, rows, to)
        print_line(f"Wrote {to}")
    else:
        names = ["number", "state", "job", "customer", "issued_at", "issued_by", "signed_by", "replaced_by"]
        print_table([name.replace("_", " ") for name in names], ([row[name] for name in names] for row in rows))


def selftest(
    to: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: tracecal-selftest-<date>.txt")] = None,
) -> None:
    """Run the published examples on this installation, and write a dated record."""
    from tracecal_flows.selftest import run_selftest

    if not run_selftest(to):
        raise typer.Exit(SOME_FAILED)
