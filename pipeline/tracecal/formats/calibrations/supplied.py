"""What every maker's calibration is read into."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

import numpy as np

from tracecal.formats.source import SourceText, quoted
from tracecal.formats.tables.grid import Floats

Quantity = Literal["irradiance", "radiance"]


@dataclass(frozen=True)
class Sensor:
    """What a calibration file says of the sensor. None or empty: nothing."""

    serial: str | None = None
    temperature_c: float | None = None
    background: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    """A TriOS sensor's dark in counts: at no integration time, and its growth in each second."""
    blackened: tuple[int, int] | None = None
    """The first and the last such pixel, counted from 0."""
    frame_fields: tuple[int, ...] = ()
    """A Sea-Bird frame's layout."""


@dataclass(frozen=True)
class Standard:
    """A lamp or a panel behind a calibration. Sensors that name the same one share its error."""

    kind: Literal["lamp", "panel"]
    id: str
    """With the laboratory that holds it."""
    wavelength_nm: Floats
    relative_u: Floats
    """Standard. It is part of the calibration's `relative_u`."""


@dataclass(frozen=True)
class Application:
    """How to apply factors that tracecal has measured. Issued certificates hold it, so keys may only be added."""

    quantity: Quantity
    signal_unit: str | None
    scale_coefficients: Sequence[float] = ()
    """True wavelength = indicated - this polynomial of the indicated one, which is constant beyond its span."""
    scale_span_nm: Sequence[float] = (0.0, 0.0)
    scale_u_nm: float | None = None
    seconds: float | None = None
    """The one integration time for which the factors hold, if readings are not divided by it."""
    linear: bool | None = None
    stray_light_corrected: bool | None = None
    """This and `linear` say how the lamp's readings were exported."""
    degree: int | None = None
    bandwidth_nm: float | None = None
    kind: str | None = None
    nonlinearity: Sequence[float] = ()
    corrections: Mapping[str, Any] = field(default_factory=dict)
    """This and `nonlinearity` are the instrument's keys with which the lamp's readings were corrected."""
    properties: Mapping[str, Any] = field(default_factory=dict)
    """What the calibration showed of the detector."""
    limits: Mapping[str, Any] = field(default_factory=dict)
    """What the instrument's file states under [limits]."""


@dataclass(frozen=True)
class Supplied:
    origin: str
    """The file that holds the factors."""
    quantity: Quantity
    wavelength_nm: Floats | None
    """None: the file goes by pixel alone."""
    factor: Floats
    """In W/m2/nm, or per sr too, for each unit of the signal. Zero: not calibrated."""
    relative_u: Floats | None = None
    """Standard. Zero where the file states none."""
    goes_by: Literal["wavelength", "pixel", "pixel width"] = "pixel"
    """With "pixel width", the factors are still to be divided by that width in nm."""
    signal_unit: str | None = "counts/s"
    sensor: Sensor = Sensor()
    dated: datetime | None = None
    is_for_linear_counts: bool = False
    cautions: tuple[str, ...] = ()
    standards: tuple[Standard, ...] = ()
    immersion: Floats | None = None
    """What each factor is multiplied by when the sensor is in water, where the file gives that and it is not 1."""
    is_for_water: bool = False
    """Whether the factors themselves hold in water."""
    application: Application | None = None
    """For factors that tracecal has measured. `wavelength_nm` is then the corrected wavelength."""


@dataclass(frozen=True)
class CalibrationFormat:
    """Another package's reader. `read` gets all the files of a calibration by name, if it recognises one of them."""

    recognises: Callable[[bytes], object]
    read: Callable[[Mapping[str, bytes]], Supplied]


def number_in(source: SourceText, text: str, index: int) -> float:
    """A maker's program writes the computer's decimal mark, and never groups digits."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise source.error(f"{quoted(text)} is not a number. Get the file again.", index) from None


def rows_of(source: SourceText, first: int, stop: int) -> Floats:
    """The numbers in `lines[first:stop]`, which all have as many."""
    cells = {index: _cells(source.lines[index]) for index in range(first, stop) if source.lines[index].strip()}
    if not cells:
        raise source.cut_off("it has no rows of numbers")
    width = len(next(iter(cells.values())))
    for index, row in cells.items():
        if len(row) != width:
            raise source.error(f"this row has {len(row)} numbers, not {width}. The file is cut off or damaged.", index)
    return np.array([[number_in(source, cell, index) for cell in row] for index, row in cells.items()])


def _cells(line: str) -> list[str]:
    line = line.replace(",", " ") if "." in line else line
    return line.replace(";", " ").replace('"', " ").split()
