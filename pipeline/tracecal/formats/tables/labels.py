"""The heading of a column: its name, its unit, and whether it stands over wavelengths."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from tracecal.formats.tables.cells import SEPARATORS, SPACES, WIDE_SPACES, split
from tracecal.formats.units import DECIBELS, nanometres_per, normalise_unit, spectral_unit

_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
_AFTER_NAME = re.compile(r"\s*/\s*|\s+in\s+|,\s*|[\s_]+")
_WAVELENGTH = re.compile(
    r"wave_?len|wellenl|longueur|longitud|lungime|lunghezza|golflengte|comprimento|vaglangd|длина|波长|波長"
    r"|(?:w|wl|wvl|wav|wave(?!_num)|lambda|λ|nm|nanomet\w+)(?:_|$)|(?:air|vac|vacuum)_(?:wave_?len|wl|lambda|nm)"
)
_MAX_LENGTH = 200


@lru_cache(maxsize=256)
def name_of(label: str) -> str:
    """The name in lower case with underscores, without accents and without what stands in brackets."""
    letters = unicodedata.normalize("NFKD", _BRACKETS.sub(" ", label[:_MAX_LENGTH]).casefold())
    if not letters.isascii():
        letters = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return "_".join(re.findall(r"[^\W_]+", letters))


def unit_of(label: str) -> str | None:
    """The unit in `E (W/m2/nm)`, `E [W/m2/nm]`, `E / W m-2 nm-1`, `E in W/m2/nm` or `e_w_m2_nm`."""
    label = label[:_MAX_LENGTH]
    bracketed = [(found[1] or found[2] or "").strip() for found in _BRACKETS.finditer(label)]
    endings = [label[found.end() :] for found in _AFTER_NAME.finditer(label)]
    for text in (label, *endings, *bracketed):
        if is_unit(text):
            return normalise_unit(text)
    # E(λ) names a function and U (k=2) a coverage factor.
    others = [text for text in bracketed if text not in ("", "λ") and "=" not in text]
    return normalise_unit(others[-1]) if others else None


def is_unit(text: str) -> bool:
    """Whether the text is one of the units that tracecal knows by name."""
    return normalise_unit(text) in ("counts", "%", *DECIBELS) or bool(nanometres_per(text) or spectral_unit(text))


def is_wavelength(label: str) -> bool:
    return _WAVELENGTH.match(name_of(label) or name_of(label.strip("[]()"))) is not None


def with_units(names: Sequence[str], units: Sequence[str]) -> tuple[str, ...]:
    """The headings of a header that gives its units in a second row."""
    bare = (unit[1:-1] if unit.startswith(("(", "[")) else unit for unit in units)
    return tuple(f"{name} [{unit}]" if unit else name for name, unit in zip(names, bare, strict=True))


def split_labels(line: str, separator: str, count: int) -> list[str]:
    """The headings of `count` columns. Between spaces, a heading may hold spaces of its own."""
    labels = split(line, separator)
    if len(labels) == count or (len(labels) > 1 and separator != SPACES):
        return labels
    phrases = re.findall(r"[^\s(\[][^(\[]*(?:[(\[][^)\]]{0,80}[)\]]\s*)*", line)
    words = re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]{0,80}[)\]])*", line)
    attempts = [split(line, WIDE_SPACES), words, phrases, *(split(line, other) for other in SEPARATORS[:-1])]
    return next(([label.strip() for label in attempt] for attempt in attempts if len(attempt) == count), labels)
