"""A TriOS RAMSES sensor's three files: `SAM_*.ini`, `Cal_*.dat` and `Back_*.dat`."""

import re
from dataclasses import dataclass

import numpy as np

from tracecal.formats.calibrations.supplied import Sensor, Supplied, number_in, rows_of
from tracecal.formats.dates import read_moment
from tracecal.formats.source import SourceText, quoted
from tracecal.formats.tables.grid import Floats

FULL_SCALE = 65535.0
LONGEST_S = 8.192
"""The integration time to which responsivity and background are scaled."""
USUALLY_BLACKENED = (236, 253)
_DATA, _END_OF_DATA = re.compile(r"\s*\[DATA\]", re.IGNORECASE), re.compile(r"\s*\[END\] of \[DATA\]", re.IGNORECASE)


@dataclass(frozen=True)
class Keys:
    source: SourceText

    def find(self, key: str) -> int | None:
        return self.source.find(re.compile(rf"\s*{key}\s*=", re.IGNORECASE))

    def text(self, key: str) -> str:
        index = self.find(key)
        return "" if index is None else self.source.lines[index].partition("=")[2].strip()

    def number(self, key: str) -> float:
        if (index := self.find(key)) is None or not np.isfinite(value := number_in(self.source, self.text(key), index)):
            raise self.source.error(f"{key} is missing. Get the whole file again.")
        return value

    def pixels(self) -> Floats:
        """The two numbers of each pixel. Row 0 is no pixel."""
        first, stop = self.source.find(_DATA), self.source.find(_END_OF_DATA)
        if first is None or stop is None:
            raise self.source.cut_off('"[END] of [DATA]" is missing')
        rows = rows_of(self.source, first + 1, stop)
        if rows.shape[1] < 3 or not np.array_equal(rows[:, 0], np.arange(len(rows))):
            raise self.source.error("[DATA] should have a numbered row for each pixel, from 0 on. Get it again.", first)
        return np.nan_to_num(rows[1:, 1:3], posinf=0.0, neginf=0.0)


def is_for_water(source: SourceText) -> bool:
    return Keys(source).text("IDDataTypeSub2").lower().startswith(("aq", "wa"))


def read(device: SourceText, calibration: SourceText, background: SourceText) -> Supplied:
    ini, cal, back = Keys(device), Keys(calibration), Keys(background)
    serial = cal.text("IDDevice")
    for other in (ini, back):
        # The file of a sensor with a tilt and pressure module names that as well.
        if not any(re.fullmatch(rf"\s*IDDevice\s*=\s*{re.escape(serial)}\s*", line) for line in other.source.lines):
            cause = f"it is for the sensor {other.text('IDDevice')}, but {calibration.name} is for {serial}."
            raise other.source.error(f"{cause} Give the three files of one sensor.")
    if device.find(re.compile(r"\s*\[END\] of \[Attributes\]", re.IGNORECASE), ini.find("c0s") or 0) is None:
        raise device.cut_off('"[END] of [Attributes]" is missing')
    (responsivity, u), dark = cal.pixels().T, back.pixels()
    if len(dark) != len(responsivity):
        raise background.error(f"it has {len(dark)} pixels, but {calibration.name} has {len(responsivity)}.")
    unit = cal.text("Unit2")
    if not re.search(r"m\^?2.*/\s*mW", unit):
        raise calibration.error(f"its unit, {quoted(unit)}, is not that of a responsivity, (m^2 nm)/mW.")
    terms = [ini.number(f"c{power}s") for power in range(5) if power < 4 or ini.text("c4s")]
    wavelength_nm = np.polynomial.polynomial.polyval(np.arange(len(dark)) + 2.0, terms)
    first, last = int(ini.number("DarkPixelStart")), int(ini.number("DarkPixelStop"))
    if not (np.all(np.diff(wavelength_nm) > 0) and 1 <= first < last <= len(dark)):
        raise device.error("its wavelength coefficients or its dark pixels are impossible. Get the file again.")
    longest_s = back.number("IntegrationTime") / 1000
    if longest_s <= 0:
        raise background.error("its IntegrationTime is not above zero. Get the file again.")
    cautions = []
    if (wanted := cal.text("IDDataBack")) and back.text("IDData") not in ("", wanted):
        cautions.append(f"{calibration.name} goes with the background {wanted}, but {background.name} is another one")
    lit = responsivity > 0
    return Supplied(
        calibration.name,
        "radiance" if re.search(r"\bsr\b", unit, re.IGNORECASE) else "irradiance",
        wavelength_nm,
        factors_of(responsivity, longest_s),
        np.divide(np.abs(u), responsivity, out=np.zeros(len(u)), where=lit),
        sensor=Sensor(serial or None, None, background_of(dark, longest_s), (first - 1, last - 1)),
        dated=read_moment(cal.text("DateTime"), None).time,
        is_for_linear_counts=cal.text("IDData").startswith("TO_"),
        cautions=tuple(cautions),
        is_for_water=is_for_water(calibration),
    )


def factors_of(responsivity: Floats, longest_s: float = LONGEST_S) -> Floats:
    """E in mW = counts / 65535 x (t0 / t) / S."""
    return np.divide(
        longest_s / FULL_SCALE / 1000, responsivity, out=np.zeros(len(responsivity)), where=responsivity > 0
    )


def background_of(dark: Floats, longest_s: float = LONGEST_S) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """From the columns B0 and B1 of B0 + B1 t / t0."""
    return tuple((FULL_SCALE * dark[:, 0]).tolist()), tuple((FULL_SCALE / longest_s * dark[:, 1]).tolist())
