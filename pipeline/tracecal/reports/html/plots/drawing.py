"""A chart as SVG."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.transforms import Bbox

from tracecal.reports.html.notation import shortened
from tracecal.reports.html.plots.charts import GREY, NARROW, SOLID, Chart, Panel, Rule, Series, Style
from tracecal.reports.html.plots.pen import Pen, settings, text_width
from tracecal.reports.html.plots.rulers import Ruler
from tracecal.spectral.slit import Array

LINE = 14
"""The height of a line of text, in points like every length here."""
ABOVE_PANEL, SWATCH, BAND_OPACITY, SHADE_OPACITY = 24, 20, 0.22, 0.16
FRAME, GRID = Style(GREY, width=0.7), Style("#e3e7ec", width=0.6)
CROWD = 100
"""More points than this are drawn smaller."""
FLAGGED = "flagged: no value"


@dataclass(frozen=True)
class Key:
    """An entry of the legend, with its place."""

    label: str
    shows: Series | Rule | None
    """None: the flagged ranges."""
    left: float
    row: int


def draw(chart: Chart) -> str:
    is_narrow = chart.width == NARROW
    left, right = (36, chart.width - 8) if is_narrow else (84 if chart.x.names else 52, chart.width - 12)
    values = [series.x for panel in chart.panels for series in panel.series]
    values += [np.array([rule.at for panel in chart.panels for rule in panel.rules if rule.axis == "x"])]
    x = Ruler.fitting(chart.x, [*values, np.ravel(chart.flagged)], left, right, 5 if is_narrow else 12)
    ticks, keys = x.ticks(), [] if is_narrow else _lay_out_keys(chart, left, right)
    longest = max((text_width(label) for _, label in ticks), default=0)
    stride = math.ceil((longest + 4) / np.diff([place for place, _ in ticks]).min(initial=chart.width))
    slanted = bool(chart.x.names) and stride > 1

    heading = LINE if is_narrow else 0
    below = 2 * LINE + 6 + (0.71 * longest if slanted else 0)
    legend = LINE * (keys[-1].row + 1) + 4 if keys else 0
    height = heading + sum(ABOVE_PANEL + panel.height for panel in chart.panels) + below + legend
    with settings():
        pen = Pen(chart.width, height)
        if is_narrow:
            pen.write(0, height - 11, shortened(chart.title, 44), bold=True)
        bottom = height - heading
        for panel in chart.panels:
            bottom -= ABOVE_PANEL + panel.height
            _draw_panel(pen, chart, panel, x, np.array([place for place, _ in ticks]), bottom)
        for place, label in ticks[:: 1 if slanted else stride]:
            pen.write(place, bottom - 13, label, "right" if slanted else "center", angle=45 * slanted)
        pen.write((left + right) / 2, legend + 6, x.title, "center")
        for key in keys:
            _draw_key(pen, key, legend - LINE * (key.row + 1))
        return pen.finish()


def _draw_panel(pen: Pen, chart: Chart, panel: Panel, x: Ruler, x_ticks: Array, bottom: float) -> None:
    top = bottom + panel.height
    values = [np.array([rule.at for rule in panel.rules if rule.axis == "y"])]
    for series in panel.series:
        # A band that reaches nearly to zero would stretch a logarithmic axis without end.
        values += [series.y, series.bounds[1]] if panel.y.scale == "log" else series.bounds
    y = Ruler.fitting(panel.y, values, bottom, top, max(4, panel.height // 17))
    ticks = y.ticks()
    y_ticks = np.array([place for place, _ in ticks])
    pen.segments(x.start, y_ticks, x.stop, y_ticks, GRID)
    pen.segments(x_ticks, bottom, x_ticks, top, GRID)

    pen.clip = Bbox.from_extents(x.start, bottom, x.stop, top)
    for low, high in chart.flagged:
        pen.box(float(x.place(low)) - 0.5, bottom, float(x.place(high)) + 0.5, top, GREY, SHADE_OPACITY)
    for rule in panel.rules:
        if rule.axis == "x":
            pen.segments(x.place(rule.at), bottom, x.place(rule.at), top, rule.style)
        else:
            pen.segments(x.start, y.place(rule.at), x.stop, y.place(rule.at), rule.style)
    for series in panel.series:
        places = np.column_stack([x.place(series.x), *map(y.place, (series.y, *series.bounds))])
        if series.kind == "points":
            _draw_points(pen, series, places, 3.4 if chart.width == NARROW else 4.5)
        else:
            _draw_line(pen, series, places)
    pen.clip = None

    pen.stroke([x.start, x.stop, x.stop, x.start, x.start], [bottom, bottom, top, top, bottom], FRAME)
    pen.segments(x_ticks, bottom, x_ticks, bottom - 3, FRAME)
    pen.segments(x.start - 3, y_ticks, x.start, y_ticks, FRAME)
    for place, label in ticks:
        pen.write(x.start - 5, place - 3.3, label, "right")
    pen.write(x.start, top + 5, y.title)


def _draw_points(pen: Pen, series: Series, places: Array, size: float) -> None:
    places = places[np.isfinite(places).all(axis=1)]
    if len(places) > CROWD:
        # Of points that would cover each other one is enough, so thousands stay light and no outlier is lost.
        places = places[np.unique(places.round(), axis=0, return_index=True)[1]]
    is_crowd, colour = len(places) > CROWD, series.style.colour
    x, y, low, high = places.T
    if series.expanded_u is not None:
        bar = Style(colour, width=0.25 if is_crowd else 0.9)
        pen.segments(x, low, x, high, bar)
        for end in () if is_crowd else (low, high):
            pen.segments(x - 2, end, x + 2, end, bar)
    if is_crowd and series.style.marker == "o":
        pen.dots(x, y, colour, size / 2)
    else:
        pen.markers(x, y, series.style, min(size, 3.0) if is_crowd else size)


def _draw_line(pen: Pen, series: Series, places: Array) -> None:
    x, y, low, high = places.T
    runs = np.flatnonzero(np.diff(np.isfinite(x + y), prepend=False, append=False)).reshape(-1, 2)
    if series.expanded_u is not None:
        for run in itertools.starmap(slice, runs):
            pen.fill(np.r_[x[run], x[run][::-1]], np.r_[low[run], high[run][::-1]], series.style.colour, BAND_OPACITY)
    if series.kind == "line":
        pen.stroke(x, y, series.style)
        alone = runs[runs[:, 1] - runs[:, 0] == 1, 0]
        pen.dots(x[alone], y[alone], series.style.colour, 2.2)


def _lay_out_keys(chart: Chart, left: float, right: float) -> list[Key]:
    labelled: dict[str, Series | Rule | None] = {}
    for panel in chart.panels:
        labelled |= {series.label: series for series in panel.series if series.label}
        labelled |= {rule.label: rule for rule in panel.rules if rule.label}
    labelled |= {FLAGGED: None} if chart.flagged else {}
    keys, place, row = [], left, 0
    for whole_label, shows in labelled.items():
        label = shortened(whole_label, 70)
        width = SWATCH + 5 + text_width(label)
        if place + width > right and place > left:
            place, row = left, row + 1
        keys.append(Key(label, shows, place, row))
        place += width + 14
    return keys


def _draw_key(pen: Pen, key: Key, baseline: float) -> None:
    left, right, middle, shows = key.left, key.left + SWATCH, baseline + 3.3, key.shows
    if shows is None:
        pen.box(left, middle - 4, right, middle + 4, GREY, SHADE_OPACITY)
    elif isinstance(shows, Series) and shows.kind == "points":
        if shows.expanded_u is not None:
            pen.segments(right - 6, middle - 5, right - 6, middle + 5, replace(shows.style, dashes=SOLID, width=0.9))
        pen.markers([right - 6], [middle], shows.style, 4.5)
    else:
        if isinstance(shows, Series) and shows.expanded_u is not None:
            pen.box(left, middle - 4, right, middle + 4, shows.style.colour, BAND_OPACITY)
        if isinstance(shows, Rule) or shows.kind == "line":
            pen.segments(left, middle, right, middle, shows.style)
    pen.write(right + 5, baseline, key.label)
