"""What a user can state about a file that the file itself leaves open."""

from dataclasses import dataclass
from typing import Literal

DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy"]


@dataclass(frozen=True)
class Dialect:
    """Each option settles an ambiguity. None overrides what a file shows, so one dialect can serve a mixed folder."""

    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    encoding: str | None = None
    sheet: str | None = None


UNSTATED = Dialect()


def how_to_set(key: str, *choices: str) -> str:
    """The sentence that tells a user where an option goes."""
    settings = " or ".join(f'{key} = "{choice}"' for choice in choices)
    return f"Set {settings} under [files] in the TOML file (for `tracecal read`: --{key.replace('_', '-')})."
