"""A plain table of wavelength, factor and uncertainty."""

import re

import numpy as np

from tracecal.formats.calibrations.supplied import Supplied
from tracecal.formats.certificates.columns import find_columns
from tracecal.formats.header import read_header
from tracecal.formats.source import SourceText, quoted
from tracecal.formats.tables.grid import Floats
from tracecal.formats.tables.labels import name_of
from tracecal.formats.tables.wavelengths import ascending_nm
from tracecal.formats.units import SpectralUnit, normalise_unit, spectral_unit

EXAMPLE = 'unit = "W/m2/nm per count/s"'
_PER = re.compile(r"\s+per\s+|\s*/\s*", re.IGNORECASE)
_STANDARD = re.compile(r"(?:^|_)(?:sd|std|stdev|standard\w*|uc)(?:_|$)|^u(?:_percent|_rel\w*)?$")
_STATED_K = re.compile(r"(?<![a-z])k ?[=_]? ?([1-9](?:\.[0-9]+)?)(?![0-9])", re.IGNORECASE)


def read(
    source: SourceText,
    *,
    unit: str | None,
    reading_unit: str | None,
    seconds: float | None = None,
    coverage_factor: float | None = None,
    uncertainty: str | None = None,
) -> Supplied:
    """The keywords are the keys of the job. `seconds` is the integration time of factors that are per count."""
    table = find_columns(source)
    grid, header = table.grid, read_header(source, table.top)
    wavelength_nm, order = ascending_nm(source, grid.labels[table.axis], grid.numbers(table.axis), grid.indices)
    factor = np.nan_to_num(grid.finite_numbers(table.value, allow_missing=True))
    table.require(factor >= 0, "a factor cannot be negative. Write 0 where the instrument is not calibrated.")
    if not factor.any():
        raise table.error("every factor is zero or missing.")
    bracketed = re.search(r"[\[(](.*)[\])]", grid.labels[table.value])
    printed = header.text("units?$") or (bracketed[1] if bracketed else None)
    readings = [_split(source, text, reading_unit) for text in (unit, printed) if text]
    if not readings:
        raise source.error(
            f"it is not a calibration file of a known maker. If it is a table of factors, give its {EXAMPLE}."
        )
    (result, per, caution), *others = readings
    if any((other.to_si, other_per) != (result.to_si, per) for other, other_per, _ in others):
        raise table.error(f"the table is in {printed}, but its unit is given as {unit}. Correct one of them.")
    scale = result.to_si
    if per == "counts":
        if (seconds := seconds or header.seconds("integration.time", "s")) is None:
            raise source.error(f'its factors are per count. Give their "integration_time_s", or a {EXAMPLE}.')
        scale, per = scale * seconds, "counts/s"
    relative_u = None
    if (column := table.uncertainty) is not None:
        numbers = np.nan_to_num(grid.finite_numbers(column, allow_missing=True))
        table.require(numbers >= 0, "an uncertainty cannot be negative. Correct it.")
        relative_u = _relative_u(source, grid.labels[column], numbers, factor, uncertainty, coverage_factor)[order]
    factor = factor[order] * scale
    cautions = (caution,) if caution else ()
    return Supplied(
        source.name, result.quantity, wavelength_nm, factor, relative_u, "wavelength", per, cautions=cautions
    )


def _split(source: SourceText, text: str, reading_unit: str | None) -> tuple[SpectralUnit, str | None, str | None]:
    """The result's unit, the signal's, and a caution if the text leaves the latter open."""
    for found in _PER.finditer(text):
        result, per = spectral_unit(text[: found.start()]), normalise_unit(text[found.end() :].strip("() "))
        if result and (per in ("counts", "counts/s") or spectral_unit(per) or found[0].strip().lower() == "per"):
            return result, None if per == "reading" else per, None
    readings = normalise_unit(reading_unit or "")
    if text.strip() == "1" and (own := spectral_unit(readings)):
        return own, readings, None
    if (result := spectral_unit(text)) and readings:
        per = "counts/s" if readings == "counts" else readings
        return (
            result,
            per,
            f"the unit of {source.name} is assumed to be {text} per {per}. To confirm it, give unit in the job",
        )
    raise source.error(f"{quoted(text)} is not the unit of a factor. Write it as in {EXAMPLE}.")


def _relative_u(
    source: SourceText, label: str, numbers: Floats, factor: Floats, kind: str | None, k: float | None
) -> Floats:
    """Without a heading, as in a lamp's certificate, it is expanded and in percent."""
    name = name_of(label)
    shown = (
        "percent" if re.search(r"%|per[_ ]?cent|pct", label.lower().replace("95 %", "").replace("95%", "")) else None
    )
    kind = (
        kind
        or shown
        or ("percent" if not label else "absolute" if name in ("u", "expanded_u") or "abs" in name else None)
    )
    if kind is None:
        cause = f"the column {quoted(label)} does not say whether it is in percent or in the factor's unit."
        raise source.error(f'{cause} Add uncertainty = "percent" or "absolute" to the job.')
    stated = _STATED_K.search(label)
    k = float(stated[1]) if stated else k or (1.0 if _STANDARD.search(name) and not label.startswith("U") else 2.0)
    if kind == "percent":
        return numbers / 100 / k
    return np.divide(numbers / k, factor, out=np.zeros(len(factor)), where=factor > 0)
