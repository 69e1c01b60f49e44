"""A table's chart, as places between 0 and 1. The template draws it, so that it has the document's own type."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from tracecal.reports.certificates.document import HERTZ, Column, Table
from tracecal.reports.certificates.phrases import Phrases

FEWEST_POINTS, MOST_MARKERS = 6, 60
MOST_TICKS = 8


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    is_logarithmic: bool

    @classmethod
    def around(cls, values: Sequence[Decimal], margin: float, *, is_logarithmic: bool) -> "Axis":
        low, high = (math.log10(end) if is_logarithmic else float(end) for end in (min(values), max(values)))
        return cls(low - margin * (high - low), high + margin * (high - low), is_logarithmic)

    def place(self, value: Decimal) -> float:
        position = float(value) if not self.is_logarithmic else math.log10(value) if value > 0 else -math.inf
        return round(min(max((position - self.low) / (self.high - self.low), 0.0), 1.0), 5)

    def ticks(self) -> list[Decimal]:
        if self.is_logarithmic:
            decades = range(math.floor(self.low), math.ceil(self.high))
            digits = (1, 2, 5) if len(decades) <= 4 else (1,)
            ticks = (Decimal(digit).scaleb(decade) for decade in decades for digit in digits)
            return [tick for tick in ticks if self.low <= math.log10(tick) <= self.high]
        least = (self.high - self.low) / MOST_TICKS
        power = math.floor(math.log10(least))
        steps = (Decimal(digit).scaleb(power).normalize() for digit in (1, 2, 5, 10))
        step = next(step for step in steps if step >= least)
        return [n * step for n in range(math.ceil(self.low / float(step)), math.floor(self.high / float(step)) + 1)]


def chart(table: Table, say: Phrases) -> dict[str, Any] | None:
    """What is judged against a tolerance, or else the result. None: there are too few points to draw."""
    points, column = table.columns[0], table.conformity.column if table.conformity else table.result
    if len(points.values) < FEWEST_POINTS:
        return None
    limits = table.conformity.limits if table.conformity else ()
    bars = [(value - u, value + u) for value, u in zip(column.values, column.expanded_u or (), strict=True)]
    is_steep = not limits and column.key == "factor" and max(column.values) > 10 * min(column.values) > 0
    ends = [*column.values] if is_steep else [*limits, *(end for bar in bars for end in bar)]
    is_wide = points.unit == HERTZ and max(points.values) > 10 * min(points.values)
    x, y = Axis.around(points.values, 0.03, is_logarithmic=is_wide), Axis.around(ends, 0.08, is_logarithmic=is_steep)
    is_dense = len(bars) > MOST_MARKERS
    return {
        "title": table.title if table.instrument else say(f"column.{column.key}"),
        "x": _axis(x, points, say),
        "y": _axis(y, column, say),
        "points": [
            [x.place(point), *map(y.place, (value, *bar))]
            for point, value, bar in zip(points.values, column.values, bars, strict=True)
        ],
        "limits": [y.place(limit) for limit in limits],
        "is_dense": is_dense,
        "caption": " ".join(
            [say("layout.band" if is_dense else "layout.bars"), *([say("layout.limits")] if limits else [])]
        ),
    }


def _axis(axis: Axis, column: Column, say: Phrases) -> dict[str, Any]:
    unit = column.unit.symbol
    return {
        "symbol": column.symbol,
        "unit": f"({unit})" if " " in unit else unit,
        "ticks": [[axis.place(tick), say.number(tick)] for tick in axis.ticks()],
    }
