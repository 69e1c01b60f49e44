"""`[alerts]` in `lab.toml`: who is told when something fails."""

import datetime
import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from tracecal.lab.sections import Section, Text, as_list

_SECONDS = {"s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def duration_of(text: str) -> datetime.timedelta | None:
    """Of a text such as 30s, 10m, 2h or 1d. None if it is no such text, or under a second."""
    found = re.fullmatch(r"(\d{1,6}(?:\.\d+)?) ?([a-z]+)", text.strip().lower())
    seconds = float(found[1]) * _SECONDS.get(found[2], 0) if found else 0
    return datetime.timedelta(seconds=seconds) if seconds >= 1 else None


def _duration_or_never(text: str) -> str:
    if text != "never" and duration_of(text) is None:
        raise ValueError('write a time with its unit, such as "30m", "6h" or "2d", or "never"')
    return text


Silence = Annotated[str, AfterValidator(_duration_or_never)]


class Alerts(Section):
    """`[alerts]`: messages from `run` and `serve` about failures, silent instruments and what falls due."""

    to: Annotated[list[Text], BeforeValidator(as_list)] = Field(default_factory=list)
    """Apprise addresses, such as "mailtos://user:${MAIL_PASSWORD}@example.org". ${NAME} comes from the environment."""
    silent_after: Silence | None = None
    """How long an instrument may give no new scan, such as "6h". By default: three times its longest recent pause."""
    silent_after_for: dict[str, Silence] = Field(default_factory=dict)
    """The same for single instruments, by name. "never" is for one that is used now and then."""
