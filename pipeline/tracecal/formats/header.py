"""The `key: value` lines above a table."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

from tracecal.formats.dates import Moment, read_moment
from tracecal.formats.notation import AMBIGUOUS, ambiguity, shown_notation
from tracecal.formats.source import Source, quoted

_FIELD = re.compile(r'[\s#",;]*((?:[^:=\t,;"(\[]|\([^()]*\)|\[[^\[\]]*\])+)"?[:=\t,;][\s",;]*(.*)')
_TIME_UNIT = re.compile(r"(?<![^\W\d_])(?:([uµμ]|micro)|(m|milli))?s(?:ec(?:onds?)?|ek|eg)?(?![^\W\d_])")
_VALUE = re.compile(r"[-+]?[0-9]*[.,]?[0-9]+(?:[.,][0-9]+)*(?:e[-+]?[0-9]+)?")
_YES = {"yes", "y", "true", "on", "enabled", "1", "x", "si", "sí", "sì", "oui", "ja", "sim", "da", "wahr", "vrai", "是"}
_NO = {"no", "n", "false", "off", "disabled", "0", "non", "nein", "nee", "não", "nu", "falsch", "faux", "falso", "否"}
_MAX_LENGTH = 1000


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
    """Each `key` is a pattern for the beginning of a field's key."""

    source: Source
    fields: list[Field]

    def find(self, key: str) -> Field | None:
        matches = re.compile(key).match
        return next((field for field in self.fields if matches(field.key)), None)

    def text(self, key: str) -> str | None:
        field = self.find(key)
        return field.value or None if field else None

    def flag(self, key: str) -> bool | None:
        text = self.text(key)
        return truth(text.split()[0]) if text else None

    def count(self, key: str) -> int | None:
        digits = re.match(r"[0-9]{1,9}\b", self.text(key) or "")
        return int(digits[0]) if digits else None

    def moment(self, key: str) -> Moment:
        return read_moment(self.text(key), self.source.dialect.date_order)

    def seconds(self, key: str, unit: str = "") -> float | None:
        """A duration, whose unit follows the number, or stands in the key, or else is `unit`."""
        field = self.find(key)
        return duration_s(self.source, field, unit) if field and field.value else None


def read_header(source: Source, stop: int, start: int = 0) -> Header:
    pairs = ((_pair(source.lines[index][:_MAX_LENGTH]), index) for index in range(start, stop))
    return Header(source, [Field(*pair, index) for pair, index in pairs if pair])


@lru_cache(maxsize=256)
def _pair(line: str) -> tuple[str, str] | None:
    found = _FIELD.match(line.replace("\x00", ""))
    return (found[1].strip().lower(), found[2].rstrip('",;').strip().rstrip('",;').strip()) if found else None


def states_time_unit(field: Field) -> bool:
    return _TIME_UNIT.search(f"{field.value.lower()} {field.key}") is not None


def duration_s(source: Source, field: Field, unit: str = "") -> float:
    value = field.value.lower()
    number = _VALUE.match(value)
    rest = value[number.end() :].partition("(")[0].strip(' \t,;"') if number else ""
    scale = _TIME_UNIT.fullmatch(rest) if rest else _TIME_UNIT.search(f"{field.key} {unit}")
    amount = _amount(source, number[0], field.index, in_seconds=not (scale and scale.lastindex)) if number else None
    if scale is None or amount is None or not 0 < amount < math.inf:
        cause = f"the integration time {quoted(field.value)} is not a positive number with a unit of time."
        raise source.error(f'{cause} Write it as in "integration_time_s: 0.4".', field.index)
    return amount / (1e6 if scale[1] else 1e3 if scale[2] else 1)


def _amount(source: Source, text: str, index: int, *, in_seconds: bool) -> float | None:
    """No instrument integrates for thousands of seconds, but 1,500 ms is in doubt unless the table settles it."""
    notation = shown_notation(text, None)
    if notation is None and AMBIGUOUS[","].match(text) and not in_seconds:
        cells = "\n".join(re.split(r"[\s;]+", "\n".join(source.lines[-50:])))
        notation = shown_notation(cells if re.search(r"[;\t ]", source.lines[-2]) else "", source.dialect.decimal)
        if notation is None or notation.parse(text) is None:
            raise source.error(ambiguity(text), index)
    return (
        notation.parse(text)
        if notation
        else float(text.replace(",", "."))
        if len(re.findall("[.,]", text)) < 2
        else None
    )
