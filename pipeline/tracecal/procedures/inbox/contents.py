"""What a file of the inbox holds, and the little of it that decides its calibration and its dark."""

import contextlib
import datetime
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tracecal.array_types import Times
from tracecal.errors import InputError
from tracecal.formats import Export
from tracecal.formats.calibrations.kinds import NAMES, kind_of
from tracecal.formats.detectors import joined
from tracecal.formats.logs import Log, is_log, open_log
from tracecal.formats.units import RATIO_UNITS, spectral_unit
from tracecal.lab.folder import File
from tracecal.procedures.inbox.settings import Kind, Settings
from tracecal.procedures.signals import scans
from tracecal.procedures.signals.by_pixel import before_scale
from tracecal.procedures.signals.scans import Scan
from tracecal.spectral.chain.dark import relief
from tracecal.spectral.splices import join_nm

Contents = list[Scan] | File
"""A log stays a file, and is read a few scans at a time."""

BELONGS_IN_A_JOB = "It is not a measurement. Put it in a job, or name it after --with."
FACTOR_HEADINGS = ("factor", "factors", "responsivity", "calibration_factor")
_YEAR = r"(?<![0-9])((?:19|20)\d\d)"
_TIME = r"(?:(?:T|[-_ ](?=\d\d[-:.]\d\d|\d{6}(?!\d)))([01]\d|2[0-3])[-:.]?([0-5]\d)(?:[-:.]?([0-5]\d))?)?(?![0-9])"
_ISO_DATE = re.compile(_YEAR + r"-(\d\d)-(\d\d)" + _TIME)
_LIKE_A_DATE = [
    re.compile(_YEAR + r"/(\d\d)/(\d\d)(?=/)"),
    re.compile(r"(?<![A-Za-z])" + _YEAR + r"(\d\d)(\d\d)" + _TIME),
]


class Header(NamedTuple):
    """Of one spectrum. The ledger keeps it as a JSON list."""

    measured_at: str | None
    """In ISO form."""
    seconds: float | None
    has_dark: bool
    """Whether the file holds its dark, or needs none."""
    until: str | None = None
    """Given, it stands for all of one day's scans in a log, and this is the time of the last."""
    has_temperature: bool = False
    holds_light: bool = False
    """Of a dark."""
    has_reference: bool = False
    """Whether the file holds its reference, or needs none."""
    utc_offset_h: float | None = None


def read_contents(file: File, settings: Settings, kind: Kind) -> tuple[Contents, list[Header]]:
    if kind == "named":
        return [], []
    if calibration := kind_of(file.data):
        raise InputError(file.path, f"it is {NAMES[calibration]}. {BELONGS_IN_A_JOB}")
    if not is_log(file.data):
        return read_scans(file, settings, kind)
    if kind != "export":
        raise InputError(file.path, f"it is a log of measurements, but its name is that of a {kind}. Rename it.")
    if settings.instrument.inbox.join or settings.instrument.inbox.measures:
        raise InputError(
            file.path, "it is a log, and its scans are separate measurements. Remove join and measures from [inbox]."
        )
    with opened_log(file) as log:
        return file, log_headers(log.times(settings.instrument.serial), log.has_temperature)


def log_headers(times: Times, has_temperature: bool) -> list[Header]:
    """One for each day."""
    ordered = np.sort(times)
    days = np.split(ordered, np.flatnonzero(np.diff(ordered.astype("datetime64[D]"))) + 1)
    return [
        Header(own[0].item().isoformat(), None, True, own[-1].item().isoformat(), has_temperature)
        for own in days
        if len(own)
    ]


@contextlib.contextmanager
def opened_log(file: File) -> Iterator[Log]:
    with file.opened() as stream:
        yield open_log(stream, file.size, file.path, file.sha256)


def read_scans(file: File, settings: Settings, kind: Kind) -> tuple[list[Scan], list[Header]]:
    instrument, options = settings.instrument, settings.instrument.inbox
    export = scans.open_export(file, before_scale(instrument, settings.dialect), instrument, settings.file.path)
    if any(spectrum.name.lower() in FACTOR_HEADINGS for spectrum in export.spectra):
        raise InputError(file.path, f"it is a table of calibration factors. {BELONGS_IN_A_JOB}")
    if options.measures and export.detectors:
        ends = ((a.wavelength_nm[-1], b.wavelength_nm[0]) for a, b in pairwise(export.detectors))
        export = joined(export.detectors, [join_nm(*own) for own in ends])
    has_reference = any(spectrum.role == "reference" for spectrum in export.spectra)
    finished = _finished(export, settings, has_reference) if kind == "export" else None
    export = finished or export
    found = (scans.darks if kind == "dark" else scans.samples)(export, file.path, options.integration_time_s)
    headers = []
    for scan in found:
        own, time = scan.spectrum, _time_of(scan, export, strict=settings.needs_dates)
        header = Header(time, scan.seconds, bool(scan.darks or own.dark_subtracted), utc_offset_h=own.utc_offset_h)
        is_lit = kind == "dark" and relief(own.values, own.boxcar or 0, scan.indicated_nm).holds_light
        headers.append(header._replace(holds_light=is_lit, has_reference=has_reference or bool(finished)))
    return found, headers


def _finished(export: Export, settings: Settings, has_reference: bool) -> Export | None:
    """The maker's own results as the file's samples, where those are to be taken as they are."""
    options, samples = settings.instrument.inbox, [own for own in export.spectra if own.role == "sample"]
    if settings.takes_as_is:
        wanted = [own for own in export.spectra if own.role in ("sample", "processed")]
        wanted = [own for own in wanted if spectral_unit(own.unit or "")] or wanted
    elif options.measures:
        is_raw = bool(samples) and all(own.unit not in RATIO_UNITS for own in samples)
        if is_raw and (has_reference or options.reference):
            return None
        wanted = [own for own in export.spectra if own.unit in RATIO_UNITS and own.role in ("sample", "processed")]
    else:
        return None
    spectra = tuple(replace(own, role="sample", dark_subtracted=True) for own in wanted)
    return replace(export, spectra=spectra, detectors=()) if spectra else None


def _time_of(scan: Scan, export: Export, *, strict: bool) -> str | None:
    try:
        if scan.spectrum.measured_at is None and export.time_problem:
            raise InputError(scan.path, export.time_problem)
        time = scan.spectrum.measured_at or time_in_path(scan.path)
    except InputError:
        if strict:
            raise
        return None
    return time.isoformat() if time else None


def time_in_path(path: str) -> datetime.datetime | None:
    """The last date in a path below its instrument's folder, with the time of day if one follows it.

    Outside an inbox, only the file's name counts.
    """
    below = path.split("/", 2)[-1] if path.startswith("inbox/") else re.split(r"[/\\]", path)[-1]
    dates = [found for pattern in (_ISO_DATE, *_LIKE_A_DATE) for found in pattern.finditer(below)]
    for found in sorted(dates, key=lambda found: -found.start()):
        try:
            return datetime.datetime(*map(int, filter(None, found.groups())))  # type: ignore[arg-type]
        except ValueError:
            if found.re is _ISO_DATE:
                raise InputError(path, f"{found[0]} in its path is not a valid date. Correct it.") from None
    return None
