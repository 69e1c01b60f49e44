"""A short cut for a station's tables of one scan, which differ from each other only in their time and their readings.

All else that the full reader decides comes from the header and the wavelengths, so it holds again where those are the
same byte for byte. Any doubt leaves the file to the full reader.
"""

import re
import sys
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from tracecal.array_types import Indices
from tracecal.formats.dialect import Dialect
from tracecal.formats.export import Export
from tracecal.formats.tables.grid import Floats

_FIRST_ROW = re.compile(rb"^[0-9]+(?:\.[0-9]*)?([,\t])[-+0-9.eE]+(\r?\n)", re.MULTILINE)
_TIME = re.compile(rb"[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}:[0-9]{2}")
_IN_NUMBERS = b"0123456789+-.eE"
_LONGEST_HEADER, _MOST_KNOWN = 2048, 32
_LOWEST, _HIGHEST = -999, 1e30  # From here on a reading may be a fill value.


@dataclass(frozen=True)
class _Known:
    export: Export
    widths: Indices
    """Of the wavelengths' cells."""
    within: Indices
    """For each of their characters: its place in its row."""
    characters: bytes


@dataclass(frozen=True)
class _Table:
    key: tuple[object, ...]
    time: datetime | None
    rows: bytes
    row_starts: Indices
    separators: Indices
    ends: Indices

    def wavelengths(self, widths: Indices, within: Indices) -> bytes:
        return np.frombuffer(self.rows, np.uint8)[np.repeat(self.row_starts, widths) + within].tobytes()

    def readings(self) -> Floats | None:
        """Every other cell is null, and holds what stands between two readings."""
        import pyarrow as pa

        count, offsets = 2 * len(self.ends), np.zeros(2 * len(self.ends) + 1, np.int32)
        offsets[1::2], offsets[2::2] = self.separators + 1, self.ends
        buffers = (pa.py_buffer(own) for own in (offsets, self.rows, b"\xaa" * (count // 8 + 1)))
        try:
            numbers = pa.StringArray.from_buffers(count, *buffers).cast(pa.float64())
        except ValueError:
            return None
        values = np.frombuffer(numbers.buffers()[1], count=count)[1::2].copy()
        return values if values.min() > _LOWEST and values.max() < _HIGHEST else None


_known: dict[tuple[object, ...], _Known] = {}


def like_an_earlier_one(data: bytes, dialect: Dialect) -> Export | None:
    table = _table(data, dialect) if _known else None
    known = table and _known.get(table.key)
    if not (table and known and np.array_equal(table.separators - table.row_starts, known.widths)):
        return None
    if table.wavelengths(known.widths, known.within) != known.characters or (values := table.readings()) is None:
        return None
    spectrum = replace(known.export.spectra[0], values=values, measured_at=table.time)
    return replace(known.export, wavelength_nm=known.export.wavelength_nm.copy(), spectra=(spectrum,))


def remember(data: bytes, dialect: Dialect, export: Export) -> None:
    """Only a file for which the short cut gives what the full reader gave. Loading Arrow for it would not pay."""
    if "pyarrow" not in sys.modules or len(export.spectra) > 1 or export.notes or export.pixel is not None:
        return
    spectrum = export.spectra[0]
    table = None if np.isnan(spectrum.values).any() else _table(data, dialect)
    if table is None or spectrum.measured_at != table.time or export.time_problem or dialect.decimal == ",":
        return
    ascends = float(table.rows[: table.separators[0]]) == export.wavelength_nm[0]
    if (values := table.readings()) is not None and np.array_equal(values, spectrum.values) and ascends:
        if len(_known) >= _MOST_KNOWN:
            _known.clear()
        widths = table.separators - table.row_starts
        within = np.arange(widths.sum()) - np.repeat(np.cumsum(widths) - widths, widths)
        own = replace(export, wavelength_nm=export.wavelength_nm.copy())
        _known[table.key] = _Known(own, widths, within, table.wavelengths(widths, within))


def _table(data: bytes, dialect: Dialect) -> _Table | None:
    """None unless it has two columns of plain numbers from its first row to its end."""
    if (first := _FIRST_ROW.search(data, 0, _LONGEST_HEADER)) is None:
        return None
    header, rows, (separator, line_end) = data[: first.start()], data[first.start() :], first.groups()
    codes, times = np.frombuffer(rows, np.uint8), _TIME.findall(header)
    newlines = np.flatnonzero(codes == ord("\n"))
    if len(times) > 1 or not rows.endswith(line_end):
        return None
    if rows.translate(None, _IN_NUMBERS) != (separator + line_end) * len(newlines):
        return None
    ends = newlines + 1 - len(line_end)
    if line_end != b"\n" and (codes[ends] != ord("\r")).any():
        return None
    try:
        time = datetime.fromisoformat(times[0].decode()) if times else None
    except ValueError:
        return None
    key = (_TIME.sub(b"\0", header), separator, line_end, dialect)
    return _Table(key, time, rows, np.append(0, newlines[:-1] + 1), np.flatnonzero(codes == separator[0]), ends)
