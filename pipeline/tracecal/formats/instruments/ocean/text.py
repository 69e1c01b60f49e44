"""Ocean Optics text files: SpectraSuite, OceanView, Jaz and OOIBase32."""

import re
from dataclasses import replace

import numpy as np

from tracecal.formats.block import Block, read_block
from tracecal.formats.dates import Moment, read_moment
from tracecal.formats.export import Acquisition, Column, Export, Format, Role, assemble
from tracecal.formats.header import Header, read_header
from tracecal.formats.limits import MAX_CELLS, check_size
from tracecal.formats.source import SourceText, quoted
from tracecal.formats.tables.cells import holds_cells, split
from tracecal.formats.tables.grid import Grid

# The words of a marker are translated, but its arrows are not.
_MARKER = re.compile(r'[\s",;]*>>>>>')
_ANOTHER_SPECTRUM = re.compile(r">>>>>Begin (?:Processed )?Spectral")
_STAMPED_ROW = re.compile(r"[^\t]*[0-9]:[0-9]{2}:[0-9][^\t]*\t")
_TITLES = {
    "ocean-ooibase32": re.compile(r"OOIBase32 Version", re.IGNORECASE),
    "ocean-jaz": re.compile(r"^\W*Jaz [\w ]*File", re.IGNORECASE | re.MULTILINE),
    "ocean-spectrasuite": re.compile(r"SpectraSuite.*\s+\W?\+{10}", re.IGNORECASE),
    "ocean-oceanview": re.compile(r"^\W*Data from .* Node\W*$", re.IGNORECASE | re.MULTILINE),
}
_CUT_TITLE = re.compile(r".*(?:spectrasuite|ooibase32|jaz) .*file\s+\+{30}")
# SpectraSuite translates its keys, but keeps their order.
_SPECTRASUITE_KEYS = (
    "date",
    "user",
    "dark spectrum present",
    "reference spectrum present",
    "number of sampled component spectra",
    "spectrometers",
    "integration time (usec)",
    "spectra averaged",
    "boxcar smoothing",
    "correct for electrical dark",
    "strobe/lamp enabled",
    "correct for detector non-linearity",
    "correct for stray light",
    "number of pixels",
)
_JAZ_ROLES: dict[str, Role] = {"D": "dark", "R": "reference", "S": "sample", "P": "processed"}
_IRRADIANCE = "uW/cm2/nm"
_HIGHEST_PERCENT, _HIGHEST_ABSORBANCE = 130, 4
# Jaz names the mode in the title. OceanView names the node that the data come from, and then counts.
# What stands further from the counter is the user's own name for the file.
_MODE = re.compile(
    r"(?<=Jaz )Absolute Irradiance"
    r"|(?:Absolute ?Irradiance|(?:Transmission|Reflection|Absorbance)(?=_*[0-9]))(?=[-_0-9]*(?:\.\w+)? Node)"
)
_MODE_UNITS = {"Transmission": "%", "Reflection": "%", "Absorbance": "absorbance"}


def recognises(source: SourceText) -> bool:
    """A file that is cut off above its marker is still known by its title."""
    return bool(re.search(r">>>>>.*[a-z].*<<<<<|>>>>>[^\x00-\x7f]", source.head) or _CUT_TITLE.match(source.head))


def read(source: SourceText) -> Export:
    begin = source.find(_MARKER)
    if begin is None:
        raise source.cut_off('the line ">>>>>Begin Spectral Data<<<<<" is missing')
    above = "\n".join(source.lines[:begin])
    header = _in_english(read_header(source, begin))
    format = _title(above) or ("ocean-spectrasuite" if "+++++" in above else "ocean-oceanview")
    _require_wavelengths(header)
    end = _end(source, begin)
    # SpectraSuite can leave the closing line out. Then the last row must be ended, and the pixels all there.
    pixels = header.count("number of pixels")
    if end is None and format != "ocean-oceanview" and (not pixels or source.lines[-1]):
        raise source.cut_off('the closing line ">>>>>End ... Data<<<<<" is missing')
    mode = _MODE.search(above.lstrip().partition("\n")[0])
    unit = _MODE_UNITS.get(mode[0], _IRRADIANCE) if mode else None
    if _is_time_series(source, begin):
        block, columns = _time_series(header, begin, unit)
    else:
        block = read_block(source, begin + 1, end)
        columns = _columns(block, header, unit)
    # Spliced spectrometers give more rows than the header says, and a closing line proves the file whole.
    if end is None and pixels and len(block.indices) < pixels:
        raise source.cut_off(f"it has {len(block.indices)} of the {pixels} pixels that its header states")
    return assemble(format, block, columns, _acquisition(header, format))


def _title(text: str) -> str | None:
    return next((format for format, title in _TITLES.items() if title.search(text, 0, 200)), None)


def _in_english(header: Header) -> Header:
    if len(header.fields) != len(_SPECTRASUITE_KEYS) or header.find("integration time"):
        return header
    if not re.search(r"\([uµμ]s\w*\)", header.fields[_SPECTRASUITE_KEYS.index("integration time (usec)")].key):
        return header
    fields = [replace(field, key=key) for field, key in zip(header.fields, _SPECTRASUITE_KEYS, strict=True)]
    return Header(header.source, fields)


def _require_wavelengths(header: Header) -> None:
    axis = header.find("x-?axis mode")
    if axis and not axis.value.lower().startswith("wavelength"):
        cause = f"the x axis is {quoted(axis.value)}. In OceanView, set it to wavelengths and save again."
        raise header.source.error(cause, axis.index)


def _end(source: SourceText, begin: int) -> int | None:
    """The closing marker. It is usually the last line, but a Jaz adds its calibration after it."""
    rest = "\n".join(source.lines[begin + 1 :])
    position = rest.find(">")
    end = None if position < 0 else source.find(_MARKER, len(source.lines) - 1 - rest.count("\n", position))
    if end is not None and _ANOTHER_SPECTRUM.search(rest, position):
        raise source.error("a second spectrum follows the first. Save each in a file of its own.", end)
    return end


def _acquisition(header: Header, format: str) -> Acquisition:
    times = header.find(r"integration time|.*\((?:[muµμ]s|[muµμ]?se[ckg])\)")
    # Several spectrometers are listed as "3000 (A), 5000 (B)", and their pixels then have no one time.
    one_time = times is not None and len(set(re.findall(r"(\S+) \(", times.value))) < 2
    # OOIBase32 can divide by the time itself, which must then not be done again.
    applies = one_time and not header.flag("time normalized")
    # OOIBase32 writes the month first in every country.
    order = "mdy" if format == "ocean-ooibase32" else header.source.dialect.date_order
    return Acquisition(
        serial=header.text("spectrometers?$|spectrometer serial"),
        integration_time_s=header.seconds(re.escape(times.key)) if times and applies else None,
        moment=read_moment(header.text("(?:date|datum|data|fecha)$"), order),
        linearised=header.flag(".*non-?linearity"),
        stray_light_corrected=header.flag(".*stray light"),
        electrical_dark=header.flag(".*electric(?:al)? dark"),
        boxcar=header.count(".*boxcar"),
        averaged=header.count("spectra averaged|scans to average"),
    )


def _columns(block: Block, header: Header, unit: str | None) -> dict[int, Column]:
    letters = [label.upper() for label in block.labels[1:]]
    if set(letters) <= set(_JAZ_ROLES):
        # A Jaz writes zeros for a spectrum that it has not stored.
        roles = {index: _JAZ_ROLES[letter] for index, letter in enumerate(letters, start=1)}
        unit = unit or (_ratio_unit(block, letters) if sorted(letters) == sorted(_JAZ_ROLES) else None)
        return {
            index: Column(role, role, unit) if role == "processed" else Column(role, role, "counts", False)
            for index, role in roles.items()
            if header.flag(f"{role} spectrum present") is not False
        }
    if len(letters) > 1:
        cause = f"the spectrum has {len(letters) + 1} columns, whose meaning is unknown."
        raise block.source.error(f"{cause} Save it as wavelength and value.", block.top)
    if unit is None and _is_raw(block, header):
        return {1: Column("sample", "sample", "counts", dark_subtracted=False)}
    if unit is None and header.flag("reference spectrum present"):
        unit = _unit_by_size(block)
    elif unit is None and header.flag("time normalized"):
        return {1: Column("sample", "sample", "counts/s")}
    return {1: Column("sample", "sample", unit, dark_subtracted=True if unit else None)}


def _ratio_unit(block: Block, letters: list[str]) -> str | None:
    """A Jaz does not name the mode, but its result can be computed again."""
    dark, reference, sample, result = (block.columns[letters.index(letter) + 1] for letter in "DRSP")
    with np.errstate(all="ignore"):
        ratio = (sample - dark) / (reference - dark)
        results = {"%": 100 * ratio, "absorbance": -np.log10(ratio)}
        return next((unit for unit, own in results.items() if np.isclose(own, result, rtol=0.01).mean() > 0.5), None)


def _unit_by_size(block: Block) -> str | None:
    """With a reference stored, the mode may be any. Counts are in their hundreds or thousands, and ratios are not."""
    typical = np.quantile(np.nan_to_num(block.columns[1]), 0.75)
    if not 0 < typical < _HIGHEST_PERCENT:
        return None
    unit = "%" if typical > _HIGHEST_ABSORBANCE else "relative"
    block.source.notes["unit"] = f'The file does not name its mode. By the size of its values, their unit is "{unit}".'
    return unit


def _is_raw(block: Block, header: Header) -> bool:
    """The header does not name the mode, but every mode but Scope needs a stored dark."""
    if header.flag("dark spectrum present") is not False or header.flag("reference spectrum present"):
        return False
    return bool(header.flag(".*electrical dark")) or not (block.columns[1] < 0).any()


def _is_time_series(source: SourceText, begin: int) -> bool:
    return any(_STAMPED_ROW.match(line) for line in source.lines[begin + 2 : begin + 3])


def _time_series(header: Header, begin: int, unit: str | None) -> tuple[Block, dict[int, Column]]:
    """OceanView's other layout: a row of wavelengths, then a row for each spectrum that begins with its time."""
    source = header.source
    indices = [index for index in range(begin + 1, len(source.lines)) if holds_cells(source.lines[index])]
    check_size(source.name, sum(source.lines[index].count("\t") for index in indices), MAX_CELLS, "cells")
    rows = [split(source.lines[index].rstrip(), "\t") for index in indices]
    wavelengths = [cell for cell in rows[0] if cell] if rows else []
    if len(rows) < 2 or not wavelengths or any(len(row) != len(rows[0]) for row in rows):
        raise source.cut_off(f"not every spectrum has a value at each of the {len(wavelengths)} wavelengths")
    size = len(wavelengths)
    grids = [
        Grid(source, ["", ""], [wavelengths, row[-size:]], [index] * size)
        for index, row in zip(indices, rows, strict=True)
    ]
    values = np.array([grid.numbers(1) for grid in grids])
    columns = {
        number: Column(f"scan_{number}", "sample", unit, True if unit else None, moment=_row_moment(header, row[0]))
        for number, row in enumerate(rows[1:], start=1)
    }
    return Block(source, [""] * len(rows), values, [indices[0]] * size, indices[0]), columns


def _row_moment(header: Header, cell: str) -> Moment | None:
    """A row that gives only the time of day leaves the moment to the header, which also names the zone."""
    moment = read_moment(cell, header.source.dialect.date_order)
    return replace(moment, utc_offset_h=header.moment("date$").utc_offset_h) if moment.time else None


FORMAT = Format(recognises, read)
