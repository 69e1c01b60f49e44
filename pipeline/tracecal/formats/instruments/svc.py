"""Spectra Vista .sig: reference, target and their ratio, from up to three detectors whose ranges overlap."""

import re
from dataclasses import replace

import numpy as np

from tracecal.formats.block import read_block
from tracecal.formats.dates import read_moment
from tracecal.formats.detectors import assemble_each, divided, joined, restarts, with_settings
from tracecal.formats.export import Acquisition, Column, Export, Format
from tracecal.formats.header import Header, read_header
from tracecal.formats.source import SourceText, quoted

_DATA = re.compile(r'[\s"]*data *=[\s",;]*$', re.IGNORECASE)
_REMOVED_AT = re.compile(r"overlap: *remove *@ *([0-9]{3,4})(?: *, *([0-9]{4}))?", re.IGNORECASE)
_DETECTORS = 3
# Where a file does not show the joins, each detector is taken to reach as far as it can.
_WIDEST_NM = ((0, 1030), (930, 1930), (1850, np.inf))


def read(source: SourceText) -> Export:
    top = source.find(_DATA)
    if top is None:
        raise source.cut_off('the line "data=" is missing')
    block = read_block(source, top + 1)
    if len(block.columns) != 4:
        cause = "the rows are not wavelength, reference, target and reflectance. Save the file again."
        raise source.error(cause, block.top)
    header = read_header(source, top, block.decimal)
    moments = [read_moment(text, source.dialect.date_order) for text in _of_each_scan(header, "time$")]
    # The unit is named only by its quantity, such as "Radiance".
    units = [unit.lower() or None for unit in _of_each_scan(header, "units")]
    columns = {
        1: Column("reference", "reference", units[0], dark_subtracted=True, moment=moments[0]),
        2: Column("target", "sample", units[1], dark_subtracted=True, moment=moments[1]),
        3: Column("reflectance", "processed", "%", dark_subtracted=True, moment=moments[1]),
    }
    serial = re.search(r": *(\w+)", header.text("instrument") or "")
    acquisition = Acquisition(serial[1] if serial else None)
    detectors = assemble_each("svc", block, columns, acquisition, restarts(block.columns[0]))
    if len(detectors[0].spectra) < len(columns):
        raise source.error("a column has no readings. Save the file again.", block.top)
    if len(detectors) == 1 and (removed := _REMOVED_AT.search(header.text("factors") or "")):
        detectors = divided(detectors[0], [float(nm) - 1e-6 for nm in removed.groups() if nm])
    return joined([_described(own, header, alone=len(detectors) == 1) for own in detectors])


def _described(detector: Export, header: Header, *, alone: bool) -> Export:
    """With its saturation and its settings. An error code is the sum of 1, 2 and 4 for the detectors that saturated."""
    nm = detector.wavelength_nm
    place = int(np.searchsorted([900, 1800], nm[0]))
    spans_nm = dict(enumerate(_WIDEST_NM)) if alone else {place: (0, np.inf)}
    reference, target = _error_codes(header)
    spectra = []
    for spectrum, code in zip(detector.spectra, (reference, target, reference | target), strict=True):
        masks = [(nm >= low) & (nm < high) for own, (low, high) in spans_nm.items() if code >> own & 1]
        spectra.append(replace(spectrum, saturated=np.logical_or.reduce(masks) if masks else None))
    detector = replace(detector, spectra=tuple(spectra))
    if alone:
        return detector
    milliseconds, coadds = (_of_detector(header, key, place) for key in ("integration", "scan coadds"))
    # The file's own ratio is target / reference, so counts too are on one scale whatever their times.
    is_counts = any(spectrum.unit in (None, "counts") for spectrum in spectra)
    seconds = [ms / 1000 if ms and not is_counts else None for ms in milliseconds]
    averaged = [int(count) if count else None for count in coadds]
    return with_settings(detector, integration_time_s=[*seconds, None], averaged=[*averaged, None])


def _of_detector(header: Header, key: str, place: int) -> list[float | None]:
    """The reference's value and the target's, from a line that lists the reference's three and then the target's."""
    values = re.findall(r"[0-9]{1,6}(?:\.[0-9]+)?", header.text(key) or "")
    return [float(value) for value in values[place::_DETECTORS]] if len(values) == 2 * _DETECTORS else [None, None]


def _of_each_scan(header: Header, key: str) -> list[str]:
    """The reference's value and the target's."""
    values = [value.strip() for value in (header.text(key) or "").split(",")]
    return values if len(values) == 2 else ["", ""]


def _error_codes(header: Header) -> list[int]:
    field, codes = header.find("error"), _of_each_scan(header, "error")
    if field and field.value and not all(re.fullmatch("[0-9]{1,5}", code) for code in codes):
        cause = f"the codes of saturation, {quoted(field.value)}, are not two whole numbers. Copy the file again."
        raise header.source.error(cause, field.index)
    return [int(code or 0) for code in codes]


FORMAT = Format(lambda source: "/*** spectra vista" in source.head, read)
