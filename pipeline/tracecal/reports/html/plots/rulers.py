"""Where an axis puts a value, and its ticks."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.dates import AutoDateLocator
from matplotlib.ticker import MaxNLocator

from tracecal.reports.html.notation import power_of_ten, shortened, typeset, with_unit
from tracecal.reports.html.plots.charts import Axis
from tracecal.spectral.slit import Array

MARGIN = 0.05
_CALENDAR = -719_000, 2_932_000
"""The days that Python's dates can hold, which the margin about a mistyped year may leave."""
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


@dataclass(frozen=True)
class Ruler:
    """`low` and `high` are the axis's ends, as logarithms if it is logarithmic. They lie at `start` and `stop`."""

    axis: Axis
    low: float
    high: float
    start: float
    stop: float
    most_ticks: int

    @classmethod
    def fitting(cls, axis: Axis, values: Sequence[Array], start: float, stop: float, most_ticks: int) -> "Ruler":
        if axis.names:
            return cls(axis, -0.6, len(axis.names) - 0.4, start, stop, most_ticks)
        known = np.array(axis.limits) if axis.limits else np.concatenate([[], *values])
        known = known[np.isfinite(known)]
        known = np.log10(known[known > 0]) if axis.scale == "log" else known
        low, high = (known.min(), known.max()) if known.size else (0.0, 1.0)
        margin = MARGIN * (high - low)
        if axis.scale == "time":
            margin = max(margin, 1 / 48) if margin else 3.0
        elif margin <= 1e-12 * abs(high):
            margin = MARGIN * abs(high) or 1.0
        return cls(axis, low - margin, high + margin, start, stop, most_ticks)

    def place(self, values: Array | float) -> Array:
        """What lies far outside, or below zero on a logarithmic axis, is put just far enough out to be clipped."""
        scaled = np.log10(np.maximum(values, 1e-300)) if self.axis.scale == "log" else np.asarray(values)
        return self.start + (self.stop - self.start) * np.clip((scaled - self.low) / (self.high - self.low), -9, 10)

    @property
    def title(self) -> str:
        return with_unit(self.axis.label, f"{power_of_ten(self._power) if self._power else ''} {self.axis.unit}")

    def ticks(self) -> list[tuple[float, str]]:
        """Each one's place and label."""
        if self.axis.names:
            ticks = [(float(n), shortened(name, 24)) for n, name in enumerate(self.axis.names)]
        else:
            ticks = {"linear": self._linear, "log": self._logarithmic, "time": self._dates}[self.axis.scale]()
        placed = [(float(self.place(value)), label) for value, label in ticks]
        return [(place, label) for place, label in placed if self.start <= place <= self.stop]

    @cached_property
    def _power(self) -> int:
        """The power of ten that moves from the ticks into the title."""
        if self.axis.scale != "linear":
            return 0
        power = int(np.floor(np.log10(max(abs(self.low), abs(self.high)))))
        return 0 if -3 <= power < 5 else power

    def _linear(self) -> list[tuple[float, str]]:
        unit = 10.0**self._power
        values = np.asarray(
            MaxNLocator(self.most_ticks, steps=[1, 2, 5, 10]).tick_values(self.low / unit, self.high / unit)
        )
        decimals = max(0, -int(np.floor(np.log10(values[1] - values[0]) + 0.01)))
        return [(value * unit, typeset(f"{value:z.{decimals}f}")) for value in values]

    def _logarithmic(self) -> list[tuple[float, str]]:
        decades = self.high - self.low
        powers = range(int(np.floor(self.low)), int(self.high) + 2, int(np.ceil(decades / (self.most_ticks + 2))))
        digits = (1, 2, 5) if 3 * decades <= self.most_ticks + 3 else (1,)
        is_plain = self.low > -4 and self.high < 6

        def label(digit: int, power: int) -> str:
            if is_plain:
                return f"{digit * 10.0**power:g}"
            return power_of_ten(power) if digit == 1 else f"{digit} × {power_of_ten(power)}"

        return [(digit * 10.0**power, label(digit, power)) for power in powers for digit in digits]

    def _dates(self) -> list[tuple[float, str]]:
        day = datetime.timedelta(days=1)
        locator = AutoDateLocator(datetime.UTC, minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
        first, last = (_EPOCH + end * day for end in np.clip([self.low, self.high], *_CALENDAR).tolist())
        days = np.asarray(locator.get_locator(first, last).tick_values(first, last))  # type: ignore[no-untyped-call]
        form = "%Y-%m-%d %H:%M" if np.any(days % 1) else "%Y-%m-%d"
        return [(value, f"{_EPOCH + datetime.timedelta(minutes=round(value * 1440)):{form}}") for value in days]
