"""Another program's header and footer around a table, where they hold numbers too."""

import re
from dataclasses import replace
from itertools import groupby

from tracecal.formats.source import SourceText
from tracecal.formats.tables.cells import holds_cells, is_blank, separator_of, split
from tracecal.formats.tables.labels import is_wavelength
from tracecal.formats.tables.notation import is_number, is_reading

_BEGINS_WITH_NUMBER = re.compile(r'[\s,;|"]*[-+]?\.?[0-9][-+0-9.,eE]*(?:[\s;|",]|$)')
_WORD = re.compile(r"[^\W\d_]{3}")
_SUMMARY = re.compile(r"total|sum|integr|mean|average|m(?:in|ax)|peak", re.IGNORECASE)
_FEWEST_ROWS = 5
_SHORTEST_HEADER = 5
_MARGIN = 0.25  # Of the table's range: how far beyond it a row may still belong to it.


def table_alone(source: SourceText) -> SourceText | None:
    """The text without its footer and without the header's rows of numbers. None if that might lose a damaged row."""
    lines = source.lines
    filled = (index for index, line in enumerate(lines) if not is_blank(line))
    kinds = groupby(filled, lambda index: bool(_BEGINS_WITH_NUMBER.match(lines[index])))
    rows = max((list(run) for is_row, run in kinds if is_row), key=len, default=[])
    if len(rows) < _FEWEST_ROWS:
        return None
    separator = separator_of(lines[index] for index in rows[:5])
    first, last = (_numbers(lines[index], separator) for index in (rows[0], rows[-1]))
    if len(first) < 2 or len(last) < 2:
        return None
    low, high = sorted((first[0], last[0]))
    margin = _MARGIN * (high - low)

    def could_be_row(line: str) -> bool:
        numbers = _numbers(line, separator)
        return len(numbers) == len(first) and low - margin <= numbers[0] <= high + margin

    above, below = lines[: rows[0]], lines[rows[-1] + 1 :]
    if any(map(could_be_row, [*above, *below])) or not _is_footer(below, separator, len(first)):
        return None
    if _has_table(above, separator) or (
        any(map(_BEGINS_WITH_NUMBER.match, above)) and not _is_header(above, separator)
    ):
        return None
    kept = ["" if _BEGINS_WITH_NUMBER.match(line) else line for line in above]
    return replace(source, lines=[*kept, *lines[rows[0] : rows[-1] + 1], *[""] * len(below)])


def _numbers(line: str, separator: str) -> list[float]:
    """Of a line that holds nothing else."""
    try:
        return [float(cell.replace(",", ".")) for cell in split(line, separator) if cell]
    except ValueError:
        return []


def _has_table(lines: list[str], separator: str) -> bool:
    runs = groupby(len(_numbers(line, separator)) for line in lines)
    return any(width > 1 and len(list(run)) >= _FEWEST_ROWS for width, run in runs)


def _is_header(lines: list[str], separator: str) -> bool:
    """Numbers below the columns' headings are a damaged row."""
    last = max(index for index, line in enumerate(lines) if _BEGINS_WITH_NUMBER.match(line))
    cells = (split(line, separator) for line in lines[max(0, last - 2) : last])
    if any(len(own) > 1 and is_wavelength(own[0]) and not any(map(is_number, own)) for own in cells):
        return False
    return last >= _SHORTEST_HEADER and any(map(_WORD.search, lines[last + 1 :]))


def _is_footer(lines: list[str], separator: str, width: int) -> bool:
    """It begins with words. A single line as wide as the table, just below it, is a row with a mistyped wavelength."""
    filled = [line for line in lines if holds_cells(line)]
    if not filled:
        return True
    lead, *rest = [cell for cell in split(filled[0], separator) if cell] or [""]
    if not _WORD.search(lead) or is_reading(lead) or lead.startswith("#") or _has_table(lines, separator):
        return False
    is_like_row = len(rest) + 1 == width and all(map(is_reading, rest))
    has_words = sum(not _BEGINS_WITH_NUMBER.match(line) for line in filled) > 1
    return not is_like_row or is_blank(lines[0]) or has_words or bool(_SUMMARY.match(lead))
