"""Calibration factors, with their uncertainty, their curve and what they were made from."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.polynomial import Polynomial

from tracecal.array_types import Array
from tracecal.lab.supplied_jobs import SUPPLIED
from tracecal.procedures.signals.signal_units import SI_UNITS
from tracecal.reports.charts.model import (
    MOST_BARS,
    ORANGE,
    WAVELENGTH,
    ZERO,
    Axis,
    Chart,
    Panel,
    Series,
    Style,
    scale_for,
    with_uncertainty,
)
from tracecal.reports.html.blocks import Block, Column, Download, Figure, Section, Table, listing
from tracecal.reports.html.columns import coverage, excerpt, floats, numbers, results, uncertainties
from tracecal.reports.notation import number
from tracecal.runs.reader import JobResults

MOST_RANGES = 8


def factors_section(job: JobResults) -> Section:
    if (rows := job.tables.get("factors")) is None:
        return Section("Calibration factors", [])
    flagged, job = _flagged_ranges(rows), replace(job, quantity=rows["quantity"][0].as_py())
    blocks: list[Block] = [_factors(job, rows, flagged), _table(job, rows)]
    blocks += [_flag_table(flagged)] if flagged else []
    return Section("Calibration factors", blocks if job.procedure == SUPPLIED else [*blocks, _origin(job, rows)])


def _flagged_ranges(rows: pa.Table) -> dict[str, list[Array]]:
    """The wavelengths of each run of neighbouring points, by their flag."""
    ranges: dict[str, list[Array]] = {}
    wavelength_nm, start = floats(rows, "wavelength_nm"), 0
    for flag, run in itertools.groupby(rows["flag"].to_pylist()):
        stop = start + len(list(run))
        if flag:
            ranges.setdefault(flag, []).append(wavelength_nm[start:stop])
        start = stop
    return ranges


def _factors(job: JobResults, rows: pa.Table, flagged: dict[str, list[Array]]) -> Figure:
    x, factor, expanded_u = (floats(rows, name) for name in ("wavelength_nm", "factor", "expanded_u"))
    degree = json.loads(job.tables["factors_structure"]["settings"][0].as_py())["degree"]
    model = f"a polynomial of degree {degree}" if degree else "a shape-preserving cubic through the points"
    has_u = np.isfinite(expanded_u).any()
    label = f"{_origin_word(job)} factor, {'with U' if has_u else 'for which no uncertainty is stated'}"
    series, downloads = [with_uncertainty(x, factor, expanded_u, label)], [Download("factors", rows)]
    relative_u = 100 * expanded_u / np.abs(factor)
    below = [Panel(Axis("Relative U", "%", scale_for(relative_u, 8)), [_plain(x, relative_u)], [ZERO], height=70)]
    if (curve := job.tables.get("curve")) is not None:
        grid_nm, on_curve, curve_u = (floats(curve, name) for name in ("wavelength_nm", "factor", "expanded_u"))
        downloads.append(Download("curve", curve))
        # Among an array's pixels, a curve that passes through every one would only hide them.
        if degree or len(x) <= MOST_BARS:
            series.insert(
                0, Series("line", grid_nm, on_curve, curve_u, "curve, with U" if has_u else "curve", Style(ORANGE))
            )
        if degree and np.isfinite(on_curve).sum() > degree:
            below.insert(0, _residuals(x, factor, relative_u, _polynomial(grid_nm, on_curve, degree)))
    panels = [Panel(Axis("Factor", _unit(rows), scale_for(factor)), series), *(below if has_u else [])]
    gaps = [(run[0], run[-1]) for runs in flagged.values() for run in runs]
    caption = f"The factor that turns a signal into spectral {job.quantity}. Between these wavelengths it is {model}."
    return Figure(caption, [Chart("factors", "Calibration factors", WAVELENGTH, panels, gaps)], downloads)


def _polynomial(grid_nm: Array, on_curve: Array, degree: int) -> Polynomial:
    """The stored curve is this polynomial at whole nanometres, so it is recovered exactly."""
    known = np.isfinite(on_curve)
    return Polynomial.fit(grid_nm[known], on_curve[known], degree)


def _residuals(x: Array, factor: Array, relative_u: Array, curve: Polynomial) -> Panel:
    residuals = with_uncertainty(x, 100 * (factor - curve(x)) / factor, relative_u)
    return Panel(Axis("Residual, measured − curve", "%"), [residuals], [ZERO], height=80)


def _origin(job: JobResults, rows: pa.Table) -> Figure:
    x, reference, signal = (floats(rows, name) for name in ("wavelength_nm", "reference", "signal"))
    basis = json.loads(job.tables["factors_structure"]["settings"][0].as_py())["basis"]
    signal_unit = "count/s" if basis["per_second"] else basis["unit"] or "as exported"
    panels = [
        Panel(Axis("Reference", SI_UNITS[str(job.quantity)]), [_plain(x, reference)], height=80),
        Panel(Axis("Net signal", signal_unit), [_plain(x, signal)], height=80),
    ]
    caption = f"The standard's {job.quantity} at the instrument, and the measured signal. The factor is their ratio."
    return Figure(caption, [Chart("reference", "Reference and signal", WAVELENGTH, panels)])


def _plain(x: Array, y: Array) -> Series:
    return Series("points" if len(x) <= MOST_BARS else "line", x, y)


def _unit(rows: pa.Table) -> str:
    return rows["unit"][0].as_py()


def _origin_word(job: JobResults) -> str:
    return "supplied" if job.procedure == SUPPLIED else "measured"


def _table(job: JobResults, rows: pa.Table) -> Table:
    shown, which = excerpt(rows.filter(pc.is_valid(rows["factor"])))
    columns = [
        numbers("Wavelength (nm)", shown, "wavelength_nm", ".2f"),
        *results("Factor", _unit(rows), shown, "factor"),
        uncertainties("U (%)", 100 * floats(shown, "expanded_u") / np.abs(floats(shown, "factor"))),
        *coverage(shown),
    ]
    return Table(f"The {_origin_word(job)} factors.{which}", columns, [Download("factors", rows)])


def _flag_table(flagged: dict[str, list[Array]]) -> Table:
    def places(runs: list[Array]) -> str:
        named = ["–".join(dict.fromkeys(number(end, ".1f") for end in (run[0], run[-1]))) for run in runs[:MOST_RANGES]]
        return ", ".join(named) + (f" and {len(runs) - MOST_RANGES} more" if len(runs) > MOST_RANGES else "")

    columns = [
        Column("Flag", list(flagged)),
        Column("Points", [str(sum(map(len, runs))) for runs in flagged.values()], is_numeric=True),
        Column("Wavelengths (nm)", [places(runs) for runs in flagged.values()]),
    ]
    return listing("flags", "Points that have no factor.", columns)
