"""The notes above a plain table, such as `# unit: counts`."""

import difflib
import re
from collections import Counter
from collections.abc import Container
from dataclasses import replace
from functools import lru_cache

from tracecal.formats.block import Block, with_axis_unit
from tracecal.formats.dates import Moment, read_moment
from tracecal.formats.header import INTEGRATION_TIME, Field, Header, read_header, states_time_unit
from tracecal.formats.plain.headings import is_logarithm, unit_in
from tracecal.formats.source import SourceText, quoted
from tracecal.formats.tables.cells import is_comment, separator_of, split
from tracecal.formats.tables.labels import is_unit, name_of, unit_of
from tracecal.formats.tables.wavelengths import is_in_vacuum, scale_of
from tracecal.formats.units import named_unit, normalise_unit, ratio_named

_NOTES = {
    "date": "date|date_?time|measured_at|timestamp",
    "time": "time",
    "integration_time": r"(?:integration|int|exposure)_?time(?:_(?:in_)?[muμ]?s(?:ec(?:onds)?)?)?",
    "unit": "units?",
    "x_unit": "x_?(?:axis_?)?units?",
    "y_unit": "y_?(?:axis_?)?units?",
    "points": "n_?points|(?:number|no)_of_(?:data_)?points",
    "serial": "serial(?:_number)?",
    "boxcar": "boxcar",
    "averaged": "averaged",
    "dark_subtracted": "dark_subtracted",
    "electrical_dark": "electric(?:al)?_dark",
    "linearised": "lineari[sz]ed",
    "stray_light_corrected": "stray_light_corrected",
}
_IN_VACUUM = re.compile(r"(?i)^(?!.*\bair\b).*(?:vacuum wavelength|wavelengths?\W+(?:(?:are|in|given|nm)\W+)*vacuum)")
_OFTEN_MISSPELT = ("integration_time_s", "dark_subtracted", "linearised", "stray_light_corrected")


def read_notes(block: Block, skipped: Container[int] = ()) -> Header:
    """The fields that tracecal knows, each key followed by its spelling in the file. `skipped` are lines."""
    source = block.source
    own: dict[str, Field] = {}
    foreign: dict[str, Field] = {}
    clashing: set[str] = set()
    for field in read_header(source, block.indices[0]).fields:
        if field.index in skipped:
            continue
        if field.index == block.top and not re.search("[:=]", source.lines[block.top]):  # The headings.
            continue
        key, is_own = known_key(field.key), is_comment(source.lines[field.index])
        note = Field(f"{key}:{field.key}", field.value, field.index)
        if is_own and key is None and (meant := _nearest_key(field.key)):
            _unused(
                source, known_key(meant), f'the note {quoted(field.key)} is unknown. Did you mean "{meant}"?', field
            )
        if is_own and key is not None and own.setdefault(key, note).value != note.value:
            cause = f"{key} differs from line {own[key].index + 1}. Keep one of the two."
            if key == "unit":
                raise source.error(cause, field.index)
            clashing.add(key)
            _unused(source, key, cause, field)
        # Of another program's lines, only those are taken whose meaning is plain.
        if key in ("date", "time", "x_unit", "y_unit", "points", "integration_time"):
            foreign.setdefault(key, note)
    return Header(source, [note for key, note in (foreign | own).items() if key not in clashing], block.decimal)


def _unused(source: SourceText, key: str | None, cause: str, field: Field) -> None:
    source.notes[INTEGRATION_TIME if key == "integration_time" else str(key)] = f"In line {field.index + 1}, {cause}"


def with_noted_axis(block: Block, axis: int) -> Block:
    """With what the lines above the table say of its first column: its unit, and that it is in vacuum."""
    label, above = block.labels[axis], block.source.lines[: block.top]
    fields = read_header(block.source, block.top).fields
    unit = next((field.value for field in fields if known_key(field.key) == "x_unit"), "")
    if unit.lower().startswith("pix"):
        label = label or "pixel"
    elif unit and unit_of(label) is None and scale_of(label):
        label = with_axis_unit(block, unit, axis).labels[axis]
    if any(_IN_VACUUM.search(line[:200]) for line in above) or is_in_vacuum(unit):
        label = f"vacuum wavelength [{unit_of(label) or ''}]" if scale_of(label) else label
    return replace(block, labels=[*block.labels[:axis], label, *block.labels[axis + 1 :]])


def notes_by_column(block: Block) -> dict[int, list[Field]]:
    """From lines above the table that give each column its own date, time or exposure, as EKO's do."""
    notes: dict[int, list[Field]] = {}
    lines, width = block.source.lines, len(block.columns)
    fields = read_header(block.source, block.top).fields if width > 2 else []
    for field in (field for field in fields if known_key(field.key)):
        key, *cells = split(lines[field.index], separator_of([lines[block.indices[0]]]))
        shapes = Counter(_shape(cell) for cell in cells if cell)
        usual, count = max(shapes.items(), key=lambda pair: pair[1], default=("", 0))
        if count < 2 or 2 * count <= shapes.total() or any(cells[width - 1 :]) or len(cells) < width - 2:
            continue
        # Sensors that measure together have their time in the first one's column.
        if known_key(field.key) in ("date", "time"):
            cells.append("")
            for place in range(1, len(cells)):
                cells[place] = cells[place] or cells[place - 1]
        for column, cell in enumerate(cells[: width - 1], start=1):
            if cell and ":" in usual and ":" not in cell:  # It stands for the date too, or midnight would be taken.
                notes.setdefault(column, []).insert(0, Field("date:date", cell, field.index))
            elif note := as_note(key.lstrip("# ").rstrip(":"), cell, field.index):
                notes.setdefault(column, []).append(note)
    return notes


def _shape(cell: str) -> str:
    return re.sub(r"[0-9]+(?:[.,][0-9]+)?|(?<= )[AP]M", "0", cell)


def as_note(heading: str, cell: str, index: int) -> Field | None:
    """A cell that says of one scan what a note says of all, such as its date."""
    key = known_key(heading)
    note = Field(f"{key}:{heading.lower()}", cell, index)
    return note if key and cell and (key != "integration_time" or states_time_unit(note)) else None


@lru_cache(maxsize=256)
def known_key(key: str) -> str | None:
    return next((known for known, pattern in _NOTES.items() if re.fullmatch(pattern, name_of(key))), None)


@lru_cache(maxsize=256)
def _nearest_key(key: str) -> str | None:
    return next(iter(difflib.get_close_matches(name_of(key), _OFTEN_MISSPELT, n=1, cutoff=0.85)), None)


def noted_moment(notes: Header) -> Moment:
    date, time = notes.text("date"), notes.text("time:")
    if date is None and time and re.search(r"[0-9]{4}[-/][0-9]{2}[-/][0-9]{2}.*:", time):
        date = time
    text = f"{date} {time}" if date and time and ":" in time and ":" not in date else date
    return read_moment(text, notes.source.dialect.date_order)


def noted_flag(notes: Header, key: str) -> bool | None:
    field, flag = notes.find(key), notes.flag(key)
    if field and flag is None:
        _unused(notes.source, key, f"{key} is {quoted(field.value)}, and is not used. Write true or false.", field)
    return flag


def noted_unit(notes: Header, label: str) -> str | None:
    field, own = notes.find("unit"), ratio_named(label) or unit_in(label)
    if is_logarithm(label):
        cause = f"{quoted(label)} is a logarithm. Export the values on a linear scale."
        raise notes.source.error(cause)
    if field is None or not field.value:
        return own or ratio_named(name_of(label)) or named_unit(notes.text("y_unit"))
    noted = normalise_unit(field.value)
    if own is not None and own != noted and is_unit(own):
        cause = f"the unit is {noted} here, but {own} in the heading {quoted(label)}. Correct one of them."
        raise notes.source.error(cause, field.index)
    return noted
