"""The .std files of DOASIS, MobileDOAS and NOVAC: a count, a reading on each line, and then the settings."""

import re
from dataclasses import replace

import numpy as np

from tracecal.formats.block import Block
from tracecal.formats.dates import read_moment
from tracecal.formats.export import Acquisition, Column, Export, Format, assemble
from tracecal.formats.header import Field, Header
from tracecal.formats.source import SourceText
from tracecal.formats.tables.grid import Floats, Grid
from tracecal.formats.tables.pixels import NO_COEFFICIENTS, pixel_nm

_SETTING = re.compile(r"(\w+)(?: = | )(?:\(System\.Double\[[0-9]+\]\))?(.*)")
_FIRST = 3
_DEVICE, _DATE, _TIME = 2, 3, 4  # Below the readings.


def read(source: SourceText) -> Export:
    lines = [line.strip() for line in source.lines]
    count = int(lines[2]) if len(lines) > _FIRST and re.fullmatch("[1-9][0-9]{0,6}", lines[2]) else 0
    end = _FIRST + count
    if not count or len(lines) <= end + _TIME + 1:
        raise source.cut_off(f"it should have {count or 'a count of'} readings, and the settings below them")
    values = Grid(source, [""], [lines[_FIRST:end]], range(_FIRST, end)).numbers(0)
    found = ((_SETTING.match(lines[index]), index) for index in range(end + _TIME, len(lines)))
    header = Header(source, [Field(own[1].lower(), own[2], index) for own, index in found if own], ".")
    if not header.find("int_time"):
        raise source.cut_off('the line "INT_TIME" is missing')
    wavelength_nm, pixel = _wavelengths_nm(header, count)
    block = Block(source, ["wavelength [nm]", ""], np.array([wavelength_nm, values]), range(_FIRST, end), _FIRST)
    date, seconds, scans = lines[end + _DATE], header.seconds("int_time", "ms"), header.count("scans$") or 1
    moment = read_moment(f"{date} {lines[end + _TIME].replace('.', ':', 2)}", source.dialect.date_order)
    if re.fullmatch(r"(?:[0-9]{2}\.){2}[0-9]{2}", date) and not source.dialect.date_order:
        # These programs write such dates in both orders.
        moment = read_moment(f"{date.replace('.', '/')} {lines[end + _TIME]}", None)
    is_sum = scans > 1 and (header.text("integrationmethod") or "sum").lower() == "sum"
    if is_sum:
        source.notes["sum"] = f"The counts are taken to be the sum of {scans} exposures."
    acquisition = Acquisition(lines[end + _DEVICE], seconds, moment, averaged=scans)
    export = assemble("doasis", block, {1: Column("sample", "sample", "counts")}, acquisition)
    spectrum = replace(export.spectra[0], scaled_to_s=seconds * scans if is_sum and seconds else None)
    return replace(export, spectra=(spectrum,), pixel=pixel)


def _wavelengths_nm(header: Header, count: int) -> tuple[Floats, Floats | None]:
    """With the pixel numbers, if the user's coefficients give them. Without a scale, DOASIS lists the pixels."""
    source, pixel = header.source, np.arange(count, dtype=float)
    listed, polynomial = (_numbers(header, key) for key in ("wavelength$", "calib(?:ration)?polynomial$"))
    if len(listed) == count and listed[0] >= 10:
        return listed, None
    if len(polynomial) > 1 and polynomial[0] >= 10:
        return pixel_nm(source.name, pixel, polynomial.tolist()), None
    if not source.dialect.wavelength_coefficients:
        raise source.error(f"it has no wavelengths. {NO_COEFFICIENTS}")
    wavelength_nm = pixel_nm(source.name, pixel, source.dialect.wavelength_coefficients)
    return wavelength_nm, pixel[np.argsort(wavelength_nm)]


def _numbers(header: Header, key: str) -> Floats:
    field = header.find(key)
    if field is None or not (cells := field.value.split()):
        return np.zeros(0)
    return Grid(header.source, [""], [cells], [field.index] * len(cells)).numbers(0)


FORMAT = Format(lambda source: source.head.startswith("gdbgmnup"), read)
