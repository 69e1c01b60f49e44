"""What each file is, by its content."""

import contextlib
import datetime
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from tracecal.array_types import Array
from tracecal.errors import InputError
from tracecal.formats import Dialect, Export, Spectrum, read_export
from tracecal.formats.calibrations import kinds, ocean
from tracecal.formats.certificates.columns import find_columns
from tracecal.formats.logs import is_log, open_log
from tracecal.formats.source import open_source
from tracecal.formats.units import RATIO_UNITS, spectral_unit
from tracecal.lab.folder import File, is_litter, is_misnamed, read_file
from tracecal.procedures.inbox.contents import FACTOR_HEADINGS, time_in_path
from tracecal.procedures.signals import scans
from tracecal.spectral.chain.dark import relief
from tracecal_flows.drafting import shapes

Role = Literal["calibration", "factors", "certificate", "panel", "log", "dark", "measurement"]
_PANEL = re.compile(r"panel|spectralon|certific|plaque|zenith|white", re.IGNORECASE)
_REFLECTANCE = re.compile(r"reflect|^r\b|%r", re.IGNORECASE)
Grid = tuple[int, int, int]
"""The number of pixels, and the first and last wavelength to the nearest nm."""


@dataclass(eq=False)
class Found:
    path: str
    """From the folder."""
    role: Role
    kind: kinds.Kind | None = None
    data: bytes = field(default=b"", repr=False)
    """Of a file that holds a calibration, as a Jaz's measurement does too."""
    serials: list[str] = field(default_factory=list)
    grid: Grid | None = None
    time: datetime.datetime | None = None
    seconds: float | None = None
    unit: str | None = None
    has_dark: bool = False
    lamp_level: float | None = None
    """Of an incandescent lamp's raw scan: its net reading in the blue-green, per second."""
    measures: str | None = None
    """Of a file that holds its reference or a ratio: reflectance, transmittance or absorbance."""
    is_raw: bool = True
    has_detectors: bool = False
    remark: str | None = None


def grid_of(wavelength_nm: Array) -> Grid:
    return len(wavelength_nm), round(wavelength_nm[0]), round(wavelength_nm[-1])


def sort_files(folder: Path) -> tuple[list[Found], dict[str, str]]:
    """Those that are understood, and why each of the others is not."""
    found, unplaced = [], {}
    for place in sorted(folder.rglob("*")):
        path = place.relative_to(folder).as_posix()
        if place.is_dir() or any(map(is_litter, path.split("/"))) or place.stem.lower() == "readme":
            continue
        try:
            if is_misnamed(path) or not place.is_file():
                raise InputError(path, "it is not a regular file, or its name is not valid text.")
            found.append(_sort(read_file(place, path, may_be_log=True)))
        except InputError as error:
            unplaced[path] = error.cause
    return found, unplaced


def _sort(file: File) -> Found:
    if kind := kinds.kind_of(file.data):
        return Found(file.path, "calibration", kind, file.data)
    if is_log(file.data):
        with file.opened() as stream:
            log = open_log(stream, file.size, file.path)
            return Found(file.path, "log", serials=log.serials, time=log.times(None).min().item(), has_dark=True)
    return _table(file) or _export(file, read_export(file.data, file.path))


def _table(file: File) -> Found | None:
    """A table of factors, or a lamp's certificate. A maker's export is neither."""
    is_dated = False
    with contextlib.suppress(InputError):
        export = read_export(file.data, file.path)
        is_dated = export.spectra[0].measured_at is not None
        if export.serial or export.spectra[0].integration_time_s or export.format != "plain":
            return None
    try:
        table = find_columns(open_source(file.data, file.path, Dialect()))
        wavelength_nm, value = table.grid.numbers(table.axis), table.grid.numbers(table.value)
        unit = table.printed_unit()
    except InputError:
        return None
    if not np.isfinite(wavelength_nm).all():
        return None
    if re.match("|".join(FACTOR_HEADINGS), table.grid.labels[table.value].lower()):
        return Found(file.path, "factors", data=file.data, grid=grid_of(np.sort(wavelength_nm)))
    if unit in ("counts", "counts/s"):
        return None
    is_named = _PANEL.search(file.path) or table.uncertainty is not None
    if (
        is_named
        and not is_dated
        and shapes.is_white_panel(value, is_headed=_REFLECTANCE.search(table.grid.labels[table.value]))
    ):
        return Found(file.path, "panel", unit="%" if np.nanmax(value) > 2 else "1")
    # A deuterium lamp follows no law that would tell it, and Ocean's lamp files have no header.
    is_certified = shapes.has_certified_steps(wavelength_nm)
    is_lamp = file.path.lower().endswith((".lmp", ".std")) or (is_certified and value.max() > 8 * value.min() > 0)
    if is_lamp or shapes.is_certified_lamp(wavelength_nm, value):
        return Found(file.path, "certificate", unit=unit)
    if is_certified:
        raise InputError(file.path, "it looks like a table from a certificate, not like a measurement.")
    return None


def _ratio_kind(file: File, ratios: list[Spectrum]) -> str:
    """The arithmetic of the three is the same, and few files name their mode. The draft says what it took."""
    words = " ".join([file.path, file.data[:300].decode("latin-1"), *(f"{own.name} {own.unit}" for own in ratios)])
    kinds = {
        "absorbance": r"absorb|\.abs8?\b",
        "reflectance": r"reflect",
        "transmittance": r"transmi|\.(?:trm8?|ttt)\b",
    }
    return next((kind for kind, pattern in kinds.items() if re.search(pattern, words, re.IGNORECASE)), "reflectance")


def _export(file: File, export: Export) -> Found:
    ratios = [spectrum for spectrum in export.spectra if spectrum.unit in RATIO_UNITS]
    is_ratio = bool(ratios) or any(spectrum.role == "reference" for spectrum in export.spectra)
    if not any(spectrum.role == "sample" for spectrum in export.spectra) and ratios:
        export = replace(export, spectra=(replace(ratios[0], role="sample"),))
    own = scans.samples(export, file.path, None)
    first, x = own[0].spectrum, export.wavelength_nm
    found = Found(file.path, "measurement", serials=list(filter(None, [export.serial])), grid=grid_of(x))
    found.time = first.measured_at or (None if export.time_problem else time_in_path(f"inbox/any/{file.path}"))
    found.seconds, found.unit, found.remark = first.integration_time_s, first.unit, export.time_problem
    found.has_dark = bool(own[0].darks or first.dark_subtracted)
    found.is_raw, found.has_detectors = first.unit in (None, "counts", "counts/s"), bool(export.detectors)
    found.measures = _ratio_kind(file, ratios) if is_ratio else None
    if not found.is_raw:
        if is_ratio:
            return replace(found, has_dark=True)
        what = "calibrated" if spectral_unit(first.unit or "") else "processed"
        raise InputError(file.path, f"it is {what} already, in {first.unit}. tracecal needs the raw counts.")
    if b"Jaz" in file.data[:100] and ocean.holds_coefficients(open_source(file.data, file.path, Dialect())):
        found.kind, found.data = "ocean", file.data
    is_lit = any(relief(scan.spectrum.values, scan.spectrum.boxcar or 0).holds_light for scan in own)
    is_named_dark = "dark" in file.path.rpartition("/")[2].lower()
    if not (is_lit or found.has_dark or is_ratio):
        found.role = "dark"
        found.remark = found.remark or (None if is_named_dark else "it shows no light, and is used as a dark")
    elif is_named_dark and not found.has_dark:
        found.remark = found.remark or "it is named as a dark but holds light, and is used as a measurement"
    elif is_lit:
        net = np.nan_to_num(first.values - relief(first.values).lowest)
        if shapes.is_incandescent(x, net):
            found.lamp_level = float(net[(x > 400) & (x < 440)].mean() / (found.seconds or 1))
        elif shapes.is_line_lamp(net):
            found.remark = found.remark or "it shows narrow lines. A line lamp belongs under [wavelength] in a job"
    return found
