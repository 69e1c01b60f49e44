"""A table in which every cell is a number."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tracecal.formats.dialect import DecimalMark
from tracecal.formats.limits import MAX_POINTS, check_size
from tracecal.formats.source import SourceText, quoted
from tracecal.formats.tables.fast import clean_numbers
from tracecal.formats.tables.grid import Floats, Grid, Layout, read_grid
from tracecal.formats.tables.layout import find_layout
from tracecal.formats.tables.wavelengths import is_in_vacuum
from tracecal.formats.units import nanometres_per

# Read as thousands, a wavelength such as 178,699 would be a fifth of a millimetre.
_THREE_DECIMALS = re.compile(r'[\s;"]*[1-9][0-9]{2}([.,])[0-9]{3}[\s;"]')


@dataclass(frozen=True)
class Block:
    """`columns[c]` is a column, and `indices` give each row's place in the source. `top` is where the table begins."""

    source: SourceText
    labels: Sequence[str]
    columns: Floats
    indices: Sequence[int]
    top: int
    decimal: DecimalMark = "."

    def require_rows(self, stated: int | None) -> None:
        if stated and len(self.indices) < stated:
            raise self.source.cut_off(f"it has {len(self.indices)} of the {stated} points that its header states")


def read_block(
    source: SourceText, first: int = 0, stop: int | None = None, *, pruned: Callable[[Grid], Grid] = lambda grid: grid
) -> Block:
    """The table of numbers in `lines[first:stop]`. `pruned` may take columns of text out of it."""
    layout = find_layout(source, first, stop)
    if layout.stop - layout.start > MAX_POINTS:
        check_size(source.name, sum(map(bool, source.lines[layout.start : layout.stop])), MAX_POINTS, "rows")
    source = _settled_by_wavelength(source, layout)
    clean = clean_numbers(source, layout)
    if clean is None:
        return block_of(pruned(read_grid(source, layout)), layout.top)
    columns, decimal = clean
    labels = layout.labels or [""] * len(columns)
    return Block(source, labels, columns, range(layout.start, layout.stop), layout.top, decimal)


def with_axis_unit(block: Block, unit: str | None, axis: int = 0) -> Block:
    """With the unit that a header states for the x axis, such as NANOMETERS or nm_vac, in that column's heading."""
    if not unit:
        return block
    length = re.sub(r"(?i)wavelength|vac(?:uum)?|\bin\b|air|[\W_]", "", unit.replace("/", "per")) or "nm"
    if not nanometres_per(length):
        cause = (
            f"its x axis is in {quoted(unit)}, which is not a unit of wavelength. Export the spectrum against "
            "wavelength."
        )
        raise block.source.error(cause, block.top)
    label = f"wavelength{' in vacuum' * is_in_vacuum(unit)} [{length}]"
    return replace(block, labels=[*block.labels[:axis], label, *block.labels[axis + 1 :]])


def block_of(grid: Grid, top: int) -> Block:
    columns = np.array([grid.numbers(column) for column in range(len(grid.columns))])
    return Block(grid.source, grid.labels, columns, grid.indices, top, grid.notation.decimal)


def side_by_side(blocks: Sequence[Block]) -> Block:
    """One table from several that follow each other in a file, each with the same wavelengths in its first column."""
    first = blocks[0]
    for block in blocks[1:]:
        if not np.array_equal(block.columns[0], first.columns[0], equal_nan=True):
            cause = "this spectrum is cut off, or has other wavelengths than the first. Export each on its own."
            raise block.source.error(cause, block.top)
    columns = np.vstack([first.columns[:1], *(block.columns[1:] for block in blocks)])
    return replace(first, labels=[first.labels[0], *[""] * (len(columns) - 1)], columns=columns)


def _settled_by_wavelength(source: SourceText, layout: Layout) -> SourceText:
    found = layout.separator != "," and _THREE_DECIMALS.match(source.lines[layout.start])
    if not found:
        return source
    return replace(source, dialect=replace(source.dialect, decimal="," if found[1] == "," else "."))
