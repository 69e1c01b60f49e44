"""A binary file, whose counts and offsets are checked against its size before anything is read or allocated."""

import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from tracecal.errors import InputError
from tracecal.formats.block import Block
from tracecal.formats.dates import NO_MOMENT, Moment
from tracecal.formats.dialect import Dialect
from tracecal.formats.export import Acquisition, Column, Export, assemble
from tracecal.formats.limits import MAX_POINTS, check_size
from tracecal.formats.source import SourceText
from tracecal.formats.tables.grid import Floats

_MOST_COUNTS = 1e10  # Above any converter's range, however many exposures are summed.


@dataclass(frozen=True)
class Binary:
    """Numbers are little-endian."""

    name: str
    kind: str
    """The format's name, for messages."""
    data: bytes
    dialect: Dialect

    def error(self, cause: str) -> InputError:
        return InputError(self.name, cause)

    def damaged(self, evidence: str) -> InputError:
        return self.error(f"this {self.kind} file is damaged or cut off: {evidence}. Save or copy it again.")

    def require(self, size: int) -> None:
        if size > len(self.data):
            raise self.damaged(f"it has {len(self.data):,} bytes, and needs at least {size:,}")

    def fields(self, layout: str, offset: int) -> tuple[Any, ...]:
        """`layout` is in the notation of `struct`."""
        self.require(offset + struct.calcsize(f"<{layout}"))
        return struct.unpack_from(f"<{layout}", self.data, offset)

    def array(self, kind: str, count: int, offset: int) -> Floats:
        """`kind` is a NumPy type code, such as "f4"."""
        if count < 1:
            raise self.damaged("its header states no points")
        self.require(offset + count * np.dtype(kind).itemsize)
        check_size(self.name, count, MAX_POINTS, "points")
        with np.errstate(invalid="ignore"):
            return np.frombuffer(self.data, f"<{kind}", count, offset).astype(np.float64)

    def counts(self, values: Floats) -> Floats:
        """Bytes that are out of step read as numbers of any size, which no detector gives."""
        if not (np.abs(values) < _MOST_COUNTS).all():
            raise self.damaged("its readings are impossible for a detector")
        return values

    def seconds(self, milliseconds: float) -> float:
        """An integration time, without the digits that single precision adds to it."""
        if not 1e-4 < milliseconds < 1e8:
            raise self.damaged(f"its integration time is {milliseconds:g} ms")
        return float(f"{milliseconds / 1000:.7g}")

    def export(
        self, format: str, wavelength_nm: Floats, spectra: Sequence[tuple[Column, Floats]], header: Acquisition
    ) -> Export:
        if not ((wavelength_nm >= 10) & (wavelength_nm <= 1e6)).all():
            raise self.damaged("its wavelengths are outside the optical range")
        steps = np.diff(wavelength_nm)
        if not ((steps > 0).all() or (steps < 0).all()):
            raise self.damaged("its wavelengths are out of order")
        if any(len(values) != len(wavelength_nm) for _, values in spectra):
            raise self.damaged("its spectra differ in length from its wavelengths")
        readings = np.array([values for _, values in spectra])
        if not np.isfinite(readings).any():
            raise self.damaged("it has no readings")
        columns = np.vstack([wavelength_nm, np.where(np.isinf(readings), np.nan, readings)])
        block = Block(
            SourceText(self.name, [], "", self.dialect), [""] * len(columns), columns, [0] * columns.shape[1], 0
        )
        return assemble(format, block, {index: own for index, (own, _) in enumerate(spectra, start=1)}, header)


@dataclass(frozen=True)
class BinaryFormat:
    """`recognises` looks at the bytes for marks that no other format has."""

    recognises: Callable[[bytes], object]
    read: Callable[[Binary], Export]


def text_of(field: bytes) -> str:
    """A string of fixed width, which ends at its first NUL."""
    return field.partition(b"\x00")[0].decode("cp1252", errors="replace").strip()


def moment_of(year: int, month: int, day: int, hour: int, minute: int, second: int = 0) -> Moment:
    """Programs leave a date that they do not keep as zeros, or as whatever the memory held."""
    try:
        return Moment(datetime(year, month, day, hour, minute, second)) if 1970 < year < 2200 else NO_MOMENT
    except ValueError:
        return NO_MOMENT


def packed_moment(bits: int) -> Moment:
    """The date of GRAMS, which AvaSoft also writes: 12 bits of year, 4 of month, 5 of day, 5 of hour, 6 of minute."""
    return moment_of(bits >> 20, bits >> 16 & 15, bits >> 11 & 31, bits >> 6 & 31, bits & 63)
