"""A table of the conditions in the field against time."""

import contextlib
import datetime
import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tracecal.array_types import Times
from tracecal.errors import InputError
from tracecal.formats import seabass
from tracecal.formats.dates import Moment, read_moment, serial_moment
from tracecal.formats.dialect import Dialect
from tracecal.formats.source import SourceText, open_source
from tracecal.formats.tables.grid import Floats
from tracecal.formats.tables.table import table_in

LIMITS = {
    "temperature_c": (-90.0, 90.0),
    "direct_fraction": (0.0, 1.0),
    "wind_m_s": (0.0, 100.0),
    "relative_azimuth_deg": (-360.0, 360.0),
    "latitude_deg": (-90.0, 90.0),
    "longitude_deg": (-180.0, 360.0),
}
_SHORT_NAMES = {"latitude_deg": "latitude", "longitude_deg": "longitude"}
# The field in SeaBASS, its standard unit, and the headers that give one value for the whole file.
_SEABASS = {
    "temperature_c": ("at", "degreesc", ()),
    "wind_m_s": ("wind", "m/s", ("wind_speed",)),
    "relative_azimuth_deg": ("relaz", "degrees", ()),
    "latitude_deg": ("lat", "degrees", ("north_latitude", "south_latitude")),
    "longitude_deg": ("lon", "degrees", ("east_longitude", "west_longitude")),
}
_SERIAL = re.compile(r"[0-9]{5}(?:[.,][0-9]+)?")
_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}:[0-9]{2}")
_COMPARED_ROWS = 10
HELD_S = 3600.0
"""The first and the last value hold this long beyond the table."""
FURTHEST_S = 86_400.0
"""Further than this from any row, a time is in a gap of the table."""


@dataclass(frozen=True, eq=False)
class Series:
    seconds: Floats
    values: Floats
    utc_offset_h: float | None = None
    """How far the clock of `seconds` is ahead of UTC. None: the table names no zone."""
    _shifted: dict[float, "Series"] = field(default_factory=dict, repr=False)

    def on_clock(self, utc_offset_h: float) -> "Series":
        """For times on a clock that is so far ahead of UTC. A table without a zone is taken to be on that clock."""
        if self.utc_offset_h in (None, utc_offset_h):
            return self
        if utc_offset_h not in self._shifted:
            seconds = self.seconds + 3600 * (utc_offset_h - (self.utc_offset_h or 0))
            self._shifted[utc_offset_h] = Series(seconds, self.values, utc_offset_h)
        return self._shifted[utc_offset_h]

    def at(self, times: Times) -> Floats:
        """Linear between the rows, and NaN where the table does not say."""
        wanted = seconds_of(times)
        if not len(self.seconds):
            return np.full(len(wanted), np.nan)
        after = np.searchsorted(self.seconds, wanted)
        apart = np.minimum(
            *(np.abs(self.seconds[i.clip(0, len(self.seconds) - 1)] - wanted) for i in (after - 1, after))
        )
        inside = (after > 0) & (after < len(self.seconds))
        return np.where(
            apart <= np.where(inside, FURTHEST_S, HELD_S), np.interp(wanted, self.seconds, self.values), np.nan
        )

    def by_day(self) -> dict[str, str]:
        """A hash of each day's rows, with the row before and the row after them."""
        days, starts = np.unique(self.seconds // 86_400, return_index=True)
        rows, stops = np.column_stack([self.seconds, self.values]), [*starts[1:], len(self.seconds)]
        return {
            str(np.datetime64(int(day), "D")): hashlib.sha256(rows[max(start - 1, 0) : stop + 1].data).hexdigest()[:12]
            for day, start, stop in zip(days, starts, stops, strict=False)
        }

    def during(self, first: np.datetime64, last: np.datetime64) -> list[float]:
        """All that decides the values from one time to another."""
        ends = np.array([first, last])
        start, stop = seconds_of(ends)
        inner = slice(np.searchsorted(self.seconds, start, side="right"), np.searchsorted(self.seconds, stop))
        return [*self.at(ends).round(9).tolist(), *self.seconds[inner].tolist(), *self.values[inner].tolist()]


def seconds_of(times: Times) -> Floats:
    return times.astype("datetime64[us]").astype(np.int64) / 1e6


def read_conditions(data: bytes, name: str, dialect: Dialect) -> dict[str, Series]:
    """A series for each of `LIMITS`, from a plain table or a SeaBASS file.

    An empty cell is no value, and neither is a column that is absent. The relative azimuth is given from 0 to 180.
    """
    source = open_source(data, name, dialect)
    *whole, last = source.lines
    if source.from_workbook or not last.strip() or len(whole) < 2:
        return _read(source)
    # A logger may be writing its last row just now.
    without_last = replace(source, lines=[*whole, ""])
    if _is_cut(last, whole[-_COMPARED_ROWS:]):
        return _read(without_last)
    try:
        return _read(source)
    except InputError as error:
        if error.line != len(source.lines):
            raise
    return _read(without_last)


def _is_cut(last: str, before: Sequence[str]) -> bool:
    """Whether its last number has fewer decimals than each of those above it, which all have as many."""
    ends = [
        re.search(r"[0-9][.,]([0-9]+)\s*$" if ";" in row else r"[0-9]\.([0-9]+)\s*$", row) for row in (*before, last)
    ]
    *above, own = (len(end[1]) if end else 0 for end in ends)
    return len(above) == _COMPARED_ROWS and len(set(above)) == 1 and own < above[0]


def _read(source: SourceText) -> dict[str, Series]:
    dialect = source.dialect
    if seabass.recognises(source):
        file = seabass.read_seabass(source)
        columns = {column: _from_seabass(file, *names) for column, names in _SEABASS.items()}
        return _series(source, file.grid.indices, [read_moment(text, None) for text in file.times()], columns)
    table = table_in(source, expect=["time", "date", *LIMITS, *_SHORT_NAMES.values()])
    clock = "date" if table.has("date") and not table.has("time") else "time"
    texts = table.texts(clock)
    if table.has("date") and clock == "time":
        texts = [
            f"{date.removesuffix(' 00:00:00')} {time}" for date, time in zip(table.texts("date"), texts, strict=True)
        ]
    in_utc = re.search(r"(?<![a-z])(?:utc|gmt)(?![a-z+-])", table.heading(clock).lower())
    moments = [_moment(text, dialect, 0.0 if in_utc else None) for text in texts]
    headings = {column: column if table.has(column) else _SHORT_NAMES.get(column, column) for column in LIMITS}
    columns = {column: table.numbers(own, allow_missing=True) for column, own in headings.items() if table.has(own)}
    if not columns:
        table.numbers("temperature_c")
    return _series(source, [line - 1 for line in table.lines], moments, columns)


def _moment(text: str, dialect: Dialect, utc_offset_h: float | None) -> Moment:
    if _ISO.fullmatch(text):  # Ten times as fast, for a logger's many rows.
        with contextlib.suppress(ValueError):
            return Moment(datetime.datetime.fromisoformat(text), None, utc_offset_h)
    moment = serial_moment(float(text.replace(",", "."))) if _SERIAL.fullmatch(text) else Moment()
    moment = moment if moment.time else read_moment(text, dialect.date_order)
    return replace(moment, utc_offset_h=utc_offset_h) if moment.utc_offset_h is None else moment


def _from_seabass(file: seabass.SeaBass, name: str, unit: str, headers: Sequence[str]) -> Floats:
    if not file.has(name):
        stated = {file.header_number(key) for key in headers} - {file.header_number("missing")}
        return np.full(len(file.grid.indices), stated.pop() if len(stated) == 1 else np.nan)
    if file.units[name].lower() not in ("", unit):
        raise file.grid.source.error(f"{name} is in {file.units[name]}, but SeaBASS has it in {unit}. Convert it.")
    return file.numbers(name)


def _series(
    source: SourceText, indices: Sequence[int], moments: Sequence[Moment], columns: Mapping[str, Floats]
) -> dict[str, Series]:
    """All on the clock of the first row, so that a change to summer time leaves no step."""
    zone_h = next((moment.utc_offset_h for moment in moments if moment.utc_offset_h is not None), None)
    for index, moment in zip(indices, moments, strict=True):
        if moment.time is None:
            raise source.error(moment.problem or "the time is missing. Enter it, or remove the row.", index)
        if zone_h is not None and moment.utc_offset_h is None:
            raise source.error("this time has no zone, but others have one. Give all of them one, or none.", index)
    seconds = seconds_of(np.array([moment.time for moment in moments], "datetime64[us]"))
    seconds += 3600 * ((zone_h or 0) - np.array([moment.utc_offset_h or 0 for moment in moments]))
    series = {}
    for column, (low, high) in LIMITS.items():
        values = columns.get(column, np.full(len(seconds), np.nan))
        if (outside := (values < low) | (values > high)).any():
            row = int(outside.argmax())
            cause = f"{column} is {values[row]:g}, outside {low:g} to {high:g}. Leave a gap empty."
            raise source.error(cause, indices[row])
        if column == "relative_azimuth_deg":  # Both sides of the sun are alike, and 135 to 225 passes no 180.
            values = np.abs((values + 180) % 360 - 180)
        rows = np.flatnonzero(~np.isnan(values))
        rows = rows[np.argsort(seconds[rows], kind="stable")]
        if (clash := (np.diff(seconds[rows]) == 0) & (np.diff(values[rows]) != 0)).any():
            cause = f"an earlier row has the same time and another {column}."
            raise source.error(cause, indices[rows[clash.argmax() + 1]])
        series[column] = Series(seconds[rows], values[rows], zone_h)
    return series
