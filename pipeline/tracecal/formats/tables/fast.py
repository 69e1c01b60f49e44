"""A short cut for clean tables, several times faster than reading cell by cell and equal to it bit for bit.

Arrow reads the numbers where it is loaded, and rounds correctly, as Python does. Any doubt leaves the table to `grid`.
"""

import re
import sys

import numpy as np

from tracecal.formats.dialect import DecimalMark
from tracecal.formats.limits import MAX_CELLS
from tracecal.formats.source import SourceText
from tracecal.formats.tables.cells import COMMA_SPACE, SPACES, split
from tracecal.formats.tables.grid import Floats, Layout
from tracecal.formats.tables.notation import PROOF

_TAB, _NEWLINE, _SPACE = b"\t\n "
_IN_NUMBERS = b"0123456789+-.eE"
_CELLS_AT_ONCE = 16_384  # Few enough to stay in the processor's cache.
_NAMED_GAP = re.compile(rb"\t(?![0-9])(?:[-+]?nan|#?n/?a)(?=[\t\n])", re.IGNORECASE)
_GAP = re.compile(rb"\t(?![0-9])(?:[-+]?nan|#?n/?a|)(?=[\t\n])", re.IGNORECASE)


def clean_numbers(source: SourceText, layout: Layout) -> tuple[Floats, DecimalMark] | None:
    """The columns and their decimal mark, if every row is complete and every cell a plain number or a gap."""
    rows = source.lines[layout.start : layout.stop]
    width = len(split(rows[0], layout.separator))
    decimal = _decimal(source, layout.separator, rows)
    if decimal is None or len(layout.labels) not in (0, width) or width * len(rows) > MAX_CELLS:
        return None
    columns = np.empty((width, len(rows)))
    step = _CELLS_AT_ONCE // width + 1
    for start in range(0, len(rows), step):
        text = _with_tabs_and_points("\n".join([*rows[start : start + step], ""]), layout.separator, decimal)
        values = None if text is None else _values(text, width)
        if text is not None and values is None:
            values = _values_with_gaps(text, width, _NAMED_GAP if layout.separator == SPACES else _GAP)
        if values is None:
            return None
        columns[:, start : start + step] = values.reshape(-1, width).T
    # An empty column without a heading is no column, and `grid` leaves it out.
    for column in np.flatnonzero(np.isnan(columns[:, 0])):
        if not (layout.labels and layout.labels[column]) and np.isnan(columns[column]).all():
            return None
    return columns, decimal


def _decimal(source: SourceText, separator: str, rows: list[str]) -> DecimalMark | None:
    """The mark that `grid` would choose, provided that the other one does not occur."""
    if separator == ",":
        return "."
    cells = "\n".join(cell for row in rows[:: len(rows) // 4 + 1] for cell in split(row, separator)[:8])
    mark: DecimalMark = "," if "," in cells else "."
    expected = source.dialect.decimal or (None if separator == ";" else ".")
    return mark if mark == expected or PROOF[mark].search(cells) else None


def _with_tabs_and_points(rows: str, separator: str, decimal: DecimalMark) -> bytes | None:
    if (decimal == "," and "." in rows) or (separator not in ("\t", SPACES) and "\t" in rows) or not rows.isascii():
        return None
    text = rows.encode()
    if separator == COMMA_SPACE:
        text = text.replace(b", ", b"\t")
    elif separator not in ("\t", SPACES):
        text = text.replace(separator.encode(), b"\t")
    if decimal == ",":
        text = text.replace(b",", b".")
    return _unpadded(text, spaces_separate=separator == SPACES) if b" " in text else text


def _unpadded(text: bytes, *, spaces_separate: bool) -> bytes | None:
    codes = np.frombuffer(text, np.uint8).copy()
    spaces = np.flatnonzero(codes == _SPACE)
    before, after = codes[spaces - 1], codes[spaces + 1]
    begins = before != _SPACE
    between_characters = spaces[begins][(before[begins] > _SPACE) & (after[after != _SPACE] > _SPACE)]
    if len(between_characters) and not spaces_separate:
        return None
    codes[between_characters] = _TAB
    return codes.tobytes().translate(None, b" ")


def _values_with_gaps(text: bytes, width: int, gap: re.Pattern[bytes]) -> Floats | None:
    filled, count = gap.subn(b"\tnan", text)
    values = _values(filled, width, _IN_NUMBERS + b"na") if count else None
    return values if values is not None and np.count_nonzero(np.isnan(values)) == count else None


def _values(text: bytes, width: int, letters: bytes = _IN_NUMBERS) -> Floats | None:
    """The cells in reading order, if each is a number that is spelled with `letters`."""
    between = text.translate(None, letters)
    if between != (b"\t" * (width - 1) + b"\n") * (len(between) // width):
        return None
    try:
        # Loading Arrow takes as long as it would save on a million cells.
        return _by_arrow(text) if "pyarrow" in sys.modules else _by_python(text)
    except ValueError:
        return None


def _by_python(text: bytes) -> Floats:
    return np.fromiter(map(float, text.replace(b"\n", b"\t").split(b"\t")[:-1]), float)


def _by_arrow(text: bytes) -> Floats:
    import pyarrow as pa

    ends = np.flatnonzero(np.frombuffer(text, np.uint8) <= _NEWLINE)
    offsets = np.zeros(len(ends) + 1, np.int32)
    offsets[1:] = ends - np.arange(len(ends))
    cells = pa.StringArray.from_buffers(len(ends), pa.py_buffer(offsets), pa.py_buffer(text.translate(None, b"\t\n")))
    return np.frombuffer(cells.cast(pa.float64()).buffers()[1], count=len(ends))
