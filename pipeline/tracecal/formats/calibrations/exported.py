"""Factors that tracecal has measured: a certificate's XML, or the table `factors` as CSV or in a workbook."""

import json
import re
from collections.abc import Mapping
from dataclasses import fields, replace
from xml.etree import ElementTree

import numpy as np
from numpy.polynomial import polynomial

from tracecal.errors import InputError
from tracecal.formats.calibrations.supplied import Application, Quantity, Sensor, Supplied
from tracecal.formats.decoding.workbook import is_workbook
from tracecal.formats.dialect import Dialect
from tracecal.formats.limits import check_bytes
from tracecal.formats.source import open_source
from tracecal.formats.tables.grid import Floats
from tracecal.formats.tables.table import Table, read_table
from tracecal.formats.units import normalise_unit, spectral_unit

_NAMES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}
_COLUMNS = ("job", "quantity", "indicated_nm", "wavelength_nm", "factor", "unit", "u", "k", "expanded_u", "state")
_SI = {"irradiance": "W/m2/nm", "radiance": "W/m2/nm/sr"}
_PRINTED_NM = 0.011
"""How well the difference of two wavelengths is known if each is printed to 0.01 nm."""
# Certificates without an application say only in their text that the readings were corrected.
_CORRECTED = re.compile("polynomial of that difference|corrected for|polinomio de no linealidad|corregida por")


def read(files: Mapping[str, bytes], unit: str | None, dialect: Dialect) -> Supplied | None:
    """None: none of the files is of this kind. `unit` is the job's key, for a table that has no such column."""
    for name, data in files.items():
        is_xml = b"digitalCalibrationCertificate" in data[:2048].replace(b"\0", b"")
        if is_xml or (table := _table(data, name, dialect)) is not None:
            if other := next((other for other in files if other != name), None):
                raise InputError(other, f"this file and {name} are not parts of one calibration. Give one of them.")
            return _from_xml(data, name) if is_xml or table is None else _from_table(table, name, unit)
    return None


def _table(data: bytes, name: str, dialect: Dialect) -> Table | None:
    for own in (replace(dialect, sheet=dialect.sheet or "factors"), dialect) if is_workbook(data) else (dialect,):
        try:
            head = open_source(data, name, own).head
        except InputError:
            continue
        return read_table(data, name, own, expect=_COLUMNS) if "indicated_nm" in head and "factor" in head else None
    return None


def _from_table(table: Table, name: str, stated_unit: str | None) -> Supplied:
    def texts(column: str) -> list[str]:
        return list(dict.fromkeys(filter(None, table.texts(column)))) if table.has(column) else []

    def numbers(column: str) -> Floats:
        return np.nan_to_num(table.numbers(column, allow_missing=True))

    if len(jobs := texts("job")) > 1:
        raise InputError(
            name, f"it holds {len(jobs)} calibrations ({', '.join(jobs[:3])}). Export one, with --item JOB."
        )
    if states := [state for state in texts("state") if state not in ("ok", "warn")]:
        raise InputError(name, f'its factors have the state "{states[0]}", and must not be used.')
    if len(units := texts("unit") or list(filter(None, [stated_unit]))) != 1:
        raise InputError(name, 'the factors need one unit. Keep the column "unit" of the export.')
    result_text, _, per = units[0].partition(" per ")
    result, listed = spectral_unit(result_text), texts("quantity")
    if not (result and per) and (units[0] != "1" or not listed or listed[0] not in _SI):
        raise InputError(name, f'"{units[0]}" is not the unit of a factor. Keep the columns "unit" and "quantity".')
    quantity: Quantity = result.quantity if result else "radiance" if listed[0] == "radiance" else "irradiance"
    indicated_nm, wavelength_nm, factor = (
        table.numbers("indicated_nm"),
        table.numbers("wavelength_nm"),
        numbers("factor"),
    )
    u = np.zeros(len(table))
    if table.has("expanded_u"):
        u = numbers("expanded_u") / 2
    elif table.has("u"):
        u = numbers("u")
    if stated := texts("application"):
        application = _application(stated[0], name)
    else:
        signal_unit = _SI[quantity] if not result else None if per == "reading" else normalise_unit(per)
        application = _with_scale(Application(quantity, signal_unit), indicated_nm, wavelength_nm, name, 1e-5)
    to_si = result.to_si if result else 1.0
    return _supplied(name, application, indicated_nm, factor * to_si, u * to_si)


def _from_xml(data: bytes, name: str) -> Supplied:
    check_bytes(name, len(data))
    if b"<!DOCTYPE" in data.replace(b"\0", b""):
        raise InputError(name, "it has a DOCTYPE, which a certificate never has. Get the file again.")
    try:
        root = ElementTree.fromstring(data)
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(name, f"it is damaged or cut off ({error}). Get the file again.") from None
    for result in root.iterfind(".//dcc:result", _NAMES):
        listed = result.iterfind("dcc:data/dcc:list/dcc:quantity", _NAMES)
        columns = {kind: node for node in listed for kind in node.get("refType", "").split()}
        if {"tracecal_factor", "tracecal_wavelength"} <= columns.keys() and result.get(
            "refType"
        ) != "tracecal_as_found":
            break
    else:
        raise InputError(name, "this certificate holds no calibration factors of a spectroradiometer from tracecal.")

    def numbers(key: str, tag: str = "value") -> Floats:
        try:
            values = np.array(columns[key].findtext(f".//si:{tag}XMLList", "", _NAMES).split(), float)
        except ValueError:
            values = np.zeros(0)
        if not values.size or not np.isfinite(values).all():
            raise InputError(name, f"its list {key} is damaged. Get the file again.")
        return values

    wavelength_nm, factor = numbers("tracecal_wavelength"), numbers("tracecal_factor")
    indicated_nm = numbers("tracecal_indicated") if "tracecal_indicated" in columns else wavelength_nm
    # U / 2 keeps the certificate's U where few degrees of freedom made its k larger.
    u = numbers("tracecal_factor", "uncertainty") / 2
    if len({len(indicated_nm), len(wavelength_nm), len(factor), len(u)}) > 1:
        raise InputError(name, "its lists differ in length. Get the file again.")
    stated = columns["tracecal_factor"].findtext(
        ".//dcc:metaData[@refType='tracecal_application']//dcc:content", None, _NAMES
    )
    cautions = []
    if stated:
        application = _application(stated, name)
    else:
        symbol = columns["tracecal_factor"].findtext("dcc:description/dcc:content", "", _NAMES)
        title = result.findtext("dcc:name/dcc:content", "", _NAMES)
        application = _with_scale(_by_symbol(symbol, title), indicated_nm, wavelength_nm, name, _PRINTED_NM)
        if _CORRECTED.search(result.findtext("dcc:description/dcc:content", "", _NAMES)):
            cautions.append(
                f"the factors of {name} hold for corrected readings. Give the instrument the corrections that "
                "the certificate describes"
            )
    serial = root.findtext(".//dcc:item//dcc:identification/dcc:value", None, _NAMES)
    return replace(
        _supplied(name, application, indicated_nm, factor, u), sensor=Sensor(serial), cautions=tuple(cautions)
    )


def _application(text: str, name: str) -> Application:
    try:
        keys = json.loads(text)
        application = Application(
            **{field.name: keys[field.name] for field in fields(Application) if field.name in keys}
        )
        numbers = np.array(
            [*application.scale_coefficients, *application.scale_span_nm, *application.nonlinearity], float
        )
        is_whole = len(application.scale_span_nm) == 2 and isinstance(application.limits, dict)
        if application.quantity in _SI and np.isfinite(numbers).all() and is_whole:
            return application
    except (ValueError, TypeError):
        pass
    raise InputError(name, "the part that says how to apply its factors is damaged. Get the file again.")


def _by_symbol(symbol: str, title: str) -> Application:
    """From the factor's printed unit, such as "F [W m⁻² nm⁻¹ / (count s⁻¹)]"."""
    quantity: Quantity = "irradiance" if "irradian" in title.lower() else "radiance"
    per = re.search(r" / \((.*)\)\]", symbol)
    if per is None:
        return Application(quantity, _SI[quantity] if symbol.endswith("[1]") else None)
    return Application(quantity, "counts/s" if per[1].endswith(" s⁻¹") else normalise_unit(per[1].replace("²", "2")))


def _with_scale(
    application: Application, indicated_nm: Floats, wavelength_nm: Floats, name: str, within_nm: float
) -> Application:
    """The correction of the scale as the two columns show it. Where it is held constant, no polynomial is exact."""
    deviation_nm = indicated_nm - wavelength_nm
    if not deviation_nm.any():
        return application
    fits = []
    for degree in range(min(8, len(deviation_nm))):
        coefficients = (
            polynomial.Polynomial.fit(indicated_nm, deviation_nm, degree).convert().coef
            if degree
            else deviation_nm.mean(keepdims=True)
        )
        fits.append(
            (max(np.abs(polynomial.polyval(indicated_nm, coefficients) - deviation_nm).max(), within_nm), coefficients)
        )
    miss_nm, coefficients = min(fits, key=lambda fit: fit[0])
    if miss_nm > 0.1:
        raise InputError(name, "its indicated and its corrected wavelengths do not belong together. Export it again.")
    span_nm = float(indicated_nm.min()), float(indicated_nm.max())
    return replace(application, scale_coefficients=tuple(coefficients.real.tolist()), scale_span_nm=span_nm)


def _supplied(name: str, application: Application, indicated_nm: Floats, factor: Floats, u: Floats) -> Supplied:
    wavelength_nm = indicated_nm
    if application.scale_coefficients:
        held_nm = np.clip(indicated_nm, application.scale_span_nm[0], application.scale_span_nm[1])
        wavelength_nm = indicated_nm - polynomial.polyval(held_nm, np.array(application.scale_coefficients))
    if not (factor > 0).any() or (factor < 0).any() or (u < 0).any() or (np.diff(wavelength_nm) <= 0).any():
        raise InputError(name, "its wavelengths must ascend, and its factors must be above zero. Get the file again.")
    relative_u = np.divide(u, factor, out=np.zeros(len(u)), where=factor > 0)
    return Supplied(
        name,
        application.quantity,
        wavelength_nm,
        factor,
        relative_u,
        "wavelength",
        application.signal_unit,
        application=application,
    )
