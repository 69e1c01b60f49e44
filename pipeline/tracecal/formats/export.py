"""What every format is read into."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal, TypeVar

import numpy as np

from tracecal.array_types import Indices, Mask
from tracecal.formats.block import Block
from tracecal.formats.dates import NO_MOMENT, Moment
from tracecal.formats.header import INTEGRATION_TIME
from tracecal.formats.source import SourceText
from tracecal.formats.tables.grid import Floats
from tracecal.formats.tables.wavelengths import ascending_nm
from tracecal.formats.units import DECIBELS

Role = Literal["sample", "dark", "reference", "processed"]
T = TypeVar("T")


@dataclass(frozen=True)
class Spectrum:
    """One column of a file. None means that the file does not say."""

    name: str
    role: Role
    values: Floats
    """As in the file, with NaN for a missing reading."""
    unit: str | None = None
    integration_time_s: float | None = None
    measured_at: datetime | None = None
    """The instrument's wall clock, with no zone."""
    dark_subtracted: bool | None = None
    linearised: bool | None = None
    stray_light_corrected: bool | None = None
    electrical_dark: bool | None = None
    u: Floats | None = None
    """The standard uncertainty of each value."""
    scaled_to_s: float | None = None
    """The integration time that the values are scaled to, where it is not their own."""
    boxcar: int | None = None
    """The pixels on each side that every value is averaged with. 0 is no smoothing."""
    averaged: int | None = None
    """The number of exposures that the values are the mean of."""
    saturated: Mask | None = None
    """The points that the file itself marks as saturated."""
    utc_offset_h: float | None = None
    """How far `measured_at` is ahead of UTC."""
    exposure_s: Floats | None = None
    """Where the detectors differ: what each point's counts are divided by, in place of `integration_time_s`."""
    gain: float | None = None
    """The amplifier's setting, in the maker's unit. Counts at different gains cannot be compared."""


@dataclass(frozen=True)
class Export:
    format: str
    wavelength_nm: Floats
    spectra: tuple[Spectrum, ...]
    serial: str | None = None
    time_problem: str | None = None
    """Why the spectra have no `measured_at` although the file states a time, and what to do."""
    pixel: Floats | None = None
    """The pixel numbers, where the file gives those and `wavelength_nm` comes from stated coefficients."""
    detectors: tuple["Export", ...] = ()
    """Where there are several, from short to long wavelengths: each one's own spectra, with the points that overlap."""
    detector: Indices | None = None
    """For each wavelength, the place of its detector in `detectors`."""
    integration_time_problem: str | None = None
    """Why a spectrum has no `integration_time_s` although the file states one, and what to do."""
    notes: tuple[str, ...] = ()
    """What else the user should know: a conversion that was made, or processing that the file states."""


@dataclass(frozen=True)
class Format:
    """`recognises` looks at `SourceText.head` for marks that no other format has."""

    recognises: Callable[[SourceText], object]
    read: Callable[[SourceText], Export]


@dataclass(frozen=True)
class Column:
    """What a column of a block means."""

    name: str
    role: Role
    unit: str | None = None
    dark_subtracted: bool | None = None
    integration_time_s: float | None = None
    moment: Moment | None = None
    boxcar: int | None = None
    averaged: int | None = None
    saturated: Mask | None = None
    linearised: bool | None = None
    stray_light_corrected: bool | None = None
    electrical_dark: bool | None = None
    gain: float | None = None


@dataclass(frozen=True)
class Acquisition:
    """What a header says of all its spectra. What a column says of itself comes first."""

    serial: str | None = None
    integration_time_s: float | None = None
    moment: Moment = NO_MOMENT
    linearised: bool | None = None
    stray_light_corrected: bool | None = None
    electrical_dark: bool | None = None
    boxcar: int | None = None
    averaged: int | None = None


def assemble(format: str, block: Block, columns: Mapping[int, Column], header: Acquisition, axis: int = 0) -> Export:
    """The export with wavelengths from column `axis` and a spectrum from each of `columns` that holds a reading."""
    source = block.source
    wavelength_nm, order = ascending_nm(source, block.labels[axis], block.columns[axis], block.indices)
    # The slice is empty for a column of empty cells, which a block leaves out.
    filled = {index: own for index, own in columns.items() if not np.isnan(block.columns[index : index + 1]).all()}
    if not filled:
        raise source.error("there are wavelengths but no readings. Put each scan in a column beside them.", block.top)
    if any(column.unit in DECIBELS for column in filled.values()):
        block, filled = _without_decibels(block, filled)
    names = _unique([column.name for column in filled.values()])
    moments = [column.moment or header.moment for column in filled.values()]
    spectra = tuple(
        Spectrum(
            name,
            column.role if len(filled) > 1 else "sample",
            np.ascontiguousarray(_readings(block, index, column.role)[order]),
            column.unit,
            column.integration_time_s or header.integration_time_s,
            moment.time,
            column.dark_subtracted,
            _stated(column.linearised, header.linearised),
            _stated(column.stray_light_corrected, header.stray_light_corrected),
            _stated(column.electrical_dark, header.electrical_dark),
            boxcar=_stated(column.boxcar, header.boxcar),
            saturated=None if column.saturated is None else column.saturated[order],
            averaged=column.averaged or header.averaged or None,
            utc_offset_h=moment.utc_offset_h,
            gain=column.gain,
        )
        for name, moment, (index, column) in zip(names, moments, filled.items(), strict=True)
    )
    problem = next((moment.problem for moment in moments if moment.problem), None)
    return Export(
        format,
        wavelength_nm,
        spectra,
        header.serial or None,
        problem,
        integration_time_problem=source.notes.get(INTEGRATION_TIME),
        notes=tuple(note for subject, note in source.notes.items() if subject != INTEGRATION_TIME),
    )


def _without_decibels(block: Block, columns: Mapping[int, Column]) -> tuple[Block, dict[int, Column]]:
    """Neither a dark nor a mean can be taken on a logarithmic scale."""
    values, linear = block.columns.copy(), dict(columns)
    for index, column in columns.items():
        if column.unit in DECIBELS:
            with np.errstate(over="ignore"):
                values[index] = 10 ** (values[index] / 10)
            linear[index] = replace(column, unit=DECIBELS[column.unit])
            block.source.notes["decibels"] = f"Values in {column.unit} are converted to a linear scale."
    return replace(block, columns=values), linear


def _stated(own: T | None, general: T | None) -> T | None:
    return general if own is None else own


def _readings(block: Block, index: int, role: Role) -> Floats:
    values: Floats = block.columns[index]
    infinite = np.isinf(values)
    if not infinite.any():
        return values
    if role == "processed":  # A ratio to a reference of zero.
        return np.where(infinite, np.nan, values)
    cause = "a reading is infinite. Correct it, or write NaN for a missing reading."
    raise block.source.error(cause, block.indices[int(infinite.argmax())])


def _unique(names: list[str]) -> list[str]:
    taken: dict[str, None] = {}
    for position, name in enumerate(names, start=1):
        while name in taken:
            name = f"{name}_{position}"
        taken[name] = None
    return list(taken)
