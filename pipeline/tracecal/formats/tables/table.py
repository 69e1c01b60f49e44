"""Tables with named columns: readings of microphones, results of comparisons, weights."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from tracecal.errors import InputError
from tracecal.formats.decoding.text import GARBLED
from tracecal.formats.dialect import UNSTATED, Dialect, how_to_set
from tracecal.formats.header import truth
from tracecal.formats.source import SourceText, open_source, quoted
from tracecal.formats.tables.cells import SEPARATORS, SPACES, holds_cells, split
from tracecal.formats.tables.grid import Floats, Grid, Layout, read_grid
from tracecal.formats.tables.labels import name_of, split_labels, unit_of, with_units
from tracecal.formats.tables.notation import is_number

_MAX_LINES_ABOVE, _MAX_TITLES = 1000, 20
# Units that end a column's name, by the spellings that `_unit_word` gives.
_UNIT_WORDS = {"-": "", "%": "percent", "%rh": "percent", "°c": "c", "ºc": "c", "degc": "c", "℃": "c"}
_UNIT_WORDS |= {"degreesc": "c", "celsius": "c", "m/s": "m_s", "ms-1": "m_s", "°": "deg", "degrees": "deg"}
_UNIT_ENDINGS = ("hz", "mv", "v", "kpa", "pa", "c", "percent", "db", "nm", "mm", "s", "m_s", "deg")
_NO_UNIT = re.compile(r"utc|gmt|local|fraction|unitless|.*(?:yy|hh).*")


@dataclass(frozen=True)
class Table:
    """`columns` are the normalised names, in the file's order."""

    columns: tuple[str, ...]
    _grid: Grid
    _header_index: int

    def __len__(self) -> int:
        return len(self._grid.indices)

    @property
    def lines(self) -> list[int]:
        """The line number of each row."""
        return [index + 1 for index in self._grid.indices]

    def has(self, column: str) -> bool:
        return name_of(column) in self.columns

    def heading(self, column: str) -> str:
        """As the file writes it, followed by the unit in brackets where that has a row of its own."""
        return self._grid.labels[self._position(column)]

    def unit(self, column: str) -> str | None:
        return unit_of(self.heading(column))

    def numbers(self, column: str, *, allow_missing: bool = False) -> Floats:
        """Finite numbers, and NaN for a missing one where that is allowed."""
        return self._grid.finite_numbers(self._position(column), allow_missing=allow_missing)

    def texts(self, column: str) -> list[str]:
        """An empty cell is "". Two spellings of one name are refused, since they would count as two things."""
        texts = [unicodedata.normalize("NFC", cell).strip("\x00") for cell in self._cells(column)]
        spellings: dict[str, str] = {}
        for row, text in enumerate(texts):
            if self._grid.source.assumed_encoding and GARBLED.search(text):
                remedy = how_to_set("encoding", "cp1250", "cp1251")
                raise self.error(row, f"{quoted(text)} seems to be in another code page than Windows-1252. {remedy}")
            first = spellings.setdefault(unicodedata.normalize("NFKC", text).casefold().rstrip("."), text)
            if first != text:
                raise self.error(row, f"the {column} {quoted(text)} is also written {quoted(first)}. Use one spelling.")
        return texts

    def booleans(self, column: str, default: bool) -> NDArray[np.bool_]:
        """`default` stands for an empty cell, and for every cell of a column that is absent."""
        texts = self._cells(column) if self.has(column) else [""] * len(self)
        flags = [truth(text) if text else default for text in texts]
        if None in flags:
            row = flags.index(None)
            raise self.error(row, f"{column} is {quoted(texts[row])}. Write true or false.")
        return np.array(flags, dtype=np.bool_)

    def error(self, row: int, cause: str) -> InputError:
        """An error at the line of a row, counted from 0."""
        return self._grid.source.error(cause, self._grid.indices[row])

    def _cells(self, column: str) -> Sequence[str]:
        return self._grid.columns[self._position(column)]

    def _position(self, column: str) -> int:
        count = self.columns.count(name_of(column))
        if count == 1:
            return self.columns.index(name_of(column))
        if count:
            cause = f"{count} columns are named {column}. Remove or rename all but one."
        else:
            found = ", ".join(label for label in self._grid.labels if label)
            cause = f"the column {column} is missing. Add it, or correct its heading. The columns found: {found}."
        raise self._grid.source.error(cause, self._header_index)


def read_table(data: bytes, name: str, dialect: Dialect = UNSTATED, *, expect: Sequence[str]) -> Table:
    """The table whose header holds the most of the column names in `expect`."""
    return table_in(open_source(data, name, dialect), expect)


def table_in(source: SourceText, expect: Sequence[str]) -> Table:
    known = {name_of(column) for column in expect}
    layout = _find_header(source, known)
    grid = read_grid(source, layout)
    columns = tuple(_column_name(label, known) for label in grid.labels)
    for label, column in zip(grid.labels, columns, strict=True):
        _check_unit(source, label, column if column in known else "", layout.top)
    return Table(columns, grid, layout.top)


def _find_header(source: SourceText, known: set[str]) -> Layout:
    def rank(layout: Layout) -> tuple[int, bool, bool]:
        """A title may name the columns too, but it does not match the row below it, or it is a comment."""
        named = known.intersection(_column_name(label, known) for label in layout.labels)
        fits = len(layout.labels) == len(_first_row(source, layout.start, layout.separator)[1])
        return len(named), fits, holds_cells(source.lines[layout.top])

    beginnings = {column.partition("_")[0] for column in known}
    may_be_header = re.compile(rf"(?<![^\W_])(?:{'|'.join(beginnings)})", re.IGNORECASE).search
    tops = (index for index, line in enumerate(source.lines[:_MAX_LINES_ABOVE]) if may_be_header(line))
    layouts = (_layout(source, top, separator) for top in islice(tops, _MAX_TITLES) for separator in SEPARATORS)
    best = max(layouts, key=rank, default=None)
    if best is None or not rank(best)[0]:
        names = ", ".join(sorted(known))
        raise source.error(f"no header was found. Put a row above the table that names its columns: {names}.")
    return best


def _layout(source: SourceText, top: int, separator: str) -> Layout:
    """The table that has its header at `top`, with or without a row of units."""
    line = source.lines[top].lstrip(" ").removeprefix("#")
    index, below = _first_row(source, top + 1, separator)
    labels = split_labels(line, separator, len(below)) if separator == SPACES else split(line, separator)
    units = [_unit_word(f"[{cell.strip('[]()')}]") for cell in below]
    has_unit = any(unit in _UNIT_ENDINGS or _NO_UNIT.fullmatch(unit) for unit in units)
    # "1" is the unit of a fraction.
    if (
        len(below) == len(labels)
        and has_unit
        and not any(is_number(cell) and cell != "1" for cell in below)
        and below[0] != "1"
    ):
        return Layout(separator, with_units(labels, below), top, index + 1, len(source.lines))
    return Layout(separator, tuple(labels), top, top + 1, len(source.lines))


def _first_row(source: SourceText, start: int, separator: str) -> tuple[int, list[str]]:
    index = next((index for index in range(start, len(source.lines)) if holds_cells(source.lines[index])), None)
    return (start, []) if index is None else (index, split(source.lines[index], separator))


def _column_name(label: str, known: set[str]) -> str:
    """The column frequency_hz may also be headed "Frequency (Hz)" or "FrequencyHz"."""
    name = name_of(label)
    spellings = (f"{name}_{_unit_word(label)}".replace("_", ""), name.replace("_", ""))
    return next((column for spelling in spellings for column in known if column.replace("_", "") == spelling), name)


def _unit_word(label: str) -> str:
    unit = (unit_of(label) or "").lower().replace(" ", "")
    return _UNIT_WORDS.get(unit, unit)


def _check_unit(source: SourceText, label: str, column: str, index: int) -> None:
    """A heading such as "pressure_kpa (hPa)" leaves the numbers in doubt."""
    ending, unit = column.rpartition("_")[2], _unit_word(label)
    if ending in _UNIT_ENDINGS and "_per_" not in column and unit and not unit.removeprefix("m_").startswith(ending):
        cause = f"the heading {quoted(label)} gives another unit than the name {column}."
        raise source.error(f"{cause} Convert the values to the unit in the name.", index)
