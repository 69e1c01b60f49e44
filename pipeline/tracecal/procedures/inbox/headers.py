"""The little that must be known of an export to choose its calibration and its dark."""

import contextlib
import datetime
import re
from typing import NamedTuple

from tracecal.errors import InputError
from tracecal.formats import Export
from tracecal.procedures.spectroradiometer.scans import Scan

_YEAR = r"(?<![0-9])((?:19|20)\d\d)"
_TIME = r"(?:(?:T|[_ ](?=\d\d[-:.]\d\d))(\d\d)[-:.]?(\d\d)(?:[-:.]?(\d\d))?)?(?![0-9])"
_DATES = [
    re.compile(_YEAR + r"-(\d\d)-(\d\d)" + _TIME),
    re.compile(_YEAR + r"/(\d\d)/(\d\d)(?=/)"),
    re.compile(r"(?<![A-Za-z])" + _YEAR + r"(\d\d)(\d\d)" + _TIME),
]


class Header(NamedTuple):
    """Of one spectrum."""

    measured_at: str | None
    """In ISO form."""
    seconds: float | None
    has_dark: bool
    """Whether the file holds its dark, or the instrument has subtracted it."""


def header_of(scan: Scan, export: Export) -> Header:
    if scan.spectrum.measured_at is None and export.time_problem:
        raise InputError(scan.path, export.time_problem)
    time = scan.spectrum.measured_at or time_in_path(scan.path.split("/", 2)[-1])
    return Header(time.isoformat() if time else None, scan.seconds, bool(scan.darks or scan.spectrum.dark_subtracted))


def time_in_path(path: str) -> datetime.datetime | None:
    """The last ISO date in a path, with the time of day if one follows it."""
    for pattern in _DATES:
        for found in reversed(pattern.findall(path)):
            with contextlib.suppress(ValueError):
                return datetime.datetime(*map(int, filter(None, found)))  # type: ignore[arg-type]
    return None
