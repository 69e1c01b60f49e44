"""An FRM4SOC RADCAL file as a calibration: the laboratory's own responsivity, and what it says of the sensor."""

from typing import Literal

import numpy as np

from tracecal.formats.calibrations import trios
from tracecal.formats.calibrations.supplied import Sensor, Standard, Supplied, number_in
from tracecal.formats.dialect import Dialect
from tracecal.formats.instruments import frm4soc
from tracecal.formats.source import SourceText, open_source, quoted
from tracecal.formats.tables.wavelengths import ascending_nm

_RESPONSIVITY, _EXPANDED_U, _DARK = 2, 3, slice(4, 6)
_W_M2_PER_UW_CM2 = 0.01


def sensor_of(data: bytes, name: str, dialect: Dialect) -> Sensor:
    return _sensor(frm4soc.read_sections(open_source(data, name, dialect), "RADCAL"))


def _sensor(sections: frm4soc.Sections) -> Sensor:
    serial, temperature_c = sections.text("DEVICE"), None
    for key in ("AMBIENT_TEMP", "DEVICE_TEMP"):
        if text := sections.text(key):
            temperature_c = number_in(sections.source, text.split()[0], sections.starts[key] + 1)
    pixels = sections.block("CALDATA").columns[:, 1:]
    if not _is_trios(serial) or pixels.shape[1] != 255:
        return Sensor(serial, temperature_c)
    return Sensor(serial, temperature_c, trios.background_of(pixels[_DARK].T), trios.USUALLY_BLACKENED)


def _is_trios(serial: str | None) -> bool:
    return bool(serial and serial.upper().startswith("SAM"))


def read(source: SourceText) -> Supplied:
    """The responsivity's unit goes with the sensor's maker."""
    export, sections = frm4soc.read(source), frm4soc.read_sections(source, "RADCAL")
    sensor, columns = _sensor(sections), np.nan_to_num(sections.block("CALDATA").columns)
    responsivity = columns[_RESPONSIVITY, 1:]
    if _is_trios(sensor.serial):
        factor = trios.factors_of(responsivity)
    elif (sensor.serial or "").upper().startswith("SAT"):
        factor = responsivity.clip(0) * columns[_RESPONSIVITY, 0] / 1000 * _W_M2_PER_UW_CM2
    else:
        raise source.error(
            f"the unit of its responsivity is known for TriOS (SAM) and Sea-Bird (SAT) sensors, but not for "
            f"{quoted(sensor.serial or '')}. Use it as the scans of a spectroradiometer job."
        )
    if len(factor) != len(export.wavelength_nm):
        factor, columns = (
            table[..., np.flatnonzero(columns[1:, 1:].any(axis=0))] for table in (factor, columns[:, 1:])
        )
        columns = np.pad(columns, ((0, 0), (1, 0)))
    return Supplied(
        source.name,
        "radiance" if sections.has("PANELDATA") else "irradiance",
        export.wavelength_nm,
        factor,
        columns[_EXPANDED_U, 1:] / 100 / 2,
        sensor=sensor,
        dated=export.spectra[0].measured_at,
        is_for_linear_counts=True,
        standards=tuple(own for kind in ("lamp", "panel") if (own := _standard(sections, kind))),
    )


def _standard(sections: frm4soc.Sections, kind: Literal["lamp", "panel"]) -> Standard | None:
    """Its table has wavelength, bandwidth, value, and the uncertainty in percent at k = 2."""
    name, table = sections.text(f"{kind.upper()}_ID"), f"{kind.upper()}DATA"
    if not (name and sections.has(table)):
        return None
    block = sections.block(table)
    if len(block.columns) != 4 or not (np.isfinite(block.columns) & (block.columns >= 0)).all():
        cause = f"[{table}] should have four numbers in each row: wavelength, bandwidth, value and uncertainty."
        raise sections.source.error(f"{cause} Get the file again.", block.top)
    wavelength_nm, order = ascending_nm(sections.source, "", block.columns[0], block.indices)
    return Standard(
        kind, f"{sections.text('CALLAB') or ''} {name}".strip(), wavelength_nm, block.columns[3, order] / 200
    )
