"""The notes above a plain table, such as `# unit: counts`."""

import difflib
import re
from functools import lru_cache

from tracecal.formats.block import Block
from tracecal.formats.dates import Moment, read_moment
from tracecal.formats.header import Field, Header, read_header, states_time_unit
from tracecal.formats.plain.headings import unit_in, unit_named_by
from tracecal.formats.source import quoted
from tracecal.formats.tables.cells import is_comment
from tracecal.formats.tables.labels import is_unit, name_of
from tracecal.formats.units import normalise_unit

_NOTES = {
    "date": "date|date_?time|measured_at|timestamp",
    "time": "time",
    "integration_time": r"(?:integration|int|exposure)_?time(?:_(?:in_)?[muμ]?s(?:ec(?:onds)?)?)?",
    "unit": "units?",
    "serial": "serial(?:_number)?",
    "boxcar": "boxcar",
    "averaged": "averaged",
    "dark_subtracted": "dark_subtracted",
    "electrical_dark": "electric(?:al)?_dark",
    "linearised": "lineari[sz]ed",
    "stray_light_corrected": "stray_light_corrected",
}
_OFTEN_MISSPELT = ("integration_time_s", "dark_subtracted", "linearised", "stray_light_corrected")


def read_notes(block: Block) -> Header:
    """The fields that tracecal knows, each key followed by its spelling in the file."""
    source = block.source
    own: dict[str, Field] = {}
    foreign: dict[str, Field] = {}
    for field in read_header(source, block.indices[0]).fields:
        if field.index == block.top and not re.search("[:=]", source.lines[block.top]):  # The headings.
            continue
        key, is_own = known_key(field.key), is_comment(source.lines[field.index])
        note = Field(f"{key}:{field.key}", field.value, field.index)
        if is_own and key is None and (meant := _nearest_key(field.key)):
            raise source.error(f'the note {quoted(field.key)} is unknown. Did you mean "{meant}"?', field.index)
        if is_own and key is not None and own.setdefault(key, note).value != note.value:
            raise source.error(f"{key} differs from line {own[key].index + 1}. Keep one of the two.", field.index)
        # Of another program's lines, only those are taken whose meaning is plain.
        if key in ("date", "time") or (key == "integration_time" and states_time_unit(field)):
            foreign.setdefault(key, note)
    return Header(source, list((foreign | own).values()), block.decimal)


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
        raise notes.source.error(f"{key} is {quoted(field.value)}. Write true or false.", field.index)
    return flag


def noted_unit(notes: Header, label: str) -> str | None:
    field, own = notes.find("unit"), unit_in(label)
    if field is None or not field.value:
        return own or unit_named_by(label)
    noted = normalise_unit(field.value)
    if own is not None and own != noted and is_unit(own):
        cause = f"the unit is {noted} here, but {own} in the heading {quoted(label)}. Correct one of them."
        raise notes.source.error(cause, field.index)
    return noted
