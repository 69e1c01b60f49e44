"""The first column of a plain table, where its heading gives no unit: wavelengths, pixels, or something else."""

import re
from dataclasses import replace
from functools import lru_cache

import numpy as np

from tracecal.formats.block import Block, with_axis_unit
from tracecal.formats.dialect import how_to_set
from tracecal.formats.plain.headings import IDENTIFIER, STAMP
from tracecal.formats.plain.notes import with_noted_axis
from tracecal.formats.source import quoted
from tracecal.formats.tables.grid import Floats
from tracecal.formats.tables.labels import is_wavelength, name_of, unit_of
from tracecal.formats.tables.pixels import NO_COEFFICIENTS, pixel_nm
from tracecal.formats.tables.wavelengths import is_in_vacuum, scale_of
from tracecal.formats.units import nanometres_per

_PIXEL = re.compile(r"(?:pix|px|chan|diode|index)\w*")
_FEWEST_PIXELS = 16
_FEWEST_ACROSS = 20  # Fewer readings than this can ascend by chance.


def with_wavelengths(block: Block, axis: int) -> tuple[Block, Floats | None]:
    """The block with a unit in the heading of column `axis`, and the pixel numbers if it held those."""
    block = with_noted_axis(block, axis)
    label, x = block.labels[axis], block.columns[axis]
    if _has_unit(label) or not np.isfinite(x).all():
        return block, None
    if _holds_pixels(block, axis):
        if not (coefficients := block.source.dialect.wavelength_coefficients):
            raise block.source.error(f"it has pixel numbers, and no wavelengths. {NO_COEFFICIENTS}", block.top)
        columns = block.columns.copy()
        columns[axis] = pixel_nm(block.source.name, x, coefficients)
        return _headed(replace(block, columns=columns), axis, "nm"), x[np.argsort(columns[axis])]
    if scale_of(label) is None:
        return block, None
    if not is_wavelength(label) and block.source.dialect.layout != "columns":
        _require_no_identifiers(block, axis)
    return _headed(block, axis, _unit(block, axis)), None


def is_monotonic(values: Floats) -> bool:
    return bool((values[1:] > values[:-1]).all() or (values[1:] < values[:-1]).all())


def counts_up(values: Floats) -> bool:
    """Whether they are whole numbers, each next to the one before."""
    return float(values[0]).is_integer() and is_monotonic(values) and bool((np.abs(np.diff(values)) == 1).all())


def is_even(values: Floats) -> bool:
    """Whether the steps change as slowly as a spectrometer's wavelengths do, give or take their rounding."""
    if len(values) < 3 or not (is_monotonic(values) and np.isfinite(values).all()):
        return False
    steps = np.abs(np.diff(values))
    return bool((np.abs(np.diff(steps)) <= 0.3 * steps[1:]).all() and steps.max() < 2 * steps.min())


@lru_cache(maxsize=64)
def _has_unit(label: str) -> bool:
    return bool(nanometres_per(unit_of(label) or ""))


def _headed(block: Block, axis: int, unit: str) -> Block:
    return with_axis_unit(block, f"{unit} vacuum" if is_in_vacuum(block.labels[axis]) else unit, axis)


def _holds_pixels(block: Block, axis: int) -> bool:
    label, x = block.labels[axis], block.columns[axis]
    if _PIXEL.fullmatch(name_of(label)):
        return True
    if len(x) < _FEWEST_PIXELS or scale_of(label) is None or not counts_up(x) or IDENTIFIER.fullmatch(name_of(label)):
        return False
    if x.min() >= 10 and block.source.dialect.wavelength_coefficients and not is_wavelength(label):
        cause = 'the first column may hold pixel numbers or wavelengths. Head it "pixel" or "wavelength".'
        raise block.source.error(cause, block.top)
    return bool(x.min() < 10)


def _require_no_identifiers(block: Block, axis: int) -> None:
    """Saved by row, a few spectra would pass for many scans of a few wavelengths."""
    name, x, across = name_of(block.labels[axis]), block.columns[axis], block.columns[1:, 0]
    is_wide = len(across) >= max(_FEWEST_ACROSS, len(x))
    if is_wide and not any(block.labels) and is_monotonic(across):
        cause = "the wavelengths seem to run along this row."
        raise block.source.error(f"{cause} {how_to_set('layout', 'rows', 'columns')}", block.indices[0])
    # "Sample" in the corner may also say that the headings are the samples.
    if (IDENTIFIER.fullmatch(name) or STAMP.fullmatch(name)) and not _is_scale(x):
        found = f"is headed {quoted(block.labels[axis])}"
    elif is_wide and len(across) >= 5 * len(x) and (x == x.round()).all():
        found = "looks like the ids of spectra in rows"
    elif x.min() >= 1900 and x.max() <= 2100 and len(x) > 2 and counts_up(x):
        found = "looks like years"
    elif x.min() >= 30_000 and x.max() <= 60_000:
        found = "looks like a spreadsheet's dates"
    else:
        return
    remedy = how_to_set("layout", "columns", opening="If it does hold the wavelengths, set")
    raise block.source.error(f"the first column {found}. Put the wavelengths first. {remedy}", block.top)


def _is_scale(x: Floats) -> bool:
    """Ids go up by one, and seldom begin at a round number."""
    return bool(150 < x[0] < 2600 and is_even(x) and (len(x) > 100 and x[0] % 5 == 0 if counts_up(x) else len(x) >= 5))


def _may_be_wavenumbers(x: Floats) -> bool:
    """No one array spans 450 to 1,250 nm, and few scanners pass 2,700 nm. Raman and infrared spectra do both."""
    if len(x) < 100 or x.max() < 1250:
        return False
    place = np.arange(len(x))
    off_line, off_curve = (np.abs(np.polynomial.Polynomial.fit(place, x, n)(place) - x).max() for n in (1, 5))
    step = np.ptp(x) / len(x)
    return bool(off_curve < step / 2 and (x.max() > 2700 or (x.min() < 450 and off_line > step)))


def _unit(block: Block, axis: int) -> str:
    """Numbers that are optical in only one unit are in that unit."""
    x, stated = block.columns[axis], block.source.dialect.wavelength_unit
    low, high = float(x.min()), float(x.max())
    # A stated unit leaves alone the nanometres of other files in the same folder.
    if stated and not ((stated == "um" and low >= 100) or (stated == "angstrom" and low < 900)):
        return stated
    if low < 10 and is_monotonic(x) and not counts_up(x):
        # A column of times begins at zero or at its step.
        begins_late = len(x) > 1 and 0.18 <= low < 1 and low > 1.01 * abs(x[1] - x[0]) and high <= 30
        if begins_late or (is_wavelength(block.labels[axis]) and low >= 0.1 and high <= 250):
            return "um"
    if not is_monotonic(x) or low <= 0:
        return "nm"
    if low < 10 or high < 100:
        others = "um"
    elif (low >= 1500 and high > 3000) or (low >= 900 and high > 6000):
        others = "angstrom"
    elif not is_wavelength(block.labels[axis]) and _may_be_wavenumbers(x):
        cause = (
            f"the first column runs from {low:g} to {high:g}, with no unit, and may be a Raman shift or wavenumbers."
        )
        remedy = how_to_set("wavelength_unit", "nm", opening="If it does hold wavelengths, set")
        raise block.source.error(f"{cause} Export the spectrum against wavelength. {remedy}", block.indices[0])
    else:
        return "nm"
    cause = f"the wavelengths run from {low:g} to {high:g}, with no unit, and may be in {others}."
    choices = [others, *["nm"] * (low >= 10)]
    remedy = how_to_set("wavelength_unit", *choices, opening=f'Head them as in "wavelength ({others})", or set')
    raise block.source.error(f"{cause} {remedy}", block.indices[0])
