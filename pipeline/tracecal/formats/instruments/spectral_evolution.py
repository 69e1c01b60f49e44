"""Spectral Evolution spectroradiometers (.sed), as DARWin writes them."""

import re
from dataclasses import replace

import numpy as np

from tracecal.formats.block import read_block
from tracecal.formats.dates import read_moment
from tracecal.formats.detectors import assemble_each, divided, joined, restarts, with_settings
from tracecal.formats.export import Acquisition, Column, Export, Format, Role
from tracecal.formats.header import Header, read_header
from tracecal.formats.source import SourceText, quoted
from tracecal.formats.tables.wavelengths import wavelength_column
from tracecal.formats.units import spectral_unit

_DATA = re.compile(r'[\s"]*data:[\s",;]*$', re.IGNORECASE)
_HEADINGS = re.compile(r"\W{0,4}(?:chan\W+)?wvl\W.*\((?:ref\.?|target)\)", re.IGNORECASE)
_MARKS = re.compile(rf'^"?(?:columns \[[0-9]+\]:|data:\W{{1,40}}wvl\W|{_HEADINGS.pattern})', re.MULTILINE)
_JOINS_NM, _JOIN_WITHIN_NM = (1000, 1900), 40


def recognises(source: SourceText) -> bool:
    """Any lines of the header may be missing."""
    return ("wvl" in source.head or "columns [" in source.head) and bool(_MARKS.search(source.head))


def read(source: SourceText) -> Export:
    marker = source.find(_DATA)
    top = source.find(_HEADINGS) if marker is None else marker + 1
    if top is None:
        raise source.cut_off('the line "Data:" is missing')
    block = read_block(source, top)
    header = read_header(source, top, block.decimal)
    if (channels := header.count("channels")) and len(block.indices) < channels:
        raise source.cut_off(f"it has {len(block.indices)} of the {channels} channels that its header states")
    if not all(block.labels):
        raise source.error('the headings that begin with "Wvl" do not match the columns. Export it again.', top)
    axis = wavelength_column(tuple(block.labels))
    columns = {
        index: _column(label, header)
        for index, label in enumerate(block.labels)
        if index != axis and not label.lower().startswith("chan")
    }
    serial = re.search(r"_SN(\w+)", header.text("instrument") or "", re.IGNORECASE)
    if (panel := header.text("calibrated reference correction") or "none").lower() != "none":
        source.notes["panel"] = f"The file's own reflectance includes the panel's correction {quoted(panel)}."
    starts, acquisition = restarts(block.columns[axis], anywhere=True), Acquisition(serial[1] if serial else None)
    detectors = assemble_each("spectral-evolution", block, columns, acquisition, starts, axis)
    sizes = [int(size) for size in re.findall(r"[1-9][0-9]{0,4}", header.text("detectors") or "")]
    if len(detectors) < len(sizes):
        detectors = [part for own in detectors for part in divided(own, _joins_nm(own, sizes))]
    if len(detectors) == len(sizes) > 1:
        detectors = [_timed(own, header, place, len(sizes)) for place, own in enumerate(detectors)]
    return joined(detectors)


def _joins_nm(export: Export, sizes: list[int]) -> list[float]:
    """A file that is resampled to 1 nm does not state them. Uncalibrated signals change fastest there."""
    nm, joins_nm = export.wavelength_nm, []
    if len(nm) == sum(sizes):
        return list(nm[np.cumsum(sizes[:-1]) - 1])
    signal = next((own for own in export.spectra if "counts" in (own.unit or "")), None)
    for usual_nm in _JOINS_NM[: len(sizes) - 1]:
        if nm[0] < usual_nm - 2 * _JOIN_WITHIN_NM and usual_nm + 2 * _JOIN_WITHIN_NM < nm[-1]:
            near = np.flatnonzero(np.abs(nm - usual_nm) <= _JOIN_WITHIN_NM)
            with np.errstate(all="ignore"):
                changes = np.nan_to_num(np.abs(np.diff(np.log(signal.values[near])))) if signal else np.zeros(0)
            joins_nm.append(float(nm[near[changes.argmax()]]) if changes.any() else usual_nm)
    return joins_nm


def _timed(detector: Export, header: Header, place: int, count: int) -> Export:
    """With the detector's own integration times, in the columns that still depend on them."""
    milliseconds = re.findall(r"[0-9]{1,6}(?:\.[0-9]+)?", header.text("integration") or "")
    if len(milliseconds) not in (count, 2 * count):
        return detector
    seconds = [
        float(milliseconds[place if own.role == "reference" else place - count]) / 1000 if own.unit == "counts" else 0
        for own in detector.spectra
    ]
    return with_settings(detector, integration_time_s=[own or None for own in seconds])


def _column(label: str, header: Header) -> Column:
    name = label.lower()
    role: Role = "reference" if "(ref" in name else "sample" if "(target" in name else "processed"
    own = _of_scan(header, reference=role == "reference")
    date, time = own.text("date"), own.text("time")
    moment = read_moment(date and f"{date} {time or ''}", header.source.dialect.date_order)
    # Normalised and calibrated values no longer depend on the exposure.
    unit = _unit(name, header)
    seconds = own.seconds("integration", "ms") if unit == "counts" else None
    subtracted = None if unit == "counts" else True
    return Column(label, role, unit, subtracted, seconds, moment, averaged=own.count("averages"))


def _of_scan(header: Header, *, reference: bool) -> Header:
    """A line lists the reference's values and then the target's, each for every detector. One is kept if all agree."""
    fields = []
    for field in header.fields:
        values = [value.strip() for value in field.value.split(",")]
        half = len(values) if len(values) % 2 else len(values) // 2
        own = set(values[:half] if reference else values[-half:])
        if len(own) == 1:
            fields.append(replace(field, value=own.pop()))
    return replace(header, fields=fields)


def _unit(name: str, header: Header) -> str | None:
    if "%" in name:
        return "%"
    if "[1.0]" in name:
        return "1"
    if "dn" in name or name.startswith("norm"):
        return "normalised counts"
    if "counts" in name:
        return "counts"
    quantity = "irradiance" if name.startswith("irr") else "radiance" if name.startswith("rad") else None
    units = (spectral_unit(text) for text in (header.text("units") or "").split(","))
    return next((unit.text for unit in units if unit and unit.quantity == quantity), quantity)


FORMAT = Format(recognises, read)
