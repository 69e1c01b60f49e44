"""Macam spectroradiometers (.DTA): date, time and title, then wavelengths and values on alternate lines."""

import re
from dataclasses import replace

from tracecal.formats.block import block_of
from tracecal.formats.dates import read_moment
from tracecal.formats.export import Acquisition, Column, Export, Format, assemble
from tracecal.formats.limits import MAX_POINTS, check_size
from tracecal.formats.source import SourceText
from tracecal.formats.tables.cells import holds_cells
from tracecal.formats.tables.grid import Grid

_STAMP = re.compile(r"\s*@ *([0-9][0-9/.-]+)\s+@ *([0-9]+:[0-9:]+(?: ?[ap]m)?)")


def read(source: SourceText) -> Export:
    indices = [index for index, line in enumerate(source.lines) if holds_cells(line)][2:]
    check_size(source.name, len(indices) // 2, MAX_POINTS, "points")
    if not indices or len(indices) % 2:
        raise source.cut_off("a wavelength has no value")
    cells = [source.lines[index].strip() for index in indices]
    numbers = block_of(Grid(source, [""], [cells], indices), indices[0])
    block = replace(numbers, labels=["", ""], columns=numbers.columns.reshape(-1, 2).T.copy(), indices=indices[::2])
    stamp = _STAMP.match(source.head)
    moment = read_moment(stamp and f"{stamp[1]} {stamp[2]}", source.dialect.date_order)
    return assemble("macam", block, {1: Column("sample", "sample")}, Acquisition(moment=moment))


FORMAT = Format(lambda source: _STAMP.match(source.head), read)
