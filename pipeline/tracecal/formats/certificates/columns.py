"""Which column of a certificate's table holds what."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from tracecal.errors import InputError
from tracecal.formats.header import read_header
from tracecal.formats.source import SourceText, quoted
from tracecal.formats.tables.grid import Grid, read_grid
from tracecal.formats.tables.labels import name_of, unit_of
from tracecal.formats.tables.layout import find_layout
from tracecal.formats.tables.wavelengths import wavelength_column
from tracecal.formats.units import normalise_unit, spectral_unit

_VALUE = re.compile(r"irrad|radian|reflect|bestrahl|eclairement|^(?:value|mean|e|l|r)(?:_|$)")
_UNCERTAINTY = re.compile(r"(?:^|_)(?:u|uc|urel|u9\d|sd|std|stdev|sigma|unc\w*|incert\w*|\w*unsicherheit|error)(?:_|$)")
_COVERAGE = re.compile(r"k|coverage(?:_factor)?")
_COVARIANCE = re.compile(r"cov(?:ariance)?_?\d+")
_ASIDE = re.compile(r"corr_?\d+|(?:bandwidth|fwhm|dof|note|remark|comment)\w*")
_POWER_OF_TEN = re.compile(r"10 ?(?:\^|\*\*|[-−⁻])|1e[-+]?\d|[x×] ?10", re.IGNORECASE)


@dataclass(frozen=True)
class CertificateColumns:
    """Positions in `grid`, whose header is at `top`."""

    grid: Grid
    top: int
    axis: int
    value: int
    uncertainty: int | None
    coverage: int | None
    covariance: list[int]

    def error(self, cause: str) -> InputError:
        return self.grid.source.error(cause, self.top)

    def require(self, holds: NDArray[np.bool_], cause: str) -> None:
        """Refuses the first row of which something does not hold."""
        if not holds.all():
            raise self.grid.source.error(cause, self.grid.indices[int(holds.argmin())])

    def printed_unit(self) -> str | None:
        """The unit in the heading of the values, or else in a note or a title above the table."""
        label, source = self.grid.labels[self.value], self.grid.source
        if _POWER_OF_TEN.search(label):
            raise self.error(f"the heading {quoted(label)} holds a power of ten. Multiply the values by it.")
        noted = read_header(source, self.top).text("units?$")
        in_titles = (unit_of(line.strip(' \t,;"')) for line in source.lines[: self.top])
        in_title = next((unit for unit in in_titles if unit and spectral_unit(unit)), None)
        return unit_of(label) or (normalise_unit(noted) if noted else in_title)


def find_columns(source: SourceText) -> CertificateColumns:
    """Columns are told by their headings, and those that say nothing by the order value, uncertainty."""
    layout = find_layout(source)
    grid = with_percent_signs_in_labels(read_grid(source, layout))
    axis = wavelength_column(tuple(grid.labels))
    names = {index: name_of(label) for index, label in enumerate(grid.labels) if index != axis}
    covariance = [index for index, name in names.items() if _COVARIANCE.fullmatch(name)]
    coverage = [index for index, name in names.items() if _COVERAGE.fullmatch(name)]
    uncertainties = [index for index, name in names.items() if _UNCERTAINTY.search(name)]
    told = {*covariance, *coverage, *uncertainties}
    others = [index for index, name in names.items() if index not in told and not _ASIDE.fullmatch(name)]
    in_order = [index for index in others if index > axis]
    values = [index for index in others if _VALUE.search(names[index])] or in_order[:1]
    uncertainties = uncertainties or [index for index in in_order if index not in values]
    if len(values) != 1 or len(uncertainties) > 1:
        found = ", ".join(map(quoted, grid.labels[:8])) if any(grid.labels) else f"{len(grid.labels)} without headings"
        cause = f"it is not clear which columns hold the value and its uncertainty (found: {found})."
        raise source.error(
            f"{cause} Keep three, headed as in wavelength_nm, irradiance, expanded_u_percent.", layout.top
        )
    uncertainty, k = next(iter(uncertainties), None), next(iter(coverage), None)
    return CertificateColumns(grid, layout.top, axis, values[0], uncertainty, k, covariance)


def with_percent_signs_in_labels(grid: Grid) -> Grid:
    """A spreadsheet writes a column of percentages as 1.6%."""
    labels, columns = list(grid.labels), list(grid.columns)
    for index, cells in enumerate(columns):
        if all(cell.endswith("%") for cell in cells):
            labels[index] = f"{labels[index]} [%]".strip()
            columns[index] = [cell.removesuffix("%").strip() for cell in cells]
    return replace(grid, labels=labels, columns=columns)
