"""The table of a certificate, from its own units to SI."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tracecal.formats.certificates.columns import CertificateColumns, find_columns, with_percent_signs_in_labels
from tracecal.formats.certificates.matrices import check_covariance
from tracecal.formats.dialect import UNSTATED, Dialect
from tracecal.formats.source import open_source, quoted
from tracecal.formats.tables.grid import Floats, read_grid
from tracecal.formats.tables.labels import name_of, unit_of
from tracecal.formats.tables.layout import find_layout
from tracecal.formats.tables.wavelengths import ascending_nm, scale_of
from tracecal.formats.units import normalise_unit, spectral_unit

Quantity = Literal["irradiance", "radiance", "reflectance"]
UncertaintyKind = Literal["percent", "absolute"]

_STANDARD = re.compile(r"(?:^|_)(?:sd|std|stdev|standard\w*|uc)(?:_|$)")
_EXPANDED = re.compile(r"expand|erweitert|elargie|extins|u9\d|(?:^|_)[23]")
_STATED_K = re.compile(r"(?<![a-z])k ?[=_]? ?([1-9](?:[.,][0-9]+)?)(?![0-9])", re.IGNORECASE)
_PERCENT = re.compile(r"%|per[_ ]?cent|pct|prozent", re.IGNORECASE)
_CONFIDENCE = re.compile(r"9[59](?:[.,][0-9]+)? ?%")
_OTHER_QUANTITY = re.compile(r"mol|photon|lux|\blx\b|\bcd\b|^counts|^%$", re.IGNORECASE)
# As tracecal's results and PTB's tables spell an uncertainty in the value's unit.
_ABSOLUTE_NAMES = ("u", "expanded_u", "std")
# The reflectance factor of a panel can exceed 1 a little, but a percentage is far above this.
_HIGHEST_REFLECTANCE = 1.5
_LOWEST_PERCENT = 0.1


@dataclass(frozen=True)
class CertifiedTable:
    """Values in W/m2/nm, W/m2/nm/sr or 1, with standard uncertainties and covariances in the same unit."""

    wavelength_nm: Floats
    value: Floats
    u: Floats | None
    covariance: Floats | None
    to_si: float = 1.0
    """What the printed values were multiplied by."""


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
    table = find_columns(open_source(data, name, dialect))
    grid = table.grid
    wavelength_nm, order = ascending_nm(grid.source, grid.labels[table.axis], grid.numbers(table.axis), grid.indices)
    printed = grid.finite_numbers(table.value)
    table.require(printed > 0, "a certified value must be above zero. Correct it, or remove the row.")
    if quantity == "reflectance":
        to_si = _reflectance_scale(table, printed, unit)
    else:
        to_si = _spectral_scale(table, quantity, unit)
    value, u, covariance = printed * to_si, None, None
    if (column := table.uncertainty) is not None:
        value_in_percent = quantity == "reflectance" and to_si != 1
        kind = _kind(table, grid.labels[column], uncertainty, value_in_percent=value_in_percent)
        u = _absolute(table, column, kind, value, to_si) / _coverage_factor(table, grid.labels[column], coverage_factor)
        table.require(u < value, "the uncertainty exceeds the value. Check its unit, and the key uncertainty.")
    if table.covariance:
        covariance = _covariance(table, u, to_si)[order, order]
    return CertifiedTable(wavelength_nm, value[order], None if u is None else u[order], covariance, to_si)


def _spectral_scale(table: CertificateColumns, quantity: Quantity, key: str | None) -> float:
    example = "W/m2/nm" if quantity == "irradiance" else "W/m2/nm/sr"
    printed = table.printed_unit() or ""
    stated, shown = spectral_unit(key or ""), spectral_unit(printed)
    if key is not None and stated is None:
        raise table.error(f'unit = {quoted(key)} is not a unit of spectral {quantity}. Write it as in "{example}".')
    # Headings often leave out the "per nm".
    implied = shown or spectral_unit(f"{printed}/nm")
    if stated and implied and (stated.quantity, stated.to_si) != (implied.quantity, implied.to_si):
        raise table.error(f'the table is in {printed}, but the certificate has unit = "{key}". Correct one of them.')
    if _OTHER_QUANTITY.search(printed):
        raise table.error(f"the table is in {printed}, which is not spectral {quantity}. Convert it to {example}.")
    unit = stated or shown
    if unit is None:
        raise table.error(f'the unit is not stated. Add it to the certificate, as in unit = "{example}".')
    if unit.quantity != quantity:
        cause = f"{unit.text} is a unit of {unit.quantity}, but this standard gives {quantity}."
        raise table.error(f"{cause} Correct the unit, or the kind of the standard.")
    return unit.to_si


def _reflectance_scale(table: CertificateColumns, values: Floats, key: str | None) -> float:
    printed = table.printed_unit() or ""
    # Other brackets in the heading give the geometry, such as (0°:45°).
    shown = printed if printed in ("%", "1") or spectral_unit(printed) else None
    units = {normalise_unit(unit) for unit in (key, shown) if unit}
    if len(units) > 1 or not units <= {"1", "%"}:
        raise table.error(f'the reflectance is said to be in {" and in ".join(sorted(units))}. State "1" or "%".')
    scale = 0.01 if "%" in units else 1.0
    remedy = 'If the table is in percent, add unit = "%" to the certificate.'
    table.require(values * scale <= _HIGHEST_REFLECTANCE, f"the reflectance is far above 1. {remedy}")
    if scale != 1 and values.max() <= _HIGHEST_REFLECTANCE:
        raise table.error('the reflectances are said to be in percent, but look like fractions. Use the unit "1".')
    return scale


def _kind(
    table: CertificateColumns, label: str, key: UncertaintyKind | None, *, value_in_percent: bool
) -> UncertaintyKind:
    shown: UncertaintyKind | None = None
    name = name_of(label)
    if "abs" in name or spectral_unit(unit_of(label) or ""):
        shown = "absolute"
    elif _PERCENT.search(_CONFIDENCE.sub("", label)):
        # Beside a reflectance in percent, "%" may as well be the value's own unit.
        shown = "percent" if not value_in_percent or "rel" in name or name == "expanded_u_percent" else None
    elif key is None:
        shown = "absolute" if label in _ABSOLUTE_NAMES else None if label else "percent"
    if key and shown and key != shown:
        cause = f'the column {quoted(label)} is {shown}, but the certificate has uncertainty = "{key}".'
        raise table.error(f"{cause} Correct one of them.")
    if kind := key or shown:
        return kind
    cause = f"the column {quoted(label)} does not say whether it is in percent of the value or in the value's unit."
    raise table.error(f'{cause} Add uncertainty = "percent" or "absolute" to the certificate.')


def _absolute(table: CertificateColumns, column: int, kind: UncertaintyKind, value: Floats, to_si: float) -> Floats:
    """The uncertainty with its stated coverage, in the unit of `value`."""
    label, printed = table.grid.labels[column], table.grid.finite_numbers(column)
    table.require(printed >= 0, "an uncertainty cannot be negative. Correct it.")
    if kind == "absolute":
        own_unit = spectral_unit(unit_of(label) or "")
        return printed * (own_unit.to_si if own_unit else to_si)
    # A cell that shows 1.6% holds 0.016, and its format cannot be read. No standard is as good as 0.016 %.
    if table.grid.source.from_workbook and 0 < np.median(printed) < _LOWEST_PERCENT:
        cause = "the uncertainties in percent look like fractions, as in cells formatted with %."
        raise table.error(f"{cause} Enter 1.6 for 1.6 %, or save the sheet as CSV.")
    return value * printed / 100


def _coverage_factor(table: CertificateColumns, label: str, key: float | None) -> Floats | float:
    if table.coverage is not None:
        factors = table.grid.finite_numbers(table.coverage)
        table.require(factors >= 1, "a coverage factor is at least 1. Correct it.")
        return factors
    if stated := _STATED_K.search(label):
        shown = float(stated[1].replace(",", "."))
        if key is not None and key != shown:
            cause = f"the column {quoted(label)} has k = {shown:g}, but the certificate has coverage_factor = {key:g}."
            raise table.error(f"{cause} Correct one of them.")
        return shown
    if _STANDARD.search(name_of(label)) and not _EXPANDED.search(name_of(label)):
        return 1.0
    if key is None:
        cause = "the coverage factor of the uncertainty is not stated."
        raise table.error(f"{cause} Add coverage_factor to the certificate: 1 for a standard uncertainty.")
    return key


def _covariance(table: CertificateColumns, u: Floats | None, to_si: float) -> Floats:
    matrix = np.array([table.grid.finite_numbers(column) for column in table.covariance]).T
    check_covariance(table.grid.source, matrix, table.grid.indices)
    matrix *= to_si**2
    if u is not None:
        agrees = np.isclose(np.sqrt(matrix.diagonal()), u, rtol=0.05, atol=0)
        table.require(
            agrees, "the uncertainty is not the square root of the covariance's diagonal. Check coverage_factor."
        )
    return matrix


def read_uncertainties(
    data: bytes,
    name: str,
    dialect: Dialect,
    certified: CertifiedTable,
    *,
    coverage_factor: float | None,
    uncertainty: UncertaintyKind | None = None,
) -> Floats:
    """The standard uncertainty of each certified value, from a file of wavelength and uncertainty.

    Optronic heads its column of percentages with the unit of the irradiance, so a unit there decides nothing.
    """
    source = open_source(data, name, dialect)
    layout = find_layout(source)
    grid = with_percent_signs_in_labels(read_grid(source, layout))
    if len(grid.columns) != 2:
        raise source.error(f"it has {len(grid.columns)} columns. Keep two: wavelength and uncertainty.", layout.top)
    table = CertificateColumns(grid, layout.top, 0, 1, 1, None, [])
    wavelength_nm, order = ascending_nm(source, grid.labels[0], grid.numbers(0), grid.indices)
    wanted_nm, printed = certified.wavelength_nm, grid.finite_numbers(1)
    if wanted_nm[0] < wavelength_nm[0] or wanted_nm[-1] > wavelength_nm[-1]:
        raise table.error(
            f"it runs from {wavelength_nm[0]:g} to {wavelength_nm[-1]:g} nm, but the certified values run from "
            f"{wanted_nm[0]:g} to {wanted_nm[-1]:g} nm. Add the missing rows."
        )
    table.require(printed > 0, "an uncertainty must be above zero. Correct it.")
    k = _coverage_factor(table, grid.labels[1], coverage_factor)
    if uncertainty == "absolute":
        value = np.interp(grid.numbers(0) * (scale_of(grid.labels[0]) or 1.0), wanted_nm, certified.value)
        relative = printed * certified.to_si / value / k
    elif np.median(printed) < _LOWEST_PERCENT:
        raise table.error(
            "the uncertainties are too small to be in percent. Enter 1.6 for 1.6 %. If they are in the unit of the "
            'values, add uncertainty = "absolute" to the certificate.'
        )
    else:
        relative = printed / 100 / k
    table.require(relative < 1, "the uncertainty exceeds the value. Check its unit, and the key uncertainty.")
    # Between two of its rows, the larger uncertainty holds.
    below, above = np.searchsorted(wavelength_nm, wanted_nm, "right") - 1, np.searchsorted(wavelength_nm, wanted_nm)
    return certified.value * np.maximum(relative[order][below], relative[order][above])
