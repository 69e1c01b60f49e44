"""The `key: value` lines above a table."""

import math
import re
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from tracecal.formats.dates import Moment, read_moment
from tracecal.formats.dialect import DecimalMark
from tracecal.formats.source import SourceText, quoted
from tracecal.formats.tables.cells import split
from tracecal.formats.tables.notation import AMBIGUOUS, Notation, ambiguity, shown_notation

_FIELD = re.compile(r'[\s#",;]*+((?:[^:=\t,;"(\[]|\([^()]*\)|\[[^\[\]]*\])++)"?[:=\t,;][\s",;]*(.*)')
_TIME_UNIT = re.compile(r"(?<![^\W\d_])(?:([uµμ]|micro)|(m|milli))?s(?:ec(?:onds?)?|ek|eg)?(?![^\W\d_])")
# A remark in brackets may follow, such as the serial number.
_DURATION = re.compile(r"([-+]?[0-9.,]*[0-9](?:e[-+]?[0-9]+)?)([^(]*)(?:\(.*)?")
_YES = {"yes", "y", "true", "on", "enabled", "1", "x", "si", "sí", "sì", "oui", "ja", "sim", "da", "wahr", "vrai", "是"}
_NO = {"no", "n", "false", "off", "disabled", "0", "non", "nein", "nee", "não", "nu", "falsch", "faux", "falso", "否"}
_MAX_LENGTH = 1000
INTEGRATION_TIME = "integration time"
"""The subject of the note on one that cannot be understood."""


def truth(word: str) -> bool | None:
    """Yes or no in the languages of instruments and spreadsheets, or None for any other word."""
    word = word.casefold()
    return True if word in _YES else False if word in _NO else None


@dataclass(frozen=True)
class Field:
    """`key` is in lower case, and `index` is the place of its line in the source."""

    key: str
    value: str
    index: int


@dataclass(frozen=True)
class Header:
    """Each `key` is a pattern for the beginning of a field's key. `decimal` is the mark of the table below."""

    source: SourceText
    fields: list[Field]
    decimal: DecimalMark | None = None

    def find(self, key: str) -> Field | None:
        position = _position(key, self._keys)
        return None if position is None else self.fields[position]

    def text(self, key: str) -> str | None:
        field = self.find(key)
        return (field.value or None) if field else None

    def flag(self, key: str) -> bool | None:
        text = self.text(key)
        return truth(text.split()[0]) if text else None

    def count(self, key: str) -> int | None:
        digits = re.match(r"[0-9]{1,9}\b", self.text(key) or "")
        return int(digits[0]) if digits else None

    def moment(self, key: str) -> Moment:
        return read_moment(self.text(key), self.source.dialect.date_order)

    def seconds(self, key: str, unit: str = "") -> float | None:
        """An integration time, whose unit follows the number, or stands in the key, or else is `unit`.

        One that cannot be understood is None, and the source's notes say why.
        """
        field = self.find(key)
        if field is None or not field.value:
            return None
        cause = f"the integration time {quoted(field.value)} is not a positive number with a unit of time."
        cause += ' Write it as in "0.4 s", or give integration_time_s in the TOML file.'
        if duration := _DURATION.fullmatch(field.value.lower()):
            number, after = duration[1], duration[2].strip(' \t,;"')
            scale = _TIME_UNIT.fullmatch(after) if after else _TIME_UNIT.search(f"{field.key} {unit}")
            if scale:
                per_second = 1e6 if scale[1] else 1e3 if scale[2] else 1
                notation = self._notation(number, in_seconds=per_second == 1)
                amount = notation.parse(number) if notation else None
                if amount is not None and 0 < amount < math.inf:
                    return amount / per_second
                cause = cause if notation else f"the integration time {ambiguity(number)}"
        self.source.notes.setdefault(INTEGRATION_TIME, f"In line {field.index + 1}, {cause}")
        return None

    def for_column(self, position: int, count: int, separator: str) -> "Header":
        """The fields of one of `count` measurements, where each line holds a value for each of them."""
        fields = []
        for field in self.fields:
            values = [cell for cell in split(self.source.lines[field.index], separator)[1:] if cell]
            if len(values) == count or len(set(values)) == 1:
                fields.append(replace(field, value=values[position % len(values)]))
        return replace(self, fields=fields)

    @cached_property
    def _keys(self) -> tuple[str, ...]:
        return tuple(field.key for field in self.fields)

    def _notation(self, number: str, *, in_seconds: bool) -> Notation | None:
        """Nothing integrates for thousands of seconds, but 1,500 ms is in doubt unless the table has that mark too."""
        if notation := shown_notation(number, None):
            return notation
        mark: DecimalMark = "," if "," in number else "."
        if in_seconds or mark == self.decimal:
            return Notation(mark)
        if stated := self.source.dialect.decimal:
            return Notation(stated, grouped=True)
        return None if AMBIGUOUS[mark].match(number) and "," in (mark, self.decimal) else Notation(mark)


def read_header(source: SourceText, stop: int, decimal: DecimalMark | None = None, *, first: int = 0) -> Header:
    """The fields in `lines[first:stop]`."""
    pairs = ((_pair(line[:_MAX_LENGTH]), index) for index, line in enumerate(source.lines[first:stop], first))
    return Header(source, [Field(*pair, index) for pair, index in pairs if pair], decimal)


def states_time_unit(field: Field) -> bool:
    duration = _DURATION.fullmatch(field.value.lower())
    return bool(duration and (_TIME_UNIT.fullmatch(duration[2].strip()) or _TIME_UNIT.search(field.key)))


# The files of one instrument have the same keys and mostly the same lines.
@lru_cache(maxsize=256)
def _position(pattern: str, keys: tuple[str, ...]) -> int | None:
    return next((position for position, key in enumerate(keys) if re.match(pattern, key)), None)


@lru_cache(maxsize=256)
def _pair(line: str) -> tuple[str, str] | None:
    found = _FIELD.match(line.replace("\x00", ""))
    return (found[1].strip().lower(), found[2].rstrip(' \t",;').strip()) if found else None
