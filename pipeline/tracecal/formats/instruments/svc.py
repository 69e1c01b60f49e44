"""Spectra Vista .sig: reference, target and their ratio, from up to three detectors whose ranges overlap."""

import re

import numpy as np

from tracecal.formats.block import read_block
from tracecal.formats.dates import read_moment
from tracecal.formats.detectors import assemble_each, divided, joined, restarts, with_settings
from tracecal.formats.export import Acquisition, Column, Export, Format
from tracecal.formats.header import Header, read_header
from tracecal.formats.source import SourceText, quoted
from tracecal.formats.tables.grid import Floats

_DATA = re.compile(r'[\s"]*data *=[\s",;]*$', re.IGNORECASE)
_REMOVED_AT = re.compile(r"overlap: *remove *@ *([0-9]{3,4})(?: *, *([0-9]{4}))?", re.IGNORECASE)
_DETECTORS = 3


def read(source: SourceText) -> Export:
    top = source.find(_DATA)
    if top is None:
        raise source.cut_off('the line "data=" is missing')
    block = read_block(source, top + 1)
    if len(block.columns) != 4:
        cause = "the rows are not wavelength, reference, target and reflectance. Save the file again."
        raise source.error(cause, block.top)
    header = read_header(source, top, block.decimal)
    _note_error_codes(header, block.columns[1:3])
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
    return detectors[0] if len(detectors) == 1 else joined([_described(own, header) for own in detectors])


def _described(detector: Export, header: Header) -> Export:
    """With its own settings."""
    place = int(np.searchsorted([900, 1800], detector.wavelength_nm[0]))
    milliseconds, coadds = (_of_detector(header, key, place) for key in ("integration", "scan coadds"))
    # The file's own ratio is target / reference, so counts too are on one scale whatever their times.
    is_counts = any(spectrum.unit in (None, "counts") for spectrum in detector.spectra)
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


def _note_error_codes(header: Header, scans: Floats) -> None:
    """A code is the sum of 1, 2 and 4 for the detectors that saturated. Sound files have such codes too."""
    codes = _of_each_scan(header, "error")
    is_flat = (scans[:, 2:] == scans[:, 1:-1]) & (scans[:, 2:] == scans[:, :-2]) & (scans[:, 2:] > scans.mean())
    if is_flat.any() and any(code not in ("", "0") for code in codes):
        header.source.notes["error"] = (
            f"The file has the error codes {quoted(', '.join(codes))}, and a flat top. "
            "A detector was saturated: measure again with a shorter integration time."
        )


FORMAT = Format(lambda source: "/*** spectra vista" in source.head, read)
