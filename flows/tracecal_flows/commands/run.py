"""`tracecal run` and `serve`."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from tracecal.errors import TracecalError
from tracecal.paths import results_folder
from tracecal_flows.commands.options import SOME_FAILED, Direct, Json, Lab, Out, Scheduler, Workers

if TYPE_CHECKING:
    from tracecal.runs.summary import Summary
    from tracecal_flows.orchestration.environment import NamedServer

Report = Annotated[bool, typer.Option("--report", help="Bring the HTML report up to date after the run.")]


def run(
    lab: Lab,
    out: Out = None,
    direct: Direct = False,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
    report: Report = False,
    prune: Annotated[bool, typer.Option("--prune", help="Remove the measurements of a missing inbox.")] = False,
    adopt: Annotated[bool, typer.Option("--adopt", help="Take over results that seem another lab's.")] = False,
) -> None:
    """Bring the results up to date."""
    from tracecal.runs.execution import run_directly
    from tracecal.runs.update import Consent
    from tracecal_flows import alerts
    from tracecal_flows.orchestration.run_options import RunOptions
    from tracecal_flows.orchestration.running import run_with_prefect
    from tracecal_flows.printing import print_failures, print_line, print_summary
    from tracecal_flows.progress import progress_bar

    def announce(server: "NamedServer") -> None:
        # A program that set the variable itself needs no telling.
        if not (as_json and server.is_from_environment):
            print_line(f"Using {server}.", stderr=as_json)

    if direct and scheduler:
        raise TracecalError("--scheduler works through Prefect. Leave out --direct.")
    results, consent = results_folder(lab, out), Consent(prune, adopt)

    def alert(outcome: "Summary | Exception") -> None:
        for note in alerts.after_run(lab, results, outcome):
            print_line(f"note: {note}", stderr=True)

    try:
        with progress_bar() as progress:
            if direct:
                summary = run_directly(lab, results, workers=workers, progress=progress, consent=consent)
            else:
                summary = run_with_prefect(RunOptions(lab, results, workers, scheduler), progress, consent, announce)
    except Exception as error:
        alert(error)
        raise
    if as_json:
        print(json.dumps(summary.counts()))
        print_failures(summary)
    else:
        print_summary(summary)
    alert(summary)
    if report:
        from tracecal.reports.html import write_report

        print_line(f"Report: {write_report(lab, results)}", stderr=as_json)
    if summary.failed:
        raise typer.Exit(SOME_FAILED)


def serve(
    lab: Lab,
    every: Annotated[str | None, typer.Option(metavar="10m", help="The time between runs: 30s, 10m, 2h, 1d.")] = None,
    cron: Annotated[str | None, typer.Option(metavar="EXPR", help='A cron schedule, such as "0 6 * * *".')] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="For --cron. Default: this computer's.")] = None,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, metavar="N", help="For Prefect. Default: 4200 if free.")
    ] = None,
    out: Out = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    report: Report = False,
) -> None:
    """Run on a schedule, as a Prefect deployment."""
    from tracecal_flows.orchestration import serving
    from tracecal_flows.orchestration.run_options import RunOptions

    schedule = serving.Schedule.parse(every, cron, timezone)
    serving.serve(RunOptions(lab, results_folder(lab, out), workers, scheduler), schedule, port, report=report)
