"""Wasatch Photonics ENLIGHTEN and Dash: what each of a measurement's spectra means."""

import re
from dataclasses import replace

import numpy as np

from tracecal.formats.export import Acquisition, Column, Export, Format, Role, assemble
from tracecal.formats.header import Header
from tracecal.formats.instruments.wasatch.layouts import by_column, by_row
from tracecal.formats.source import SourceText
from tracecal.formats.tables.grid import Floats
from tracecal.formats.tables.notation import Notation

_UNITS = {
    "scope": "counts",
    "emission": "counts",
    "raman": "counts",
    "transmission": "%",
    "reflectance": "%",
    "absorbance": "absorbance",
}


def recognises(source: SourceText) -> bool:
    """Early versions do not name themselves."""
    return "enlighten version" in source.head or ("ccd c0" in source.head and "ccd gain" in source.head)


def read(source: SourceText) -> Export:
    saved = by_row(source) if "dash output" in source.head[:40] else by_column(source)
    columns: dict[int, Column] = {}
    for measurement in saved.measurements:
        # A dark or a reference that is ticked for saving but was never taken is a column without readings.
        parts = {
            name: index for name, index in measurement.parts.items() if _is_taken(name, saved.block.columns[index])
        }
        columns |= {index: _column(name, set(parts), measurement.header) for name, index in parts.items()}
        if "raw" not in parts and (steps := _processing(measurement.header)):
            source.notes["processing"] = f"ENLIGHTEN has changed the counts ({steps}). To calibrate them, save Raw too."
    # Beside a dark or a reference, a row of Dash may be raw or not, and so cannot serve as a sample.
    if any(column.role != "sample" for column in columns.values()):
        columns |= {index: replace(own, role="processed") for index, own in columns.items() if own.name == "spectrum"}
    return assemble("wasatch", saved.block, dict(sorted(columns.items())), Acquisition(saved.serial), saved.axis)


def _processing(header: Header) -> str:
    steps = [step for step in ("raman intensity corrected", "deconvolved") if header.flag(step)]
    has_baseline = (header.text("baseline correction algo") or "none").lower() != "none"
    return ", ".join(steps + ["baseline removed"] * has_baseline)


def _is_taken(name: str, values: Floats) -> bool:
    return bool(np.nan_to_num(values).any() if name in ("dark", "reference") else not np.isnan(values).all())


def _column(name: str, taken: set[str], header: Header) -> Column:
    return replace(
        _meaning(name, taken, header),
        integration_time_s=header.seconds("integration time", "ms"),
        moment=header.moment("timestamp"),
        boxcar=header.count("boxcar"),
        averaged=header.count("scan averaging"),
        electrical_dark=header.flag("electrical dark"),
        gain=Notation().parse((header.text("ccd gain$") or "none").replace(",", ".")),
    )


def _meaning(name: str, taken: set[str], header: Header) -> Column:
    less_dark = True if "dark" in taken else None
    if name in ("raw", "dark"):
        return Column(name, "dark" if name == "dark" else "sample", "counts", False)
    if name == "reference":  # It is stored with the dark already subtracted.
        return Column(name, "reference", "counts", less_dark)
    if name != "processed":  # A row of Dash, or a plug-in's column.
        return Column(name, "sample" if name == "spectrum" else "processed")
    unit = _UNITS.get(re.split(r"\W", header.text("technique") or "")[0].lower())
    role: Role = "sample" if "raw" not in taken and (unit == "counts" or "reference" not in taken) else "processed"
    return Column(name, role, unit, less_dark)


FORMAT = Format(recognises, read)
