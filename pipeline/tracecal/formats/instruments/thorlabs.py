"""Thorlabs' CSV and text exports, from ThorSpectra and the OSA program."""

import re
from dataclasses import replace

from tracecal.formats.block import read_block, with_axis_unit
from tracecal.formats.dates import Moment, read_moment
from tracecal.formats.export import Acquisition, Column, Export, Format, assemble
from tracecal.formats.header import Header, read_header
from tracecal.formats.source import SourceText
from tracecal.formats.units import named_unit

_DATA, _END = (re.compile(rf'[\s"]*\[{word}\]', re.IGNORECASE) for word in ("data", "endoffile"))


def read(source: SourceText) -> Export:
    top, end = source.find(_DATA), source.find(_END)
    if top is None or end is None or end < top:
        raise source.cut_off('the line "[EndOfFile]" is missing')
    if source.find(_DATA, end) is not None:
        raise source.error("it holds several traces. Save each in a file of its own.", end)
    header = read_header(source, top)
    block = with_axis_unit(read_block(source, top + 1, end), header.text("xaxisunit"))
    block.require_rows(header.count("length$"))
    unit = named_unit(header.text("yaxisunit"))
    acquisition = Acquisition(
        header.text("instrserial"),
        header.seconds("integrationtime"),
        _moment(header),
        averaged=header.count("average$"),
    )
    return assemble("thorlabs", block, {1: Column("sample", "sample", unit)}, acquisition)


def _moment(header: Header) -> Moment:
    """Its times are written hhmmsscc, once by the wall clock and once in UTC."""
    date, clocks = header.text("date$"), (header.count(key) for key in ("time$", "gmttime"))
    local, utc = (read_moment(date and f"{date}T{clock // 100:06}", None) if clock else None for clock in clocks)
    if not (local and utc and local.time and utc.time):
        return local or read_moment(date, None)
    hours = ((local.time - utc.time).total_seconds() / 3600 + 11) % 24 - 11
    return replace(local, utc_offset_h=round(4 * hours) / 4)


FORMAT = Format(lambda source: "[spectrumheader]" in source.head[:200], read)
