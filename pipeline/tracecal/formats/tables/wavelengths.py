"""A column of wavelengths: in nanometres, each once, and in order."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from tracecal.formats.source import SourceText, quoted
from tracecal.formats.tables.grid import Floats
from tracecal.formats.tables.labels import is_wavelength, name_of, unit_of
from tracecal.formats.units import nanometres_per

# The span of optical radiation, from the extreme ultraviolet to 1 mm.
_SHORTEST_NM, _LONGEST_NM = 10.0, 1e6
_OTHER_AXES = ("pixel", "index", "channel", "wavenumber", "wave_number", "raman", "frequency", "energy", "time")


@lru_cache(maxsize=64)
def wavelength_column(labels: tuple[str, ...]) -> int:
    """The first column, unless the header puts the wavelengths after a pixel number or the like."""
    return next((column for column, label in enumerate(labels) if is_wavelength(label)), 0)


def ascending_nm(source: SourceText, label: str, values: Floats, indices: Sequence[int]) -> tuple[Floats, slice]:
    """The wavelengths, and the slice that puts the other columns in the same order."""
    scale = scale_of(label)
    if scale is None:
        cause = f"the column {quoted(label)} does not hold wavelengths in nm, um or angstrom."
        raise source.error(f"{cause} Export the spectrum against wavelength.", max(indices[0] - 1, 0))
    # Rounding takes away the binary error of the product, so that 0.35 um is exactly 350 nm.
    with np.errstate(over="ignore"):
        nm = values if scale == 1 else np.round(values * scale, 9)
    if not (nm.min() >= _SHORTEST_NM and nm.max() <= _LONGEST_NM):
        row = int(np.argmin((nm >= _SHORTEST_NM) & (nm <= _LONGEST_NM)))
        if np.isnan(nm[row]):
            raise source.error("the wavelength is missing. Enter it, or remove the row.", indices[row])
        remedy = 'Put wavelengths in the first column, and any unit but nm in its heading, as in "wavelength (um)".'
        raise source.error(f"{nm[row]:g} nm is not an optical wavelength. {remedy}", indices[row])
    if is_in_vacuum(label):
        nm = _in_air(nm)
        source.notes["vacuum"] = "The file gives wavelengths in vacuum. They are converted to air."
    steps = nm[1:] - nm[:-1]
    if (steps > 0).all():
        return nm, slice(None)
    if (steps < 0).all():
        return nm[::-1].copy(), slice(None, None, -1)
    raise source.error(*_disorder(nm, steps, indices))


@lru_cache(maxsize=64)
def is_in_vacuum(label: str) -> bool:
    return bool(re.search(r"(?<![a-z])vac(?:uum)?(?![a-z])", label.lower()))


def _in_air(vacuum_nm: Floats) -> Floats:
    """By Birch and Downs, Metrologia 31, 315 (1994). Below 200 nm, the index of air at 200 nm stands in."""
    per_um2 = (1000 / np.maximum(vacuum_nm, 200)) ** 2
    return vacuum_nm / (1 + 1e-8 * (8342.54 + 2406147 / (130 - per_um2) + 15998 / (38.9 - per_um2)))


@lru_cache(maxsize=64)
def scale_of(label: str) -> float | None:
    """The nanometres in the unit of a heading, or None if it stands over something other than wavelengths."""
    if name_of(label).startswith(_OTHER_AXES):
        return None
    unit = unit_of(label)
    if unit is not None and (unit.endswith(("-1", "⁻¹", "/cm", "Hz")) or unit == "eV"):
        return None
    return nanometres_per(unit or "nm") or 1.0


def _disorder(nm: Floats, steps: Floats, indices: Sequence[int]) -> tuple[str, int]:
    _, first, inverse = np.unique(nm, return_index=True, return_inverse=True)
    repeats = first[inverse] != np.arange(len(nm))
    if repeats.any():
        row = int(repeats.argmax())
        cause = f"the wavelength {nm[row]:g} nm is repeated from line {indices[first[inverse[row]]] + 1}."
        return f"{cause} Give each wavelength once, with each scan in a column of its own.", indices[row]
    # Sorting would hide a mistyped wavelength.
    row = int(np.argmax(steps * np.median(steps) <= 0)) + 1
    return f"{nm[row]:g} nm follows {nm[row - 1]:g} nm, out of order. Correct it, or sort the rows.", indices[row]
