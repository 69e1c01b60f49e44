"""CGATS.17 as ArgyllCMS (.sp, .ti3, .ccss) and X-Rite's programs write it: a set of fields for each spectrum."""

import re

import numpy as np

from tracecal.formats.block import Block
from tracecal.formats.dates import read_moment
from tracecal.formats.export import Acquisition, Column, Export, Format, assemble
from tracecal.formats.limits import MAX_COLUMNS, check_size
from tracecal.formats.source import SourceText
from tracecal.formats.tables.cells import SPACES, holds_cells, split
from tracecal.formats.tables.grid import Floats, Grid
from tracecal.formats.tables.notation import Notation

_MARKS = [
    re.compile(rf"\s*{word}\s*(?:#.*)?$") for word in ("BEGIN_DATA_FORMAT", "END_DATA_FORMAT", "BEGIN_DATA", "END_DATA")
]
_BAND = re.compile(r"(?:SPEC(?:TRAL)?_?(?:NM)?|NM|R)_?([0-9]{3,4}(?:\.[0-9]+)?)", re.IGNORECASE)
_NAMES = ("SAMPLE_NAME", "SAMPLE_ID", "SAMPLEID")


def read(source: SourceText) -> Export:
    marks = [index for index in map(source.find, _MARKS) if index is not None]
    if len(marks) < len(_MARKS) or marks != sorted(marks):
        raise source.cut_off('the line "END_DATA", or one before it, is missing')
    fields = [word for word, _ in _words(source, marks[0], marks[1])]
    cells = _words(source, marks[2], marks[3])
    bands = {place: float(found[1]) for place, field in enumerate(fields) if (found := _BAND.fullmatch(field))}
    if not bands:
        raise source.error("it has no fields such as SPEC_400. Export it with the spectral data.", marks[0])
    keys = {own[0]: " ".join(own[1:]) for line in source.lines[: marks[2]] if (own := split(line, SPACES))}
    count, spare = divmod(len(cells), len(fields))
    if spare or not count or keys.get("NUMBER_OF_SETS", str(count)) != str(count):
        raise source.error("its data sets are incomplete. Export or copy it again.", marks[3])
    check_size(source.name, count, MAX_COLUMNS, "spectra")
    sets = [cells[start : start + len(fields)] for start in range(0, len(cells), len(fields))]
    words, indices = zip(*(own[place] for own in sets for place in bands), strict=True)
    values = Grid(source, [""], [words], indices).numbers(0).reshape(count, -1)
    columns = np.vstack([_wavelengths_nm(keys, np.array(list(bands.values()))), values])
    named = next((fields.index(name) for name in _NAMES if name in fields), None)
    names = [f"scan_{number}" if named is None else own[named][0] for number, own in enumerate(sets, start=1)]
    # Neither the quantity nor the scale is stated, but they are never a detector's counts.
    spectra = {number: Column(name, "sample", "relative", True) for number, name in enumerate(names, start=1)}
    block = Block(source, [""] * len(columns), columns, [marks[0]] * len(bands), marks[0])
    return assemble(
        "cgats", block, spectra, Acquisition(moment=read_moment(keys.get("CREATED"), source.dialect.date_order))
    )


def _words(source: SourceText, before: int, after: int) -> list[tuple[str, int]]:
    """Each with its line. A set may take several lines."""
    indices = [index for index in range(before + 1, after) if holds_cells(source.lines[index])]
    return [(word, index) for index in indices for word in split(source.lines[index], SPACES)]


def _wavelengths_nm(keys: dict[str, str], named_nm: Floats) -> Floats:
    """Argyll rounds them in the fields' names, and states the exact ends."""
    start_nm, end_nm = (Notation().parse(keys.get(f"SPECTRAL_{end}_NM", "")) or np.nan for end in ("START", "END"))
    with np.errstate(all="ignore"):
        even_nm = np.linspace(start_nm, end_nm, len(named_nm))
        return even_nm if (np.abs(even_nm - named_nm) <= 0.51).all() else named_nm


FORMAT = Format(lambda source: re.search(r"^\s*begin_data_format\s*$", source.head, re.MULTILINE), read)
