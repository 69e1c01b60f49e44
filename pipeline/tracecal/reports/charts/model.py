"""What a chart shows, apart from how it is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from tracecal.array_types import Array

# Okabe and Ito's palette for colour-blind readers, less its yellow, which is lost on white paper.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
INK, GREY = "#1b2430", "#6b7480"
SOLID, DASHED, DOTTED, DASH_DOT = (), (5.0, 2.5), (1.5, 2.0), (7.0, 2.0, 1.5, 2.0)
WIDE, NARROW = 720, 236
"""Widths in points: of the page, and of a third of it."""
FLAGGED, MARGIN = "flagged: no value", 0.05
MOST_BARS = 60
"""More error bars than this run together, and a band takes their place."""


@dataclass(frozen=True)
class Style:
    colour: str = BLUE
    dashes: tuple[float, ...] = SOLID
    marker: str = "o"
    width: float = 1.2


ALARM = Style(VERMILION, marker="X")
GUIDE = Style(GREY, width=0.7)
LIMIT = Style(VERMILION, DASHED, width=1.0)


def nth_style(n: int) -> Style:
    """Neighbours differ in dashes and marker as well as colour, so that a print in grey tells them apart."""
    colours, dashes = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, GREY), (SOLID, DASHED, DOTTED, DASH_DOT)
    return Style(colours[n % len(colours)], dashes[n % len(dashes)], "osD^v"[n % 5])


@dataclass(frozen=True)
class Series:
    """NaN is a gap. `expanded_u` is drawn as bars on points, and as a band about a line."""

    kind: Literal["line", "points", "band"]
    x: Array
    y: Array
    expanded_u: Array | None = None
    label: str = ""
    style: Style = Style()

    @property
    def bounds(self) -> tuple[Array, Array]:
        reach = 0.0 if self.expanded_u is None else np.nan_to_num(self.expanded_u)
        return self.y - reach, self.y + reach

    @property
    def is_alone(self) -> NDArray[np.bool_]:
        """The values between two gaps, which a line does not show."""
        known = np.pad(np.isfinite(self.y), 1)
        return known[1:-1] & ~known[:-2] & ~known[2:]


def with_uncertainty(x: Array, y: Array, expanded_u: Array, label: str = "", nth: int = 0) -> Series:
    """Points with bars while they can be told apart, else a line in a band."""
    return Series("points" if len(x) <= MOST_BARS else "line", x, y, expanded_u, label, nth_style(nth))


@dataclass(frozen=True)
class Rule:
    """A straight line across a panel."""

    axis: Literal["x", "y"]
    at: float
    label: str = ""
    style: Style = GUIDE


ZERO = Rule("y", 0.0)


@dataclass(frozen=True)
class Axis:
    label: str
    unit: str = ""
    scale: Literal["linear", "log", "time"] = "linear"
    """Time is in days since 1970."""
    limits: tuple[float, float] | None = None
    names: Sequence[str] = ()
    """In place of numbers, at 0, 1, 2 and so on."""

    def padded(self, values: Sequence[Array] = ()) -> tuple[float, float] | None:
        """The axis's ends: a little beyond its limits, or else beyond these values."""
        known = np.array(self.limits) if self.limits else np.concatenate([[], *values])
        known = known[np.isfinite(known)]
        known = np.log10(known[known > 0]) if self.scale == "log" else known
        if not known.size:
            return None
        margin = MARGIN * np.ptp(known)
        if margin <= 1e-12 * abs(known.max()):
            margin = MARGIN * abs(known.max()) or 1.0
        ends = np.array([known.min() - margin, known.max() + margin])
        low, high = (10**ends if self.scale == "log" else ends).tolist()
        return low, high


WAVELENGTH = Axis("Wavelength", "nm")


def spectral_axis(unit: str, quantity: str | None = None) -> Axis:
    """Only the `quantity` tells one kind of ratio from another."""
    if unit in ("1", "1/sr"):
        return Axis("Remote-sensing reflectance" if unit == "1/sr" else (quantity or "ratio").capitalize(), unit)
    if unit.startswith("J/"):
        return Axis("Spectral radiance dose" if unit.endswith("/sr") else "Spectral radiant exposure", unit)
    return Axis("Spectral radiance" if unit.endswith("/sr") else "Spectral irradiance", unit)


def scale_for(values: Array, ratio: float = 30) -> Literal["linear", "log"]:
    """Logarithmic for positive values that span more than this ratio."""
    known = values[np.isfinite(values)]
    return "log" if known.size and known.min() > 0 and known.max() > ratio * known.min() else "linear"


@dataclass(frozen=True)
class Panel:
    y: Axis
    series: Sequence[Series]
    rules: Sequence[Rule] = ()
    height: int = 170

    @property
    def limits(self) -> tuple[float, float] | None:
        values = [np.array([rule.at for rule in self.rules if rule.axis == "y"])]
        for series in self.series:
            # A band that reaches nearly to zero would stretch a logarithmic axis without end.
            values += [series.y, series.bounds[1]] if self.y.scale == "log" else series.bounds
        return self.y.padded(values)


@dataclass(frozen=True)
class Chart:
    """Panels, one above the other, that share an x axis."""

    name: str
    """It differs from those of the other charts on its page."""
    title: str
    x: Axis
    panels: Sequence[Panel]
    flagged: Sequence[tuple[float, float]] = ()
    """Ranges of x that have no values."""
    width: int = WIDE
