"""Spectra as SeaBASS files: one for each instrument or product, with a row for each time."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tracecal.array_types import Array, Times
from tracecal.errors import InputError, TracecalError
from tracecal.formats import Dialect, seabass
from tracecal.formats.calibrations.conditions import read_conditions
from tracecal.lab.folder import Folder
from tracecal.lab.seabass import SeaBassOptions
from tracecal.reports.destination import drafted
from tracecal.reports.export.selection import Selection
from tracecal.store.layout import file_name
from tracecal.version import VERSION

SPECTRA, PRODUCTS = "spectra", "product_spectra"
_RRS_UNIT = "1/sr"
_ROLES = {"es": "Es", "li": "Lsky", "lt": "Lt"}


@dataclass
class _Series:
    """The spectra of one instrument or product that have the same wavelengths."""

    name: str
    unit: str
    wavelength_nm: Array
    times: list[Any] = field(default_factory=list)
    values: list[Array] = field(default_factory=list)
    u: list[Array] = field(default_factory=list)


def write_seabass(selection: Selection, lab: Folder, options: SeaBassOptions, to: Path) -> list[Path]:
    table = _table(selection)
    found = list(_series(selection, table))
    if not selection.tables:
        found = [series for series in found if series.unit == _RRS_UNIT] or found
    if not found:
        raise selection.nothing([table])
    files: dict[Path, str] = {}
    for series in found:
        stem = f"{to.stem}-{file_name(series.name)[:-9]}" if len(found) > 1 else to.stem
        paths = (to.with_stem(stem if number == 1 else f"{stem}-{number}") for number in itertools.count(1))
        path = next(path for path in paths if path not in files)
        files[path] = _text(series, path.name, _Origin.of(lab, series.name, table), options, selection.warnings)
    for path, text in files.items():
        with drafted(path) as draft:
            draft.write_bytes(text.encode("ascii"))
    return list(files)


def _table(selection: Selection) -> str:
    if len(selection.tables) > 1 or set(selection.tables) - {SPECTRA, PRODUCTS}:
        raise TracecalError(f"a SeaBASS file holds {SPECTRA} or {PRODUCTS}. Name one of them.")
    is_of_scans = selection.instrument or selection.scan
    return selection.first_with_rows(selection.tables or ([SPECTRA] if is_of_scans else [PRODUCTS, SPECTRA]))


def _series(selection: Selection, table: str) -> Iterator[_Series]:
    keys = ["instrument", "item", "scan"] if table == SPECTRA else ["product", "group"]
    middles = {
        (row["product"], row["group"]): row["first"] + (row["last"] - row["first"]) / 2
        for rows in (selection.parts("product_groups") if table == PRODUCTS else ())
        for row in rows.to_pylist()
    }
    found: dict[tuple[str, str, bytes], _Series] = {}
    for rows in selection.parts(table):
        frame = rows.to_pandas().dropna(subset="wavelength_nm")
        for key, own in frame.groupby(keys, observed=True, sort=False):
            x, unit = own["wavelength_nm"].to_numpy(), own["unit"].iloc[0]
            series = found.setdefault((key[0], unit, x.tobytes()), _Series(key[0], unit, x))
            series.times.append(middles[key] if table == PRODUCTS else own["measured_at"].iloc[0])
            series.values.append(own["value"].to_numpy(float))
            series.u.append(own["u"].to_numpy(float))
    yield from sorted(found.values(), key=lambda series: (series.name, min(series.times)))


@dataclass(frozen=True)
class _Origin:
    """What the lab's files say of an instrument or a product."""

    lab: Folder
    names: list[str]
    """Of itself, and of a product's instruments."""
    sections: dict[str, Mapping[str, Any]]
    """Those that may hold a site and conditions, by their files' paths, the nearest first."""

    @classmethod
    def of(cls, lab: Folder, name: str, table: str) -> "_Origin":
        sections, names = _contents(lab, "products", [name] if table == PRODUCTS else []), [name]
        names += [own[key] for own in sections.values() for key in ("instrument", *_ROLES) if key in own]
        instruments = _contents(lab, "instruments", names[1:] if table == PRODUCTS else names)
        return cls(lab, names, sections | {path: own.get("inbox", {}) for path, own in instruments.items()})

    def site(self, key: str) -> float | None:
        return next((own["site"].get(key) for own in self.sections.values() if "site" in own), None)

    def from_conditions(self, column: str, times_utc: Times, offset_h: float) -> Array:
        for path, section in self.sections.items():
            if "conditions" in section:
                file = self.lab.read(self.lab.locate(section["conditions"], path))
                series = read_conditions(file.data, file.path, Dialect())[column].on_clock(offset_h)
                return series.at(times_utc + np.timedelta64(round(3600 * offset_h), "s"))
        return np.full(len(times_utc), np.nan)

    def role(self) -> str | None:
        """The field of an instrument that is a sensor of a water product."""
        products = _contents(self.lab, "products", list(self.lab.toml_files("products"))).values()
        return next((name for own in products for key, name in _ROLES.items() if own.get(key) in self.names), None)


def _contents(lab: Folder, folder: str, names: list[str]) -> dict[str, Mapping[str, Any]]:
    contents: dict[str, Mapping[str, Any]] = {}
    for name in names:
        with contextlib.suppress(InputError):
            contents[f"{folder}/{name}.toml"] = lab.read(f"{folder}/{name}.toml").toml()
    return contents


def _text(series: _Series, name: str, origin: _Origin, options: SeaBassOptions, warnings: list[str]) -> str:
    stated = {key: _header(getattr(options, key)) for key in seabass.USER_KEYS}
    lacking = [key for key, value in stated.items() if not value]
    by_quantity = "Es" if options.data_type == "above_water" and series.unit == "W/m2/nm" else None
    usual = "Rrs" if series.unit == _RRS_UNIT else (origin.role() or by_quantity) if "W/" in series.unit else None
    quantity = next(
        (options.fields[own] for own in origin.names[: 1 if usual == "Rrs" else 2] if own in options.fields), usual
    )
    lacking += [] if quantity else [f'fields = {{ "{series.name}" = "Es" }} with its standard field']

    offset_h = next(
        (own for own in (origin.site("utc_offset_hours"), options.utc_offset_hours) if own is not None), None
    )
    lacking += ["utc_offset_hours"] * (offset_h is None)
    times = np.array(series.times, "datetime64[s]") - np.timedelta64(round(3600 * (offset_h or 0)), "s")
    times, order = np.sort(times), np.argsort(times, kind="stable")
    position = []
    for key in ("latitude", "longitude"):
        fixed = next((own for own in (origin.site(key), getattr(options, key)) if own is not None), np.nan)
        degrees = origin.from_conditions(f"{key}_deg", times, offset_h or 0)
        position.append(np.where(np.isnan(degrees), fixed, degrees))
        lacking += [key] * bool(np.isnan(position[-1]).any())
    if lacking or not quantity:
        cause = f"a SeaBASS file needs more headers. Under [seabass], give {', '.join(lacking)}."
        raise InputError("lab.toml", f'{cause} Write "NA" for a header that does not apply.')

    values, u = np.array(series.values)[order], np.array(series.u)[order]
    known = ~np.isnan(values).all(axis=0)
    own_u = None if np.isnan(u).all() else u[:, known]
    fields = seabass.spectral_fields(quantity, series.unit, series.wavelength_nm[known], values[:, known], own_u)
    comments = [f"Written by tracecal {VERSION}, from {series.name}.", *(f"DO NOT USE: {text}." for text in warnings)]
    comments += ["The fields that end in _unc are standard uncertainties (k = 1)."] * (own_u is not None)
    longitude = (position[1] + 180) % 360 - 180
    return seabass.seabass_text(name, {**options.headers, **stated}, times, (position[0], longitude), fields, comments)


def _header(value: list[str] | str | float | None) -> str:
    return (
        ",".join(value) if isinstance(value, list) else f"{value:g}" if isinstance(value, float | int) else value or ""
    )
