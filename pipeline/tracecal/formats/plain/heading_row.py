"""A table whose rows need not begin with a number, found by its row of headings."""

from collections.abc import Iterator
from itertools import islice

from tracecal.formats.source import SourceText
from tracecal.formats.tables.cells import SPACES, holds_cells, split
from tracecal.formats.tables.notation import is_number

_MOST_LINES_ABOVE = 200


def separator_of_last_row(source: SourceText) -> str:
    last = next(filter(holds_cells, reversed(source.lines)), "").strip(" ")
    return next((separator for separator in "\t;|," if separator in last), SPACES)


def leading_rows(source: SourceText, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The lines that may hold the headings, as cells: all up to the first that is mostly numbers."""
    indices = (index for index, line in enumerate(source.lines) if holds_cells(line))
    for index in islice(indices, _MOST_LINES_ABOVE):
        cells = split(source.lines[index], separator)
        yield index, cells
        if len(cells) > 1 and all(map(is_number, cells[1:3] if len(cells) > 2 else cells)):
            return
