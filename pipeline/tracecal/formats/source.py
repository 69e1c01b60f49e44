"""A file as lines of text, whether it was saved as text or as a workbook."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

from tracecal.errors import InputError
from tracecal.formats.decoding.text import decode
from tracecal.formats.decoding.workbook import is_workbook, sheet_as_text
from tracecal.formats.dialect import Dialect
from tracecal.formats.limits import MAX_LINE_LENGTH, MAX_LINES, check_size
from tracecal.formats.tables.cells import join_wrapped
from tracecal.formats.tables.even_steps import with_wavelengths_spelled_out

_HEAD = 4096
_OPTION = re.compile(r"#[ \t]*(decimal|date[_ -]order)[ \t]*[:=](.*)")
_CHOICE = re.compile(r"#[ \t]*(layout|wavelength_unit)\W+(columns|pairs|rows|long|nm|um|angstrom)\W*?$", re.MULTILINE)
_DECIMALS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
_ORDERS = {"dmy": "dmy", "mdy": "mdy", "ymd": "ymd"}


@dataclass(frozen=True)
class SourceText:
    """`lines[i]` is line i + 1 of the file. `head` is its beginning in lower case, by which the format is told."""

    name: str
    lines: list[str]
    head: str
    dialect: Dialect
    assumed_encoding: bool = False
    from_workbook: bool = False
    notes: dict[str, str] = field(default_factory=dict)
    """What the reader could not use or has changed, by its subject. Copies of the source share them."""

    def error(self, cause: str, index: int | None = None) -> InputError:
        """An error at `lines[index]`."""
        return InputError(self.name, cause, None if index is None else int(index) + 1)

    def cut_off(self, evidence: str) -> InputError:
        last = next(index for index in reversed(range(len(self.lines))) if self.lines[index].strip())
        return self.error(f"the file is cut off: {evidence}. Export or copy it again.", last)

    def find(self, pattern: re.Pattern[str], start: int = 0) -> int | None:
        """The index of the first line from `start` on that begins with `pattern`."""
        return next((index for index in range(start, len(self.lines)) if pattern.match(self.lines[index])), None)


def open_source(data: bytes, name: str, dialect: Dialect) -> SourceText:
    if workbook := is_workbook(data):
        text, assumed = sheet_as_text(data, name, dialect), False
    else:
        text, assumed = decode(data, name, dialect.encoding)
    if len(text) > MAX_LINES:
        check_size(name, text.count("\n"), MAX_LINES, "lines")
    if not text or text.isspace():
        raise InputError(name, "the file is empty. Export or copy it again.")
    text = text.replace("\u00a0", " ")  # Text copied from a web page has no-break spaces.
    lines = join_wrapped(text.split("\n")) if '"' in text else text.split("\n")
    if len(text) > MAX_LINE_LENGTH:
        check_size(name, max(map(len, lines)), MAX_LINE_LENGTH, "characters in one line")
    lines = with_wavelengths_spelled_out(lines, name) if "]" in lines[0] else lines
    source = SourceText(name, lines, text[:_HEAD].replace("\x00", "").lower(), dialect, assumed, workbook)
    return _with_own_options(source) if "#" in source.head else source


def _with_own_options(source: SourceText) -> SourceText:
    """Lines such as `# decimal: ,` are nearer to the numbers than a TOML file, so they come first."""
    stated: dict[str, Any] = dict(_CHOICE.findall(source.head))
    for found in _OPTION.finditer(source.head):
        key, known = ("decimal", _DECIMALS) if found[1] == "decimal" else ("date_order", _ORDERS)
        word = re.search(r"[a-z]+|[.,]", found[2])
        if word is None or word[0] not in known:
            choices = " or ".join(map(quoted, dict.fromkeys(known.values())))
            index = source.head.count("\n", 0, found.start())
            raise source.error(f"{key} is {quoted(found[2].strip())}. Write {choices}.", index)
        stated[key] = known[word[0]]
    return replace(source, dialect=replace(source.dialect, **stated)) if stated else source


def quoted(text: str) -> str:
    """A piece of a file, short and printable enough for a message."""
    shown = "".join(character if character.isprintable() else " " for character in text[:40])
    return f'"{shown}..."' if len(text) > 40 else f'"{shown}"'
