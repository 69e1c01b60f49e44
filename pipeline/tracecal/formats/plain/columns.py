"""The usual layout: wavelengths down one column, and a scan in each further one."""

import re
from collections.abc import Sequence
from dataclasses import replace

from tracecal.formats.block import Block, read_block
from tracecal.formats.plain.axis import with_wavelengths
from tracecal.formats.plain.heading_row import leading_rows, separator_of_last_row
from tracecal.formats.plain.headings import COUNTER, REMARK, SCAN, STAMP, is_other_axis, is_second_axis, role_of
from tracecal.formats.plain.notes import notes_by_column
from tracecal.formats.plain.odd_columns import how_to_choose, require_scans
from tracecal.formats.plain.pairs import in_pairs
from tracecal.formats.plain.scans import Scans, without_fill_values
from tracecal.formats.source import SourceText, quoted
from tracecal.formats.tables.grid import Grid
from tracecal.formats.tables.labels import is_wavelength, name_of
from tracecal.formats.tables.notation import is_number, is_reading
from tracecal.formats.tables.wavelengths import wavelength_column

_LIKE_A_READING = re.compile(r"[-+−<>~#.,\s]*[0-9]|#")
_COLOUR = re.compile(r"(?:intensity_|channel_)?(red|green|blue|[rgb])(?:_(?:channel|intensity|value|counts))?")


def in_columns(source: SourceText) -> Scans:
    source = _with_corner(source) if source.dialect.layout == "columns" else source
    block = without_fill_values(read_block(source, pruned=without_text))
    if paired := in_pairs(block):
        return paired
    axis = wavelength_column(tuple(block.labels))
    labels = _scan_labels(block, axis)
    scans = Scans(*with_wavelengths(block, axis), labels, axis, notes_by_column(block))
    if source.dialect.scan_columns and len(labels) > 1:
        return replace(scans, labels=_chosen(block, labels, source.dialect.scan_columns))
    if source.dialect.layout != "columns":
        scans = replace(scans, labels=_without_colours(block, labels))
        require_scans(block, axis, scans.labels)
    return scans


def _with_corner(source: SourceText) -> SourceText:
    """Numbers that head the scans, such as their temperatures, are known as headings only after "wavelength"."""
    separator = separator_of_last_row(source)
    *above, (index, cells) = list(leading_rows(source, separator)) or [(0, [""])]
    is_headed = any(is_wavelength(own[0]) for _, own in above[-2:] if own)
    if is_headed or len(cells) < 3 or is_number(cells[0]) or is_wavelength(cells[0]) or not is_number(cells[1]):
        return source
    lines = source.lines.copy()
    lines[index] = separator.join(["wavelength", *cells[1:]])
    return replace(source, lines=lines)


def _without_colours(block: Block, labels: dict[int, str]) -> dict[int, str]:
    """A camera's red, green and blue channels are no repeats of one spectrum."""
    colours = {index: found[1][0] for index, label in labels.items() if (found := _COLOUR.fullmatch(name_of(label)))}
    if len(set(colours.values())) < 3:
        return labels
    others = {index: label for index, label in labels.items() if index not in colours}
    if not any(role_of(label) == "sample" for label in others.values()):
        raise block.source.error(f"its columns look like a camera's colours. {how_to_choose(min(colours))}", block.top)
    block.source.notes["colours"] = "The columns of red, green and blue are a camera's channels, and are left out."
    return others


def without_text(grid: Grid) -> Grid:
    kept = [index for index, cells in enumerate(grid.columns) if not (index and _is_text(grid.labels[index], cells))]
    if len(kept) < 2:
        return grid
    return replace(grid, labels=[grid.labels[i] for i in kept], columns=[grid.columns[i] for i in kept])


def _is_text(label: str, cells: Sequence[str]) -> bool:
    """Whether the column is remarks. One that may be a damaged scan, or gives the unit, stays and is refused."""
    name = name_of(label)
    if REMARK.fullmatch(name):
        return True
    if SCAN.match(name) or role_of(label) != "sample" or is_wavelength(label) or name.startswith("unit"):
        return False
    if any(map(is_number, cells)) or all(map(is_reading, cells)):
        return False
    return bool(STAMP.fullmatch(name)) or not any(map(_LIKE_A_READING.match, cells))


def _scan_labels(block: Block, axis: int) -> dict[int, str]:
    """Before the wavelengths, a column must say by its name whether it is a scan or only counts the rows."""
    labels = {}
    for index, label in enumerate(block.labels):
        if REMARK.fullmatch(name_of(label)) or (index != axis and is_other_axis(label)):
            continue
        if index > axis and is_second_axis(label):
            cause = f"{quoted(label)} is a second column of wavelengths. Keep one, or save each scan in its own file."
            raise block.source.error(cause, block.top)
        if index > axis or SCAN.match(name_of(label)):
            labels[index] = label
        elif index < axis and not COUNTER.fullmatch(name_of(label)):
            cause = f"{quoted(label)} comes before the wavelengths. Move it after them if it is a scan, or remove it."
            raise block.source.error(cause, block.top)
    return labels


def _chosen(block: Block, labels: dict[int, str], wanted: Sequence[int | str]) -> dict[int, str]:
    """The columns that the user names, and any dark or reference beside them."""
    chosen = {index for index, label in labels.items() if role_of(label) in ("dark", "reference")}
    for column in wanted:
        found = {index for index, label in labels.items() if column == index + 1 or _is_named(label, column)}
        if not found:
            known = ", ".join(f"{index + 1} {label}".strip() for index, label in list(labels.items())[:12])
            cause = f"scan_columns names {quoted(str(column))}, but the columns of readings are {known}."
            raise block.source.error(f"{cause} Correct it under [files].", block.top)
        chosen |= found
    return {index: labels[index] for index in sorted(chosen)}


def _is_named(label: str, column: int | str) -> bool:
    return isinstance(column, str) and name_of(column) == name_of(label)
