"""A table of the conditions in the field against time."""

from dataclasses import dataclass

import numpy as np

from tracecal.array_types import Times
from tracecal.formats import read_table
from tracecal.formats.dates import read_moment
from tracecal.formats.dialect import Dialect
from tracecal.formats.tables.grid import Floats

LIMITS = {"temperature_c": (-90.0, 90.0), "direct_fraction": (0.0, 1.0)}
HELD_S = 3600.0
"""The first and the last value hold this long beyond the table."""
FURTHEST_S = 86_400.0
"""Further than this from any row, a time is in a gap of the table."""


@dataclass(frozen=True, eq=False)
class Series:
    seconds: Floats
    values: Floats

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

    def during(self, first: np.datetime64, last: np.datetime64) -> list[float]:
        """All that decides the values from one time to another."""
        ends = np.array([first, last])
        start, stop = seconds_of(ends)
        inner = slice(np.searchsorted(self.seconds, start, side="right"), np.searchsorted(self.seconds, stop))
        return [*self.at(ends).round(9).tolist(), *self.seconds[inner].tolist(), *self.values[inner].tolist()]


def seconds_of(times: Times) -> Floats:
    return times.astype("datetime64[us]").astype(np.int64) / 1e6


def read_conditions(data: bytes, name: str, dialect: Dialect) -> dict[str, Series]:
    """A series for each of `LIMITS`. An empty cell is no value, and neither is a column that is absent."""
    table = read_table(data, name, dialect, expect=["time", *LIMITS])
    moments = [read_moment(text, dialect.date_order) for text in table.texts("time")]
    for row, moment in enumerate(moments):
        if moment.time is None:
            raise table.error(row, moment.problem or "the time is missing. Enter it, or remove the row.")
    seconds = seconds_of(np.array([moment.time for moment in moments], "datetime64[us]"))
    if not any(map(table.has, LIMITS)):
        table.numbers("temperature_c")
    series = {}
    for column, (low, high) in LIMITS.items():
        values = table.numbers(column, allow_missing=True) if table.has(column) else np.full(len(seconds), np.nan)
        if (outside := (values < low) | (values > high)).any():
            row = int(outside.argmax())
            raise table.error(row, f"{column} is {values[row]:g}, outside {low:g} to {high:g}. Leave a gap empty.")
        rows = np.flatnonzero(~np.isnan(values))
        rows = rows[np.argsort(seconds[rows], kind="stable")]
        if (clash := (np.diff(seconds[rows]) == 0) & (np.diff(values[rows]) != 0)).any():
            raise table.error(rows[clash.argmax() + 1], f"an earlier row has the same time and another {column}.")
        series[column] = Series(seconds[rows], values[rows])
    return series
