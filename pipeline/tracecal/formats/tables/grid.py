"""The rows of a table as a rectangle of cells, and its columns as numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tracecal.formats.limits import MAX_CELLS, MAX_POINTS, check_size
from tracecal.formats.source import SourceText
from tracecal.formats.tables.cells import holds_cells, split
from tracecal.formats.tables.notation import AMBIGUOUS, Notation, ambiguity, shown_notation

Floats = NDArray[np.float64]

# Within these characters, Python's float accepts just what `Notation.parse` does.
_UNUSUAL = {mark: re.compile(rf"[^-+0-9eE{mark}\n]") for mark in ".,"}


@dataclass(frozen=True)
class Layout:
    """Where a table stands: its rows are `lines[start:stop]`, and all before `top` is not part of it."""

    separator: str
    labels: tuple[str, ...]
    top: int
    start: int
    stop: int


@dataclass(frozen=True)
class Grid:
    """Cells by column. A column without a heading has the label "". `indices` give each row's place in the source."""

    source: SourceText
    labels: Sequence[str]
    columns: Sequence[Sequence[str]]
    indices: Sequence[int]
    separator: str = "\t"

    def numbers(self, column: int) -> Floats:
        """NaN where a reading is missing."""
        cells, notation = self.columns[column], self.notation
        joined = "\n".join(cells)
        if not _UNUSUAL[notation.decimal].search(joined):
            try:
                return np.array(joined.replace(",", ".").split("\n"), dtype=np.float64)
            except ValueError:
                pass
        values = [notation.parse(cell) for cell in cells]
        if None in values:
            row = values.index(None)
            raise self.source.error(notation.objection(cells[row]), self.indices[row])
        return np.array(values, dtype=np.float64)

    def finite_numbers(self, column: int, *, allow_missing: bool = False) -> Floats:
        values = self.numbers(column)
        bad = np.isinf(values) if allow_missing else ~np.isfinite(values)
        if bad.any():
            row = int(bad.argmax())
            state = "infinite" if np.isinf(values[row]) else "missing"
            cause = f"the value in column {self.labels[column] or column + 1} is {state}."
            raise self.source.error(f"{cause} Enter a number, or remove the row.", self.indices[row])
        return values

    @cached_property
    def notation(self) -> Notation:
        cells = "\n".join("\n".join(column) for column in self.columns)
        # Commas that separate the cells leave the point as the decimal mark, unless some cell is quoted.
        stated = None if self.separator == "," and "," not in cells else self.source.dialect.decimal
        if notation := shown_notation(cells, stated):
            return notation
        for column in self.columns:
            for row, cell in enumerate(column if self._may_group(column) else ()):
                if AMBIGUOUS[","].match(cell) or AMBIGUOUS["."].match(cell):
                    raise self.source.error(ambiguity(cell), self.indices[row])
        return Notation()

    def _may_group(self, column: Sequence[str]) -> bool:
        """1,234 is always in doubt. 1.234 is so beside 987 between semicolons, as a German spreadsheet writes."""
        cells = "\n".join(column)
        beside_whole_numbers = self.separator == ";" and re.search(r"^-?[0-9]{2,3}$", cells, re.MULTILINE)
        return bool(AMBIGUOUS[","].search(cells) or beside_whole_numbers)


def read_grid(source: SourceText, layout: Layout) -> Grid:
    """Comments, empty rows and empty columns without a heading are left out."""
    indices = [index for index in range(layout.start, layout.stop) if holds_cells(source.lines[index])]
    if not indices:
        raise source.error("the table has no rows. Enter them below the header.", layout.top)
    check_size(source.name, len(indices), MAX_POINTS, "rows")
    longest = max((source.lines[index] for index in indices), key=len)
    check_size(source.name, len(indices) * len(split(longest, layout.separator)), MAX_CELLS, "cells")
    rows = [split(source.lines[index], layout.separator) for index in indices]
    width = _common_width(source, layout, rows, indices)
    labels = [*layout.labels, *[""] * width]
    columns = list(zip(*rows, strict=False))
    kept = [column for column in range(width) if labels[column] or any(columns[column])]
    return Grid(source, [labels[i] for i in kept], [columns[i] for i in kept], indices, layout.separator)


def _common_width(source: SourceText, layout: Layout, rows: list[list[str]], indices: list[int]) -> int:
    """The number of columns, which every row must have. Empty cells past the last column do not count."""
    lengths = Counter(map(len, rows))
    allowed = len(layout.labels) or lengths.most_common(1)[0][0]
    if set(lengths) == {allowed}:
        return allowed
    width = max(_filled_length(row[:allowed]) for row in (list(layout.labels), *rows))
    for index, row in zip(indices, rows, strict=True):
        found = f"{'the header has' if layout.labels else 'the others have'} {width}"
        if len(row) < width:
            remedy = "Complete it, with NaN for a missing reading. If the file is cut off, copy it again."
            raise source.error(f"this row is short: it has {_cells(len(row))}, and {found}. {remedy}", index)
        if any(row[allowed:]):
            remedy = "Remove what is extra, or give the column a heading."
            if layout.separator == ",":
                remedy += " Numbers with a decimal comma need semicolons or tabs between them."
            raise source.error(f"this row has {_cells(_filled_length(row))}, and {found}. {remedy}", index)
    return width


def _filled_length(row: list[str]) -> int:
    return next((length for length in range(len(row), 0, -1) if row[length - 1]), 0)


def _cells(count: int) -> str:
    return "1 cell" if count == 1 else f"{count} cells"
