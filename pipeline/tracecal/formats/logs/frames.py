"""What every log gives."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from tracecal.array_types import Indices, Times
from tracecal.formats.tables.grid import Floats

EARLIEST, LATEST = np.datetime64("1990-01-01"), np.datetime64("2100-01-01")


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

    @property
    def has_temperature(self) -> bool: ...

    @property
    def serials(self) -> list[str]:
        """Of the sensors in it, as far as it states them."""

    def times(self, serial: str | None) -> Times:
        """Of each whole frame with light. Without a serial number, of every sensor's."""

    def damaged(self, serial: str | None) -> int: ...

    def read(self, serial: str | None, numbers: Indices, pixels: int, frame_fields: tuple[int, ...]) -> Frames:
        """Those of these frames that can be used. `pixels` and `frame_fields` are the calibration's."""


def out_of_line(times: Times) -> NDArray[np.bool_]:
    """Frames whose time is days from those of both neighbours, which agree: a digit of it is damaged."""
    day, far = np.timedelta64(1, "D"), np.zeros(len(times), bool)
    before, own, after = times[:-2], times[1:-1], times[2:]
    far[1:-1] = (np.abs(own - before) > day) & (np.abs(own - after) > day) & (np.abs(after - before) < day)
    return far | (times < EARLIEST) | (times > LATEST)
