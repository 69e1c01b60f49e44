"""PerkinElmer's ASCII files (PEDS), whose header has no keys: each value is known by its line."""

import re

from tracecal.formats.block import read_block, with_axis_unit
from tracecal.formats.dates import read_moment
from tracecal.formats.export import Acquisition, Column, Export, Format, assemble
from tracecal.formats.source import SourceText
from tracecal.formats.units import named_unit

_GRAPH, _DATA = (re.compile(rf'[\s"]*#{word}\b') for word in ("GR", "DATA"))
_DATE, _TIME = 3, 4
_X_UNIT, _Y_UNIT, _POINTS = 1, 2, 7  # Below #GR.


def read(source: SourceText) -> Export:
    graph, top = source.find(_GRAPH), source.find(_DATA)
    if graph is None or top is None or top - graph <= _POINTS:
        raise source.cut_off('the line "#GR" or "#DATA" is missing')
    values = [line.strip(' \t,;"') for line in source.lines[:top]]
    block = with_axis_unit(read_block(source, top + 1), values[graph + _X_UNIT])
    block.require_rows(int(count) if re.fullmatch("[0-9]{1,9}", count := values[graph + _POINTS]) else None)
    y_unit = values[graph + _Y_UNIT]
    column = Column("sample", "sample", "absorbance" if y_unit == "A" else named_unit(y_unit))
    moment = read_moment(values[_DATE] and f"{values[_DATE]} {values[_TIME]}", source.dialect.date_order)
    return assemble("perkin-elmer", block, {1: column}, Acquisition(moment=moment))


FORMAT = Format(lambda source: re.match(r'[\s"]*pe\b[^\n]{0,80}\bpeds\b', source.head), read)
