"""What the headings of a plain table mean."""

import re
from functools import lru_cache

from tracecal.formats.export import Role
from tracecal.formats.tables.labels import is_wavelength, name_of, unit_of
from tracecal.formats.units import nanometres_per, spectral_unit

SCAN = re.compile(r"scan_?\d|counts|signal|intensity|irradiance|radiance")
COUNTER = re.compile(r"(?:pix|px|index|idx|chan|row|point|unnamed)\w*|[in]|n[or]|num(?:ber)?|")
REMARK = re.compile(r"(?:comment|note|remark|bemerkung|kommentar|observacione)s?")
IDENTIFIER = re.compile(
    r"(?:sample|scan|spectrum|spectra|spec|spct|measurement|specimen|replicate|repeat|rep|run|plot|site|station|file"
    r"|record|series|variable|group|target)s?(?:_?(?:id|idx|name|n[or]|num|number))?|(?:\w+_)?(?:id|name|label)"
)
STAMP = re.compile(r"date|time|date_?time|timestamp|measured_at|year|day|doy")
SUMMARY = re.compile(r"mean|average|avg|median|min(?:imum)?|max(?:imum)?")
# A column with one of these names would spoil the mean of the scans.
_ROLES: dict[Role, str] = {
    "dark": r"(?:dark|background)(?:_?(?:\d+|counts|signal|spectrum|scan(?:_?\d+)?))?",
    "reference": r"ref(?:erence)?(?:_?\d+)?",
    "processed": r"processed|(?:expanded_)?u(?:_percent)?|sd|std|st_?d_?dev|stdev|(?:\w+_)?uncertainty\w*|pixel|index",
}
_RATIOS = {"absorbance": "abs|absorbance", "transmission": "transmi(?:ssion|ttance)", "reflectance": "reflectance"}


@lru_cache(maxsize=256)
def role_of(label: str) -> Role:
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, name_of(label))), "sample")


@lru_cache(maxsize=256)
def unit_in(label: str) -> str | None:
    """Brackets such as those of "scan (2)" hold no unit."""
    unit = unit_of(label)
    return None if unit is None or unit.isdigit() or nanometres_per(unit) else unit


def unit_named_by(label: str) -> str | None:
    """A heading such as "Abs" gives no unit, but shows that the column holds a ratio."""
    return next((unit for unit, pattern in _RATIOS.items() if re.fullmatch(pattern, name_of(label))), None)


def scan_name(label: str) -> str:
    return re.sub(r"\s*[(\[].*", "", label) if unit_in(label) else label


@lru_cache(maxsize=256)
def is_second_axis(label: str) -> bool:
    return is_wavelength(label) and len(name_of(label)) > 1 and not spectral_unit(unit_in(label) or "")
