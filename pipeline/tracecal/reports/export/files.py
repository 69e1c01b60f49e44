"""An export in the format that its file's name asks for."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pyarrow.csv

from tracecal.errors import TracecalError
from tracecal.lab.folder import Folder
from tracecal.lab.laboratory import read_laboratory
from tracecal.reports.destination import drafted, format_of, require_outside
from tracecal.reports.export.dataset import as_dataset
from tracecal.reports.export.factors import parts_to_export, write_irradcal
from tracecal.reports.export.seabass import write_seabass
from tracecal.reports.export.selection import Selection
from tracecal.reports.export.tm27 import write_tm27
from tracecal.reports.export.workbook import write_workbook
from tracecal.reports.spreadsheet import with_text_as_text

MAIN_TABLES = ("spectra", "product_spectra", "factors", "sensitivity", "equivalence", "wavelength")


@dataclass(frozen=True)
class Exported:
    files: list[Path]
    warnings: list[str]
    refused: list[str]
    """Why each spectrum that TM-27 cannot hold has no file."""


def export(lab: Path, selection: Selection, to: Path) -> Exported:
    laboratory, suffix = read_laboratory(Folder(lab)), format_of(to, [*_WRITERS, ".spdx", ".irradcal", ".sb"])
    require_outside(to, lab, selection.reader.layout.root)
    if suffix == ".spdx":
        files, refused = write_tm27(selection, laboratory.name, to)
    elif suffix == ".sb":
        files, refused = write_seabass(selection, Folder(lab), laboratory.seabass, to), []
    elif suffix == ".irradcal":
        with drafted(to) as draft:
            lost = write_irradcal(selection, draft)
        return Exported([to], lost, [])
    else:
        with drafted(to) as draft:
            _WRITERS[suffix](selection, draft)
        files, refused = [to], []
    return Exported(files, selection.warnings, refused)


def _write_csv(selection: Selection, path: Path) -> None:
    if len(selection.tables) > 1:
        raise TracecalError("a CSV file holds one table. Name one, or export to a workbook (.xlsx).")
    table = selection.first_with_rows(selection.tables or MAIN_TABLES)
    with path.open("wb") as file:
        for n, rows in enumerate(parts_to_export(selection, table)):
            pyarrow.csv.write_csv(with_text_as_text(rows), file, pyarrow.csv.WriteOptions(include_header=n == 0))


def _write_netcdf(selection: Selection, path: Path) -> None:
    dataset = as_dataset(selection)
    for name, variable in dataset.variables.items():
        if name in dataset.data_vars:
            variable.encoding |= {"zlib": True, "complevel": 1}
        elif name in dataset.dims:
            variable.encoding["_FillValue"] = None
    dataset.to_netcdf(path, engine="h5netcdf")


_WRITERS: dict[str, Callable[[Selection, Path], None]] = {
    ".csv": _write_csv,
    ".xlsx": write_workbook,
    ".nc": _write_netcdf,
}
