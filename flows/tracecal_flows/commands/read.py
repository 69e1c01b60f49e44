"""`tracecal read`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from tracecal.errors import TracecalError
from tracecal_flows.commands.options import Json


def read(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An instrument's export, or a plain table.")],
    as_json: Json = False,
    decimal: Annotated[Literal[".", ","] | None, typer.Option(help="The decimal mark, if it is ambiguous.")] = None,
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="How to read 03/04/2026.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="A code page, such as cp1250.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    layout: Annotated[
        Literal["columns", "pairs", "rows", "long"] | None, typer.Option(help="How a plain table holds its scans.")
    ] = None,
    scan_column: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="A scan's heading or number. It may be repeated.")
    ] = None,
    wavelength_unit: Annotated[
        Literal["nm", "um", "angstrom"] | None, typer.Option(help="Where the heading gives none.")
    ] = None,
    wavelength_coefficients: Annotated[
        str | None, typer.Option(metavar="C0,C1,...", help="For spectra by pixel number, in nm.")
    ] = None,
    channel: Annotated[str | None, typer.Option(metavar="SERIAL", help="One of a file's spectrometers.")] = None,
) -> None:
    """Print any supported export as CSV, or as JSON."""
    from tracecal.formats import Dialect, read_export
    from tracecal.lab.folder import read_file
    from tracecal_flows.reading import notes_of, write_csv, write_json

    columns = tuple(int(column) if column.isdecimal() else column for column in scan_column or ()) or None
    coefficients = None if wavelength_coefficients is None else _coefficients(wavelength_coefficients)
    dialect = Dialect(decimal, date_order, encoding, sheet, layout, columns, wavelength_unit, coefficients, channel)
    export = read_export(read_file(file, str(file)).data, str(file), dialect)
    (write_json if as_json else write_csv)(export)
    for note in notes_of(export):
        print(f"Note: {file}: {note}", file=sys.stderr)


def _coefficients(text: str) -> tuple[float, ...]:
    with contextlib.suppress(ValueError):
        if len(terms := tuple(map(float, text.strip("[] ").split(",")))) > 1:
            return terms
    raise TracecalError(f'--wavelength-coefficients is "{text}". Give two or more, as in 340.1,0.38,-1.6e-5.')
