"""The binary files of AvaSoft 6 and 7 (.ROH, .DRK, .REF, .ABS, .TRM, .IRR), in which everything is a 4-byte float.

A header is followed by one value for each pixel in scope mode, and by sample, reference and dark in the others. The
integration time and the number of averages come last. The file holds no date.
"""

import re
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from tracecal.formats.binary import Binary, BinaryFormat
from tracecal.formats.export import Acquisition, Export
from tracecal.formats.instruments.avantes.spectra import EXPORT_AS_TEXT, stored_spectra
from tracecal.formats.tables.grid import Floats


class _Places(NamedTuple):
    """Where things stand in the header, counted in floats. The first and last pixel and the mode are adjacent."""

    serial: int
    coefficients: int
    pixels: int
    length: int


_VERSIONS = {60: _Places(6, 1, 15, 19), 70: _Places(1, 74, 79, 100)}
_DYNAMIC_DARK, _SMOOTHING = 90, 91  # In version 70. Version 60 ends with its smoothing.
_FOOTER = 3
_SCOPE, _RATIO_MODES = 0, (1, 2)


def read(file: Binary) -> Export:
    (version,) = file.fields("f", 0)
    if (places := _VERSIONS.get(version)) is None:
        raise file.error(f"AvaSoft's file version {version / 10:.1f} is not read, only 6.0 and 7.0. {EXPORT_AS_TEXT}")
    header = file.array("f4", places.length, 0)
    first, last, mode = header[places.pixels : places.pixels + 3].tolist()
    if not (_is_count(first) and _is_count(last) and first < last):
        raise file.damaged("its range of pixels is invalid")
    pixels = int(last - first) + 1
    per_pixel = _values_per_pixel(file, places, pixels, mode)
    body = file.array("f4", pixels * per_pixel + _FOOTER, 4 * places.length)
    milliseconds, averaged, last_field = body[-_FOOTER:].tolist()
    boxcar = last_field if version == 60 else float(header[_SMOOTHING])
    serial = header[places.serial : places.serial + 9].tolist()
    if not all(map(_is_count, (averaged, boxcar, *serial))) or max(serial) > 255:
        raise file.damaged("its settings are not whole numbers")
    acquisition = Acquisition(
        serial="".join(chr(int(code)) for code in serial).partition("\x00")[0].strip(),
        integration_time_s=file.seconds(milliseconds),
        electrical_dark=None if version == 60 else bool(header[_DYNAMIC_DARK]),
        boxcar=int(boxcar),
        averaged=int(averaged),
    )
    with np.errstate(all="ignore"):
        wavelength_nm = polynomial.polyval(np.arange(first, last + 1), header[places.coefficients :][:5]).astype(float)
    sample, *others = body[:-_FOOTER].reshape(pixels, per_pixel).T
    spectra = stored_spectra(file, sample, *_dark_and_reference(file, others, mode))
    return file.export("avantes-binary", wavelength_nm, spectra, acquisition)


def _is_count(value: float) -> bool:
    return 0 <= value < 1e6 and value.is_integer()


def _values_per_pixel(file: Binary, places: _Places, pixels: int, mode: float) -> int:
    """The size tells, since a dark or a reference is saved alone whatever the mode."""
    spare = len(file.data) - 4 * (places.length + pixels + _FOOTER)
    if spare == 4 * pixels:
        raise file.error(f"AvaSoft's files with two values for each pixel are not read. {EXPORT_AS_TEXT}")
    if mode == _SCOPE:
        return 1 if spare < 4 * pixels else 3
    return 1 if spare == 0 and not _are_interleaved(file.counts(file.array("f4", pixels, 4 * places.length))) else 3


def _are_interleaved(values: Floats) -> bool:
    """A file of three spectra may be cut to just the size of one. Its values then resemble every third."""
    return bool(np.abs(values[3:] - values[:-3]).sum() < np.abs(np.diff(values)).sum() / 2)


def _dark_and_reference(file: Binary, others: list[Floats], mode: float) -> tuple[Floats | None, Floats | None]:
    if not others:
        return None, None
    reference, dark = others
    ending = file.name.lower()[-4:]
    if ending in (".abs", ".trm") or (mode in _RATIO_MODES and ending != ".irr"):
        return dark, reference
    # In irradiance mode the reference's place holds a curve of the calibration. Beside it, a dark is mostly noise.
    if dark.any() and not _roughness(file.counts(dark)) > _roughness(reference):
        raise file.error(f"it is not clear which part is the dark and which the calibration. {EXPORT_AS_TEXT}")
    return dark, None


def _roughness(values: Floats) -> float:
    with np.errstate(all="ignore"):
        return float(np.median(np.abs(np.diff(values))) / (np.ptp(values) or 1))


# The version is a whole number from 32 to 127, as a float.
FORMAT = BinaryFormat(re.compile(rb"\x00\x00.\x42", re.DOTALL).match, read)
