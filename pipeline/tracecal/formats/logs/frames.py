"""What every log gives."""

from dataclasses import dataclass
from typing import BinaryIO, Protocol

import numpy as np
from numpy.typing import NDArray

from tracecal.array_types import Indices, Times
from tracecal.formats.tables.grid import Floats

EARLIEST, LATEST = np.datetime64("1990-01-01"), np.datetime64("2100-01-01")
_LONG_BEFORE = np.timedelta64(366, "D")


@dataclass(frozen=True, eq=False)
class Frames:
    """Some scans of one sensor, one to a row."""

    numbers: Indices
    """Their places among the sensor's whole frames, from 0."""
    counts: Floats
    seconds: Floats
    temperature_c: Floats
    """NaN where the sensor gives none."""
    darks: Floats | None = None
    """The different dark frames that go with them, if the log has such."""
    which_dark: Indices | None = None
    other_darks: Floats | None = None
    """For each dark, the one nearest to it, which shows its noise."""


class Log(Protocol):
    """`serial` chooses a sensor where there are several. None is for a log that has just one."""

    stream: BinaryIO

    @property
    def has_temperature(self) -> bool: ...

    @property
    def serials(self) -> list[str]:
        """Of the sensors in it, as far as it states them."""

    def times(self, serial: str | None) -> Times:
        """Of each whole frame with light. Without a serial number, of every sensor's."""

    def damaged(self, serial: str | None) -> int: ...

    def sources(self, serial: str | None, pixels: int, frame_fields: tuple[int, ...]) -> Indices:
        """For each frame, the places in the file of itself, of its dark and of the dark that shows that one's noise.

        While these stay as they are in a log that grows, so does the scan. A dark at -1 means that it cannot be used.
        """

    def read(self, serial: str | None, numbers: Indices, pixels: int, frame_fields: tuple[int, ...]) -> Frames:
        """Those of these frames that can be used. `pixels` and `frame_fields` are the calibration's."""


def out_of_line(times: Times) -> NDArray[np.bool_]:
    """Frames whose time is wrong: a digit of it is damaged, or the clock was reset."""
    day, far = np.timedelta64(1, "D"), np.zeros(len(times), bool)
    before, own, after = times[:-2], times[1:-1], times[2:]
    far[1:-1] = (np.abs(own - before) > day) & (np.abs(own - after) > day) & (np.abs(after - before) < day)
    far |= (times < EARLIEST) | (times > LATEST)
    far[~far] = _after_reset(times[~far])
    return far


def _after_reset(times: Times) -> NDArray[np.bool_]:
    """After a power cut a clock begins again on some 1 January, long before the log's other frames."""
    ordered = np.sort(times)
    for gap in np.flatnonzero(np.diff(ordered) > _LONG_BEFORE)[:1]:
        since_new_year = ordered[0] - ordered[0].astype("datetime64[Y]")
        if since_new_year < np.timedelta64(1, "D"):
            return times <= ordered[gap]
    return np.zeros(len(times), bool)
