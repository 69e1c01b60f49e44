"""Data as the report's scripts take it. A page that is opened from a folder can load a script, but no other file."""

import base64
import dataclasses
import json
from typing import Any

import numpy as np

from tracecal.reports.charts.model import Axis, Chart, Series
from tracecal.reports.notation import printable, shortened, shown_unit, with_unit


def as_script(name: str, data: Any) -> bytes:
    """A script that hands `data` to the page. `name` is its own path from the page."""
    text = json.dumps([name, data], default=_plain, separators=(",", ":"), allow_nan=False)
    return f"tracecal.provide(...{text});\n".replace("<", "\\u003c").encode()


def _plain(value: Any) -> Any:
    """An array becomes its type and its little-endian bytes."""
    if isinstance(value, np.ndarray):
        data = value.astype(value.dtype.newbyteorder("<")).tobytes()
        return {"dtype": value.dtype.name, "bytes": base64.b64encode(data).decode()}
    if isinstance(value, np.generic):
        return value.item()
    return dataclasses.asdict(value)


def described(chart: Chart) -> dict[str, Any]:
    """What `drawChart` in charts.js takes."""

    def about(axis: Axis) -> dict[str, Any]:
        return {
            "title": printable(with_unit(axis.label, axis.unit)),
            "unit": shown_unit(axis.unit),
            "scale": axis.scale,
        }

    def series(one: Series) -> dict[str, Any]:
        numbers = {name: getattr(one, name) for name in ("x", "y", "expanded_u")}
        arrays = {name: None if values is None else np.asarray(values, float) for name, values in numbers.items()}
        return arrays | {"kind": one.kind, "label": printable(shortened(one.label, 70)), "style": one.style}

    x = chart.x
    return {
        "title": printable(chart.title),
        "x": about(x) | {"limits": x.padded(), "names": [shortened(n, 24) for n in x.names]},
        "flagged": chart.flagged,
        "panels": [
            {
                "y": about(panel.y) | {"limits": panel.limits},
                "series": [*map(series, panel.series)],
                "rules": [rule for rule in panel.rules if np.isfinite(rule.at)],
                "height": panel.height,
            }
            for panel in chart.panels
        ],
    }
