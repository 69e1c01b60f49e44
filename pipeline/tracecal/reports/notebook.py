"""Results that draw themselves in a notebook."""

import html
from typing import TYPE_CHECKING, Self

from tracecal.procedures.signals.signal_units import SI_UNITS
from tracecal.runs import uncertain
from tracecal.runs.reader import Reader

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from tracecal.reports.charts.pictures import Picture

MOST_JOBS = 20


class UncertainSpectrum(uncertain.UncertainSpectrum):
    """`values`, an uncertain array in `unit`, at `wavelength_nm`. A flagged point is NaN. A notebook draws it.

    >>> results.spectrum("tungsten.csv").values.expanded_u
    """

    @classmethod
    def _of(cls, spectrum: uncertain.UncertainSpectrum) -> Self:
        return cls(**vars(spectrum))

    def plot(self) -> "Figure":
        """A matplotlib figure of the values against wavelength in nm, in a band of their expanded uncertainty.

        >>> results.spectrum("tungsten.csv").plot().savefig("tungsten.png")
        """
        return self._picture()

    def _picture(self) -> "Picture":
        from tracecal.reports.charts.model import Axis, spectral_axis
        from tracecal.reports.plotting import plot_values

        y = spectral_axis(self.unit) if self.unit in SI_UNITS.values() else Axis("Factor", self.unit)
        return plot_values(self.wavelength_nm, self.values.value, self.values.expanded_u, y)

    def _repr_png_(self) -> bytes:
        return self._picture()._repr_png_()


class UncertainSpectra(uncertain.UncertainSpectra):
    """Many scans. It has a length, and gives each as an `UncertainSpectrum` by its place or in a loop.

    >>> [spectrum.unit for spectrum in results.spectra("example")]
    """

    _spectrum = UncertainSpectrum


def summary_html(reader: Reader) -> str:
    """The latest jobs, and how many measurements each instrument has."""

    def table(headings: tuple[str, ...], rows: list[tuple[object, ...]]) -> str:
        lines = [("th", headings), *(("td", row) for row in rows)]
        cells = ("".join(f"<{tag}>{html.escape(str(cell or ''))}</{tag}>" for cell in row) for tag, row in lines)
        return f"<table><tr>{'</tr><tr>'.join(cells)}</tr></table>" if rows else ""

    jobs = sorted(reader.ledger.jobs().items(), key=lambda job: job[1].date or "", reverse=True)
    latest = [(name, job.date, job.instrument, job.quantity, job.state) for name, job in jobs[:MOST_JOBS]]
    return "".join(
        [
            f"<p>Results in <code>{html.escape(str(reader.layout.root))}</code></p>",
            table(("Job", "Date", "Instrument", "Quantity", "State"), [*latest]),
            f"<p>and {len(jobs) - MOST_JOBS} earlier jobs</p>" if len(jobs) > MOST_JOBS else "",
            table(("Instrument", "Measurements"), [*reader.ledger.measurement_counts().items()]),
        ]
    )
