"""A picture of a job, a measurement, a product or a raw file."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from tracecal.array_types import Array
from tracecal.errors import ItemError, TracecalError
from tracecal.formats import Export
from tracecal.lab.sections import suggestion
from tracecal.reports.charts.model import WAVELENGTH, Axis, Chart, Panel, Series, nth_style, spectral_axis
from tracecal.reports.html.blocks import Figure
from tracecal.reports.html.columns import distinct, floats, spread, where
from tracecal.reports.html.pages.comparison import comparison_sections
from tracecal.reports.html.pages.factors import factors_section
from tracecal.reports.html.pages.lines import lines_section
from tracecal.reports.html.pages.product import spectra_chart
from tracecal.reports.html.pages.sensitivity import levels_chart
from tracecal.reports.html.pages.standard import lamp_section
from tracecal.reports.products import SPECTRA, StoredProduct
from tracecal.runs.reader import JobResults, Reader

if TYPE_CHECKING:
    from tracecal.reports.charts.pictures import Picture

FORMATS = (".png", ".svg", ".pdf")
MOST_SPECTRA = 12


def plot_item(reader: Reader, name: str, scan: str | None = None) -> "Picture":
    from tracecal.reports.charts.pictures import draw

    record = reader.with_rows(item := reader.find(name))
    alarm = record.state if record.has_failed else None
    if record.kind == "job":
        if scan is not None:
            raise TracecalError(f"{item} is a job, and only a measurement has scans to choose from.")
        return draw(_of_job(reader.job(item)), item, alarm)
    if record.kind == "product":
        product = StoredProduct(reader, item)
        groups = [product.group(scan)] if scan or not product.groups else product.groups
        some = [groups[n] for n in spread(len(groups), MOST_SPECTRA)]
        if (chart := spectra_chart(product.rows(SPECTRA, some), some)) is None:
            raise ItemError(f"{item} has no spectrum to draw. `tracecal show` says why.")
        return draw([chart], item + f" ({len(some)} of its {len(groups)} groups)" * (len(some) < len(groups)), alarm)
    rows, quantity = reader.rows(item, "spectra"), reader.rows(item, "scans")["quantity"][0].as_py()
    shown, which = _chosen(distinct(rows, "scan"), scan, item)
    spectra = [_spectrum(where(rows, scan=name), name, n, quantity) for n, name in enumerate(shown)]
    return draw([_overlaid(spectra)], item + which, alarm)


def plot_export(export: Export, name: str, scan: str | None = None) -> "Picture":
    """The readings as they are in the file, with a band of 2 u if it states a u."""
    from tracecal.reports.charts.pictures import draw

    shown, which = _chosen([spectrum.name for spectrum in export.spectra], scan, name)
    spectra = []
    for n, one in enumerate(spectrum for spectrum in export.spectra if spectrum.name in shown):
        series = _line(export.wavelength_nm, one.values, None if one.u is None else 2 * one.u, one.name, n)
        spectra.append((Axis("As in the file", one.unit or ""), series))
    return draw([_overlaid(spectra)], name + which)


def plot_rows(rows: pa.Table) -> "Picture":
    """Rows with the columns of `spectra`."""
    from tracecal.reports.charts.pictures import draw

    scans = [(item, scan) for item in distinct(rows, "item") for scan in distinct(where(rows, item=item), "scan")]
    shown = [scans[n] for n in spread(len(scans), MOST_SPECTRA)]
    spectra = [
        _spectrum(where(rows, item=item, scan=scan), f"{item}, {scan}", n) for n, (item, scan) in enumerate(shown)
    ]
    return draw([_overlaid(spectra)], f"{len(shown)} of {len(scans)} spectra" if len(shown) < len(scans) else "")


def plot_values(wavelength_nm: Array, values: Array, expanded_u: Array, y: Axis) -> "Picture":
    from tracecal.reports.charts.pictures import draw

    order = np.argsort(wavelength_nm)
    return draw([_overlaid([(y, _line(wavelength_nm[order], values[order], expanded_u[order], "value", 0))])], y.label)


def _of_job(job: JobResults) -> list[Chart]:
    """The first figure of its main result."""
    if "sensitivity" in job.tables:
        return [levels_chart(job.tables["sensitivity"])]
    sections = (lamp_section(job), factors_section(job), lines_section(job), *comparison_sections(job))
    figure = next((block for section in sections for block in section.blocks if isinstance(block, Figure)), None)
    if figure is None:
        raise ItemError(f"{job.name} has no factors, lines or deviations to draw. `tracecal show` says what it has.")
    return list(figure.charts)


def _chosen(names: list[str], scan: str | None, whose: str) -> tuple[list[str], str]:
    """The scans to draw, and what the title says of them if they are not all."""
    if scan is not None and scan not in names:
        raise TracecalError(f'{whose} has no scan "{scan}". {suggestion(scan, names[:20])}')
    shown = [scan] if scan else [names[n] for n in spread(len(names), MOST_SPECTRA)]
    return shown, f" ({len(shown)} of its {len(names)} scans)" if len(shown) < len(names) else ""


def _spectrum(rows: pa.Table, scan: str, nth: int, quantity: str | None = None) -> tuple[Axis, Series]:
    x, y, expanded_u = (floats(rows, name) for name in ("wavelength_nm", "value", "expanded_u"))
    return spectral_axis(rows["unit"][0].as_py(), quantity), _line(x, y, expanded_u, scan, nth)


def _line(x: Array, y: Array, expanded_u: Array | None, name: str, nth: int) -> Series:
    if expanded_u is not None:
        name, expanded_u = (
            (f"{name}, U unknown", None) if np.isnan(expanded_u).all() else (f"{name}, with U", expanded_u)
        )
    return Series("line" if len(x) > 1 else "points", x, y, expanded_u, name, replace(nth_style(nth), width=0.9))


def _overlaid(spectra: list[tuple[Axis, Series]]) -> Chart:
    """With a panel for each unit."""
    axes = dict.fromkeys(axis for axis, _ in spectra)
    panels = [Panel(axis, [series for own, series in spectra if own == axis], height=200) for axis in axes]
    return Chart("spectra", "Spectra", WAVELENGTH, panels)
