"""The table `spectra_structure`: all that it takes to load scans with every source of error."""

import base64
import functools
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from tracecal.array_types import Array, Indices
from tracecal.procedures.inbox.quantities import Quantities
from tracecal.procedures.inbox.setups import Setup
from tracecal.procedures.inbox.tables import SPECTRA_STRUCTURE
from tracecal.procedures.signals.tables import repeated
from tracecal.spectral.chain.signal import Signal
from tracecal.spectral.measurement import Spectra
from tracecal.uncertainty import batch_storage
from tracecal.uncertainty.batch import Batch, Error

STRETCHES = 64
"""A correction's size is kept for so many stretches of the spectrum, which is enough to draw it."""


@dataclass(frozen=True, eq=False)
class StoredSetup:
    wavelength_nm: Array
    quantity: str
    first_pixel: int = 0
    is_array: bool = False
    dark_below_nm: float | None = None
    has_uncertainty: bool = True
    description: str = "{}"

    @staticmethod
    @functools.lru_cache(maxsize=64)
    def of(text: str) -> "StoredSetup":
        keys = json.loads(text)
        return StoredSetup(np.frombuffer(base64.b64decode(keys.pop("wavelength_nm")), "<f8"), **keys)

    @property
    def quantities(self) -> Quantities:
        return Quantities.of(self.description)

    @property
    def stretches_nm(self) -> Array:
        starts = _starts(len(self.wavelength_nm))
        return np.add.reduceat(self.wavelength_nm, starts) / np.diff(starts, append=len(self.wavelength_nm))


class Place(NamedTuple):
    file: str
    row: int
    """In that file of `scans`."""


@dataclass(frozen=True, eq=False)
class Loaded:
    """Those of some scans that were calibrated alike."""

    positions: Indices
    """Their places among the scans that were asked for."""
    spectra: Spectra
    setup: StoredSetup
    corrections: dict[str, Array]
    """The relative change that each made, in stretches."""


def setup_text(wavelength_nm: Array, **keys: Any) -> str:
    return json.dumps({"wavelength_nm": base64.b64encode(wavelength_nm.astype("<f8").tobytes()).decode(), **keys})


@functools.lru_cache(maxsize=4)
def _stored(setup: Setup) -> pa.Array:
    keys = {name: getattr(setup, name) for name in ("quantity", "dark_below_nm", "has_uncertainty")}
    keys |= {"first_pixel": setup.inside.start, "is_array": setup.detector.is_array}
    return pa.array([setup_text(setup.wavelength_nm, description=setup.settings.quantities.description, **keys)])


def rows_of(setup: Setup, signal: Signal, items: pa.Array, scans: pa.Array) -> pa.Table:
    starts, known, changes = _starts(len(setup.wavelength_nm)), ~np.isnan(signal.values), []
    for pair in signal.changes.values():
        before, after = (np.add.reduceat(np.where(known, rows, 0.0), starts, axis=1) for rows in pair)
        changes.append(np.divide(after, before, out=np.full(before.shape, np.nan), where=before > 0) - 1)
    errors, sizes, owners = batch_storage.packed(signal, changes)
    layout = json.dumps({"errors": errors, "corrections": list(signal.changes)})
    return SPECTRA_STRUCTURE.rows(
        item=items,
        scan=scans,
        dark=None,
        layout=repeated(pa.array([layout]), len(items)),
        sizes=_binary(sizes),
        owners=owners,
        flags=_binary(np.ascontiguousarray(signal.flags, np.int8)),
        setup=repeated(_stored(setup), len(items)),
    )


def _binary(rows: Any) -> pa.Array:
    offsets = np.arange(len(rows) + 1, dtype=np.int32) * rows.shape[1]
    return pa.Array.from_buffers(pa.binary(), len(rows), [None, pa.py_buffer(offsets), pa.py_buffer(rows.ravel())])


def _starts(points: int) -> Indices:
    return np.unique(np.arange(STRETCHES) * points // STRETCHES)


def loaded(signal: Array, layout: str, sizes: batch_storage.Bytes, owners: Any) -> tuple[Batch, dict[str, Array]]:
    """The signals with their errors, and the relative change that each correction made, in stretches."""
    keys = json.loads(layout)
    batch, rest = batch_storage.unpacked(signal, keys["errors"], batch_storage.numbers_in(sizes), owners)
    return batch, _corrections(keys["corrections"], rest)


def _corrections(names: list[str], numbers: Array) -> dict[str, Array]:
    return dict(zip(names, np.split(numbers, len(names), axis=1), strict=True)) if names else {}


def of_format_2(signal: Array, row: Mapping[str, Any]) -> tuple[Batch, dict[str, Array]]:
    """Of one scan, without labels."""
    keys, numbers = json.loads(row["layout"]), np.frombuffer(row["sizes"], "<f4").astype(float)[None]
    errors = [[*e[:3], "scan" if e[0] == "resolution" else e[3], *e[4:], False, None] for e in keys["errors"]]
    batch, rest = batch_storage.unpacked(signal, errors, numbers, [""])
    return batch, _corrections(keys["corrections"], rest)


def of_format_1(signal: Array, row: Mapping[str, Any]) -> Batch:
    """From a row of `scans`, where one number for each error was all there was."""

    def size(column: str) -> Array:
        return np.full((1, 1), row[column] or 0.0)

    errors = (
        Error("noise", size("noise_u"), common=False, dof=row["noise_dof"]),
        Error("noise", size("blind_mean_u"), key="blind", dof=row["noise_dof"]),
        Error("resolution", size("resolution_u"), common=False, distribution="rectangular"),
        Error("stray_light", size("stray_light_u"), owner="source", distribution="rectangular"),
    )
    return Batch(signal, errors)
