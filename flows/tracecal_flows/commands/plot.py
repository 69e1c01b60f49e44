"""`tracecal plot`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from tracecal.errors import InputError, TracecalError
from tracecal.paths import results_folder
from tracecal_flows.commands.options import Out, open_reader


def plot(
    source: Annotated[Path, typer.Argument(metavar="LAB|FILE", help="A lab's folder, or an instrument's export.")],
    to: Annotated[Path, typer.Option(metavar="FILE", help="A .png, .svg or .pdf file.")],
    item: Annotated[str | None, typer.Argument(metavar="[ITEM]", help="A job, measurement or product.")] = None,
    scan: Annotated[str | None, typer.Option(metavar="NAME", help="Only this scan or group.")] = None,
    decimal: Annotated[Literal[".", ","] | None, typer.Option(help="FILE's decimal mark, if it is ambiguous.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="FILE's code page, such as cp1250.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet, if FILE is a workbook.")] = None,
    out: Out = None,
) -> None:
    """Draw a job, a measurement, a product or a raw file, with its uncertainty."""
    from tracecal.formats import Dialect, read_export
    from tracecal.lab.folder import read_file
    from tracecal.reports.destination import drafted, format_of, require_outside
    from tracecal.reports.plotting import FORMATS, plot_export, plot_item
    from tracecal_flows.printing import print_line

    suffix = format_of(to, FORMATS)
    if item is not None:
        reader = open_reader(source, out)
        require_outside(to, source, results_folder(source, out))
        picture = plot_item(reader, item, scan)
    elif source.is_dir():
        raise TracecalError("name a job or a measurement after the lab: tracecal plot LAB ITEM --to FILE.")
    else:
        file = read_file(source, str(source))
        if to.exists() and to.samefile(source):
            raise InputError(str(to), "it is the input, which is never changed. Name another file after --to.")
        picture = plot_export(
            read_export(file.data, file.path, Dialect(decimal, None, encoding, sheet)), file.path, scan
        )
    with drafted(to) as draft:
        picture.save(draft, suffix[1:])
    print_line(f"Wrote {to}")
