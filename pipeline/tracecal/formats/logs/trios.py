"""TriOS RAMSES `.mlb` files of both generations: a header of % lines, and a row of raw counts for each scan."""

import contextlib
import itertools
import re
from array import array
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from tracecal.array_types import Indices, Times
from tracecal.errors import InputError
from tracecal.formats.logs.frames import Frames, out_of_line
from tracecal.formats.tables.grid import Floats

_COLUMNS = re.compile(rb"%DateTime(?:Sensor)?\s+%")
_KEY = re.compile(rb"%(\w+)\s*=(.*)")
_IDENTITY = re.compile(r"SlaveAddress|IDDataTypeSub1|\w*Serial\w*")
_LONGEST_LINE, _LINES_AT_A_TIME = 2**20, 256
_DAY_ZERO = np.datetime64("1899-12-30", "s").astype(np.int64)


def recognises(head: bytes) -> bool:
    start = head[:16].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n")
    if not start.startswith(b"%"):
        return False
    text = head[:16384].replace(b"\0", b"")
    return bool(_COLUMNS.search(text) or re.search(rb"%(?:IDDevice|SlaveAddress)\s*=", text))


def _column_names(line: bytes) -> list[str]:
    return [column.decode("latin-1").lstrip("%") for column in line[line.index(b"%") :].split()]


class TriosLog:
    def __init__(self, stream: BinaryIO, size: int, name: str) -> None:
        self.stream, self._size, self._name = stream, size, name
        keys, columns = self._header()
        if keys.get("IDDataTypeSub1", "RAW").upper() != "RAW":
            raise InputError(name, f"its spectra are {keys['IDDataTypeSub1']}. Export the RAW spectra.")
        # A newer sensor states the serial number of its housing, which its calibration files do not have.
        self._sensors = [(0, keys.get("IDDevice", ""))]
        """Where each header stands, and whose scans follow it. Logs that are appended to each other have several."""
        pixels = [place for place, column in enumerate(columns) if re.fullmatch(r"c\d+", column)]
        if not pixels or "IntegrationTime" not in columns[: pixels[0]] or pixels[-1] - pixels[0] + 1 != len(pixels):
            raise InputError(name, "its columns should be the time, IntegrationTime and the pixels c001 and on.")
        self._keys, self._columns, self._pixels = keys, columns, slice(pixels[0], pixels[-1] + 1)
        self._offsets, self._times, self._damaged = self._index()

    @property
    def has_temperature(self) -> bool:
        return "Temperature" in self._columns

    @property
    def serials(self) -> list[str]:
        return sorted({serial for _, serial in self._sensors if serial})

    def times(self, serial: str | None) -> Times:
        return self._times[self._own(serial)] if serial else self._times

    def damaged(self, serial: str | None) -> int:
        return self._damaged

    def sources(self, serial: str | None, pixels: int, frame_fields: tuple[int, ...]) -> Indices:
        return np.repeat(self._offsets[self._own(serial)][:, None], 3, axis=1)

    def read(self, serial: str | None, numbers: Indices, pixels: int, frame_fields: tuple[int, ...]) -> Frames:
        if (own := self._pixels.stop - self._pixels.start) != pixels:
            raise InputError(self._name, f"it has {own} pixels, but its calibration has {pixels}.")
        lines = []
        for offset in self._offsets[self._own(serial)][numbers].tolist():
            self.stream.seek(offset)
            lines.append(self.stream.readline(min(_LONGEST_LINE, self._size - offset)))
        rows, is_whole = self._rows(lines)
        if not is_whole.all():
            raise InputError(self._name, "it was rewritten while it was read. Try again.")
        warmth = rows[:, self._columns.index("Temperature")] if self.has_temperature else np.full(len(rows), np.nan)
        seconds = rows[:, self._columns.index("IntegrationTime")] / 1000
        return Frames(
            numbers, np.ascontiguousarray(rows[:, self._pixels]), seconds, np.where(abs(warmth) < 90, warmth, np.nan)
        )

    def _own(self, serial: str | None) -> NDArray[np.bool_] | slice:
        """The scans of that sensor."""
        wanted, held = (serial or "").strip().casefold(), " and ".join(f'"{own}"' for own in self.serials)
        if len(self.serials) > 1 and not wanted:
            raise InputError(self._name, f'it holds the sensors {held}. Give the instrument its "serial".')
        if wanted and self.serials and wanted not in map(str.casefold, self.serials):
            cause = f'it is from the sensor with serial number {held}, but its instrument or calibration is "{serial}".'
            raise InputError(self._name, f"{cause} Move the file, or use its own calibration.")
        if len(self.serials) < 2:
            return slice(None)
        is_own = np.array([own.casefold() == wanted for _, own in self._sensors])
        return is_own[np.searchsorted([at for at, _ in self._sensors], self._offsets) - 1]

    def _header(self) -> tuple[dict[str, str], list[str]]:
        keys: dict[str, str] = {}
        while self.stream.tell() < min(self._size, _LONGEST_LINE):
            line = self.stream.readline(_LONGEST_LINE)
            if _COLUMNS.search(line) and line.endswith(b"\n"):
                return keys, _column_names(line)
            if found := _KEY.search(line):
                keys[found[1].decode()] = found[2].decode("latin-1").strip()
        raise InputError(self._name, "the file is cut off: its row of column names is missing. Copy it again.")

    def _index(self) -> tuple[Indices, Times, int]:
        offsets, stamps, damaged = array("q"), array("d"), 0
        for starts, lines in self._blocks():
            rows, is_whole = self._rows(lines)
            offsets.extend(itertools.compress(starts, is_whole))
            stamps.extend(rows[is_whole, 0])
            # A last row that has no end is still being written.
            damaged += sum(line.endswith(b"\n") for line in itertools.compress(lines, ~is_whole))
        if self._columns[0] == "DateTime":
            times = (np.round(np.array(stamps) * 86400) + _DAY_ZERO).astype(np.int64).astype("datetime64[s]")
        else:
            times = np.round(np.array(stamps) * 1000).astype(np.int64).astype("datetime64[ms]")
        odd = out_of_line(times)
        if odd.all():
            raise InputError(self._name, "it holds no complete scan. It is cut off or damaged.")
        return np.array(offsets, np.intp)[~odd], times[~odd].astype("datetime64[us]"), damaged + int(odd.sum())

    def _blocks(self) -> Iterator[tuple[list[int], list[bytes]]]:
        """The remaining lines that should be scans, with their offsets. The row of NaN numbers the pixels."""
        starts, lines, offset = [], [], self.stream.tell()
        while offset < self._size and (line := self.stream.readline(min(_LONGEST_LINE, self._size - offset))):
            is_header = line[:64].lstrip(b"\xef\xbb\xbf \t").startswith(b"%")
            if is_header or b"=" in line:
                self._note_later_header(line, offset)
            if not (is_header or line.isspace() or line[:64].lstrip().startswith(b"NaN")):
                starts.append(offset)
                lines.append(line)
            offset += len(line)
            if len(lines) == _LINES_AT_A_TIME:
                yield starts, lines
                starts, lines = [], []
        yield starts, lines

    def _note_later_header(self, line: bytes, offset: int) -> None:
        """Another sensor's scans can be told apart only by its IDDevice, and read only in the same columns."""
        found = _KEY.search(line)
        key, later = (found[1].decode(), found[2].decode("latin-1").strip()) if found else ("", "")
        first = self._keys.get(key, "")
        if key == "IDDevice" and first and later and line.endswith(b"\n"):
            self._sensors.append((offset, later))
            return
        if key == "IDDevice" or _IDENTITY.fullmatch(key):
            change = f'{key} is "{first}" at first and "{later}" further down' if first != later else None
        else:
            change = "the columns change" if _COLUMNS.search(line) and _column_names(line) != self._columns else None
        if change and line.endswith(b"\n"):
            raise InputError(self._name, f"it holds several sensors' logs: {change}. Save each in a file of its own.")

    def _rows(self, lines: list[bytes]) -> tuple[Floats, NDArray[np.bool_]]:
        """The numbers up to the last pixel, and which lines are whole scans."""
        rows = self._alike(lines)
        if rows is None:
            rows = np.array([self._row(line) for line in lines]).reshape(len(lines), self._pixels.stop)
        counts, milliseconds = rows[:, self._pixels], rows[:, self._columns.index("IntegrationTime")]
        is_timed = (rows[:, 0] > 0) & (rows[:, 0] < 1e10) & (milliseconds > 0) & (milliseconds < 1e5)
        return rows, is_timed & ((counts >= 0) & (counts <= 65535)).all(axis=1)

    def _alike(self, lines: list[bytes]) -> Floats | None:
        """Several times as fast as line by line, if all are whole and have the same cells."""
        parts, width = [line.replace(b",", b".").partition(b"%") for line in lines], self._pixels.stop
        if not (lines and all(numbers[-1:].isspace() and not numbers.isspace() for numbers, _, _ in parts)):
            return None
        try:
            rows = np.loadtxt([numbers.decode() for numbers, _, _ in parts], comments=None, ndmin=2)
        except ValueError:
            return None
        most = width if any(remark for _, remark, _ in parts) else len(self._columns) + 1
        return rows[:, :width] if len(rows) == len(lines) and width <= rows.shape[1] <= most else None

    def _row(self, line: bytes) -> Floats:
        """NaN if it is damaged."""
        numbers, remark, _ = line.replace(b",", b".").partition(b"%")
        cells, width = numbers.split(), self._pixels.stop
        is_ended = remark or len(cells) > width or numbers[-1:].isspace()
        with contextlib.suppress(ValueError):
            if is_ended and width <= len(cells) <= (width if remark else len(self._columns) + 1):
                return np.array(cells[:width], float)
        return np.full(width, np.nan)
