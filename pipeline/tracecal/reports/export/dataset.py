"""Results as an xarray Dataset that follows the CF conventions."""

import itertools
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from tracecal.array_types import Array
from tracecal.errors import TracecalError
from tracecal.procedures.signals.signal_units import SI_UNITS
from tracecal.reports.charts.model import spectral_axis
from tracecal.reports.export.selection import Selection
from tracecal.reports.scan_rows import scan_bounds
from tracecal.runs.tables import TABLES
from tracecal.spectral.derived import QUANTITIES
from tracecal.version import VERSION

if TYPE_CHECKING:
    import xarray as xr

OF_MEASUREMENTS, OF_JOBS = ("spectra", "integrals", "derived"), ("factors", "sensitivity")
OF_PRODUCTS = ("product_spectra", "product_values")
_GROUP = ("product", "group", "start", "end", "members", "state", "revision")
_MEASUREMENT = ("item", "scan", "instrument", "measured_at", "job", "state", "revision")
_JOB = ("job", "instrument", "date", "state", "revision")
_AXES = {
    "wavelength_nm": {"standard_name": "radiation_wavelength", "long_name": "Wavelength", "units": "nm"},
    "frequency_hz": {"standard_name": "sound_frequency", "long_name": "Frequency", "units": "Hz"},
}
_MORE = {
    "u": "Standard uncertainty",
    "u_random": "The part of the standard uncertainty that no other scan shares",
    "expanded_u": "Expanded uncertainty, for a coverage probability of about 95 %",
    "assumed_u": "The part of the standard uncertainty that rests on an assumed correlation",
}
_LEVELS = {"level_db": "at reference conditions", "measured_level_db": "as measured"}
Key = tuple[str, ...]


@dataclass(frozen=True)
class _Entry:
    """Of one variable, for one measurement or calibration."""

    owner: Key
    numbers: dict[str, Array]
    flags: Any
    """For each point: 0, or the place of its flag in `_Collected.flags`, from 1."""
    axis: Array | None


class _Collected:
    def __init__(self, labels: Key) -> None:
        self.labels = labels
        self.owners: dict[Key, dict[str, Any]] = {}
        self.variables: defaultdict[tuple[str, str, str], list[_Entry]] = defaultdict(list)
        """By name, meaning and unit."""
        self.flags: dict[str | None, int] = {None: 0}
        self.quantities: dict[Key, str | None] = {}
        """Of each scan. Ratios of all kinds have the same unit."""

    def add(self, table: str, value: str, rows: pa.Table) -> None:
        axis = next((name for name in _AXES if name in rows.column_names), None)
        if axis and not len(rows := rows.filter(rows[axis].is_valid())):
            return  # A product's group without a spectrum.
        columns = {"": value, **{name: name for name in _MORE if name in rows.column_names}}
        numbers = {name: rows[column].to_numpy() for name, column in columns.items()}
        coded = rows["flag"].cast(pa.string()).combine_chunks().dictionary_encode(null_encoding="encode")
        codes = [self.flags.setdefault(text, len(self.flags)) for text in coded.dictionary.to_pylist()]
        flags, points = np.array(codes, np.int16)[coded.indices.to_numpy()], rows[axis].to_numpy() if axis else None
        bounds = scan_bounds(rows, self.labels[:2]) if axis else list(range(len(rows) + 1))
        for first, (start, stop) in zip(rows.take(bounds[:-1]).to_pylist(), itertools.pairwise(bounds), strict=True):
            owner, part = tuple(first[name] for name in self.labels[:2]), slice(start, stop)
            self.owners.setdefault(owner, {name: first[name] for name in self.labels})
            first["quantity"] = first.get("quantity") or self.quantities.get(owner)
            own = {name: values[part] for name, values in numbers.items()}
            self.variables[_about(table, value, first)].append(
                _Entry(owner, own, flags[part], None if points is None else points[part])
            )


def as_dataset(selection: Selection) -> "xr.Dataset":
    """Nothing is interpolated: where the spectra differ in their wavelengths, those have two dimensions too."""
    import xarray as xr

    tables = list(selection.tables)
    if not tables:
        first = selection.first_with_rows(("spectra", "product_spectra", *OF_JOBS))
        tables = list(next((kin for kin in (OF_MEASUREMENTS, OF_PRODUCTS) if first in kin), [first]))
    if set(tables) <= set(OF_MEASUREMENTS):
        found, dimension, time = _Collected(_MEASUREMENT), "measurement", "measured_at"
    elif set(tables) <= set(OF_PRODUCTS):
        found, dimension, time = _Collected(_GROUP), "result", "start"
    elif len(tables) == 1 and tables[0] in OF_JOBS:
        found, dimension, time = _Collected(_JOB), "calibration", "date"
    else:
        kinds = f"any of {', '.join(OF_MEASUREMENTS)}, any of {', '.join(OF_PRODUCTS)}, or one of {', '.join(OF_JOBS)}"
        raise TracecalError(f"a dataset holds {kinds}.")
    for scans in selection.parts("scans") if "spectra" in tables else ():
        items, names, quantities = (scans[name].to_pylist() for name in ("item", "scan", "quantity"))
        found.quantities.update(zip(zip(items, names, strict=True), quantities, strict=True))
    for table in tables:
        for rows in selection.parts(table):
            for value in _LEVELS if table == "sensitivity" else [str(TABLES[table].value)]:
                found.add(table, value, rows)
    if not found.owners:
        raise selection.nothing(tables)

    order = {key: n for n, key in enumerate(sorted(found.owners, key=lambda key: found.owners[key][time]))}
    dataset = xr.Dataset(attrs={"Conventions": "CF-1.11", "title": ", ".join(tables), "source": f"tracecal {VERSION}"})
    dataset.attrs["history"] = f"Exported by tracecal {VERSION}"
    meanings = {column.name: column.meaning for column in TABLES[tables[0]].columns}
    meanings |= {
        "state": "ok or warn. Rows that are failed or stale must not be used",
        "revision": "Hash of the inputs",
    }
    for name in found.labels:
        kind = {time: "datetime64[us]", "end": "datetime64[us]", "members": "int32"}.get(name, "object")
        values = np.array([own if (own := found.owners[key][name]) is not None else "" for key in order], kind)
        attributes = {"long_name": meanings[name]} | ({"standard_name": "time"} if name == time else {})
        attributes |= {"units_metadata": "leap_seconds: unknown"} if name in (time, "end") else {}
        dataset.coords[name] = dimension, values, attributes
    along = _add_axis(
        dataset, "frequency_hz" if tables == ["sensitivity"] else "wavelength_nm", found, order, dimension
    )
    for about, entries in found.variables.items():
        _add_variable(dataset, about, entries, order, [dimension, *along * (entries[0].axis is not None)], found)
    return dataset


def _about(table: str, value: str, row: dict[str, Any]) -> tuple[str, str, str]:
    """A variable's name, meaning and unit."""
    if table == "spectra":
        quantity = row["quantity"] or next(quantity for quantity, unit in SI_UNITS.items() if unit == row["unit"])
        return quantity, f"Spectral {quantity}", row["unit"]
    if table == "product_spectra":
        return row["product"], f"{spectral_axis(row['unit']).label} of the product {row['product']}", row["unit"]
    if table == "product_values":
        return f"{row['product']}_{row['name']}", f"{row['name']} of the product {row['product']}", row["unit"]
    if table == "integrals":
        return row["band"], f"Integral over the band {row['band']}", row["unit"]
    if table == "derived":
        known = QUANTITIES.get(row["name"])
        return row["name"].replace("/", "_to_"), known.meaning if known else f"The ratio {row['name']}", row["unit"]
    if table == "factors":
        return "factor", f"Calibration factor for spectral {row['quantity']}", row["unit"]
    return value, f"Sensitivity level re 1 V/Pa, {_LEVELS[value]}", "dB"


def _add_axis(dataset: "xr.Dataset", name: str, found: _Collected, order: dict[Key, int], dimension: str) -> list[str]:
    """Returns the dimension along it, if there is one."""
    axes = {e.owner: e.axis for entries in found.variables.values() for e in entries if e.axis is not None}
    if not axes:
        return []
    first = next(iter(axes.values()))
    if all(np.array_equal(axis, first) for axis in axes.values()):
        dataset.coords[name] = name, first, _AXES[name]
        return [name]
    grid = np.full((len(order), max(map(len, axes.values()))), np.nan)
    for owner, axis in axes.items():
        grid[order[owner], : len(axis)] = axis
    dataset.coords[name] = (dimension, "point"), grid, _AXES[name]
    return ["point"]


def _add_variable(
    dataset: "xr.Dataset",
    about: tuple[str, str, str],
    entries: list[_Entry],
    order: dict[Key, int],
    dimensions: list[str],
    found: _Collected,
) -> None:
    (wanted, meaning, unit), shape = about, [dataset.sizes[name] for name in dimensions]

    def gathered(parts: list[Any], empty: Any) -> Any:
        grid = np.full((shape[0], *(shape[1:] or [1])), empty, parts[0].dtype)
        for entry, part in zip(entries, parts, strict=True):
            grid[order[entry.owner], : len(part)] = part
        return grid.reshape(shape)

    more = [key for key in entries[0].numbers if key]
    name = _free_name(wanted, [*more, "flag"], {*map(str, dataset.variables), *map(str, dataset.dims)})
    for key in entries[0].numbers:
        attributes = {"long_name": f"{meaning}: {_MORE[key].lower()}" if key else meaning, "units": _udunits(unit)}
        attributes |= {} if key else {"ancillary_variables": " ".join(f"{name}_{key}" for key in (*more, "flag"))}
        numbers = gathered([entry.numbers[key] for entry in entries], np.nan)
        dataset[f"{name}_{key}" if key else name] = dimensions, numbers, attributes
    flags = gathered([entry.flags for entry in entries], -1)
    words = {-1: "not_measured", 0: "good"} | {code: _word(text) for text, code in found.flags.items() if text}
    used = np.union1d(flags, [-1, 0]).astype(flags.dtype)
    meanings = " ".join(words[code] for code in used.tolist())
    about_flags = {"long_name": f"{meaning}: why there is no value", "flag_values": used, "flag_meanings": meanings}
    dataset[f"{name}_flag"] = dimensions, flags, about_flags


def _word(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")


def _free_name(wanted: str, suffixes: list[str], taken: set[str]) -> str:
    """CF allows letters, digits and underscores, and a letter first. One name in two units is two variables."""
    stem = word if (word := _word(wanted))[:1].isalpha() else f"band_{word}".rstrip("_")
    names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
    return next(name for name in names if taken.isdisjoint([name, *(f"{name}_{suffix}" for suffix in suffixes)]))


def _udunits(unit: str) -> str:
    """W/m2/nm becomes W m-2 nm-1. In UDUNITS, "per" binds no looser than a slash."""
    if unit == "dB":
        return "0.1 lg(re 1)"  # UDUNITS has no dB. This is its definition.
    if " per " in unit:
        return "/".join(f"({_udunits(side)})" for side in unit.split(" per ", 1))
    if not re.fullmatch(r"[A-Za-z]+(/[A-Za-z]+\d?)+", unit):
        return unit
    return re.sub(r"/([A-Za-z]+)(\d?)", lambda divisor: f" {divisor[1]}-{divisor[2] or 1}", unit)
