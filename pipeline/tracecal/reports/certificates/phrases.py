"""A certificate's sentences, numbers and dates in one language."""

import datetime
import re
import tomllib
from collections.abc import Sequence
from decimal import Decimal
from importlib import resources

from tracecal.lab.certifying import Wordings

MOST_RANGES = 6


class Phrases:
    """The built-in wording, under the laboratory's own. A key is `section.name` in `en.toml` or `es.toml`."""

    def __init__(self, language: str, own: Wordings) -> None:
        text = resources.files(__package__).joinpath(f"{language}.toml").read_text(encoding="utf-8")
        sections = tomllib.loads(text)
        self._templates = {f"{name}.{key}": words for name, keys in sections.items() for key, words in keys.items()}
        self._own = {f"own.{key}": words for key, words in getattr(own, language) if words}

    def __call__(self, key: str, **values: object) -> str:
        if key in self._own:
            return self._own[key]
        written = {name: self.number(v) if isinstance(v, float | Decimal) else v for name, v in values.items()}
        return self._templates[key].format(**written)

    def has(self, key: str) -> bool:
        return key in self._templates

    def get(self, key: str, fallback: str) -> str:
        return self(key) if key in self._templates else fallback

    def section(self, name: str) -> dict[str, str]:
        return {key.partition(".")[2]: self(key) for key in self._templates if key.startswith(f"{name}.")}

    def number(self, value: float | Decimal) -> str:
        digits = f"{value if isinstance(value, Decimal) else as_stated(value):f}"
        return digits.replace(".", self("format.decimal")).replace("-", "−")

    def scientific(self, value: float) -> str:
        stated = as_stated(value).normalize()
        power = stated.adjusted()
        if abs(power) < 4:
            return self.number(value)
        return "\N{NO-BREAK SPACE}".join([self.number(stated.scaleb(-power)), "×", power_of_ten(power)])

    def date(self, date: datetime.date) -> str:
        return self("format.date", day=date.day, month=self("format.months").split()[date.month - 1], year=date.year)

    def listing(self, parts: Sequence[str]) -> str:
        *first, last = parts
        separator = "; " if any("," in part for part in parts) else ", "
        return self("format.and", first=separator.join(first), last=last) if first else last

    def places(self, points: Sequence[Decimal], chosen: Sequence[bool], unit: str) -> str:
        """The chosen points, as ranges where they are neighbours."""
        marks = [False, *chosen, False]
        firsts = [point for i, point in enumerate(points) if marks[i + 1] and not marks[i]]
        lasts = [point for i, point in enumerate(points) if marks[i + 1] and not marks[i + 2]]
        if len(firsts) > MOST_RANGES:
            return self("format.scattered", count=sum(chosen), low=firsts[0], high=lasts[-1], unit=unit)
        ranges = zip(firsts, lasts, strict=True)
        return self.listing(
            [self(f"format.{'point' if a == b else 'range'}", low=a, high=b, unit=unit) for a, b in ranges]
        )


class Codes(Phrases):
    """Keys and figures in place of sentences: what a certificate states, whatever its wording."""

    def __init__(self) -> None:
        super().__init__("en", Wordings())

    def __call__(self, key: str, **values: object) -> str:
        if key.startswith("format."):
            return super().__call__(key, **values)
        # Only the figures that the sentence prints count.
        printed = {name: str(value) for name, value in sorted(values.items()) if f"{{{name}}}" in self._templates[key]}
        return f"{key}{printed}"


def as_stated(value: float) -> Decimal:
    """A number that a user wrote, with no trailing zeros."""
    return Decimal(f"{Decimal(f'{value:.12g}'):f}")


def printable(text: str) -> str:
    """With spaces for control characters, which XML forbids and no font has. Line breaks stay."""
    return re.sub("[\0-\t\v-\x1f\x7f-\x9f\ud800-\udfff\ufeff\ufffe\uffff]", " ", text)


def power_of_ten(power: int) -> str:
    return "10" + str(power).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
