"""The binary files of AvaSoft 8 (.Raw8, .RWD8, .ABS8, .TRM8, .RFL8, .IRR8, .RIR8), with a block for each spectrometer.

A block's header holds the structures AvsIdentityType and MeasConfigType of Avantes' library. Wavelengths, sample, dark
and reference follow as 4-byte floats.
"""

import re
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from tracecal.formats.binary import Binary, BinaryFormat, packed_moment, text_of
from tracecal.formats.detectors import joined
from tracecal.formats.dialect import how_to_set
from tracecal.formats.export import Acquisition, Export
from tracecal.formats.instruments.avantes.spectra import EXPORT_AS_TEXT, stored_spectra
from tracecal.formats.tables.grid import Floats

_VERSIONS = ("AVS80", "AVS81", "AVS82", "AVS83", "AVS84")
_COMPARED_WITH_EXPORTS = "AVS82"
_PREAMBLE, _HEADER, _GROUP_NAME = 6, 322, 10
_FIELDS = "I x B 2x 10s 65x H H f 4x I B x H 25x I 16x f"
_COEFFICIENTS = 152
_SERIAL = re.compile(rb"[ -~]{4,9}\x00")
_FIRST_CALIBRATED_MODE = 4
_ALIKE = 0.35  # The rank correlation from which two spectra share the response of a spectrometer.
_UNCALIBRATED = 1e10  # What a calibration holds outside its range.


class _Channel(NamedTuple):
    start: int
    length: int
    mode: int
    serial: bytes
    first: int
    last: int
    milliseconds: float
    averaged: int
    dynamic_dark: int
    boxcar: int
    date: int
    calibration_ms: float

    @property
    def pixels(self) -> int:
        return self.last - self.first + 1

    @property
    def end(self) -> int:
        return self.start + _HEADER + 16 * self.pixels


def read(file: Binary) -> Export:
    version = text_of(file.data[:5])
    if version not in _VERSIONS:
        kind = "StoreToRam file" if version.startswith("STR") else "file version"
        raise file.error(f"AvaSoft's {kind} {version} is not read. {EXPORT_AS_TEXT}")
    channels = _channels(file)
    serials = [text_of(channel.serial) for channel in channels]
    wanted = (file.dialect.channel or "").casefold()
    for number, (serial, channel) in enumerate(zip(serials, channels, strict=True), start=1):
        if wanted in (serial.casefold(), str(number)) and wanted:
            return _spectrometer(file, channel, version)
    detectors = sorted((_spectrometer(file, own, version) for own in channels), key=lambda own: own.wavelength_nm[0])
    if (wanted and len(channels) > 1) or not all(starmap(_continues, pairwise(detectors))):
        cause = "is none of them" if wanted else "do not form one wavelength range"
        cause = f"{'The stated channel' if wanted else 'Their spectra'} {cause}."
        raise file.error(f"it holds {len(channels)} spectrometers. {cause} {how_to_set('channel', *serials)}")
    # An array is poorest at its ends, so each takes half of an overlap.
    return joined(detectors, [(a.wavelength_nm[-1] + b.wavelength_nm[0]) / 2 for a, b in pairwise(detectors)])


def _continues(first: Export, second: Export) -> bool:
    """Two that cover much the same range look at different things, as in a double beam."""
    overlap_nm = first.wavelength_nm[-1] - second.wavelength_nm[0]
    alike = [own.role for own in first.spectra] == [own.role for own in second.spectra]
    return alike and bool(overlap_nm < min(np.ptp(first.wavelength_nm), np.ptp(second.wavelength_nm)) / 2)


def _spectrometer(file: Binary, channel: _Channel, version: str) -> Export:
    arrays = file.array("f4", 4 * channel.pixels, channel.start + _HEADER)
    wavelength_nm, sample, dark, reference = arrays.reshape(4, -1)
    if version != _COMPARED_WITH_EXPORTS and not _follow_coefficients(file, channel, wavelength_nm):
        raise file.error(f"this {version} file is damaged, or not laid out as the known versions are. {EXPORT_AS_TEXT}")
    acquisition = Acquisition(
        serial=text_of(channel.serial),
        integration_time_s=file.seconds(channel.milliseconds),
        moment=packed_moment(channel.date),
        electrical_dark=bool(channel.dynamic_dark),
        boxcar=channel.boxcar,
        averaged=channel.averaged,
    )
    spectra = stored_spectra(file, sample, dark, None if _is_calibration(channel, sample, reference) else reference)
    return file.export("avantes-binary", wavelength_nm, spectra, acquisition)


def _channels(file: Binary) -> list[_Channel]:
    (count,) = file.fields("B", _PREAMBLE - 1)
    channels = [_Channel(_PREAMBLE, *file.fields(_FIELDS, _PREAMBLE))]
    while len(channels) < count:
        last = channels[-1]
        # Later versions put more after the arrays, and some keep only the lower half of the length.
        ends = (last.end, last.start + last.length, last.start + last.length % 2**16)
        starts = (end + _GROUP_NAME for end in ends if end >= last.end > last.start)
        start = next((start for start in starts if _SERIAL.match(file.data, start + 8)), None)
        if start is None:
            raise file.damaged(f"it holds {len(channels)} of its {count} spectrometers")
        channels.append(_Channel(start, *file.fields(_FIELDS, start)))
    last = channels[-1]
    file.require(last.end + _GROUP_NAME)
    if len(file.data) > last.start + last.length + _GROUP_NAME and not file.data[last.end :][:_GROUP_NAME].isascii():
        raise file.damaged("it is longer than its header says")
    return channels


def _follow_coefficients(file: Binary, channel: _Channel, wavelength_nm: Floats) -> bool:
    coefficients = file.array("f8", 5, channel.start + _COEFFICIENTS)
    with np.errstate(all="ignore"):
        computed_nm = polynomial.polyval(np.arange(channel.first, channel.last + 1.0), coefficients)
        return bool((np.abs(computed_nm - wavelength_nm) < 0.01).all())


def _is_calibration(channel: _Channel, sample: Floats, reference: Floats) -> bool:
    """In irradiance mode the calibration takes the reference's place. Versions differ in that mode's number.

    A reference is high where the spectrometer responds well, as the sample is. A calibration is low there.
    """
    if (reference == _UNCALIBRATED).any():
        return True
    if channel.mode < _FIRST_CALIBRATED_MODE or not channel.calibration_ms > 0:
        return False
    ranks = np.array([sample, reference])[:, reference != 0].argsort().argsort()
    return ranks.shape[1] < 2 or bool(np.asarray(np.corrcoef(ranks))[0, 1] < _ALIKE)


FORMAT = BinaryFormat(re.compile(rb"(?:AVS|STR)[0-9]{2}.{0,12}\x00", re.DOTALL).match, read)
