"""Wasatch Photonics ENLIGHTEN: a measurement saved by column, or an export of several side by side."""

import re
from collections import Counter

from tracecal.formats.block import read_block
from tracecal.formats.cells import separator_of
from tracecal.formats.export import Acquisition, Column, Export, Format, Role, assemble
from tracecal.formats.header import Header, read_header
from tracecal.formats.source import Source

_HEADINGS = re.compile(r'[\s",;]*(?:pixel|wavelength|wavenumber)"?\s*[,;\t]', re.IGNORECASE)
_AXES = ("pixel", "wavelength", "wavenumber")
_ROLES: dict[str, Role] = {"raw": "sample", "dark": "dark", "reference": "reference", "processed": "processed"}
_UNITS = {"scope": "counts", "raman": "counts", "transmission": "%", "reflectance": "%", "absorbance": "absorbance"}


def recognises(source: Source) -> bool:
    """Early versions do not name themselves."""
    return "enlighten version" in source.head or ("ccd c0" in source.head and "ccd gain" in source.head)


def read(source: Source) -> Export:
    top = source.find(_HEADINGS)
    if top is None:
        raise source.cut_off('the headings "Pixel" or "Wavelength" above the spectrum are missing')
    block = read_block(source, top)
    names = [label.lower() for label in block.labels]
    if names.count("wavelength") != 1 or not set(names) <= {*_AXES, *_ROLES}:
        remedy = "In ENLIGHTEN, save one spectrometer's data by column, with Wavelength ticked and not collated."
        raise source.error(f"the headings are not those of spectra on one scale of wavelength. {remedy}", top)
    header = read_header(source, top, block.decimal)
    separator, counts = separator_of([source.lines[block.indices[0]]]), Counter(names)
    count = max(counts[name] for name in _ROLES) or 1
    measurements = [header.for_column(position, count, separator) for position in range(count)]
    first = measurements[0]
    pixels = first.count("pixel count")
    if pixels and len(block.indices) < pixels and not any(map(first.flag, ("vignetted", "cropped", "interpolated"))):
        raise source.cut_off(f"it has {len(block.indices)} of the {pixels} pixels that its header states")
    columns = {
        index: _column(name, names, measurements[names[:index].count(name)])
        for index, name in enumerate(names)
        if name in _ROLES
    }
    return assemble("wasatch", block, columns, Acquisition(first.text("serial number")), names.index("wavelength"))


def _column(name: str, names: list[str], header: Header) -> Column:
    seconds, moment = header.seconds("integration time", "ms"), header.moment("timestamp")
    if name != "processed":
        return Column(name, _ROLES[name], "counts", False, seconds, moment)
    technique = re.split(r"\W", header.text("technique") or "")[0].lower()
    unit = _UNITS.get(technique)
    role: Role = "sample" if "raw" not in names and (unit == "counts" or "reference" not in names) else "processed"
    return Column(name, role, unit, True if "dark" in names else None, seconds, moment)


FORMAT = Format(recognises, read)
