"""JASCO's text and CSV exports. Their dates have the year first."""

import re

from tracecal.formats.block import read_block, with_axis_unit
from tracecal.formats.dates import read_moment
from tracecal.formats.export import Acquisition, Column, Export, Format, assemble
from tracecal.formats.header import read_header
from tracecal.formats.source import SourceText
from tracecal.formats.units import named_unit

_DATA = re.compile(r'[\s"]*xydata', re.IGNORECASE)
_ORIGIN = re.compile(r'^"?origin\W{1,4}jasco', re.MULTILINE)
_FOOTER = re.compile(r'[\s"]*(?:#####|\[)')


def read(source: SourceText) -> Export:
    top = source.find(_DATA)
    if top is None:
        raise source.cut_off('the line "XYDATA" is missing')
    stop = source.find(_FOOTER, top + 1)
    header = read_header(source, top)
    block = with_axis_unit(read_block(source, top + 1, stop), header.text("xunits"))
    block.require_rows(header.count("npoints"))
    # A fluorometer or a CD spectrometer adds further channels, such as the detector's voltage.
    units = [header.text(f"y{number if number > 1 else ''}units") for number in range(1, len(block.columns))]
    columns = {
        index: Column(unit or f"scan_{index}", "sample" if index == 1 else "processed", named_unit(unit))
        for index, unit in enumerate(units, start=1)
    }
    date = header.text("date")
    moment = read_moment(date and f"{date} {header.text('time') or ''}", "ymd")
    return assemble("jasco", block, columns, Acquisition(moment=moment))


FORMAT = Format(lambda source: _ORIGIN.search(source.head), read)
