"""`tracecal verify` and `thin`."""

import datetime
from typing import Annotated

import typer

from tracecal_flows.commands.options import SOME_FAILED, Lab, Out


def verify(lab: Lab, out: Out = None) -> None:
    """Check every stored file's content. The next run redoes what is damaged."""
    from tracecal import api
    from tracecal_flows.printing import counted, print_line

    found = api.verify(lab, out)
    faults = len(found.damaged) + len(found.lost)
    verdict = (f"{faults} damaged or missing", "bold red") if faults else ("all sound", "bold green")
    print_line(f"{counted(found.files, 'file')} checked: ", verdict)
    redoing = (
        "The folder is read-only: verify it again when it is not."
        if found.is_read_only
        else "The next run writes these files again."
    )
    for paths, remedy in (
        (found.damaged, redoing),
        (found.lost, "A run cannot write these files again. Restore them from a backup."),
    ):
        if paths:
            print_line(remedy, *(f"\n  {path}" for path in paths))
    if found.without_checksum:
        print_line(
            f"Files of format 1 have no checksum, and were only checked for being readable: {found.without_checksum}."
        )
    if faults:
        raise typer.Exit(SOME_FAILED)


def thin(
    lab: Lab,
    before: Annotated[
        datetime.datetime,
        typer.Option(
            formats=["%Y-%m-%d"], metavar="DATE", help="Delete rows that were replaced or removed before this day."
        ),
    ],
    out: Out = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would be deleted.")] = False,
) -> None:
    """Delete old rows from the history, but none that a certificate depends on."""
    from tracecal import api
    from tracecal_flows.printing import counted, print_line

    thinned = api.thin(lab, before.date(), out, dry_run=dry_run)
    what = f"{counted(thinned.rows, 'row')} from the history, and with them {counted(thinned.files, 'file')}"
    print_line(f"Would delete {what}." if dry_run else f"Deleted {what}.")
