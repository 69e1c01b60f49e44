"""How much each correction changed a signal."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from tracecal.array_types import Array
from tracecal.reports.charts.model import WAVELENGTH, ZERO, Axis, Chart, Panel, Series, nth_style
from tracecal.reports.html.blocks import Download, Figure, Section
from tracecal.reports.html.columns import distinct, floats, where
from tracecal.runs.reader import JobResults

LARGEST_PERCENT = 100.0


def corrections_section(job: JobResults) -> Section:
    if (rows := job.tables.get("corrections")) is None:
        return Section("Corrections", [])
    return Section("Corrections", [_figure(rows, "the lamp's signal")])


def corrections_of_spectrum(wavelength_nm: Array, percent: Mapping[str, Array]) -> list[Figure]:
    parts = [
        pa.table(
            {
                "wavelength_nm": wavelength_nm,
                "correction": [name] * len(sizes),
                "percent": pa.array(sizes, from_pandas=True),
            }
        )
        for name, sizes in percent.items()
    ]
    return [_figure(pa.concat_tables(parts), "this spectrum's signal, in stretches of it")] if parts else []


def _figure(rows: pa.Table, subject: str) -> Figure:
    """Their sizes differ by orders of magnitude, so each has its own panel."""
    panels = []
    for n, name in enumerate(distinct(rows, "correction")):
        own = where(rows, correction=name)
        series = Series("line", floats(own, "wavelength_nm"), floats(own, "percent"), style=nth_style(n))
        # Where there is next to no light, any change is large against it.
        known = np.append(series.y[np.isfinite(series.y)], 0.0)
        is_cut = np.abs(known).max() > LARGEST_PERCENT
        limits = (max(known.min(), -LARGEST_PERCENT), min(known.max(), LARGEST_PERCENT)) if is_cut else None
        panels.append(Panel(Axis(name, "%", limits=limits), [series], [ZERO], height=70))
    caption = f"How much each correction changed {subject}."
    if any(panel.y.limits for panel in panels):
        caption += f" Changes beyond {LARGEST_PERCENT:g} % lie outside the frame."
    chart = Chart("corrections", "The size of each correction", WAVELENGTH, panels)
    return Figure(caption, [chart], [Download("corrections", rows)])
