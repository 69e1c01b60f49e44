"""Sekonic spectrometers (C-700, C-800, C-7000), as their utility exports CSV."""

import re

from tracecal.formats.export import Acquisition, Column, Export, Format, assemble
from tracecal.formats.header import read_header
from tracecal.formats.source import SourceText
from tracecal.formats.tables.cells import separator_of
from tracecal.formats.tables.keyed import read_keyed

_ROW = re.compile(r'[\s",;]*spectral data ([0-9]{3,4}) ?\[nm\]"?', re.IGNORECASE)
_LAST_NM = 780


def recognises(source: SourceText) -> bool:
    return "spectral data 380[nm]" in source.head or ("date saved" in source.head and "measuring mode" in source.head)


def read(source: SourceText) -> Export:
    rows = {index: int(found[1]) for index, line in enumerate(source.lines) if (found := _ROW.match(line))}
    if not rows:
        raise source.error('it has no rows of "Spectral Data". Export it again, with the spectrum.')
    # The spectrum is given at 5 nm and then again at 1 nm.
    tables: list[list[int]] = []
    for index, nm in rows.items():
        if not tables or nm == rows[tables[0][0]]:
            tables.append([])
        tables[-1].append(index)
    if (last_nm := max(rows[index] for index in tables[-1])) < _LAST_NM:
        raise source.cut_off(f"the spectrum ends at {last_nm} nm, not at {_LAST_NM} nm")
    block = read_keyed(source, _ROW, max(tables, key=len))
    header = read_header(source, min(rows))
    separator, count = separator_of([block.source.lines[block.indices[0]]]), len(block.columns) - 1
    columns = {}
    for position in range(count):
        own = header.for_column(position, count, separator)
        # A flash is measured as an exposure, not as an irradiance.
        unit = "W/m2/nm" if (own.text("measuring mode") or "").lower() == "ambient" else None
        name = own.text("title") or f"scan_{position + 1}"
        columns[position + 1] = Column(name, "sample", unit, moment=own.moment("date saved"))
    return assemble("sekonic", block, columns, Acquisition())


FORMAT = Format(recognises, read)
