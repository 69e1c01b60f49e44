"""The errors of a scan's own signal as they are stored, so that it can be loaded with every source."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from tracecal.array_types import Array, Indices
from tracecal.procedures.inbox.applied import Applied
from tracecal.spectral.chain.signal import Error, Signal
from tracecal.spectral.measurement import Spectra

STRETCHES = 64
"""A correction's size is kept for so many stretches of the spectrum, which is enough to draw it."""


def packed(applied: Applied, spectra: Spectra, signal: Signal) -> tuple[str, pa.Array]:
    """The layout that the scans share, and each one's numbers as little-endian floats of four bytes."""
    scans, starts = len(spectra.values), _starts(len(spectra.wavelength_nm))
    parts = [np.broadcast_to(error.size, (scans, error.size.shape[1])) for error in spectra.errors]
    for before, after in signal.changes.values():
        known = ~np.isnan(spectra.signal)
        sums = [
            np.add.reduceat(np.where(known, rows[:, applied.inside], 0.0), starts, axis=1) for rows in (before, after)
        ]
        parts.append(np.divide(sums[1], sums[0], out=np.full(sums[0].shape, np.nan), where=sums[0] > 0) - 1)
    layout = {
        "errors": [
            [e.name, e.size.shape[1], e.common, e.owner, e.key, e.distribution, str(e.dof), e.kernel]
            for e in spectra.errors
        ],
        "corrections": list(signal.changes),
        "first_pixel": applied.inside.start,
        "is_array": applied.detector.is_array,
        "dark_below_nm": applied.dark_below_nm,
    }
    numbers = np.concatenate([np.zeros((scans, 0)), *parts], axis=1, dtype="<f4")
    offsets = np.arange(scans + 1, dtype=np.int32) * (4 * numbers.shape[1])
    sizes = pa.Array.from_buffers(pa.binary(), scans, [None, pa.py_buffer(offsets), pa.py_buffer(numbers.tobytes())])
    return json.dumps(layout), sizes


def _starts(points: int) -> Indices:
    return np.unique(np.arange(STRETCHES) * points // STRETCHES)


@dataclass(frozen=True)
class Unpacked:
    errors: list[Error]
    corrections: dict[str, Array]
    """The relative change that each made, in stretches."""
    first_pixel: int = 0
    is_array: bool = False
    dark_below_nm: float | None = None

    def stretches_nm(self, wavelength_nm: Array) -> Array:
        starts = _starts(len(wavelength_nm))
        return np.add.reduceat(wavelength_nm, starts) / np.diff(starts, append=len(wavelength_nm))


def unpacked(row: Mapping[str, Any]) -> Unpacked:
    """From a row of `spectra_structure`."""
    layout, numbers = json.loads(row["layout"]), np.frombuffer(row["sizes"], "<f4").astype(float)
    errors = []
    for name, width, common, owner, key, distribution, dof, kernel in layout["errors"]:
        size, numbers = numbers[:width], numbers[width:]
        if np.nan_to_num(size).any():
            errors.append(Error(name, size[None], common, owner, key, distribution, float(dof), tuple(kernel)))
    names = layout["corrections"]
    corrections = dict(zip(names, np.split(numbers, len(names)), strict=True)) if names else {}
    return Unpacked(errors, corrections, layout["first_pixel"], layout["is_array"], layout["dark_below_nm"])


def of_format_1(row: Mapping[str, Any]) -> Unpacked:
    """From a row of `scans`, where one number for each error was all there was."""

    def size(column: str) -> Array:
        return np.full((1, 1), row[column] or 0.0)

    errors = [
        Error("noise", size("noise_u"), common=False, dof=row["noise_dof"]),
        Error("noise", size("blind_mean_u"), key="blind", dof=row["noise_dof"]),
        Error("resolution", size("resolution_u"), common=False, distribution="rectangular"),
        Error("stray_light", size("stray_light_u"), distribution="rectangular"),
    ]
    return Unpacked([error for error in errors if error.size.any()], {})
