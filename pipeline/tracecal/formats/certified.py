"""The table of a certificate, from its own units to SI."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tracecal.formats.dialect import UNSTATED, Dialect
from tracecal.formats.grid import Floats, Grid, read_grid
from tracecal.formats.header import read_header
from tracecal.formats.labels import name_of, unit_of
from tracecal.formats.layout import find_layout
from tracecal.formats.matrices import check_covariance
from tracecal.formats.source import Source, open_source, quoted
from tracecal.formats.units import SpectralUnit, normalise_unit, spectral_unit
from tracecal.formats.wavelengths import ascending_nm, wavelength_column

Quantity = Literal["irradiance", "radiance", "reflectance"]
UncertaintyKind = Literal["percent", "absolute"]

_COVARIANCE = re.compile(r"cov(?:ariance)?_?\d+")
_COVERAGE = re.compile(r"k|coverage(?:_factor)?")
_UNCERTAINTY = re.compile(r"(?:^|_)(?:u|uc|urel|u9\d|sd|std|stdev|sigma|unc\w*|incert\w*|\w*unsicherheit|error)(?:_|$)")
_STANDARD = re.compile(r"(?:^|_)(?:sd|std|stdev|sigma|standard\w*|uc)(?:_|$)")
_EXPANDED = re.compile(r"expand|erweitert|elargie|extins|u9\d")
_STATED_K = re.compile(r"(?<![a-z])k ?[=_]? ?([1-9](?:[.,][0-9]+)?)(?![0-9])", re.IGNORECASE)
_PERCENT = re.compile(r"%|per_? ?cent|pct|prozent", re.IGNORECASE)
_VALUE = re.compile(r"irrad|radian|reflect|bestrahl|eclairement|^(?:value|mean|e|l|r)(?:_|$)")
_ASIDE = re.compile(r"corr_?\d+|(?:bandwidth|fwhm|dof|note|remark|comment)\w*")
# The reflectance factor of a panel can exceed 1 a little, but a percentage is far above this.
_HIGHEST_REFLECTANCE = 1.5


@dataclass(frozen=True)
class CertifiedTable:
    """Values in W/m2/nm, W/m2/nm/sr or 1, with standard uncertainties and covariances in the same unit."""

    wavelength_nm: Floats
    value: Floats
    u: Floats | None
    covariance: Floats | None
    to_si: float = 1.0
    """What the printed values were multiplied by."""


@dataclass(frozen=True)
class _Columns:
    value: int
    uncertainty: int | None
    coverage: int | None
    covariance: list[int]


def read_certified(
    data: bytes,
    name: str,
    dialect: Dialect = UNSTATED,
    *,
    unit: str | None,
    quantity: Quantity,
    coverage_factor: float | None,
    uncertainty: UncertaintyKind | None = None,
) -> CertifiedTable:
    """`unit`, `coverage_factor` and `uncertainty` are the keys of the certificate, which the header must not deny."""
    source = open_source(data, name, dialect)
    layout = find_layout(source)
    grid = _with_percent_signs_in_labels(read_grid(source, layout))
    axis = wavelength_column(tuple(grid.labels))
    wavelength_nm, order = ascending_nm(source, grid.labels[axis], grid.numbers(axis), grid.indices)
    columns = _columns(grid, axis, layout.top)
    printed = grid.finite_numbers(columns.value)
    _require(grid, printed > 0, "a certified value must be above zero. Correct it, or remove the row.")
    printed_unit = _printed_unit(source, grid.labels[columns.value], layout.top)
    if quantity == "reflectance":
        to_si = _reflectance_scale(grid, printed, unit, printed_unit, layout.top)
    else:
        to_si = _spectral_scale(source, quantity, unit, printed_unit, layout.top)
    value, u, covariance = printed * to_si, None, None
    if columns.uncertainty is not None:
        stated = _absolute_uncertainty(grid, columns.uncertainty, value, to_si, quantity, uncertainty, layout.top)
        u = stated / _coverage_factor(grid, columns, coverage_factor, layout.top)
        _require(grid, u < value, "the uncertainty exceeds the value. Check its unit, and the key uncertainty.")
    if columns.covariance:
        covariance = _covariance(grid, columns.covariance, u, to_si)[order, order]
    return CertifiedTable(wavelength_nm, value[order], None if u is None else u[order], covariance, to_si)


def _require(grid: Grid, holds: np.typing.NDArray[np.bool_], cause: str) -> None:
    if not holds.all():
        raise grid.source.error(cause, grid.indices[int(holds.argmin())])


def _with_percent_signs_in_labels(grid: Grid) -> Grid:
    """A spreadsheet writes a column of percentages as 1.6%."""
    labels, columns = list(grid.labels), list(grid.columns)
    for index, cells in enumerate(columns):
        if all(cell.endswith("%") for cell in cells):
            labels[index] = f"{labels[index]} [%]".strip()
            columns[index] = [cell.removesuffix("%").strip() for cell in cells]
    return replace(grid, labels=labels, columns=columns)


def _columns(grid: Grid, axis: int, top: int) -> _Columns:
    """Columns are told by their headings, and those that say nothing by the order value, uncertainty."""
    names = {index: name_of(label) for index, label in enumerate(grid.labels) if index != axis}
    names = {index: name for index, name in names.items() if (name or index > axis) and not _ASIDE.fullmatch(name)}
    covariance = [index for index, name in names.items() if _COVARIANCE.fullmatch(name)]
    coverage = [index for index, name in names.items() if _COVERAGE.fullmatch(name)]
    uncertainties = [index for index, name in names.items() if _UNCERTAINTY.search(name)]
    others = [index for index in names if index > axis and index not in {*covariance, *coverage, *uncertainties}]
    values = [index for index in others if _VALUE.search(names[index])] or others[:1]
    unnamed = [index for index in others if index not in values]
    uncertainties = uncertainties or unnamed
    if len(values) != 1 or len(uncertainties) > 1:
        found = ", ".join(quoted(label) for label in grid.labels[:8]) if any(grid.labels) else len(grid.labels)
        remedy = "Keep three, headed as in wavelength_nm, irradiance, expanded_u_percent."
        raise grid.source.error(
            f"it is not clear which columns hold the value and its uncertainty (found: {found}). {remedy}", top
        )
    return _Columns(values[0], next(iter(uncertainties), None), next(iter(coverage), None), covariance)


def _printed_unit(source: Source, label: str, top: int) -> str | None:
    if re.search(r"10 ?(?:\^|\*\*|[-−⁻])|1e-?\d|[x×] ?10", label, re.IGNORECASE):
        raise source.error(f"the heading {quoted(label)} holds a power of ten. Multiply the values by it.", top)
    noted = read_header(source, top).text("units?$")
    return unit_of(label) or (normalise_unit(noted) if noted else None)


def _spectral_scale(source: Source, quantity: Quantity, key: str | None, printed: str | None, top: int) -> float:
    example = "W/m2/nm" if quantity == "irradiance" else "W/m2/nm/sr"
    stated: SpectralUnit | None = spectral_unit(key or "")
    shown = spectral_unit(printed or "")
    if key is not None and stated is None:
        raise source.error(f'unit = {quoted(key)} is not a unit of spectral {quantity}. Write it as in "{example}".')
    if stated and shown and (stated.quantity, stated.to_si) != (shown.quantity, shown.to_si):
        cause = f'the table is in {shown.text}, but the certificate has unit = "{key}". Correct one of them.'
        raise source.error(cause, top)
    if shown is None and printed and re.search(r"mol|photon|lux|\blx\b|\bcd\b|^counts|^%$", printed, re.IGNORECASE):
        raise source.error(
            f"the table is in {printed}, which is not spectral {quantity}. Convert it to {example}.", top
        )
    unit = stated or shown
    if unit is None:
        raise source.error(f'the unit is not stated. Add it to the certificate, as in unit = "{example}".', top)
    if unit.quantity != quantity:
        cause = f"{unit.text} is a unit of {unit.quantity}, but this standard gives {quantity}."
        raise source.error(f"{cause} Correct the unit, or the kind of the standard.", top)
    return unit.to_si


def _reflectance_scale(grid: Grid, values: Floats, key: str | None, printed: str | None, top: int) -> float:
    units = {normalise_unit(unit) for unit in (key, printed) if unit}
    units = {"1" if unit in ("-", "fraction") else unit for unit in units if unit == key or not re.search("[°:]", unit)}
    if len(units) > 1 or not units <= {"1", "%"}:
        cause = f'the reflectance is said to be in {" and in ".join(sorted(units))}. State one unit: "1" or "%".'
        raise grid.source.error(cause, top)
    scale = 0.01 if "%" in units else 1.0
    remedy = 'If the table is in percent, add unit = "%" to the certificate.'
    _require(grid, values * scale <= _HIGHEST_REFLECTANCE, f"the reflectance is far above 1. {remedy}")
    if scale != 1 and values.max() <= _HIGHEST_REFLECTANCE:
        raise grid.source.error(
            'the reflectances are said to be in percent, but look like fractions. Use the unit "1".', top
        )
    return scale


def _absolute_uncertainty(
    grid: Grid, column: int, value: Floats, to_si: float, quantity: Quantity, key: UncertaintyKind | None, top: int
) -> Floats:
    """The uncertainty as it is stated, in the unit of `value`."""
    label, printed = grid.labels[column], grid.finite_numbers(column)
    _require(grid, printed >= 0, "an uncertainty cannot be negative. Correct it.")
    own_unit = spectral_unit(unit_of(label) or "")
    shown: UncertaintyKind | None = None
    if _PERCENT.search(label):
        # Beside a reflectance in percent, "%" may as well be the value's own unit.
        in_points = quantity == "reflectance" and to_si != 1 and "rel" not in label.lower()
        shown = None if in_points and name_of(label) != "expanded_u_percent" else "percent"
    elif (
        own_unit
        or "abs" in name_of(label)
        or (name_of(label) in ("u", "expanded_u", "std") and not key and _is_own(label))
    ):
        shown = "absolute"
    elif not label:
        shown = key or "percent"
    if key and shown and key != shown:
        cause = f'the column {quoted(label)} is {shown}, but the certificate has uncertainty = "{key}".'
        raise grid.source.error(f"{cause} Correct one of them.", top)
    kind = key or shown
    if kind is None:
        cause = f"the column {quoted(label)} does not say whether it is in percent of the value or in its unit."
        raise grid.source.error(f'{cause} Add uncertainty = "percent" or "absolute" to the certificate.', top)
    if kind == "absolute":
        return printed * (own_unit.to_si if own_unit else to_si)
    # A cell that shows 1.6% holds 0.016, and its format cannot be read. No standard is as good as 0.016 %.
    if grid.source.from_workbook and 0 < np.median(printed) < 0.1:
        cause = f"the percentages in {quoted(label)} look like fractions, as in cells formatted with %."
        raise grid.source.error(f"{cause} Enter 1.6 for 1.6 %, or save the sheet as CSV.", top)
    return value * printed / 100


def _is_own(label: str) -> bool:
    """Whether the heading is spelled as in tracecal's results or PTB's tables, where it is absolute."""
    return label in ("u", "expanded_u", "std")


def _coverage_factor(grid: Grid, columns: _Columns, key: float | None, top: int) -> Floats | float:
    assert columns.uncertainty is not None
    label = grid.labels[columns.uncertainty]
    if columns.coverage is not None:
        factors = grid.finite_numbers(columns.coverage)
        _require(grid, factors >= 1, "a coverage factor is at least 1. Correct it.")
        return factors
    if stated := _STATED_K.search(label):
        shown = float(stated[1].replace(",", "."))
        if key is not None and key != shown:
            cause = f"the column {quoted(label)} has k = {shown:g}, but the certificate has coverage_factor = {key:g}."
            raise grid.source.error(f"{cause} Correct one of them.", top)
        return shown
    if _STANDARD.search(name_of(label)) and not _EXPANDED.search(name_of(label)):
        return 1.0
    if key is None:
        cause = f"the coverage factor of {quoted(label) if label else 'the uncertainty'} is not stated."
        raise grid.source.error(f"{cause} Add coverage_factor to the certificate: 1 for a standard uncertainty.", top)
    return key


def _covariance(grid: Grid, columns: list[int], u: Floats | None, to_si: float) -> Floats:
    matrix = np.array([grid.finite_numbers(column) for column in columns]).T
    check_covariance(grid.source, matrix, grid.indices)
    matrix *= to_si**2
    if u is not None:
        agrees = np.isclose(np.sqrt(matrix.diagonal()), u, rtol=0.05, atol=0)
        _require(grid, agrees, "the uncertainty is not the root of the covariance's diagonal. Check coverage_factor.")
    return matrix
