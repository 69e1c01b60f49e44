"""Avantes AvaSoft: the ASCII export of versions 7 and 8, and the export to Excel."""

import re

from tracecal.formats.block import read_block
from tracecal.formats.export import Acquisition, Column, Export, Format, Role, assemble
from tracecal.formats.header import read_header
from tracecal.formats.source import SourceText
from tracecal.formats.tables.cells import separator_of
from tracecal.formats.tables.labels import split_labels, unit_of
from tracecal.formats.units import normalise_unit

_NAMES = re.compile(r'[\s"]*wave\s*"?(?:[;,\t]|\s\w)', re.IGNORECASE)
_UNITS = re.compile(r'[\s"]*\[nm\]', re.IGNORECASE)
_ROLES: dict[str, Role] = {
    "sample": "sample",
    "samples": "sample",
    "dark": "dark",
    "ref": "reference",
    "reference": "reference",
}
# The signs for micro and squared are often lost with the code page, and the "per nm" is left out.
_IRRADIANCE = re.compile(r"(?:u|[^a-z]{1,2})watt/cm[^/]{1,2}(?:/nm)?", re.IGNORECASE)


def recognises(source: SourceText) -> bool:
    return "data measured with spectrometer" in source.head or "int.time[ms]-->" in source.head


def read(source: SourceText) -> Export:
    return _read_excel(source) if "int.time[ms]-->" in source.head else _read_ascii(source)


def _read_ascii(source: SourceText) -> Export:
    top = source.find(_NAMES)
    units_at = None if top is None else source.find(_UNITS, top)
    if top is None or units_at is None:
        cause = 'the headings "Wave" and "[nm]" are missing: the file is cut off, or not against wavelength.'
        raise source.error(f"{cause} Export it again from AvaSoft, in nanometres.")
    block = read_block(source, units_at + 1)
    width = len(block.columns)
    # "Reference" fills its cell, so that between spaces it runs into the next heading.
    headings = re.sub(r"Reference(?=[A-Z])", "Reference  ", source.lines[top])
    names = split_labels(headings, separator_of([source.lines[block.indices[0]]]), width)
    names = [name.lower() for name in names if name]
    units = re.findall(r"\[([^\]]*)\]", source.lines[units_at]) + [""] * width
    # "Scope" has no column of its own, and an export at even steps of wavelength leaves "Photon Counts" out.
    if len(names) == width + 1 and names[-1].startswith(("scope", "photon")):
        names.pop()
    header = read_header(source, top, block.decimal)
    if names[-1] == "samples":  # A series that was stored in the spectrometer's memory, in the mode's unit.
        first, stated = len(names) - 1, unit_of(header.text("units") or "")
        units[first:] = [stated or unit for unit in units[first:]]
        names += names[-1:] * (width - len(names))
    if len(names) != width:
        cause = f"the rows have {width} cells, and the header has {len(names)}. Export the file again."
        raise source.error(cause, block.indices[0])
    # A dark or a reference that was never stored is written as zeros.
    columns = {
        index: _column(names[index], units[index], names)
        for index in range(1, width)
        if _ROLES.get(names[index]) not in ("dark", "reference") or block.columns[index].any()
    }
    acquisition = Acquisition(
        serial=header.text("data measured with"),
        integration_time_s=header.seconds("integration time", "ms"),
        moment=header.moment("date"),
        boxcar=header.count(".*smoothing"),
        averaged=header.count("averag"),
    )
    return assemble("avantes", block, columns, acquisition)


def _column(name: str, unit: str, names: list[str]) -> Column:
    if name == "samples" and _unit(unit) not in (None, "counts"):
        return Column("sample", "sample", _unit(unit), dark_subtracted=True)
    if role := _ROLES.get(name):
        return Column(role, role, _unit(unit), dark_subtracted=False if "dark" in names else None)
    return Column(name, "processed", _unit(unit), dark_subtracted=None if name == "scope" else True)


def _unit(text: str | None) -> str | None:
    if not text:
        return None
    if text.upper() == "A.U.":  # Absorbance units, not arbitrary ones.
        return "absorbance"
    return "uW/cm2/nm" if _IRRADIANCE.fullmatch(text) else normalise_unit(text)


def _read_excel(source: SourceText) -> Export:
    """Each column is a measurement, with its own cell in each line of the header."""
    block = read_block(source)
    header = read_header(source, block.top, block.decimal)
    separator, count = separator_of([source.lines[block.indices[0]]]), len(block.columns) - 1
    columns = {}
    for position in range(count):
        own = header.for_column(position, count, separator)
        unit = _unit(unit_of(own.text("mode/unit") or ""))
        columns[position + 1] = Column(
            own.text("filename") or f"scan_{position + 1}",
            "sample",
            unit,
            dark_subtracted=None if unit in (None, "counts") else True,
            integration_time_s=own.seconds(r"int\.time"),
            boxcar=own.count("smoothing"),
            averaged=own.count("nrofaverages"),
        )
    serials = {found[0] for label in block.labels if (found := re.match(r"[0-9]{7}[A-Z][0-9]", label))}
    if len(serials) > 1:
        cause = (
            f"the columns are from several spectrometers ({', '.join(sorted(serials))}), but the file has the "
            "wavelengths of only one."
        )
        raise source.error(f"{cause} Export each spectrometer's files on their own.", block.top)
    return assemble("avantes", block, columns, Acquisition(next(iter(serials), None)))


FORMAT = Format(recognises, read)
