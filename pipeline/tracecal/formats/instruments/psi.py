"""PSI SpectraPen's CSV: a section for each quantity, with a column for each measurement."""

import re
from dataclasses import replace
from itertools import pairwise

from tracecal.formats.block import Block, read_block, side_by_side
from tracecal.formats.dates import read_moment
from tracecal.formats.export import Acquisition, Column, Export, Format, assemble
from tracecal.formats.source import SourceText
from tracecal.formats.tables.cells import holds_cells, separator_of, split
from tracecal.formats.tables.labels import name_of, unit_of
from tracecal.formats.units import spectral_unit

_TIME = re.compile(r'[\s"]*time"?[,;\t]', re.IGNORECASE)
_AXIS = re.compile(r'[\s"]*\[nm\]', re.IGNORECASE)
_MARKS = re.compile(r'\n"?time"?[,;\t].*\s+"?index"?[,;\t](?:.*\n){1,8}"?\[nm\]')
_ROW = re.compile(r'[\s"]*[0-9]')
_UNITS = {"scope": "counts", "absorbance": "absorbance"}


def read(source: SourceText) -> Export:
    times = [index for index, line in enumerate(source.lines) if _TIME.match(line)]
    found = (_section(source, start, stop) for start, stop in pairwise([*times, len(source.lines)]))
    sections = [section for section in found if section]
    if not sections:
        raise source.cut_off("it has no spectrum")
    # The sections show the same measurements, so only one of them holds the samples.
    sections.sort(key=lambda section: spectral_unit(section[1][0].unit or "") is None)
    columns = sections[0][1] + [replace(own, role="processed") for _, others in sections[1:] for own in others]
    block = side_by_side([block for block, _ in sections])
    return assemble("psi-spectrapen", block, dict(enumerate(columns, start=1)), Acquisition())


def _section(source: SourceText, start: int, stop: int) -> tuple[Block, list[Column]] | None:
    """None for a section of single figures, such as the illuminance."""
    lines = source.lines
    top = next((index for index in range(start, stop) if _AXIS.match(lines[index])), None)
    if top is None:
        return None
    rows = [index for index in range(top + 1, stop) if _ROW.match(lines[index])]
    if not rows:
        raise source.cut_off("a section has no rows")
    block = read_block(source, top + 1, rows[-1] + 1)
    separator, count = separator_of([lines[rows[0]]]), len(block.columns) - 1
    facts = {name_of(cells[0]): cells[1:] for cells in (split(line, separator) for line in lines[start:top]) if cells}
    times = facts.get("time", [])
    if any(times[count:]) or not 0 < count <= len(times):
        raise source.error(f"there is not one time for each of the {count} columns. Export the file again.", start)
    title = next((line for line in reversed(lines[:start]) if holds_cells(line)), "").strip(' \t,;"')
    unit = unit_of(title) or _UNITS.get(name_of(title))
    names, numbers = (facts.get(key, []) + [""] * count for key in ("name", "index"))
    moments = [read_moment(text, source.dialect.date_order) for text in times]
    return block, [
        Column(names[place] or f"scan_{numbers[place] or place + 1}", "sample", unit, moment=moments[place])
        for place in range(count)
    ]


FORMAT = Format(lambda source: "[nm]" in source.head and _MARKS.search(source.head), read)
