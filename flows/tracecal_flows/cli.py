"""The command line. Each command imports what it needs, so that `--help` and `read` start quickly."""

import atexit
import contextlib
import gc
import io
import json
import os
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tracecal.errors import ItemError, TracecalError
from tracecal.places import results_folder
from tracecal.version import VERSION

if TYPE_CHECKING:
    from tracecal.store.reader import Reader

SOME_FAILED, WRONG_CALL = 1, 2

app = typer.Typer(
    help="Traceable calibration: from raw instrument files to factors, uncertainty budgets and certificates.",
    epilog="New here? Try `tracecal demo`, then `tracecal init my-lab`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

Lab = Annotated[Path, typer.Argument(metavar="LAB", help="The lab's folder, which holds lab.toml.")]
Job = Annotated[str, typer.Argument(metavar="JOB", help="The name of a folder in jobs/.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The results folder. Default: LAB/results.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Direct = Annotated[bool, typer.Option("--direct", help="Run the same steps without Prefect, which starts sooner.")]
Workers = Annotated[int, typer.Option(min=1, max=60, metavar="N", help="Processes to work in.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Send the work to this Dask scheduler.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"tracecal {VERSION}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


@app.command()
def run(
    lab: Lab,
    out: Out = None,
    direct: Direct = False,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Bring the results up to date."""
    from tracecal.store.execution import run_directly
    from tracecal_flows.printing import print_failures, print_summary
    from tracecal_flows.progress import progress_bar
    from tracecal_flows.running import Run, run_with_prefect

    if direct and scheduler:
        raise TracecalError("--scheduler works through Prefect. Leave out --direct.")
    results = results_folder(lab, out)
    with progress_bar() as progress:
        if direct:
            summary = run_directly(lab, results, workers=workers, progress=progress)
        else:
            summary = run_with_prefect(Run(lab, results, workers, scheduler), progress)
    if as_json:
        print(json.dumps(summary.counts()))
        print_failures(summary)
    else:
        print_summary(summary)
    if summary.failed:
        raise typer.Exit(SOME_FAILED)


@app.command()
def status(lab: Lab, out: Out = None) -> None:
    """Say what is out of date and why, and what falls due."""
    from tracecal.reports.certificates import moved
    from tracecal.store.status import lab_status
    from tracecal_flows.lineage import print_status

    results = results_folder(lab, out)
    print_status(lab_status(lab, results), moved(results))


@app.command()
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
) -> None:
    """Run on a schedule, as a Prefect deployment."""
    from tracecal_flows import serving
    from tracecal_flows.running import Run

    schedule = serving.Schedule.parse(every, cron, timezone)
    serving.serve(Run(lab, results_folder(lab, out), workers, scheduler), schedule, port)


@app.command()
def show(
    lab: Lab,
    job: Job,
    out: Out = None,
    everything: Annotated[bool, typer.Option("--all", help="Show every row of a long table.")] = False,
    at: Annotated[float | None, typer.Option(metavar="POINT", help="The full budget nearest this nm or Hz.")] = None,
) -> None:
    """Show a job's results, checks and budget."""
    from tracecal.store.status import pending_jobs
    from tracecal_flows.printing import print_line
    from tracecal_flows.showing import show_job

    reader = _reader(lab, out)
    results = reader.job(job)
    show_job(reader, results, everything=everything, at=at)
    for pending in pending_jobs(lab, reader.layout.root):
        if pending.item == results.name:
            print_line("\n", ("These results are out of date: ", "bold red"), f"{pending.cause}. Run tracecal again.")


@app.command()
def diff(
    lab: Lab,
    out: Out = None,
    number: Annotated[int | None, typer.Option("--run", min=1, metavar="N", help="An earlier run.")] = None,
    since: Annotated[int | None, typer.Option(min=1, metavar="N", help="All runs from this one on.")] = None,
    as_json: Json = False,
) -> None:
    """Show what the last run changed, and by how much against U."""
    from tracecal.store import history
    from tracecal_flows.lineage import diff_as_json, print_diff

    reader = _reader(lab, out)
    found = history.diff(reader, since or number, number)
    if as_json:
        print(json.dumps(diff_as_json(found)))
    else:
        print_diff(found, history.last_reprocessing(reader))


@app.command()
def trace(
    lab: Lab,
    item: Annotated[str, typer.Argument(metavar="ITEM", help="A job's name, or an export's path from LAB.")],
    out: Out = None,
) -> None:
    """Follow a result back to its raw files and certificates."""
    from tracecal.store.trace import trace_item
    from tracecal_flows.lineage import print_trace

    print_trace(trace_item(_reader(lab, out), item), lab)


@app.command()
def report(lab: Lab, out: Out = None) -> None:
    """Write the report: HTML that opens from a folder."""
    from tracecal.reports.html import write_report
    from tracecal_flows.printing import print_line

    print_line(f"Report: {write_report(lab, results_folder(lab, out))}")


@app.command()
def certificate(
    lab: Lab,
    job: Job,
    out: Out = None,
    language: Annotated[Literal["en", "es"] | None, typer.Option(help="Default: the lab's.")] = None,
    reissue: Annotated[str | None, typer.Option(metavar="REASON", help="Replace one that still stands.")] = None,
) -> None:
    """Issue a job's certificate, as PDF and as DCC."""
    from tracecal.reports.certificates import issue
    from tracecal_flows.certifying import print_issued

    print_issued(issue(lab, results_folder(lab, out), job, language=language, reissue=reissue))


@app.command()
def read(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An instrument's export, or a plain table.")],
    as_json: Json = False,
    decimal: Annotated[Literal[".", ","] | None, typer.Option(help="The decimal mark, if it is ambiguous.")] = None,
    date_order: Annotated[Literal["dmy", "mdy"] | None, typer.Option(help="How to read 03/04/2026.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="A code page, such as cp1250.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")] = None,
) -> None:
    """Print any supported export as CSV, or as JSON."""
    from tracecal.formats import Dialect, read_export
    from tracecal.lab.folder import read_file
    from tracecal_flows.reading import write_csv, write_json

    export = read_export(read_file(file, str(file)).data, str(file), Dialect(decimal, date_order, encoding, sheet))
    (write_json if as_json else write_csv)(export)
    if export.time_problem:
        print(f"Note: {file}: {export.time_problem}", file=sys.stderr)


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The new lab's folder.")]) -> None:
    """Create a commented, empty lab."""
    from tracecal_flows.printing import print_line
    from tracecal_flows.scaffold import create_lab

    create_lab(folder)
    print_line(("Created the lab ", "bold green"), (str(folder), "bold"))
    print_line("1. Put your laboratory's name in lab.toml.")
    print_line("2. Copy an instrument, a standard and a job from templates/, and fill them in.")
    print_line(f"3. tracecal run {shlex.quote(str(folder))}")


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put it.")] = Path("tracecal-demo"),
    sample: Annotated[
        str, typer.Option(metavar="NAME", help="spectroradiometer, microphone or comparisons.")
    ] = "spectroradiometer",
    direct: Direct = False,
) -> None:
    """Copy a sample lab to DIR and run it."""
    from tracecal_flows.printing import print_line
    from tracecal_flows.scaffold import copy_sample

    copy_sample(sample, folder)
    print_line(f"The sample lab is in {folder}.")
    run(folder, direct=direct)
    job = min(name for name, record in _reader(folder, None).records.items() if record.kind == "job")
    print_line(f"To read them: tracecal show {shlex.quote(str(folder))} {shlex.quote(job)}\n")
    with contextlib.suppress(ItemError):  # A comparison gets no certificate.
        certificate(folder, job)
    report(folder)


def _reader(lab: Path, out: Path | None) -> "Reader":
    from tracecal.lab.folder import Folder
    from tracecal.lab.laboratory import read_laboratory
    from tracecal.store.reader import Reader

    read_laboratory(Folder(lab))
    return Reader(results_folder(lab, out))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # On arrays of this size BLAS's threads only get in the way of the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and results make many objects and few cycles. Searching them, and again at exit, is slow.
    gc.set_threshold(50_000, 20, 100)
    atexit.register(gc.freeze)
    try:
        app(prog_name="tracecal")
    except (TracecalError, OSError) as error:
        from tracecal_flows.printing import print_error

        print_error(error)
        sys.exit(SOME_FAILED if isinstance(error, ItemError | OSError) else WRONG_CALL)
