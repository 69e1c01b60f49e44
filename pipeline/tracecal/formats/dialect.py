"""What a user can state about a file that the file itself leaves open."""

from dataclasses import dataclass
from typing import Literal

DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy", "ymd"]
TableLayout = Literal["columns", "pairs", "rows", "long"]
WavelengthUnit = Literal["nm", "um", "angstrom"]


@dataclass(frozen=True)
class Dialect:
    """Each option settles an ambiguity. None overrides what a file shows, so one dialect can serve a mixed folder."""

    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    encoding: str | None = None
    sheet: str | None = None
    layout: TableLayout | None = None
    scan_columns: tuple[int | str, ...] | None = None
    wavelength_unit: WavelengthUnit | None = None
    wavelength_coefficients: tuple[float, ...] | None = None
    channel: str | None = None


UNSTATED = Dialect()


def how_to_set(key: str, *choices: str, opening: str = "Set") -> str:
    """The sentence that tells a user where an option goes."""
    settings = " or ".join(f'{key} = "{choice}"' for choice in choices)
    return f"{opening} {settings} under [files] in the TOML file (for `tracecal read`: --{key.replace('_', '-')})."
