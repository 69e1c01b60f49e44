"""Where ENLIGHTEN and its forerunner Dash put each measurement's spectra: in columns, collated or not, or in rows."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from tracecal.formats.block import Block, read_block
from tracecal.formats.header import Field, Header, read_header
from tracecal.formats.limits import MAX_CELLS, MAX_COLUMNS, check_size
from tracecal.formats.source import SourceText
from tracecal.formats.tables.cells import holds_cells, separator_of, split
from tracecal.formats.tables.grid import Floats, Grid

_HEADINGS = re.compile(r'[\s",;]*(?:pixel|wavelength|wavenumber)"?\s*[,;\t]', re.IGNORECASE)
_ROW_HEADINGS = re.compile(r'[\s"]*line number"?([,;\t])', re.IGNORECASE)
_AXES = ("pixel", "wavelength", "wavenumber")
_PARTS = ("processed", "raw", "dark", "reference")
_DASH_PARTS = {"blank": "dark", "reference": "reference"}
_ONE_SCALE = "In ENLIGHTEN, save one spectrometer's data, with Wavelength ticked."


@dataclass(frozen=True)
class Measurement:
    """`parts` gives the block's column of each of its spectra, by a name such as "processed" or "dark"."""

    header: Header
    parts: dict[str, int]


@dataclass(frozen=True)
class Saved:
    block: Block
    axis: int
    measurements: list[Measurement]
    serial: str | None


def by_column(source: SourceText) -> Saved:
    top = source.find(_HEADINGS)
    if top is None:
        raise source.cut_off('the headings "Pixel" or "Wavelength" above the spectrum are missing')
    block = read_block(source, top)
    separator = separator_of([source.lines[block.indices[0]]])
    names = [label.lower() for label in block.labels]
    # Collated, the columns are headed by the measurements' labels, and the row above names each group of them.
    groups = [cell.lower() for cell in split(source.lines[top - 1], separator)[1:] if cell]
    axes = [name for name in names if name in _AXES]
    size, rest = divmod(len(names) - len(axes), len(groups) or 1)
    collated = not rest and set(groups) <= set(_PARTS) and "" in split(source.lines[top], separator)[len(axes) :][:1]
    if collated:
        names = axes + [group for group in groups for _ in range(size)]
    if names.count("wavelength") != 1 or not set(names) & set(_PARTS):
        raise source.error(f"the headings are not those of spectra on one scale of wavelength. {_ONE_SCALE}", top)
    parts: list[dict[str, int]] = []
    seen: Counter[str] = Counter()
    for index, name in enumerate(names):
        if name not in _AXES:
            if seen[name] == len(parts):
                parts.append({})
            parts[seen[name]][name] = index
            seen[name] += 1
    header, count = read_header(source, top, block.decimal), len(parts) * (len(groups) if collated else 1)
    measurements = [Measurement(header.for_column(place, count, separator), own) for place, own in enumerate(parts)]
    first = measurements[0].header
    _require_pixels(first, len(block.indices))
    return Saved(block, names.index("wavelength"), measurements, first.text("serial number"))


def by_row(source: SourceText) -> Saved:
    """Each row holds the settings that the headings name, and then a spectrum or an axis."""
    top = source.find(_ROW_HEADINGS)
    if top is None or (found := _ROW_HEADINGS.match(source.lines[top])) is None:
        raise source.cut_off('the headings that begin with "Line Number" are missing')
    rows = _rows(source, top, found[1])
    scales = [values for header, values in rows if _part(header) == "wavelengths"]
    spectra = [(header, values) for header, values in rows if _part(header).removesuffix("s") not in _AXES]
    if not spectra:
        raise source.cut_off("it has no spectrum")
    measurements: list[Measurement] = []
    for index, (header, _) in enumerate(spectra, start=1):
        if not measurements or header.text("timestamp") or _part(header) in measurements[-1].parts:
            measurements.append(Measurement(header, {}))
        measurements[-1].parts[_part(header)] = index
    size = len(spectra[0][1])
    scales = scales or [_from_coefficients(measurement.header, size) for measurement in measurements]
    serials = [cell.split()[-1] for cell in split(source.lines[top - 1], found[1])[4:] if cell.strip()]
    if len(serials) > 1 or any(not np.array_equal(scale, scales[0]) for scale in scales):
        raise source.error(f"the rows are not on one scale of wavelength. {_ONE_SCALE}", top)
    columns = np.array([scales[0], *(values for _, values in spectra)])
    block = Block(source, [""] * len(columns), columns, [rows[0][0].fields[0].index] * size, top)
    return Saved(block, 0, measurements, next(iter(serials), None))


def _rows(source: SourceText, top: int, separator: str) -> list[tuple[Header, Floats]]:
    keys = [key.lower() for key in split(source.lines[top].rstrip(separator), separator)]
    indices = [index for index in range(top + 1, len(source.lines)) if holds_cells(source.lines[index])]
    check_size(source.name, len(indices), MAX_COLUMNS, "spectra")
    check_size(source.name, sum(source.lines[index].count(separator) for index in indices), MAX_CELLS, "cells")
    rows: list[tuple[Header, Floats]] = []
    for index in indices:
        cells = split(source.lines[index], separator)
        values = cells[len(keys) :]
        if not values or (rows and len(values) != len(rows[0][1])):
            cause = "this row lacks values, or has more than the first: the file is cut off, or of two spectrometers."
            raise source.error(f"{cause} Save it again.", index)
        header = Header(source, [Field(key, cell, index) for key, cell in zip(keys, cells, strict=False)])
        _require_pixels(header, len(values))
        rows.append((header, Grid(source, [""], [values], [index] * len(values), separator).numbers(0)))
    return rows


def _part(header: Header) -> str:
    """The note names what a row holds. Only a processed row has the user's own note, and it has a time too."""
    note = (header.text("note") or "").lower()
    if note.removesuffix("s") in _AXES or (note in _PARTS and not header.text("timestamp")):
        return note
    if "enlighten version" in header.source.head:
        return "processed"
    # Dash does not say which of its other rows have had the dark or the reference applied.
    return _DASH_PARTS.get(note.partition(":")[0], "spectrum")


def _from_coefficients(header: Header, pixels: int) -> Floats:
    """Dash's scales are cubic. Later ones may have a fifth coefficient, which not every version writes."""
    fields = [field for power in range(5) if (field := header.find(f"ccd c{power}$"))]
    index = header.fields[0].index
    if len(fields) < (5 if "enlighten version" in header.source.head else 4):
        raise header.source.error(f"there is no row of wavelengths. {_ONE_SCALE}", index)
    grid = Grid(header.source, ["CCD C"], [[field.value for field in fields]], [index] * len(fields))
    with np.errstate(all="ignore"):
        return np.polyval(grid.finite_numbers(0)[::-1], np.arange(pixels, dtype=np.float64)).astype(np.float64)


def _require_pixels(header: Header, found: int) -> None:
    pixels = header.count("pixel count")
    if pixels and found < pixels and not any(map(header.flag, ("vignetted", "cropped", "interpolated"))):
        raise header.source.cut_off(f"it has {found} of the {pixels} pixels that its header states")
