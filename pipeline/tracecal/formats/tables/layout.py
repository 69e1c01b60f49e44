"""Finding a table of numbers among titles, notes and other programs' lines, without losing a damaged row to them."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

from tracecal.formats.limits import MAX_COLUMNS, check_size
from tracecal.formats.source import SourceText
from tracecal.formats.tables.cells import SPACES, holds_cells, is_blank, is_comment, separator_of, split
from tracecal.formats.tables.grid import Layout
from tracecal.formats.tables.labels import is_unit, is_wavelength, split_labels, with_units
from tracecal.formats.tables.notation import is_number, is_reading

_BEGINS_WITH_NUMBER = re.compile(r'[\s,;|"]*[-+]?\.?[0-9]')
_RULE = re.compile(r"[-=_*+\s|,;]+")
_MAX_LINES_ABOVE = 10_000
_SHOWN = 4096  # Characters of a row that suffice to tell its separator.


def find_layout(source: SourceText, first: int = 0, stop: int | None = None) -> Layout:
    """The one table of numbers in `lines[first:stop]`."""
    lines = source.lines
    stop = len(lines) if stop is None else stop
    separator = separator_of(_sample(lines, first, stop))
    candidates = range(first, min(stop, first + _MAX_LINES_ABOVE))
    start = next((index for index in candidates if _is_row(lines[index], separator)), None)
    if start is None:
        raise source.error(
            "no table of numbers was found: the format is unknown, or the file is cut off. "
            "Export it as text, with the wavelength in the first column and the readings beside it."
        )
    width = len(split(lines[start], separator))
    check_size(source.name, width, MAX_COLUMNS, "columns")
    start = _first_row(lines, first, start, separator, width)
    while _is_footer(lines[stop - 1], separator):
        stop -= 1
    ends = [lines[index].endswith(separator) for index in (start, stop - 2, stop - 1)]
    if stop == len(lines) and stop - start > 2 and separator in ",;" and ends == [True, True, False]:
        raise source.error("this row is short: the file is cut off in it. Export or copy it again.", stop - 1)
    top, labels = _header(lines, first, start, separator, width)
    return Layout(separator, labels, top, start, stop)


def _sample(lines: list[str], first: int, stop: int) -> Iterator[str]:
    """The last rows, since numbers above the table may be written in another way."""
    rows = (lines[index] for index in reversed(range(first, stop)) if _BEGINS_WITH_NUMBER.match(lines[index]))
    return (row[:_SHOWN] for row in islice(rows, 5))


def _is_row(line: str, separator: str) -> bool:
    if not _BEGINS_WITH_NUMBER.match(line):
        return False
    cells = _from_first_filled(split(line, separator))
    return len(cells) > 1 and is_number(cells[0]) and (is_reading(cells[1]) or any(map(is_number, cells[2:])))


def _from_first_filled(cells: list[str]) -> list[str]:
    return cells[next((column for column, cell in enumerate(cells) if cell), len(cells)) :]


def _above(lines: list[str], first: int, start: int) -> Iterator[int]:
    for index in reversed(range(first, start)):
        if not (is_blank(lines[index]) or _RULE.fullmatch(lines[index])):
            yield index


def _first_row(lines: list[str], first: int, start: int, separator: str, width: int) -> int:
    """Lines just above the first sound row join the table if they look like rows, and so are refused by number."""
    above = [index for index in _above(lines, first, start) if not is_comment(lines[index])]
    for position, index in enumerate(above):
        cells = split(lines[index], separator)
        lead, *rest = _from_first_filled(cells) or [""]
        if is_wavelength(lead):
            break
        numbers_follow = len(cells) == width and any(map(is_number, rest))
        before = split(lines[above[position + 1]], separator) if position + 1 < len(above) else []
        under_header = _names_wavelengths(tuple(before)) and not any(map(is_number, before))
        mistyped = is_reading(lead) or lead.startswith("#") or any(map(str.isdigit, lead))
        if not ((is_number(lead) and len(cells) <= width) or (numbers_follow and (mistyped or under_header))):
            break
        start = index
    return start


def _is_footer(line: str, separator: str) -> bool:
    if not holds_cells(line):
        return True
    if _BEGINS_WITH_NUMBER.match(line):
        return False
    return separator not in line.strip(",; \t") or not any(map(is_number, split(line, separator)))


def _header(lines: list[str], first: int, start: int, separator: str, width: int) -> tuple[int, tuple[str, ...]]:
    """Where the header begins and its labels, which are none if the line above the rows is only a title."""
    nearest = (index for index in _above(lines, first, start) if not _is_remark(lines[index], separator, width))
    above = list(islice(nearest, 2))
    if not above:
        return start, ()
    labels, *earlier = (_labels(lines[index], separator, width) for index in above)
    if earlier and len(earlier[0]) == len(labels) and _are_units(labels) and _names_wavelengths(earlier[0]):
        return above[1], with_units(earlier[0], labels)
    if _names_wavelengths(labels) and (len(labels) == width or not any(map(is_number, labels))):
        if separator == SPACES and width == 2 < len(labels):
            return above[0], _two_labels(labels)
        return above[0], labels
    # Under too short a header, whole numbers between commas are the halves of numbers with decimal commas.
    halved = separator == "," and 1 < len(labels) < width and "." not in lines[start]
    if (len(labels) == width or halved) and not any(map(is_number, labels)):
        return above[0], labels
    return start, ()


def _is_remark(line: str, separator: str, width: int) -> bool:
    """A comment, unless it is a header behind #, as NumPy and gnuplot write it."""
    if not is_comment(line):
        return False
    return ":" in line or len(labels := _labels(line, separator, width)) != width or not _names_wavelengths(labels)


@lru_cache(maxsize=64)
def _labels(line: str, separator: str, width: int) -> tuple[str, ...]:
    return tuple(split_labels(line.lstrip(" ").removeprefix("#"), separator, width))


@lru_cache(maxsize=64)
def _names_wavelengths(labels: tuple[str, ...]) -> bool:
    return len(labels) > 1 and any(map(is_wavelength, [label for label in labels if label][:2]))


def _are_units(labels: tuple[str, ...]) -> bool:
    return any(is_unit(label) for label in labels[:3])


def _two_labels(words: tuple[str, ...]) -> tuple[str, str]:
    """The words over two columns: the first column's end with its unit, or else with the first word."""
    length = 2 if is_unit(words[1]) else 1
    return " ".join(words[:length]), " ".join(words[length:])
