"""Readings alone, one to a line, as the simplest programs for an array write them. The first is pixel 0."""

import re

import numpy as np

from tracecal.formats.block import Block
from tracecal.formats.plain.axis import with_wavelengths
from tracecal.formats.plain.scans import Scans, without_fill_values
from tracecal.formats.source import SourceText
from tracecal.formats.tables.cells import holds_cells
from tracecal.formats.tables.grid import Grid

_BEGINS_WITH_NUMBER = re.compile(r"\s*[-+]?\.?[0-9]")
_SEPARATOR = re.compile(r"[\s,;|]")
_FEWEST = 16


def in_single_column(source: SourceText) -> Scans | None:
    first = source.find(_BEGINS_WITH_NUMBER)
    if first is None:
        return None
    # A line that is left out would move every later pixel, so an empty one is a missing reading.
    last = next(index for index in reversed(range(len(source.lines))) if holds_cells(source.lines[index]))
    indices = range(first, last + 1)
    cells = [source.lines[index].strip() for index in indices]
    if len(cells) < _FEWEST or any(map(_SEPARATOR.search, cells)):
        return None
    if first and source.lines[first - 1].strip().lower() == "nan":
        return None
    columns = np.array([np.arange(len(cells)), Grid(source, [""], [cells], indices).numbers(0)])
    return Scans(
        *with_wavelengths(without_fill_values(Block(source, ["pixel", ""], columns, indices, first)), 0), {1: ""}
    )
