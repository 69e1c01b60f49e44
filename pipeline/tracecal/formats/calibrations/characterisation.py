"""An instrument's non-linearity, temperature coefficients and cosine error: FRM4SOC files, or plain tables."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tracecal.formats.block import Block, read_block
from tracecal.formats.calibrations import seabird
from tracecal.formats.calibrations.kinds import kind_of
from tracecal.formats.calibrations.supplied import number_in, rows_of
from tracecal.formats.dialect import Dialect
from tracecal.formats.instruments import frm4soc
from tracecal.formats.logs.seabird import serial_of
from tracecal.formats.source import SourceText, open_source
from tracecal.formats.tables.grid import Floats
from tracecal.formats.tables.labels import is_wavelength
from tracecal.formats.tables.wavelengths import ascending_nm

_EXPANDED = re.compile(r"^U\b|^U_|(?i:expanded|k ?= ?2)")
_SECTION = re.compile(r"\s*\[(\w+)\]")
# Per degree. The polynomial is one for the whole class, and is off by up to 0.0012 for a sensor that Tartu measured.
_SEABIRD_THERMAL_U = 0.001
_ANY_NM = np.array([10.0, 1e6])


@dataclass(frozen=True)
class Coefficients:
    wavelength_nm: Floats
    value: Floats
    u: Floats | None
    serial: str | None = None
    of_class: str | None = None
    """Such as "RAMSES_IRRADIANCE", where they hold for a whole class of sensors, and so have no serial number."""


@dataclass(frozen=True)
class TwoExposures:
    """The two rows of counts and of their uncertainties are scaled to the first integration time."""

    wavelength_nm: Floats
    counts: Floats
    u: Floats
    seconds: tuple[float, float]
    serial: str | None


@dataclass(frozen=True)
class Angular:
    wavelength_nm: Floats
    zenith_deg: Floats
    error_percent: Floats
    """By side, angle and wavelength."""
    u_percent: Floats | None
    """Standard, by angle and wavelength."""
    serial: str | None = None


def read_nonlinearity(data: bytes, name: str, dialect: Dialect) -> Coefficients | TwoExposures:
    source = open_source(data, name, dialect)
    if not frm4soc.FORMAT.recognises(source):
        return _plain(source, largest=1e-3, what="the relative change for each count")
    export = frm4soc.read(source)
    first, second = export.spectra
    if not np.nanmax(first.values, initial=0) > 0:
        raise source.error("its raw1 and raw2 hold no signal, so the non-linearity cannot be found from them.")
    seconds = first.integration_time_s or 0.0, second.integration_time_s or 0.0
    counts, u = np.array([first.values, second.values]), np.array([first.u, second.u])
    return TwoExposures(export.wavelength_nm, counts, u, seconds, export.serial)


def read_thermal(data: bytes, name: str, dialect: Dialect) -> Coefficients:
    source = open_source(data, name, dialect)
    if kind_of(data) == "seabird":
        return _seabird_thermal(source)
    if not frm4soc.FORMAT.recognises(source):
        return _plain(source, largest=0.1, what="the relative change for each degree")
    sections = frm4soc.read_sections(source, "TEMPDATA")
    block = sections.block("CALDATA")
    if len(block.columns) != 4 or not np.isfinite(block.columns).all():
        raise source.error("[CALDATA] should have four numbers in each row: pixel, wavelength, cT and U.", block.top)
    device = sections.text("DEVICE")
    of_class = device.upper().removeprefix("CLASS_") if device and device.upper().startswith("CLASS_") else None
    # In a sensor's own file, row 0 is no pixel.
    rows = np.flatnonzero(((block.columns[0] > 0) | bool(of_class)) & (block.columns[1] > 0))
    wavelength_nm, order = ascending_nm(
        source, "", block.columns[1, rows], [block.indices[row] for row in rows.tolist()]
    )
    value, expanded_u = block.columns[2:, rows[order]]
    return Coefficients(wavelength_nm, value, np.abs(expanded_u) / 2, None if of_class else device, of_class)


def _seabird_thermal(source: SourceText) -> Coefficients:
    fields = seabird.fields_of(source)
    terms = next((field.coefficients for field in fields if field.fit == "THERM1"), [])
    if len(terms) != 5:
        raise source.error("it has no THERMAL_RESP with four coefficients and a temperature.")
    wavelength_nm = np.array([number_in(source, field.label, field.index) for field in fields if field.is_channel])
    value = np.polynomial.polynomial.polyval(wavelength_nm, terms[:4])
    return Coefficients(
        wavelength_nm, value, np.full(len(value), _SEABIRD_THERMAL_U), serial_of(seabird.frame_of(fields))
    )


def _plain(source: SourceText, *, largest: float, what: str) -> Coefficients:
    block = _finite_block(source)
    if len(block.columns) not in (2, 3):
        raise source.error(f"it should have the wavelength, {what}, and perhaps its uncertainty.", block.top)
    wavelength_nm, order = ascending_nm(source, block.labels[0], block.columns[0], block.indices)
    in_percent = [bool(re.search(r"%|per_?cent", label, re.IGNORECASE)) for label in block.labels]
    value, *rest = (block.columns[c, order] / (100 if in_percent[c] else 1) for c in range(1, len(block.columns)))
    if np.abs(value).max() > largest:
        cause = f"{np.abs(value).max():g} is too large for {what}. If it is in percent, put % in its heading."
        raise source.error(cause, block.top)
    if rest and in_percent[2] and not in_percent[1]:
        rest[0] *= np.abs(value)
    u = np.abs(rest[0]) / (2 if _EXPANDED.search(block.labels[2]) else 1) if rest else None
    return Coefficients(wavelength_nm, value, u)


def _finite_block(source: SourceText) -> Block:
    block = read_block(source)
    if (missing := ~np.isfinite(block.columns).all(axis=0)).any():
        raise source.error("a number is missing. Enter it, or remove the row.", block.indices[int(missing.argmax())])
    return block


def read_angular(data: bytes, name: str, dialect: Dialect) -> Angular:
    source = open_source(data, name, dialect)
    if not frm4soc.FORMAT.recognises(source):
        return _plain_angular(source)
    if kind_of(data) != "angular":
        frm4soc.read_sections(source, "ANGDATA")
    marks = [(found[1].upper(), index) for index, line in enumerate(source.lines) if (found := _SECTION.match(line))]
    tables: dict[str, list[Floats]] = {"COSERROR": [], "UNCERTAINTY": []}
    angles, serial, grids = np.zeros(0), None, []
    for (mark, index), (after, stop) in pairwise([*marks, ("", 0)]):
        below = source.lines[index + 1] if index + 1 < len(source.lines) else ""
        if mark == "DEVICE":
            serial = below.strip() or None
        elif mark == "COLUMN_NAMES":
            angles = np.array([number_in(source, cell, index + 1) for cell in below.split()[2:]])
        elif mark in tables:
            if after != f"END_OF_{mark}":
                raise source.cut_off(f"[END_OF_{mark}] is missing")
            rows = rows_of(source, index + 1, stop)
            rows = rows[(rows[:, 0] > 0) & (rows[:, 1] > 0)] if rows.shape[1] > 2 else rows
            grids.append((angles, rows[:, :2]))
            alike = all(np.array_equal(a, b) for a, b in zip(grids[0], grids[-1], strict=True))
            if rows.shape[1] != len(angles) + 2 or not alike or not np.isfinite(rows).all() or not len(rows):
                raise source.error(f"[{mark}] should have a number for each pixel and angle, as the others.", index)
            tables[mark].append(rows[:, 2:].T)
    if len(tables["COSERROR"]) < 2 or len(tables["UNCERTAINTY"]) not in (0, len(tables["COSERROR"])):
        raise source.cut_off("it should have a [COSERROR] for each of two planes, each with its [UNCERTAINTY]")
    zenith_deg, errors = _sides(source, angles, tables["COSERROR"])
    u = np.abs(_sides(source, angles, tables["UNCERTAINTY"])[1]).mean(axis=0) / 2 if tables["UNCERTAINTY"] else None
    return Angular(grids[0][1][:, 1], zenith_deg, errors, u, serial)


def _plain_angular(source: SourceText) -> Angular:
    """Angle and error in two columns, or wavelengths down and angles across."""
    block = _finite_block(source)
    if len(block.columns) == 2 and not is_wavelength(block.labels[0]):
        errors = np.repeat(block.columns[1][:, None], 2, axis=1)
        return Angular(_ANY_NM, *_sides(source, block.columns[0], [errors]), None)
    headings = [re.search(r"-?\d+(?:\.\d+)?", label) for label in block.labels[1:]]
    if len(headings) < 2 or not all(headings):
        cause = "it should have angle and error in percent, or wavelength_nm and then a column headed by each angle."
        raise source.error(cause, block.top)
    wavelength_nm, order = ascending_nm(source, block.labels[0], block.columns[0], block.indices)
    angles = np.array([float(found[0]) for found in headings if found])
    return Angular(wavelength_nm, *_sides(source, angles, [block.columns[1:, order]]), None)


def _sides(source: SourceText, angles: Floats, planes: list[Floats]) -> tuple[Floats, Floats]:
    """The zenith angles from 0 on, and each side of each plane at them."""
    if len(set(angles)) < len(angles) or not 75 <= np.abs(angles).max() <= 90:
        raise source.error("its angles, in degrees, should each occur once and reach between 75 and 90.")
    # A laboratory's file holds mere noise at the pixels that its lamp did not reach.
    if any((plane < -100).any(axis=0).mean() > 0.5 for plane in planes):
        raise source.error("an error below -100 % is impossible. Correct it.")
    zenith_deg = np.unique(np.append(np.abs(angles), 0.0))
    sides = []
    for plane in planes:
        for sign in (1, -1):
            own = np.flatnonzero(sign * angles >= 0)
            own = own[np.argsort(sign * angles[own])]
            known, table = np.abs(angles[own]), plane[own]
            if len(own) < 2:
                continue
            if known[0] > 0:
                known, table = np.append(0.0, known), np.vstack([0 * table[0], table])
            sides.append(np.array([np.interp(zenith_deg, known, column) for column in table.T]).T)
    return zenith_deg, np.array(sides)
