"""NASA's SeaBASS text format, in and out, after seabass.gsfc.nasa.gov/wiki/metadataheaders."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tracecal.array_types import Times
from tracecal.errors import InputError
from tracecal.formats.block import Block
from tracecal.formats.dates import read_moment
from tracecal.formats.export import Acquisition, Column, Export, Format, assemble
from tracecal.formats.source import SourceText, quoted
from tracecal.formats.tables.cells import SPACES
from tracecal.formats.tables.grid import Floats, Grid, Layout, read_grid
from tracecal.formats.units import normalise_unit, spectral_unit

USER_KEYS = (
    "investigators",
    "affiliations",
    "contact",
    "experiment",
    "cruise",
    "documents",
    "calibration_files",
    "data_type",
    "water_depth",
    "measurement_depth",
)
"""The required headers that only the user knows. "NA" says that one does not apply."""
_END = re.compile(r"\s*/end_header", re.IGNORECASE)
_KEY = re.compile(r"\s*/(\w+)\s*=(.*)")
_NO_VALUE = ("missing", "below_detection_limit", "above_detection_limit")
_MISSING = "-9999"
_BY_WAVELENGTH = re.compile(r"([A-Za-z]+)([0-9]{3,4}(?:\.[0-9]+)?)")
_SCATTER = re.compile(r"(?:.*_)?(?:sd|se|unc|cv|bincount)", re.IGNORECASE)
_PLACE_AND_TIME = ("date", "time", "year", "month", "day", "hour", "minute", "second", "lat", "lon", "depth", "station")


@dataclass(frozen=True)
class SeaBass:
    """A file's headers and its table. Fields are looked up in lower case, since SeaBASS ignores their case."""

    headers: Mapping[str, str]
    grid: Grid
    units: Mapping[str, str]
    """Of each field, in the order of the columns."""

    def has(self, *fields: str) -> bool:
        return all(field in self.units for field in fields)

    def numbers(self, field: str) -> Floats:
        """NaN where a value is missing, or beyond a limit of detection."""
        values = self.grid.numbers(list(self.units).index(field))
        return np.where(np.isin(values, [self.header_number(key) for key in _NO_VALUE]), np.nan, values)

    def header_number(self, key: str) -> float:
        found = re.match(r"[-+]?[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?", self.headers.get(key, ""))
        return float(found[0]) if found else np.nan

    def times(self) -> list[str]:
        """Each row's time as text. It is UTC, as all times in SeaBASS are."""

        def cells(field: str, default: str = "") -> Sequence[str]:
            columns = dict(zip(self.units, self.grid.columns, strict=True))
            return columns.get(field) or [default] * len(self.grid.indices)

        dates = cells("date", self.headers.get("start_date", ""))
        dates = [re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", date) for date in dates]
        if self.has("year", "month", "day"):
            dates = list(map("-".join, zip(cells("year"), cells("month"), cells("day"), strict=True)))
        clocks = cells("time", self.headers.get("start_time", "").partition("[")[0])
        if self.has("hour", "minute"):
            parts = zip(cells("hour"), cells("minute"), cells("second", "0"), strict=True)
            clocks = [re.sub(r":(\d)(?!\d)", r":0\1", ":".join(own)) for own in parts]
        return [f"{date} {clock} UTC" for date, clock in zip(dates, clocks, strict=True)]


def recognises(source: SourceText) -> bool:
    return source.head.lstrip().startswith("/begin_header")


def read_seabass(source: SourceText) -> SeaBass:
    end = source.find(_END)
    if end is None:
        raise source.cut_off('the line "/end_header" is missing')
    found = filter(None, map(_KEY.match, source.lines[:end]))
    headers = {own[1].lower(): own[2].partition("!")[0].strip(" \t,") for own in found}
    fields, units = ([word.strip() for word in headers.get(key, "").split(",")] for key in ("fields", "units"))
    if not all(fields) or len({field.lower() for field in fields}) < len(fields):
        raise source.error('"/fields=" is missing, or names a field twice. Name each column once there.', end)
    lines = ["" if line.lstrip().startswith("!") else line for line in source.lines]
    separator = "," if "," in next(filter(str.strip, lines[end + 1 :]), "") else SPACES
    source = replace(source, lines=lines, dialect=replace(source.dialect, decimal="."))
    grid = read_grid(source, Layout(separator, tuple(fields), end, end + 1, len(lines)))
    # Published files do not all have a unit for each field, and then none can be told to its own.
    units = units if len(units) == len(fields) else [""] * len(fields)
    return SeaBass(headers, grid, dict(zip(map(str.lower, fields), units, strict=True)))


def _read_spectra(source: SourceText) -> Export:
    """A field for each spectrum beside the field `wavelength`, or a row for each with fields such as `Rrs412`."""
    file = read_seabass(source)
    labels, top = dict(zip(file.units, file.grid.labels, strict=True)), file.grid.indices[0]
    if file.has("wavelength"):
        fields = [field for field in file.units if field not in ("wavelength", *_PLACE_AND_TIME)]
        values = np.array([file.numbers(field) for field in ("wavelength", *fields)])
        moment = read_moment(file.times()[0], None)
        columns = [
            Column(labels[field], "processed" if _SCATTER.fullmatch(field) else "sample", _unit(file, field))
            for field in fields
        ]
        block = Block(source, [f"wavelength [{file.units['wavelength'] or 'nm'}]"], values, file.grid.indices, top)
        return assemble("seabass", block, dict(enumerate(columns, 1)), Acquisition(moment=moment))
    bands = [found for label in file.grid.labels if (found := _BY_WAVELENGTH.fullmatch(label))]
    if not bands:
        raise source.error("this SeaBASS file holds no spectrum: it has no field such as wavelength or Rrs412.")
    if others := sorted({band[1] for band in bands} - {bands[0][1]}):
        source.notes["fields"] = f"Only {bands[0][1]} is read, and not {', '.join(others)}."
    bands = [band for band in bands if band[1] == bands[0][1]]
    values = np.array([[float(band[2]), *file.numbers(band[0].lower())] for band in bands]).T
    columns = [
        Column(f"{bands[0][1]}_{row}", "sample", _unit(file, bands[0][0].lower()), moment=read_moment(text, None))
        for row, text in enumerate(file.times(), start=1)
    ]
    block = Block(source, [""], values, [top] * len(bands), top)
    return assemble("seabass", block, dict(enumerate(columns, 1)), Acquisition())


def _unit(file: SeaBass, field: str) -> str | None:
    unit = normalise_unit(file.units[field])
    return "1" if unit in ("unitless", "dimensionless") else None if unit in ("", "none") else unit


FORMAT = Format(recognises, _read_spectra)


@dataclass(frozen=True)
class Field:
    """A column to be written, with a value for each row."""

    name: str
    unit: str
    values: Floats


def spectral_fields(name: str, unit: str, wavelength_nm: Floats, values: Floats, u: Floats | None) -> list[Field]:
    """The fields `Rrs412.5` and so on, then `Rrs412.5_unc` for the standard uncertainties, in SeaBASS's units.

    `values` and `u` have a row for each spectrum. `name` is a standard field's, such as Rrs, Es, Lt or Lsky.
    """
    scale, unit = 1.0, "unitless" if unit == "1" else unit
    if spectral := spectral_unit(unit):
        scale, unit = 100 * spectral.to_si, "uW/cm^2/nm" + "/sr" * (spectral.quantity == "radiance")
    return [
        Field(f"{name}{round(nm, 3):.10g}{ending}", unit, scale * column)
        for ending, table in (("", values), ("_unc", u))
        if table is not None
        for nm, column in zip(wavelength_nm.tolist(), table.T, strict=True)
    ]


def seabass_text(
    file_name: str,
    stated: Mapping[str, str],
    times_utc: Times,
    position: tuple[Floats | float, Floats | float],
    fields: Sequence[Field],
    comments: Sequence[str] = (),
) -> str:
    """A file with a row for each time. `position` is the latitude and longitude, in degrees north and east.

    `stated` holds the user's headers, among them all of `USER_KEYS`. The others follow from the data.
    """
    headers = {key.lower(): "_".join(re.sub(r"\s*,\s*", ",", str(value)).split()) for key, value in stated.items()}
    if lacking := [key for key in USER_KEYS if not headers.get(key)]:
        raise InputError(file_name, f'SeaBASS needs {", ".join(lacking)}. State each, or "NA" if it does not apply.')
    latitude, longitude = (np.broadcast_to(np.asarray(degrees, float), times_utc.shape) for degrees in position)
    if not len(times_utc) or np.isnat(times_utc).any() or not np.isfinite([latitude, longitude]).all():
        raise InputError(file_name, "SeaBASS needs at least one row, and a time and a position for each.")
    stamps = [stamp.replace("-", "").split("T") for stamp in np.datetime_as_string(times_utc, "s").tolist()]
    columns = [Field("lat", "degrees", latitude), Field("lon", "degrees", longitude), *fields]
    computed = {
        "data_file_name": file_name,
        "start_date": min(stamps)[0],
        "end_date": max(stamps)[0],
        "start_time": f"{min(stamps)[1]}[GMT]",
        "end_time": f"{max(stamps)[1]}[GMT]",
        "north_latitude": f"{latitude.max():.7g}[DEG]",
        "south_latitude": f"{latitude.min():.7g}[DEG]",
        "east_longitude": f"{longitude.max():.7g}[DEG]",
        "west_longitude": f"{longitude.min():.7g}[DEG]",
        "missing": _MISSING,
        "delimiter": "comma",
        "fields": ",".join(["date", "time", *(column.name for column in columns)]),
        "units": ",".join(["yyyymmdd", "hh:mm:ss", *(column.unit for column in columns)]),
    }
    for key, value in [*headers.items(), *computed.items()]:
        if key in headers and (key in computed or not re.fullmatch("[a-z0-9_]+", key)):
            raise InputError(file_name, f"{quoted(key)} is not a SeaBASS header that you can set. Remove it.")
        if not re.fullmatch("[!-~]+", value):
            raise InputError(file_name, f"{key} is {quoted(value)}, but SeaBASS takes only ASCII, with no spaces.")
    if any("," in column.name + column.unit for column in columns):
        raise InputError(file_name, "the name or the unit of a field holds a comma. Rename it.")
    remarks = "\n".join(comments).encode("ascii", "replace").decode().splitlines()
    lines = ["/begin_header", *(f"/{key}={value}" for key, value in headers.items())]
    lines += [f"! {remark}" for remark in remarks] + [f"/{key}={value}" for key, value in computed.items()]
    rows = np.array([column.values for column in columns]).T.tolist()
    cells = ([f"{value:.7g}" if math.isfinite(value) else _MISSING for value in row] for row in rows)
    return "\n".join([*lines, "/end_header", *(",".join([*a, *b]) for a, b in zip(stamps, cells, strict=True)), ""])
