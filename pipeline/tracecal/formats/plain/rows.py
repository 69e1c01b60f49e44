"""Spectra in rows: the headings are wavelengths, and each row begins with what names its spectrum."""

import re
from dataclasses import dataclass
from itertools import chain

import numpy as np

from tracecal.formats.block import Block
from tracecal.formats.dialect import how_to_set
from tracecal.formats.limits import MAX_COLUMNS, check_size
from tracecal.formats.plain.axis import counts_up, is_even, is_monotonic, with_wavelengths
from tracecal.formats.plain.heading_row import leading_rows, separator_of_last_row
from tracecal.formats.plain.headings import IDENTIFIER, STAMP
from tracecal.formats.plain.notes import as_note
from tracecal.formats.plain.scans import Scans, without_fill_values
from tracecal.formats.source import SourceText, quoted
from tracecal.formats.tables.cells import holds_cells, split
from tracecal.formats.tables.grid import Floats, Grid, Layout, read_grid
from tracecal.formats.tables.labels import is_wavelength, name_of, unit_of
from tracecal.formats.tables.notation import is_number
from tracecal.formats.tables.wavelengths import scale_of
from tracecal.formats.units import nanometres_per

# As in "400", "400.5 nm", R's "X400" and "Rrs_412".
_HEADING = re.compile(r"([^\W\d][^\d]{0,15}|)([0-9]{1,6}(?:[.,][0-9]+)?(?:[eE][-+]?[0-9]{1,2})?)[ _]?(nm|[uµμ]m|)")
# What is left of a wavelength that was mistyped or lost.
_LOST = re.compile(r"(?:\w+ )?\d{3}|[0-9][0-9A-Za-z.,]+$|#\w|(?:nan|n/a|inf(?:inity)?)$", re.IGNORECASE)
_FEWEST = 3
_FEWEST_UNNAMED = 5
_FEWEST_PLAIN = 16
_FEWEST_PIXELS = 32


@dataclass(frozen=True)
class _Headings:
    """A row of `cells`, of which those from `first` on spell the `numbers`."""

    index: int
    cells: list[str]
    first: int
    numbers: list[str]
    values: Floats
    unit: str
    are_bare: bool
    """Whether they are optical wavelengths with no word, which the names of scans seldom are."""


def in_rows(source: SourceText) -> Scans | None:
    separator = separator_of_last_row(source)
    for index, cells in leading_rows(source, separator):
        headings = _headings(index, cells)
        if headings and _are_above_rows(source, headings, separator):
            return _read(source, headings, separator)
        if len(cells) > 1 and is_wavelength(cells[0]):
            break
    return None


def _headings(index: int, cells: list[str]) -> _Headings | None:
    found = [_HEADING.fullmatch(cell) for cell in cells] if len(cells) >= _FEWEST else []
    last = next(filter(None, reversed(found)), None)
    run = {place: own for place, own in enumerate(found) if own and last and own.group(1, 3) == last.group(1, 3)}
    if last is None or len(run) < _FEWEST:
        return None
    numbers = [own[2] for own in run.values()]
    values = np.array([float(number.replace(",", ".")) for number in numbers])
    low, high = values.min(), values.max()
    optical = (low >= 100 and high <= 1e5) or (low >= 0.1 and high <= 30 and bool((values % 1).any()))
    if not (is_monotonic(values) and (optical or (low <= 1 and len(run) >= _FEWEST_PIXELS and counts_up(values)))):
        return None
    unit = last[3] or next((own for own in (unit_of(last[1].strip("_ ")), unit_of(cells[0])) if own), "")
    unit = unit if nanometres_per(unit) and (last[3] or len(unit) > 1) else ""
    return _Headings(index, cells, min(run), numbers, values, unit, bool(optical and not last[1] and not last[3]))


def _are_above_rows(source: SourceText, headings: _Headings, separator: str) -> bool:
    """Scans in columns may be headed by numbers too, such as their temperatures. Then the first column tells."""
    lines = filter(holds_cells, source.lines[headings.index + 1 :])
    leads = [next(iter(split(line[:400], separator)), "") for line in lines]
    if not leads or any(map(is_wavelength, leads[:3])):
        return False
    corner, layout = headings.cells[0], source.dialect.layout
    if headings.first and not any(map(is_number, leads)):
        return True
    if layout == "columns" or (headings.first and is_number(corner)):
        return False
    if layout == "rows":
        return not is_wavelength(corner) or len(leads) < len(headings.values)
    names_rows = bool(IDENTIFIER.fullmatch(name_of(corner)) or STAMP.fullmatch(name_of(corner)))
    try:
        down = np.array([lead.replace(",", ".") for lead in leads], dtype=np.float64)
    except ValueError:
        return names_rows
    # "Sample" in the corner may also say that the headings are the samples.
    if names_rows and (len(down) <= len(headings.values) or not is_monotonic(down) or not 100 < down[0] < 3000):
        return True
    if not is_wavelength(corner) and _are_plainly_wavelengths(headings, down):
        return True
    return headings.are_bare and _shown_by_numbers(source, headings, down, names_rows)


def _are_plainly_wavelengths(headings: _Headings, down: Floats) -> bool:
    """Whether the headings are a long scale of wavelengths, and the first column's numbers can only be ids."""
    across = headings.values
    if not headings.first or len(across) < _FEWEST_PLAIN or across.min() < 150 or scale_of(headings.cells[0]) is None:
        return False
    is_scale = len(down) > 2 and is_monotonic(down) and down.min() >= 150 and down.max() < 30_000
    return bool((down == down.round()).all()) and (not is_scale or (counts_up(down) and 2 * len(down) < len(across)))


def _shown_by_numbers(source: SourceText, headings: _Headings, down: Floats, names_rows: bool) -> bool:
    corner, across = headings.cells[0], headings.values
    is_scale = len(across) >= _FEWEST_UNNAMED and is_even(across)
    if names_rows and is_scale and len(across) >= _FEWEST_PIXELS and not counts_up(across) and counts_up(down):
        return True
    if not headings.first:  # The corner is the first wavelength of one layout or the other.
        return is_scale and not is_monotonic(np.append(across[0], down)) and len(down) < len(across)
    if not corner and is_scale and counts_up(down) and down.min() <= 1:
        return True
    if is_wavelength(corner) and not (is_scale and counts_up(down) and len(down) < len(across)):
        return False
    if len(down) > 2 * len(across) and is_monotonic(down) and not counts_up(down):
        return False
    cause = "both this row and the first column may hold the wavelengths."
    raise source.error(f"{cause} {how_to_set('layout', 'rows', 'columns')}", headings.index)


def _read(source: SourceText, headings: _Headings, separator: str) -> Scans:
    top, first, count = headings.index, headings.first, len(headings.numbers)
    others = [*headings.cells[:first], *headings.cells[first + count :]]
    mistyped = [cell for cell in headings.cells[first : first + count] if not _HEADING.fullmatch(cell)]
    mistyped += [cell for cell in others if _LOST.match(cell)]
    if mistyped:
        raise source.error(f"the heading {quoted(mistyped[0])} is not like the other wavelengths. Correct it.", top)
    # Every column gets a heading, so that the grid keeps the empty ones in their places.
    labels = tuple(cell or "-" for cell in headings.cells[: max(_filled_width(headings.cells), first + count)])
    grid = read_grid(source, Layout(separator, labels, top, top + 1, len(source.lines)))
    if first > 1 and not headings.cells[first - 1] and any(map(is_number, grid.columns[first - 1])):
        raise source.error(f"column {first} has numbers but no heading. Give it its wavelength or a name.", top)
    check_size(source.name, len(grid.indices), MAX_COLUMNS, "spectra")
    cells = [*headings.numbers, *chain.from_iterable(zip(*grid.columns[first : first + count], strict=True))]
    flat = Grid(source, [""], [cells], np.repeat([top, *grid.indices], count).tolist(), separator)
    names = list(grid.columns[0]) if first else [""] * len(grid.indices)
    axis = f"wavelength [{headings.unit}]" if headings.unit else "wavelength"
    block = Block(source, [axis, *names], flat.numbers(0).reshape(-1, count), [top] * count, top, flat.notation.decimal)
    facts = [place for place in range(len(labels)) if not first <= place < first + count]
    notes = {
        row + 1: [note for place in facts if (note := as_note(labels[place], grid.columns[place][row], index))]
        for row, index in enumerate(grid.indices)
    }
    return Scans(*with_wavelengths(without_fill_values(block), 0), dict(enumerate(names, start=1)), notes=notes)


def _filled_width(cells: list[str]) -> int:
    return max(place for place, cell in enumerate(cells, start=1) if cell)
