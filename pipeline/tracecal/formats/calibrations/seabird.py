"""A Sea-Bird (Satlantic) HyperOCR's `.cal` files, which list the fields of a frame in order."""

import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from tracecal.formats.calibrations.supplied import Sensor, Supplied, number_in
from tracecal.formats.dates import read_moment
from tracecal.formats.logs.seabird import FrameLayout, is_dark_frame, serial_of
from tracecal.formats.source import SourceText, quoted
from tracecal.formats.tables.wavelengths import ascending_nm
from tracecal.formats.units import spectral_unit

_FIELD = re.compile(r"\s*(\S+)\s+(\S+)\s+'([^']*)'\s+(\d+|V)\s+([A-Z]{2})\s+(\d{1,2})\s+(\w+)\s*$")
_HISTORY = re.compile(r"#\s*(\d{4}-\d\d-\d\d)-\d\d-\d\d-\d\d\s*\|")


@dataclass(frozen=True)
class Field:
    name: str
    label: str
    unit: str
    offset: int
    length: int
    fit: str
    coefficients: list[float]
    index: int

    @property
    def is_channel(self) -> bool:
        return self.length > 0 and spectral_unit(self.unit) is not None


def fields_of(source: SourceText) -> list[Field]:
    lines = iter(
        [(i, line) for i, line in enumerate(source.lines) if line.strip() and not line.lstrip().startswith("#")]
    )
    fields, offset = [], 0
    for index, line in lines:
        if (found := _FIELD.match(line)) is None or found[4] == "V":
            raise source.error(
                f"{quoted(line)} is not a field of a HyperOCR's frame. The file is cut off or damaged.", index
            )
        below = [next(lines, (index, "")) for _ in range(int(found[6]))]
        numbers = [number_in(source, cell, at) for at, text in below for cell in text.split()]
        fields.append(Field(found[1].upper(), found[2], found[3], offset, int(found[4]), found[7], numbers, index))
        offset += int(found[4])
    if [field.name for field in fields[-2:]] != ["CHECK", "CRLF"]:
        raise source.cut_off("it does not end with CHECK SUM and CRLF TERMINATOR")
    return fields


def frame_of(fields: list[Field]) -> str:
    """The ten characters with which its frames begin."""
    return "".join(field.label for field in fields[:2] if field.name in ("INSTRUMENT", "SN"))


def is_for_darks(source: SourceText) -> bool:
    return is_dark_frame(frame_of(fields_of(source)))


def dated(source: SourceText) -> datetime | None:
    """The last entry in its history of calibrations."""
    dates = [found[1] for line in source.lines if (found := _HISTORY.match(line))]
    return read_moment(max(dates, default=None), None).time


def read(light: SourceText, dark: SourceText) -> Supplied:
    """In air, E = a1 (light - dark) t0 / t."""
    fields, of_dark = fields_of(light), fields_of(dark)
    serial, layout = serial_of(frame_of(fields)), _layout(light, fields)
    if serial_of(frame_of(of_dark)) != serial:
        cause = f"it is for the sensor {serial_of(frame_of(of_dark))}, but {light.name} is for {serial}."
        raise dark.error(f"{cause} Give the two files of one sensor.")
    if _layout(dark, of_dark) != layout:
        raise dark.error(
            f"its frames are not laid out as those of {light.name}. Give the two files of one calibration."
        )
    channels = [field for field in fields if field.is_channel]
    unit = spectral_unit(channels[0].unit)
    assert unit
    for channel in channels:
        if channel.fit not in ("OPTIC3", "NONE", "COUNT") or (
            channel.fit == "OPTIC3" and len(channel.coefficients) != 4
        ):
            raise light.error(
                f"the channel is {channel.fit}, and only OPTIC3 with four numbers is read.", channel.index
            )
    labels = np.array([number_in(light, channel.label, channel.index) for channel in channels])
    wavelength_nm, _ = ascending_nm(light, "", labels, [channel.index for channel in channels])
    terms = np.array([channel.coefficients if channel.fit == "OPTIC3" else [0.0] * 4 for channel in channels])
    warmth = next((field for field in fields if field.name == "CALTEMP"), None)
    immersion = np.where(terms[:, 2] > 0, terms[:, 2], 1.0)
    return Supplied(
        light.name,
        unit.quantity,
        wavelength_nm,
        np.nan_to_num(terms[:, 1] * terms[:, 3] * unit.to_si, posinf=0.0).clip(0),
        sensor=Sensor(serial, number_in(light, warmth.label, warmth.index) if warmth else None, frame_fields=layout),
        dated=dated(light),
        immersion=None if (immersion == 1).all() else immersion,
    )


def _layout(source: SourceText, fields: list[Field]) -> FrameLayout:
    channels, named = [field for field in fields if field.is_channel], {field.name: field for field in fields}
    time, warmth = named.get("INTTIME"), named.get("SPECTEMP")
    in_a_row = channels and channels[-1].offset - channels[0].offset == 2 * (len(channels) - 1)
    if not (time and time.length == 2 and in_a_row and all(channel.length == 2 for channel in channels)):
        raise source.error(
            "it is not the calibration of a HyperOCR, which has INTTIME and a row of channels of two bytes each."
        )
    if len(time.coefficients) != 2 or time.coefficients[0] or not 0 < time.coefficients[1] < 1:
        raise source.error("INTTIME should have the coefficients 0 and a step in seconds.", time.index)
    return FrameLayout(
        fields[-1].offset + fields[-1].length,
        time.offset,
        round(time.coefficients[1] * 1e6),
        channels[0].offset,
        len(channels),
        warmth.offset if warmth and warmth.length == 6 else 0,
    )
