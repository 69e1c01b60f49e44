"""IES TM-27-14, the XML format for spectral data (.spdx)."""

import re
from dataclasses import dataclass, field
from typing import NoReturn

from tracecal.formats.block import block_of
from tracecal.formats.export import Acquisition, Column, Export, Format, assemble
from tracecal.formats.limits import MAX_POINTS, check_size
from tracecal.formats.source import SourceText
from tracecal.formats.tables.grid import Grid

_ROOT = re.compile(r"<(?:\w+:)?iestm27")
_UNITS = {
    "irradiance": "W/m2/nm",
    "exitance": "W/m2/nm",
    "radiance": "W/m2/nm/sr",
    "flux": "W/nm",
    "intensity": "W/nm/sr",
    "reflectance": "1",
    "transmittance": "1",
    "absorptance": "1",
    "r-factor": "1",
    "t-factor": "1",
    "relative": "relative",
}


@dataclass
class _Element:
    name: str
    wavelength: str
    index: int
    text: list[str] = field(default_factory=list)


def read(source: SourceText) -> Export:
    elements = _elements(source)
    points = [element for element in elements if element.name == "spectraldata"]
    if not points:
        raise source.error("it has no SpectralData element. Export the spectrum again.")
    check_size(source.name, len(points), MAX_POINTS, "points")
    cells = [[point.wavelength.strip() for point in points], ["".join(point.text).strip() for point in points]]
    grid = Grid(source, ["", ""], cells, [point.index for point in points])
    quantity = next(("".join(element.text) for element in elements if element.name == "spectralquantity"), "")
    column = Column("sample", "sample", _UNITS.get(quantity.strip().lower()))
    # The format's dates are those of the document and the report, not of the measurement.
    return assemble("ies-tm-27", block_of(grid, points[0].index), {1: column}, Acquisition())


def _elements(source: SourceText) -> list[_Element]:
    """Every element in order. Entities can only be declared in a DOCTYPE, which is refused."""
    from xml.parsers import expat

    parser = expat.ParserCreate()
    first = next(index for index, line in enumerate(source.lines) if line.strip())
    elements: list[_Element] = []
    opened: list[_Element] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        wavelength = next((value for key, value in attributes.items() if key.lower() == "wavelength"), "")
        elements.append(_Element(name.rpartition(":")[2].lower(), wavelength, first + parser.CurrentLineNumber - 1))
        opened.append(elements[-1])

    def refuse_doctype(*_: object) -> NoReturn:
        cause = "it has a DOCTYPE, which TM-27 does not use and which is not read. Remove it."
        raise source.error(cause, first + parser.CurrentLineNumber - 1)

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: opened.pop()
    parser.CharacterDataHandler = lambda text: opened[-1].text.append(text)
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse("\n".join(source.lines).lstrip(), True)
    except expat.ExpatError as error:
        cause = f"the XML is damaged or cut off ({expat.ErrorString(error.code)}). Export or copy it again."
        raise source.error(cause, first + error.lineno - 1) from None
    return elements


FORMAT = Format(lambda source: _ROOT.search(source.head), read)
