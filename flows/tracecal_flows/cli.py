"""The command line. A new command is a module in `commands/` and one line in `COMMANDS`."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

from tracecal.errors import ItemError, TracecalError
from tracecal.version import VERSION
from tracecal_flows.commands import (
    calibrate,
    certificate,
    demo,
    export,
    init,
    lineage,
    open,
    plot,
    read,
    report,
    run,
    show,
    upkeep,
)
from tracecal_flows.commands.options import SOME_FAILED, WRONG_CALL

COMMANDS = (
    open.open,
    calibrate.calibrate,
    run.run,
    lineage.status,
    run.serve,
    show.show,
    lineage.diff,
    lineage.trace,
    report.report,
    certificate.certificate,
    certificate.register,
    export.export,
    plot.plot,
    read.read,
    upkeep.verify,
    upkeep.thin,
    certificate.selftest,
    init.init,
    demo.demo,
)

app = typer.Typer(
    help="Traceable calibration: from raw instrument files to factors, uncertainty budgets and certificates.",
    epilog="New here? Try `tracecal demo`, then `tracecal open my-lab`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

for command in COMMANDS:
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"tracecal {VERSION}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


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
