"""Units in their usual spellings."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

_POWERS = {"W": 0, "kW": 3, "mW": -3, "uW": -6, "nW": -9}
_LENGTHS = {"m": 0, "cm": -2, "mm": -3, "um": -6, "nm": -9, "A": -10}
_WORDS = {
    r"microns?": "um",
    r"micro-?": "u",
    r"milli-?": "m",
    r"nano-?": "n",
    r"centi-?": "c",
    r"watts?": "w",
    r"met(?:er|re)s?": "m",
    r"angstroe?ms?|ångströms?|å": "a",
    r"steradians?|ster\b": "sr",
    r"(?<![a-z])per(?![a-z])": "/",
    r"sq(?:uare|\.)? ?(c?m)": r"\g<1>2",
}
_SPELLING = str.maketrans({"μ": "u", "−": "-", "–": "-", "·": " ", "⋅": " ", "∙": " ", "×": " ", "^": ""})
_POWER = re.compile(r"\s*([kmun]?)w")
_FACTOR = re.compile(r"(sr|[cmun]?m|a)(?:\s?(-?[1-3]))?|[\s/()*._{}]|-(?=[a-z])")
_NAMED = {
    "counts": r"counts?|cts|cnts?|dn|adu|adc counts|digital numbers?",
    "counts/s": r"(?:counts?|cts) ?(?:/ ?s(?:ec)?|s-1)|cps",
    "%": r"%|percent|per cent|pct|% ?(?:transmittance|transmission|reflectance|reflection|t|r|rel\.?)|[tr] ?%",
    "dB": "db",
    "dBm": "dbm",
    "dBm/nm": "dbm ?/ ?nm",
    "dBW": "dbw",
}
DECIBELS = {"dB": "relative", "dBm": "mW", "dBm/nm": "mW/nm", "dBW": "W"}
"""With the unit that each is converted to."""
_QUANTITIES = {
    "absorbance": r"abs|absorbance|optical density|log(?:10)? ?\(?1 ?/ ?[rt]\)?",
    "transmission": "transmi(?:ssion|ttance)",
    "reflectance": "reflectance",
}
RATIO_UNITS = ("%", "1", "absorbance", "transmission", "reflectance", "relative")
"""Of a sample over a reference. The last three do not say whether it is a fraction or in percent."""


@dataclass(frozen=True)
class SpectralUnit:
    """A value in this unit, times `to_si`, is in W/m2/nm or W/m2/nm/sr. `text` is its normal spelling."""

    quantity: Literal["irradiance", "radiance"]
    to_si: float
    text: str


@lru_cache(maxsize=1024)
def spectral_unit(text: str) -> SpectralUnit | None:
    """The unit of spectral irradiance or radiance that the text spells, if it spells one."""
    plain = _plain(text)
    power = _POWER.match(plain)
    divisors = _divisors(plain[power.end() :]) if power else None
    if power is None or divisors is None:
        return None
    # MW means milliwatts where all is in capitals, but lamps are also certified in megawatts per cubic metre.
    if "MW" in text and (not text.isupper() or any(exponent == 3 for _, exponent in divisors)):
        return None
    watts = f"{power[1]}W"
    per_steradian = ("sr", 1) in divisors
    if per_steradian:
        divisors.remove(("sr", 1))
    lengths = sorted(divisors, key=lambda divisor: -divisor[1])
    if [exponent for _, exponent in lengths] not in ([2, 1], [3]) or any(unit == "sr" for unit, _ in lengths):
        return None
    decades = _POWERS[watts] - sum(_LENGTHS[unit] * exponent for unit, exponent in lengths) + _LENGTHS["nm"]
    parts = [watts, *(f"{unit}{exponent}".removesuffix("1") for unit, exponent in lengths), *["sr"] * per_steradian]
    return SpectralUnit("radiance" if per_steradian else "irradiance", float(f"1e{decades}"), "/".join(parts))


@lru_cache(maxsize=1024)
def normalise_unit(text: str) -> str:
    """One spelling for each unit that tracecal knows. Any other unit stays as it is written."""
    if unit := spectral_unit(text):
        return unit.text
    plain = _plain(text)
    return next((name for name, pattern in _NAMED.items() if re.fullmatch(pattern, plain)), text.strip())


@lru_cache(maxsize=256)
def ratio_named(text: str) -> str | None:
    """A word such as "Abs" gives no unit, but shows that the values are a ratio."""
    return next((unit for unit, pattern in _QUANTITIES.items() if re.fullmatch(pattern, text.strip().lower())), None)


def named_unit(text: str | None) -> str | None:
    """Of a header's word for the y axis. "Intensity" and the like say nothing."""
    if not text or re.fullmatch(r"int(?:ensity)?\.?|arb.*|a\.? ?u\.?|unknown|none", text.lower()):
        return None
    return ratio_named(text) or normalise_unit(text)


def nanometres_per(text: str) -> float | None:
    """The size of a unit of wavelength, if the text spells one."""
    plain = _plain(text)
    decades = _LENGTHS.get("A" if plain == "a" else plain)
    return None if decades is None else float(f"1e{decades - _LENGTHS['nm']}")


@lru_cache(maxsize=1024)
def _plain(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text).lower().translate(_SPELLING).replace("**", "").strip()
    if re.fullmatch(r"\[[^\[\]]*\]|\([^()]*\)", plain):
        plain = plain[1:-1].strip()
    for word, symbol in _WORDS.items():
        plain = re.sub(word, symbol, plain)
    return plain


def _divisors(text: str) -> list[tuple[str, int]] | None:
    """What the watts are divided by. People write W/m2 nm for W/(m2 nm), so all that follows a slash divides."""
    divisors, position, divided = [], 0, False
    while position < len(text):
        if (found := _FACTOR.match(text, position)) is None:
            return None
        position = found.end()
        divided = divided or found[0] in "/_"
        if found[1]:
            exponent = int(found[2] or 1)
            if exponent > 0 and not divided:
                return None
            divisors.append(("A" if found[1] == "a" else found[1], abs(exponent)))
    return divisors
