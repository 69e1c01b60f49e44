"""The tables of products, and their rows."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from tracecal.array_types import Array
from tracecal.procedures.inbox.quantities import Quantities
from tracecal.procedures.inbox.rows import spectrum_columns, value_columns
from tracecal.procedures.inbox.tables import UNIT
from tracecal.procedures.products.interface import Group, Result
from tracecal.procedures.signals.tables import WAVELENGTH_NM, repeated
from tracecal.procedures.tables import EXPANDED_U, FLAG, INTEGER, NUMBER, REVISION, TEXT, TIME, Column, TableSpec, U
from tracecal.spectral.averaging import flags_at, on_wavelengths, whole_multiples
from tracecal.spectral.derived.evaluation import Evaluation
from tracecal.spectral.derived.quantities import Quantity
from tracecal.spectral.integrals import UNITS
from tracecal.spectral.measurement import Spectra
from tracecal.uncertainty import Uncertain
from tracecal.uncertainty.batch import Batch

_GROUP = (
    Column("product", TEXT, "The name of the product's file, without .toml"),
    Column("group", TEXT, "The group's name; for a window of time, its start"),
    Column("start", TIME, "The window's beginning, or the first scan's time, on the instrument's clock"),
    Column("end", TIME, "The window's end, or the last scan's time"),
    Column("members", INTEGER, "The number of scans that were used; for water, those of lt"),
)
_RESULT = (Column("value", NUMBER, "The product's result"), UNIT, U, EXPANDED_U, FLAG)

PRODUCT_SPECTRA = TableSpec(
    "product_spectra",
    "One row per wavelength of a product's group. A group that has no spectrum has one row, with a flag",
    (*_GROUP, WAVELENGTH_NM, *_RESULT),
    keys=("group", "wavelength_nm"),
    value="value",
    packed=True,
)
PRODUCT_VALUES = TableSpec(
    "product_values",
    "One row per band or quantity of a product's group",
    (*_GROUP, Column("name", TEXT, "The band's or the quantity's name"), *_RESULT),
    keys=("group", "name"),
    value="value",
)
PRODUCT_GROUPS = TableSpec(
    "product_groups",
    "One row per group of a product: what went into it",
    (
        *_GROUP,
        *(Column(name, TIME, f"The time of its {name} scan") for name in ("first", "last")),
        Column("gap_s", NUMBER, "Of a dose: the length of the gaps that were bridged"),
        Column("failed_members", INTEGER, "The number of scans that are left out, because their measurement is stale"),
        Column("items", TEXT, "The measurements that its scans are from, one to a line"),
        Column("jobs", TEXT, "Their calibrations, one to a line"),
        Column("codes", TEXT, "The kind of each line of message"),
        Column("message", TEXT, "What needs attention, one to a line"),
    ),
)
TABLES = (PRODUCT_SPECTRA, PRODUCT_VALUES, PRODUCT_GROUPS)


def rows_of(
    name: str, result: Result, step_nm: float | None, own: Quantities, facts: Mapping[Group, Mapping[str, Any]]
) -> Iterator[tuple[TableSpec, pa.Table]]:
    """`own` are the product's bands, and `facts` has each group's revision and what else the run knows of it."""
    groups, spectra = result.groups, result.spectra
    first = [next(iter(group.members.values())) for group in groups]
    names = {
        "product": pa.repeat(name, len(groups)),
        "group": pa.array([group.name for group in groups]),
        "start": pa.array([group.start for group in groups], TIME),
        "end": pa.array([group.end for group in groups], TIME),
        "members": pa.array([result.members.get(g, len(m.places)) for g, m in zip(groups, first, strict=True)]),
    }
    revisions = pa.array([facts[group][REVISION.name] for group in groups])

    def stamped(spec: TableSpec, columns: Mapping[str, Any], revision: pa.Array) -> tuple[TableSpec, pa.Table]:
        rows = spec.rows(**{name: columns.get(name) for name in spec.schema.names})
        return spec, rows.append_column(REVISION.name, revision.cast(spec.type_of(REVISION)))

    warnings = [{"flag": result.flag} if result.flag else result.warnings.get(group, {}) for group in groups]
    about = {key: [facts[group][key] for group in groups] for key in ("failed_members", "items", "jobs")}
    about |= {"first": [m.times[0].item() for m in first], "last": [m.times[-1].item() for m in first]}
    about |= {
        "codes": ["\n".join(w) or None for w in warnings],
        "message": ["\n".join(w.values()) or None for w in warnings],
    }
    yield stamped(PRODUCT_GROUPS, names | about | {"gap_s": [result.gaps_s.get(group) for group in groups]}, revisions)
    if spectra is None:
        yield stamped(PRODUCT_SPECTRA, names | {"flag": result.flag}, repeated(revisions, 1))
        return
    for rows, part in _on_steps(spectra, step_nm):
        columns = spectrum_columns({key: column[rows] for key, column in names.items()}, part, part.batch.spread())
        unit, points = result.unit_of(UNITS[part.quantity])[0], len(part.wavelength_nm)
        columns["unit"] = repeated(pa.array([unit]), part.flags.size)
        yield stamped(PRODUCT_SPECTRA, columns, repeated(revisions[rows], points))
    for found in Evaluation(spectra).all(_asked(result, own)):
        columns = value_columns(found, spectra)
        columns["unit"], times = _unit_of(result, found.quantity, spectra)
        columns |= {key: columns[key] * times for key in ("value", "u", "expanded_u") if columns[key] is not None}
        yield stamped(PRODUCT_VALUES, names | columns | {"name": found.quantity.name}, revisions)


class Budgets(NamedTuple):
    """The results of one group, with every source of their uncertainty."""

    wavelength_nm: Array
    spectrum: Uncertain
    values: dict[str, Uncertain]


def budgets_of(result: Result, step_nm: float | None, own: Quantities) -> Budgets:
    """`result` is of one group, which has a spectrum."""
    assert result.spectra
    evaluation, values = Evaluation(result.spectra), {}
    for quantity in _asked(result, own):
        with contextlib.suppress(ValueError):  # Its row has the flag.
            values[quantity.name] = evaluation.uncertain(quantity) * _unit_of(result, quantity, result.spectra)[1]
    ((_, spectra),) = _on_steps(result.spectra, step_nm)
    return Budgets(spectra.wavelength_nm, spectra.batch.uncertain(), values)


def _asked(result: Result, own: Quantities) -> list[Quantity]:
    return [each for asked in (result.quantities, own) if asked for each in (*asked.integrals, *asked.derived)]


def _unit_of(result: Result, quantity: Quantity, spectra: Spectra) -> tuple[str, float]:
    unit = quantity.unit_for(spectra.quantity)
    return result.unit_of(unit) if quantity.band or quantity.name == "uv_index" or quantity.unit == "lx" else (unit, 1)


def _on_steps(spectra: Spectra, step_nm: float | None) -> Sequence[tuple[slice, Spectra]]:
    x = whole_multiples(spectra.wavelength_nm, step_nm) if step_nm else spectra.wavelength_nm
    if not x.size or np.array_equal(x, spectra.wavelength_nm):
        return [(slice(None), spectra)]
    rows = [spectra.part([row]) for row in range(len(spectra.flags))]
    moved = (
        replace(own, wavelength_nm=x, batch=Batch.of(on_wavelengths(own, x)), flags=flags_at(own, x)[None])
        for own in rows
    )
    return [(slice(row, row + 1), own) for row, own in enumerate(moved)]
