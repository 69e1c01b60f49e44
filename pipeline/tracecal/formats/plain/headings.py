"""What the headings of a plain table mean."""

import re
from functools import lru_cache

from tracecal.formats.export import Role
from tracecal.formats.tables.labels import is_wavelength, name_of, unit_of
from tracecal.formats.units import nanometres_per, ratio_named, spectral_unit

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
    "dark": r"(?:dark|background|bkg)(?:_?(?:\d+|counts|data|intensity|raw|signal|spectrum|scan(?:_?\d+)?))?",
    "reference": r"ref(?:erence)?(?:_?(?:\d+|counts|data|spectrum))?",
    "processed": r"processed|(?:expanded_)?u(?:_percent)?|sd|std|st_?d_?dev|stdev|(?:\w+_)?uncertainty\w*|pixel|index",
}
_OTHER_AXIS = re.compile(
    r"(?:abs_|rel_)?wave_?n(?:umbers?|o)\w*|(?:raman|stokes)_?shift\w*|(?:1_cm|cm_1|ev|thz)|photon_energy\w*"
)
_WATTS = re.compile(r"w_(?:c?m_?2|sr|nm_c?m|sq)")
_LOGARITHM = re.compile(r"(?:log(?:10)?|lg|ln) ?[(\[]|log10|log[ _](?:irr|rad|int|flux|count|sig|pow)", re.IGNORECASE)


@lru_cache(maxsize=256)
def role_of(label: str) -> Role:
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, name_of(label))), "sample")


@lru_cache(maxsize=256)
def unit_in(label: str) -> str | None:
    """Brackets such as those of "scan (2)" hold no unit."""
    unit = unit_of(label)
    return None if unit is None or unit.isdigit() or nanometres_per(unit) else unit


@lru_cache(maxsize=256)
def is_other_axis(label: str) -> bool:
    """Whether the column gives the wavelengths again, as wavenumbers, Raman shifts, energies or frequencies."""
    unit = (unit_of(label) or "").lower()
    is_named = name_of(label).startswith(("energy", "freq", "shift")) and unit in ("ev", "thz", "cm-1", "1/cm")
    return is_named or bool(_OTHER_AXIS.fullmatch(name_of(label) or name_of(label.strip("[]()"))))


@lru_cache(maxsize=256)
def is_logarithm(label: str) -> bool:
    return bool(_LOGARITHM.match(label.lstrip("([")) and not ratio_named(label))


def scan_name(label: str) -> str:
    return re.sub(r"\s*[(\[].*", "", label) if unit_in(label) else label


@lru_cache(maxsize=256)
def is_second_axis(label: str) -> bool:
    is_power = _WATTS.match(name_of(label)) or spectral_unit(unit_in(label) or "")
    return is_wavelength(label) and len(name_of(label)) > 1 and not is_power
