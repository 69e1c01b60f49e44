"""The long form: a row for each reading, with its wavelength and the name of its scan."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracecal.errors import InputError
from tracecal.formats.block import Block
from tracecal.formats.limits import MAX_COLUMNS, check_size
from tracecal.formats.plain.heading_row import leading_rows, separator_of_last_row
from tracecal.formats.plain.headings import COUNTER, IDENTIFIER, REMARK, STAMP, role_of, unit_in
from tracecal.formats.plain.notes import as_note, known_key
from tracecal.formats.plain.scans import Scans, joined, without_fill_values
from tracecal.formats.source import SourceText, quoted
from tracecal.formats.tables.grid import Grid, Layout, read_grid
from tracecal.formats.tables.labels import is_wavelength, name_of
from tracecal.formats.tables.notation import is_reading

Groups = dict[tuple[str, ...], list[int]]


def in_long_form(source: SourceText) -> Scans | None:
    """None unless the headings name the wavelengths, and some columns tell the scans apart."""
    separator = separator_of_last_row(source)
    rows = leading_rows(source, separator)
    top, labels = next(((top, cells) for top, cells in rows if sum(map(is_wavelength, cells)) == 1), (0, []))
    if len(labels) < 3:
        return None
    try:
        grid = read_grid(source, Layout(separator, tuple(labels), top, top + 1, len(source.lines)))
    except InputError:
        if IDENTIFIER.fullmatch(name_of(labels[0])):
            raise
        return None
    axis = next(column for column, label in enumerate(grid.labels) if is_wavelength(label))
    keys = _keys(grid, axis)
    if not keys:
        return None
    if (groups := _groups(grid, axis, keys)) is None:
        _refuse_stray_row(grid, axis, keys[0])
        return None
    check_size(source.name, len(groups), MAX_COLUMNS, "spectra")
    value = _value_column(grid, axis, keys, groups, top)
    numbers = replace(grid, labels=["", ""], columns=[grid.columns[axis], grid.columns[value]])
    columns, indices = np.array([numbers.numbers(0), numbers.numbers(1)]), np.array(grid.indices)
    unit, decimal = unit_in(grid.labels[value]), numbers.notation.decimal
    parts, notes = [], {}
    for number, (key, own) in enumerate(groups.items(), start=1):
        headings = [grid.labels[axis], " ".join(key) + (f" [{unit}]" if unit else "")]
        parts.append(without_fill_values(Block(source, headings, columns[:, own], indices[own].tolist(), top, decimal)))
        facts = (as_note(grid.labels[column], grid.columns[column][own[0]], indices[own[0]]) for column in keys)
        notes[number] = [note for note in facts if note]
        _require_one_setting(grid, own)
    return replace(joined(parts), notes=notes)


def _keys(grid: Grid, axis: int) -> list[int]:
    """The columns that may tell the scans apart, the likeliest first."""
    others = {column: name_of(label) for column, label in enumerate(grid.labels) if column != axis}
    named = [column for column, name in others.items() if IDENTIFIER.fullmatch(name)]
    facts = [column for column, name in others.items() if STAMP.fullmatch(name) or known_key(name)]
    words = [
        column
        for column, name in others.items()
        if not (REMARK.fullmatch(name) or any(is_reading(cell) and cell for cell in grid.columns[column]))
    ]
    keys = list(dict.fromkeys([*named, *words, *facts]))
    # "sample" may also head the readings.
    return keys if len(keys) < len(others) else [column for column in keys if column != max(others)]


def _groups(grid: Grid, axis: int, keys: list[int]) -> Groups | None:
    """The rows of each scan, by as few of the keys as leave every wavelength once in it."""
    wavelengths = grid.columns[axis]
    if len(set(wavelengths)) == len(wavelengths) and not IDENTIFIER.fullmatch(name_of(grid.labels[keys[0]])):
        return None
    for count in range(1, len(keys) + 1):
        groups: Groups = {}
        for row, key in enumerate(zip(*(grid.columns[column] for column in keys[:count]), strict=True)):
            groups.setdefault(key, []).append(row)
        if all(1 < len(rows) == len({wavelengths[row] for row in rows}) for rows in groups.values()):
            return groups
    return None


def _refuse_stray_row(grid: Grid, axis: int, key: int) -> None:
    """Under names that repeat, the table is meant as long form, and this says where it fails."""
    names, seen = Counter(grid.columns[key]), set()
    if not IDENTIFIER.fullmatch(name_of(grid.labels[key])) or len(names) > len(grid.indices) / 2:
        return
    for index, name, wavelength in zip(grid.indices, grid.columns[key], grid.columns[axis], strict=True):
        if names[name] == 1 or (name, wavelength) in seen:
            fault = "has only this row" if names[name] == 1 else f"has the wavelength {quoted(wavelength)} twice"
            raise grid.source.error(f"the scan {quoted(name)} {fault}. Correct its name, or remove the row.", index)
        seen.add((name, wavelength))


def _value_column(grid: Grid, axis: int, keys: Sequence[int], groups: Groups, top: int) -> int:
    """The one column of numbers that changes within a scan, and is no uncertainty or counter."""
    candidates = [
        column
        for column, label in enumerate(grid.labels)
        if column != axis and column not in keys and not REMARK.fullmatch(name_of(label))
    ]
    if wanted := grid.source.dialect.scan_columns:
        names = {name_of(column) for column in wanted if isinstance(column, str)}
        candidates = [column for column in candidates if name_of(grid.labels[column]) in names] or candidates
    if len(candidates) > 1:
        candidates = [
            column
            for column in candidates
            if role_of(grid.labels[column]) != "processed"
            and not COUNTER.fullmatch(name_of(grid.labels[column]))
            and any(len({grid.columns[column][row] for row in rows}) > 1 for rows in groups.values())
        ]
    if len(candidates) != 1:
        found = " and ".join(quoted(grid.labels[column]) for column in candidates[:4]) or "none"
        example = quoted(grid.labels[candidates[0]]) if candidates else '"value"'
        remedy = f"Name it under [files], as in scan_columns = [{example}] (for `tracecal read`: --scan-column)."
        raise grid.source.error(f"it is not clear which column holds the readings: {found}. {remedy}", top)
    return candidates[0]


def _require_one_setting(grid: Grid, rows: list[int]) -> None:
    for column, label in enumerate(grid.labels):
        if known_key(label) in ("unit", "integration_time"):
            cells = grid.columns[column]
            if (row := next((row for row in rows if cells[row] != cells[rows[0]]), None)) is not None:
                cause = f"{quoted(label)} changes within a scan. Give each scan one, or a name of its own."
                raise grid.source.error(cause, grid.indices[row])
