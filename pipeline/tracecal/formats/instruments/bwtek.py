"""B&W Tek's BWSpec and BWRam text exports. Only the pixels in the instrument's range have a wavelength."""

import re
from dataclasses import replace

import numpy as np

from tracecal.formats.block import read_block
from tracecal.formats.export import Acquisition, Column, Export, Format, assemble
from tracecal.formats.header import Header, read_header
from tracecal.formats.source import SourceText
from tracecal.formats.tables.grid import Floats
from tracecal.formats.tables.labels import name_of, unit_of

_HEADINGS = re.compile(r'[\s"]*(?:pixel|wavelength|wavenumber|raman shift)"?[;,\t]\W*[a-z]', re.IGNORECASE)
_AXES = ("pixel", "wavelength", "wavenumber", "raman_shift")


def read(source: SourceText) -> Export:
    top = source.find(_HEADINGS)
    if top is None:
        raise source.cut_off("its table is missing")
    block = read_block(source, top)
    header, names = read_header(source, top, block.decimal), [name_of(label) for label in block.labels]
    if "wavelength" not in names or np.isnan(block.columns[names.index("wavelength")]).all():
        raise source.error("it has no wavelengths. Export it with the column Wavelength.", top)
    last = header.count("pixel_end")
    if names[0] == "pixel" and header.flag("all_data_save") and last and not block.columns[0, -1] >= last:
        raise source.cut_off(f"it ends at pixel {block.columns[0, -1]:g} of {last}")
    axis = names.index("wavelength")
    kept = ~np.isnan(block.columns[axis])
    block = replace(block, columns=block.columns[:, kept], indices=np.array(block.indices)[kept].tolist())
    has_raw = any(name.startswith("raw") for name in names)
    columns = {
        index: _column(label, has_raw=has_raw)
        for index, label in enumerate(block.labels)
        if names[index] not in _AXES and (names[index].startswith("raw") or _was_taken(block.columns[index]))
    }
    acquisition = Acquisition(
        header.text("c code"), _seconds(header), header.moment("date$"), averaged=header.count("average number")
    )
    return assemble("bwtek", block, columns, acquisition, axis)


def _was_taken(values: Floats) -> bool:
    """A dark that was never stored is 0 throughout, and such a reference is 65535."""
    return len(values) < 2 or bool((values != values[0]).any())


def _column(label: str, *, has_raw: bool) -> Column:
    name = name_of(label)
    if name in ("dark", "reference"):
        return Column(label, "dark" if name == "dark" else "reference", "counts", False)
    if name.startswith("raw"):
        return Column(label, "sample", "counts", False)
    if name.startswith("dark_subtracted"):
        return Column(label, "processed" if has_raw else "sample", "counts", True)
    unit = "%" if "%" in label else "absorbance" if name.startswith("abs") else unit_of(label.partition("#")[0])
    return Column(label, "processed", unit, True)


def _seconds(header: Header) -> float | None:
    seconds = header.seconds(r"int[ie]gration times? ?\(")
    return seconds and seconds * (header.count("time_multiply") or 1)


FORMAT = Format(lambda source: re.match(r'[\s"]*file version\W+bw', source.head), read)
