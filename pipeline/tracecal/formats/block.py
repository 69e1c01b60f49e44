"""A table in which every cell is a number."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tracecal.formats.fast import clean_numbers
from tracecal.formats.grid import Floats, Grid, Layout, read_grid
from tracecal.formats.layout import find_layout
from tracecal.formats.limits import MAX_POINTS, check_size
from tracecal.formats.source import Source

# Read as thousands, a wavelength such as 178,699 would be a fifth of a millimetre.
_WAVELENGTH_WITH_COMMA = re.compile(r'[\s;"]*[1-9][0-9]{2},[0-9]{3}[\s;"]')


@dataclass(frozen=True)
class Block:
    """`columns[c]` is a column, and `indices` give each row's place in the source. `top` is where the table begins."""

    source: Source
    labels: Sequence[str]
    columns: Floats
    indices: Sequence[int]
    top: int


def read_block(source: Source, first: int = 0, stop: int | None = None) -> Block:
    """The table of numbers in `lines[first:stop]`."""
    layout = find_layout(source, first, stop)
    if layout.stop - layout.start > MAX_POINTS:
        check_size(source.name, sum(map(bool, source.lines[layout.start : layout.stop])), MAX_POINTS, "rows")
    source = _settled_by_wavelength(source, layout)
    columns = clean_numbers(source, layout)
    if columns is None:
        return block_of(read_grid(source, layout), layout.top)
    return Block(source, layout.labels or [""] * len(columns), columns, range(layout.start, layout.stop), layout.top)


def block_of(grid: Grid, top: int = 0) -> Block:
    columns = np.array([grid.numbers(column) for column in range(len(grid.columns))])
    return Block(grid.source, grid.labels, columns, grid.indices, top)


def _settled_by_wavelength(source: Source, layout: Layout) -> Source:
    if layout.separator != "," and _WAVELENGTH_WITH_COMMA.match(source.lines[layout.start]):
        return replace(source, dialect=replace(source.dialect, decimal=","))
    return source
