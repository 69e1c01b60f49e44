"""ASD's binary files (.asd), after "ASD File Format, version 8".

From version 6 on, a file holds raw counts whatever its type says: the program computes the rest when it shows them.
"""

import re

import numpy as np

from tracecal.array_types import Mask
from tracecal.formats.binary import Binary, BinaryFormat, moment_of
from tracecal.formats.dates import Moment, serial_moment
from tracecal.formats.export import Acquisition, Column, Export
from tracecal.formats.instruments.asd.gains import by_detector
from tracecal.formats.tables.grid import Floats

_VERSIONS = (b"as6", b"as7", b"as8")
_HEADER, _REFERENCE_HEADER = 484, 20
_DOUBLE = 2
_FRACTIONAL_MS = {8: 8.5, 9: 8.5}  # The times double from 8.5 ms, and the field is a whole number.


def read(file: Binary) -> Export:
    first_nm, step_nm, number_type, channels = file.fields("f f B 4x H", 191)
    if file.data[:3] not in _VERSIONS or number_type != _DOUBLE:
        cause = f'this ASD file of version "{file.data[:3].decode()}" is not read, only "as6" to "as8" with doubles.'
        raise file.error(f"{cause} In ViewSpec Pro, use ASCII Export with the header.")
    target = file.counts(file.array("f8", channels, _HEADER))
    with np.errstate(all="ignore"):
        wavelength_nm = float(f"{first_nm:.7g}") + float(f"{step_nm:.7g}") * np.arange(channels, dtype=np.float64)
    second, minute, hour, day, month, year = file.fields("6h", 160)
    (subtracted,) = file.fields("?", 181)
    milliseconds, serial = file.fields("I 6x H", 390)
    reference_count, target_count = file.fields("H H", 427)
    saturated = _saturated(file, wavelength_nm)
    spectra = [(Column("sample", "sample", "counts", subtracted, averaged=target_count, saturated=saturated), target)]
    if stored := _reference(file, channels):
        moment, values = stored
        column = Column("reference", "reference", "counts", subtracted, moment=moment, averaged=reference_count)
        spectra.append((column, values))
    acquisition = Acquisition(
        serial=str(serial) if serial else None,
        integration_time_s=file.seconds(_FRACTIONAL_MS.get(milliseconds, milliseconds)) if milliseconds else None,
        moment=moment_of(year + 1900 * (year < 1900), month + 1, day, hour, minute, second),
    )
    export = file.export("asd-binary", wavelength_nm, spectra, acquisition)
    return by_detector(export, file.fields("f f", 444), file.fields("H H", 436))


def _saturated(file: Binary, wavelength_nm: Floats) -> Mask | None:
    """The three lowest bits of the second flag stand for the three detectors, which meet at the splices."""
    (flags,) = file.fields("B", 422)
    if not flags & 7:
        return None
    splices_nm = [splice if splice > 0 else np.inf for splice in file.fields("f f", 444)]
    return (flags >> np.searchsorted(splices_nm, wavelength_nm) & 1).astype(bool)


def _reference(file: Binary, channels: int) -> tuple[Moment, Floats] | None:
    start = _HEADER + 8 * channels
    taken, days, description = file.fields("h d 8x H", start)
    if taken not in (0, 1, -1):
        raise file.damaged("its reference is not where the header puts it")
    values = file.counts(file.array("f8", channels, start + _REFERENCE_HEADER + description))
    if not (taken and values.any()):
        return None
    return serial_moment(days), values


def recognises(data: bytes) -> bool:
    """The date's hour, day and month are small numbers of two bytes, as no text has them."""
    return bool(re.match(rb"(?:ASD|as[d0-9]).{161}(?:[\x00-\x1f]\x00){3}", data, re.DOTALL))


FORMAT = BinaryFormat(recognises, read)
