"""`tracecal calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from tracecal.errors import InputError
from tracecal_flows.commands.options import SOME_FAILED, Out


def calibrate(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Raw exports, or a field radiometer's logs.")],
    calibration: Annotated[
        list[str] | None,
        typer.Option("--with", metavar="CAL", help="A calibration file (repeat it for each), or a lab."),
    ] = None,
    dark: Annotated[list[str] | None, typer.Option(metavar="FILE", help="A dark. It may be repeated.")] = None,
    expanded_u_percent: Annotated[
        float | None, typer.Option(metavar="X", help="The calibration's U (k = 2), where it states none.")
    ] = None,
    to: Annotated[Path | None, typer.Option(metavar="FILE", help="A .csv or .parquet file to write.")] = None,
    unit: Annotated[
        str | None, typer.Option(help='Of a table of factors, such as "W/m2/nm per count/s", or of calibrated files.')
    ] = None,
    calibration_c: Annotated[
        float | None, typer.Option(metavar="X", help="The calibration's temperature, for that correction.")
    ] = None,
    filtered: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="A reading through a long-pass filter.")
    ] = None,
    instrument: Annotated[
        str | None, typer.Option(metavar="TOML", help="An instrument's file, for its settings; or its name in the lab.")
    ] = None,
    out: Out = None,
    derived: Annotated[
        list[str] | None, typer.Option(metavar="NAMES", help="Print these in place of the spectra, such as cct,duv.")
    ] = None,
    integrals: Annotated[
        list[str] | None, typer.Option(metavar="NAMES", help="Print these in place of the spectra, such as par,uvb.")
    ] = None,
    source: Annotated[
        str | None, typer.Option(metavar="sun", help="It is sunlight: subtract its stray light, and check the scale.")
    ] = None,
    join: Annotated[bool, typer.Option("--join", help="The files are exposures of one spectrum.")] = False,
    measures: Annotated[
        str | None, typer.Option("--as", metavar="RATIO", help="reflectance, transmittance or absorbance.")
    ] = None,
    reference: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="With --as: a reference. It may be repeated.")
    ] = None,
    splices: Annotated[
        str | None, typer.Option(metavar="match", help="Remove the steps where the instrument's detectors meet.")
    ] = None,
) -> None:
    """Calibrate files with the maker's calibration or a lab's, or divide them by a reference, and print CSV."""
    from tracecal.runs.standalone.calibrating import Calibrating
    from tracecal.runs.standalone.request import Request
    from tracecal_flows.printing import print_error, print_line
    from tracecal_flows.row_output import writing

    request = Request(
        files=list(dict.fromkeys(files)),
        calibration=calibration or (),
        darks=dark or (),
        filtered=filtered or (),
        references=reference or (),
        expanded_u_percent=expanded_u_percent,
        unit=unit,
        instrument=instrument,
        out=out,
        derived=_names(derived),
        integrals=_names(integrals),
        calibration_c=calibration_c,
        measures=measures,
        source=source,
        join=join,
        splices=splices,
    )
    inputs = [*files, *request.calibration, *request.darks, *request.filtered, *request.references]
    if to and to.exists() and any(Path(path).exists() and to.samefile(path) for path in inputs):
        raise InputError(str(to), "it is one of the inputs, which are never changed. Name another file after --to.")
    calibrating, failed = Calibrating(request), False
    with writing(to) as write:
        for paths in calibrating.measurements:
            warnings: list[str] = []
            try:
                for rows in calibrating.rows(paths, warnings):
                    write(rows)
            except InputError as error:
                print_error(error)
                failed = True
            for text in warnings:
                print_line(("Warning: ", "yellow"), text, stderr=True)
    if effects := [text.partition(" (")[0] for text in calibrating.left_out]:
        advice = "An instrument's file (--instrument) can state them, for example under [limits]."
        print_line(f"Not included in the uncertainty: {'; '.join(effects)}. {advice}", stderr=True)
    if failed:
        raise typer.Exit(SOME_FAILED)


def _names(lists: list[str] | None) -> list[str]:
    return [name.strip() for listed in lists or () for name in listed.split(",")]
