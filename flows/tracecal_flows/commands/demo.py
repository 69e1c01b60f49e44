"""`tracecal demo`."""

import contextlib
import shlex
from pathlib import Path
from typing import Annotated

import typer

from tracecal.errors import ItemError
from tracecal_flows.commands.certificate import certificate
from tracecal_flows.commands.options import Direct, open_reader
from tracecal_flows.commands.report import report
from tracecal_flows.commands.run import run


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put it.")] = Path("tracecal-demo"),
    sample: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="spectroradiometer, microphone or comparisons; or loose files: files or leaf."
        ),
    ] = "spectroradiometer",
    direct: Direct = False,
) -> None:
    """Copy a sample lab to DIR and run it."""
    from tracecal_flows.printing import print_line
    from tracecal_flows.scaffold import copy_sample

    copy_sample(sample, folder)
    if not (folder / "lab.toml").exists():
        print_line(f"The sample files are in {folder}. Their README.md says what to try.")
        return
    print_line(f"The sample lab is in {folder}.")
    run(folder, direct=direct)
    job = min(open_reader(folder, None).ledger.jobs())
    print_line(f"To read them: tracecal show {shlex.quote(str(folder))} {shlex.quote(job)}\n")
    with contextlib.suppress(ItemError):  # A comparison gets no certificate.
        certificate(folder, job)
    report(folder)
