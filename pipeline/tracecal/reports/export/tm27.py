"""Spectra as IES TM-27-14 (.spdx), which holds one spectrum in a file."""

import datetime
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa

from tracecal.errors import TracecalError
from tracecal.procedures.signals.signal_units import SI_UNITS
from tracecal.reports.destination import drafted
from tracecal.reports.export.selection import Selection
from tracecal.reports.notation import printable
from tracecal.reports.scan_rows import scan_bounds
from tracecal.spectral.chain.signal import FLAG_TEXT, Flag
from tracecal.version import VERSION

HARMLESS = {FLAG_TEXT[flag] for flag in (Flag.BAD_PIXEL, Flag.NO_FACTOR)}
LONGEST_GAP = 2
"""The format has no missing value, and its readers draw a line across absent points. So only such gaps may be."""


def write_tm27(selection: Selection, laboratory: str, to: Path) -> tuple[list[Path], list[str]]:
    """The files, which are numbered if there are several; and why any spectrum got none."""
    if set(selection.tables) - {"spectra"}:
        raise TracecalError("TM-27 holds spectra only. Name no other table.")
    spectra = _spectra(selection)
    if not (first_two := list(itertools.islice(spectra, 2))):
        raise selection.nothing(["spectra"])
    files, refused = [], []
    for number, rows in enumerate(itertools.chain(first_two, spectra), 1):
        (about,) = rows.slice(0, 1).to_pylist()
        about["quantity"] = _quantity(selection, about)
        if fault := _fault(rows):
            refused.append(f"{about['item']}, {about['scan']}: {fault}, which TM-27 cannot show. Export it to .csv.")
            continue
        files.append(to if len(first_two) == 1 else to.with_stem(f"{to.stem}-{number:04d}"))
        with drafted(files[-1]) as draft:
            draft.write_bytes(_document(rows, about, laboratory))
    return files, refused


def _spectra(selection: Selection) -> Iterator[pa.Table]:
    for rows in selection.parts("spectra"):
        yield from (rows.slice(start, stop - start) for start, stop in itertools.pairwise(scan_bounds(rows)))


def _quantity(selection: Selection, about: dict[str, Any]) -> str:
    """In the words of TM-27, which has none for absorbance."""
    if known := next((quantity for quantity, unit in SI_UNITS.items() if unit == about["unit"]), None):
        return known
    scans = selection.reader.rows(about["item"], "scans").to_pylist()
    quantity = next(row["quantity"] for row in scans if row["scan"] == about["scan"])
    return "other" if quantity == "absorbance" else quantity


def _fault(rows: pa.Table) -> str | None:
    known = np.flatnonzero(rows["value"].is_valid().to_numpy())
    if len(known) < 2:
        return "it has no values"
    if FLAG_TEXT[Flag.SATURATED] in rows["flag"].to_pylist():
        return "it is saturated in part"
    for step in np.flatnonzero(np.diff(known) > 1):
        gap = rows.slice(known[step] + 1, known[step + 1] - known[step] - 1).to_pydict()
        if len(gap["flag"]) > LONGEST_GAP or not set(gap["flag"]) <= HARMLESS:
            return f"it has a gap at {gap['wavelength_nm'][0]:g} nm ({gap['flag'][0]})"
    return None


def _document(rows: pa.Table, about: dict[str, Any], laboratory: str) -> bytes:
    known = rows.filter(rows["value"].is_valid())
    comments = [
        f"Measured {about['measured_at'].isoformat()} on the instrument's clock.",
        f"Calibrated by the job {about['job']}." if about["job"] else "It is a ratio to a reference.",
        f"Values are in {about['unit']}. This format has no place for their uncertainty.",
        *([f"{len(rows) - len(known)} flagged points are left out."] if len(known) < len(rows) else []),
        *([f"DO NOT USE: the measurement is {about['state']}."] if about["state"] not in ("ok", "warn") else []),
    ]
    header = {
        "Description": f"{about['item']}, {about['scan']}",
        "DocumentCreator": f"tracecal {VERSION}",
        "UniqueIdentifier": f"{about['revision']}/{about['scan']}",
        "MeasurementEquipment": about["instrument"],
        "Laboratory": laboratory,
        "DocumentCreationDate": datetime.date.today().isoformat(),
        "Comments": " ".join(comments),
    }
    root = ElementTree.Element("IESTM2714", xmlns="http://www.ies.org/iestm2714", version="1.0")
    head, body = (ElementTree.SubElement(root, name) for name in ("Header", "SpectralDistribution"))
    for name, text in header.items():
        ElementTree.SubElement(head, name).text = printable(text)
    ElementTree.SubElement(body, "SpectralQuantity").text = about["quantity"]
    for wavelength_nm, value in zip(known["wavelength_nm"].to_pylist(), known["value"].to_pylist(), strict=True):
        ElementTree.SubElement(body, "SpectralData", wavelength=repr(wavelength_nm)).text = repr(value)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True) + b"\n"
