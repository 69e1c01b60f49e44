"""`tracecal export`."""

from pathlib import Path
from typing import Annotated

import typer

from tracecal_flows.commands.options import SOME_FAILED, Lab, Out, open_reader


def export(
    lab: Lab,
    to: Annotated[
        Path, typer.Option(metavar="FILE", help="A .csv, .xlsx, .nc (NetCDF), .spdx (TM-27), .sb or .IrradCal file.")
    ],
    table: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Repeat it for several. Default: what the format holds.")
    ] = None,
    instrument: Annotated[str | None, typer.Option(metavar="ID", help="Only this instrument's rows.")] = None,
    since: Annotated[str | None, typer.Option(metavar="DATE", help="The first day, such as 2026-04-01.")] = None,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="The last day.")] = None,
    item: Annotated[str | None, typer.Option(metavar="NAME", help="Only this job, measurement or product.")] = None,
    scan: Annotated[str | None, typer.Option(metavar="NAME", help="Only the scans or groups of this name.")] = None,
    out: Out = None,
) -> None:
    """Write results as CSV, a workbook, NetCDF, TM-27, SeaBASS or an Ocean Optics calibration."""
    from tracecal.errors import ItemError
    from tracecal.reports import export as exporting
    from tracecal_flows.printing import print_error, print_line

    tables = [name.strip() for listed in table or () for name in listed.split(",")]
    selection = exporting.Selection(open_reader(lab, out), tables, instrument, since, until, item, scan)
    done = exporting.export(lab, selection, to)
    if done.files:
        print_line(f"Wrote {done.files[0]}" + (f" and {len(done.files) - 1} more" if len(done.files) > 1 else ""))
    for text in done.warnings:
        print_line(("Warning: ", "yellow"), text, stderr=True)
    for text in done.refused:
        print_error(ItemError(text))
    if done.refused:
        raise typer.Exit(SOME_FAILED)
