"""Ocean Optics calibrations: `.IrradCal`, `.cal`, and the block at the end of a Jaz's irradiance file."""

import re

import numpy as np

from tracecal.formats.calibrations.supplied import Sensor, Supplied, number_in, rows_of
from tracecal.formats.header import Header, read_header
from tracecal.formats.source import SourceText
from tracecal.formats.tables.grid import Floats
from tracecal.formats.tables.wavelengths import ascending_nm

_COEFFICIENTS = re.compile(r".*\[.joule/count\]", re.IGNORECASE)
_MARKER = re.compile(r'[\s",;]*>>>>>')
_W_M2_PER_UW_CM2 = 0.01


def holds_coefficients(source: SourceText) -> bool:
    return source.find(_COEFFICIENTS) is not None


def read(source: SourceText, area_cm2: float | None) -> Supplied:
    """E = (sample - dark) c / (t A w). `area_cm2` is for a file that does not state A."""
    title = source.find(_COEFFICIENTS) or 0
    spectrum, end = source.find(_MARKER), source.find(_MARKER, title)
    is_jaz = spectrum is not None and spectrum < title
    header = read_header(source, spectrum or 0 if is_jaz else title)
    if is_jaz and end is None:
        raise source.cut_off('the line ">>>>>End Calibration Data<<<<<" is missing')
    rows = rows_of(source, title + 1, end or len(source.lines))
    if end is None and source.lines[-1].strip() and not _is_whole(source.lines[-1], source.lines[-2]):
        raise source.cut_off("its last number is incomplete")
    if rows.shape[1] > 2 or not np.isfinite(rows).all() or (rows[:, -1] <= 0).all():
        raise source.error("under [uJoule/count] it should have one positive coefficient for each pixel.", title)
    wavelength_nm = rows[:, 0] if rows.shape[1] == 2 else None
    if is_jaz and spectrum is not None:
        wavelength_nm = rows_of(source, spectrum + 2, source.find(_MARKER, spectrum + 1) or title)[:, 0]
        if len(wavelength_nm) != len(rows):
            raise source.error(f"it has {len(rows)} coefficients for {len(wavelength_nm)} pixels. Get it again.", title)
    if wavelength_nm is not None:
        wavelength_nm, _ = ascending_nm(source, "", wavelength_nm, range(title + 1, title + 1 + len(rows)))
    # Where the lamp gave no signal, the program leaves zeros or negative coefficients.
    factor = rows[:, -1].clip(0) * _W_M2_PER_UW_CM2 / _area_cm2(header, area_cm2)
    return Supplied(
        source.name,
        "irradiance",
        wavelength_nm,
        factor if wavelength_nm is None else factor / pixel_widths_nm(wavelength_nm),
        goes_by="pixel width" if wavelength_nm is None else "pixel",
        sensor=Sensor(header.text("spectrometers?$|spectrometer serial")),
        dated=header.moment("date$").time,
    )


def _is_whole(last: str, before: str) -> bool:
    """A number that is cut short loses its exponent, or a digit of it."""
    exponents = [re.search(r"e[-+]?(\d*)\s*$", line, re.IGNORECASE) for line in (last, before)]
    return not exponents[1] or bool(exponents[0] and len(exponents[0][1]) >= min(2, len(exponents[1][1])))


def _area_cm2(header: Header, stated: float | None) -> float:
    def number(key: str) -> float:
        field = header.find(key)
        return number_in(header.source, field.value.split()[0], field.index) if field and field.value else 0.0

    if header.flag(".*sphere"):
        cause = "it is for an integrating sphere, and so gives a flux in watts, where tracecal needs an irradiance."
        raise header.source.error(cause)
    area_cm2 = stated or number("collection area") or np.pi * (number("fib(?:er|re)") / 1e4 / 2) ** 2
    if not 0 < area_cm2 < np.inf:
        raise header.source.error(
            'it states neither a collection area nor "Fiber (micron)". If it is for an integrating sphere, it gives a '
            'flux and cannot be used. Otherwise give "collection_area_cm2" in the job.'
        )
    return area_cm2


def pixel_widths_nm(wavelength_nm: Floats) -> Floats:
    """The slope of a cubic: differences of wavelengths that are rounded to 0.01 nm are off by up to 1.3 %."""
    pixel = np.arange(len(wavelength_nm))
    if len(pixel) < 5:
        return np.gradient(wavelength_nm)
    cubic = np.polynomial.Polynomial.fit(pixel, wavelength_nm, 3)
    # Where they are given finely, their differences are what the instrument itself uses.
    is_fine = np.abs(cubic(pixel) - wavelength_nm).max() < 2e-4
    return np.gradient(wavelength_nm) if is_fine else cubic.deriv()(pixel)
