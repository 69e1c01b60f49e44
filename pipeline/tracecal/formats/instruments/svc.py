"""Spectra Vista .sig: reference, target and their ratio, from up to three detectors whose ranges overlap."""

import re
from dataclasses import replace

import numpy as np

from tracecal.array_types import Mask
from tracecal.formats.block import Block, read_block
from tracecal.formats.dates import read_moment
from tracecal.formats.export import Acquisition, Column, Export, Format, assemble
from tracecal.formats.header import Header, read_header
from tracecal.formats.source import Source, quoted
from tracecal.formats.tables.grid import Floats

_DATA = re.compile(r'[\s"]*data *=[\s",;]*$', re.IGNORECASE)
_REMOVED_AT = re.compile(r"overlap: *remove *@ *([0-9]{3,4}) *, *([0-9]{4})", re.IGNORECASE)
_DETECTORS = 3
# Where a file does not show the joins, each detector is taken to reach as far as it can.
_WIDEST_NM = ((0, 1030), (930, 1930), (1850, np.inf))


def read(source: Source) -> Export:
    top = source.find(_DATA)
    if top is None:
        raise source.cut_off('the line "data=" is missing')
    block = read_block(source, top + 1)
    if len(block.columns) != 4:
        cause = "the rows are not wavelength, reference, target and reflectance. Save the file again."
        raise source.error(cause, block.top)
    header = read_header(source, top, block.decimal)
    block, joins_nm = _without_overlaps(block)
    spans_nm = _detector_spans(header, joins_nm)
    reference_code, target_code = _error_codes(header)
    times, units = _of_each_scan(header, "time$"), _of_each_scan(header, "units")

    def scan(place: int, column: Column, code: int) -> Column:
        # The unit is named only by its quantity, such as "Radiance".
        return replace(
            column,
            unit=column.unit or units[place].lower() or None,
            moment=read_moment(times[place], source.dialect.date_order),
            saturated=_saturated(block.columns[0], spans_nm, code),
        )

    columns = {
        1: scan(0, Column("reference", "reference", dark_subtracted=True), reference_code),
        2: scan(1, Column("target", "sample", dark_subtracted=True), target_code),
        3: scan(1, Column("reflectance", "processed", "%", dark_subtracted=True), reference_code | target_code),
    }
    serial = re.search(r": *(\w+)", header.text("instrument") or "")
    return assemble("svc", block, columns, Acquisition(serial[1] if serial else None))


def _without_overlaps(block: Block) -> tuple[Block, Floats]:
    """Each detector takes over where it begins. A step back anywhere else is damage, which `assemble` refuses."""
    nm = block.columns[0]
    in_overlap = np.sum([(nm >= low) & (nm < high) for low, high in _WIDEST_NM], axis=0) > 1
    begins = np.flatnonzero((nm[1:] <= nm[:-1]) & (nm[:-1] - nm[1:] < 100) & in_overlap[1:]) + 1
    kept = np.ones(len(nm), bool)
    for begin in begins:
        kept[:begin] &= (nm[:begin] < nm[begin]) | ~(nm[:begin] <= nm[begin - 1])
    indices = np.asarray(block.indices)[kept].tolist()
    return replace(block, columns=block.columns[:, kept], indices=indices), nm[begins]


def _detector_spans(header: Header, joins_nm: Floats) -> tuple[tuple[float, float], ...]:
    if len(joins_nm) == _DETECTORS - 1:
        first, second = joins_nm.tolist()
    elif removed := _REMOVED_AT.search(header.text("factors") or ""):
        first, second = float(removed[1]), float(removed[2])
    else:
        return _WIDEST_NM
    return (0, first), (first, second), (second, np.inf)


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


def _saturated(nm: Floats, spans_nm: tuple[tuple[float, float], ...], code: int) -> Mask | None:
    """The code is the sum of 1, 2 and 4 for the detectors that saturated."""
    masks = [(nm >= low) & (nm < high) for detector, (low, high) in enumerate(spans_nm) if code >> detector & 1]
    return np.logical_or.reduce(masks) if masks else None


FORMAT = Format(lambda source: "/*** spectra vista" in source.head, read)
