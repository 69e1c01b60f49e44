"""Scans that each have a column of wavelengths of their own, also of different lengths."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from tracecal.formats.block import Block, read_block
from tracecal.formats.plain.axis import is_monotonic
from tracecal.formats.plain.headings import SCAN, is_second_axis, unit_in
from tracecal.formats.plain.odd_columns import is_like_axis
from tracecal.formats.plain.scans import Scans, joined, without_fill_values
from tracecal.formats.source import SourceText
from tracecal.formats.tables.cells import SPACES, holds_cells, is_comment, separator_of, split
from tracecal.formats.tables.grid import Floats
from tracecal.formats.tables.labels import is_wavelength, name_of
from tracecal.formats.tables.layout import find_layout

_FEWEST_EVEN = 5  # Fewer readings can rise evenly by chance.


def in_pairs(block: Block) -> Scans | None:
    """None unless a further column holds wavelengths, and each such column has readings after it."""
    if len(block.columns) < 4:
        return None
    axes = _headed_axes(block) or _bare_axes(block)
    spans = list(pairwise([*axes, len(block.columns)]))
    if len(axes) < 2 or any(stop - start < 2 for start, stop in spans):
        return None
    titles = _titles(block, len(spans))
    parts = [_part(block, start, stop, title) for (start, stop), title in zip(spans, titles, strict=True)]
    filled = [part for part in parts if part.indices]
    return joined(filled) if filled else None


def in_ragged_pairs(source: SourceText) -> Scans | None:
    """Pairs whose rows end where the shorter scans do. Between spaces, nothing shows which scan has ended."""
    layout = find_layout(source)
    if layout.separator == SPACES or source.lines[-1]:  # Without its last line end, the file may be cut off.
        return None
    lines, width = source.lines.copy(), len(split(source.lines[layout.start], layout.separator))
    rows = [index for index in range(layout.start, layout.stop) if holds_cells(lines[index])]
    lengths = [len(split(lines[index], layout.separator)) for index in rows]
    if any(later > earlier or later % 2 for earlier, later in pairwise(lengths)) or lengths[-1] == width:
        return None
    for index, length in zip(rows, lengths, strict=True):
        lines[index] += layout.separator * (width - length)
    return in_pairs(without_fill_values(read_block(replace(source, lines=lines))))


def _headed_axes(block: Block) -> list[int]:
    if not is_wavelength(block.labels[0]):
        return []
    further = [index for index, label in enumerate(block.labels) if index and is_second_axis(label)]
    return [0, *further] if further else []


def _bare_axes(block: Block) -> list[int]:
    """Every other column, if each repeats the wavelengths, or is like them where no readings are."""
    layout, columns = block.source.dialect.layout, block.columns
    if len(columns) % 2 or layout == "columns" or any(SCAN.match(name_of(label)) for label in block.labels[2::2]):
        return []
    first = _filled(columns[0])
    for values in map(_filled, columns[2::2]):
        if min(len(first), len(values)) < 2 or not is_monotonic(values):
            return []
        repeats = np.isin(values, first).all() or np.isin(first, values).all()
        if not (repeats or layout == "pairs" or _is_own_scale(values, first, columns[1::2])):
            return []
    return list(range(0, len(columns), 2))


def _is_own_scale(values: Floats, first: Floats, readings: Floats) -> bool:
    if len(values) == len(first) < _FEWEST_EVEN or not is_like_axis(values, first):
        return False
    return not any(is_like_axis(_filled(column), first) for column in readings)


def _filled(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _titles(block: Block, count: int) -> list[str]:
    """The scans' names, where a row above the headings has one for each."""
    lines = block.source.lines
    if block.top and not is_comment(lines[block.top - 1]):
        cells = split(lines[block.top - 1], separator_of([lines[block.indices[0]]]))
        if len(titles := [cell for cell in cells if cell]) == count < len(cells):
            return titles
    return [""] * count


def _part(block: Block, start: int, stop: int, title: str) -> Block:
    columns, labels = block.columns[start:stop], list(block.labels[start:stop])
    if title and len(labels) == 2:
        unit = unit_in(labels[1])
        labels[1] = f"{title} [{unit}]" if unit else title
    kept = ~np.isnan(columns).all(axis=0)
    return replace(block, labels=labels, columns=columns[:, kept], indices=np.asarray(block.indices)[kept].tolist())
