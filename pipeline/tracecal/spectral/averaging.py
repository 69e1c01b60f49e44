"""Weighted sums of calibrated scans, such as means and doses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracecal.array_types import Array, Indices
from tracecal.spectral.bridging import Bridges
from tracecal.spectral.chain.signal import Flag, Flags
from tracecal.spectral.measurement import Spectra
from tracecal.uncertainty import Uncertain, interpolate
from tracecal.uncertainty.batch import Batch
from tracecal.uncertainty.combining import Total, combined

SCAN_POINTS_AT_A_TIME = 2**18


def likeness(spectra: Spectra) -> tuple[object, ...]:
    """Scans that agree in this can be added as they are."""
    return spectra.batch.shared, spectra.wavelength_nm.tobytes(), spectra.has_uncertainty


def summed(terms: Sequence[tuple[Spectra, Indices, Array]], count: int) -> Spectra:
    """A row for each of `count` sums of scans of one `likeness`. A term says which sum each scan goes into."""
    flags, is_good = np.zeros((2, count, len(terms[0][0].wavelength_nm)), np.int8)
    parts = [(_mended(spectra, rows, flags, is_good), rows, weights) for spectra, rows, weights in terms]
    return _flagged(terms[0][0], combined(parts, count), flags, is_good)


class RunningSum:
    """One sum of any number of scans, on the wavelengths of the first. Add them in the order of time."""

    def __init__(self) -> None:
        self._parts: dict[tuple[object, ...], tuple[Spectra, Total, Flags]] = {}

    def add(self, spectra: Spectra, weights: Array) -> None:
        if (first := next(iter(self._parts.values()), None)) and first[0].quantity != spectra.quantity:
            raise ValueError(f"some of the scans are of {first[0].quantity}, and others of {spectra.quantity}")
        if (key := likeness(spectra)) not in self._parts:
            self._parts[key] = spectra.part([0]), Total(), np.zeros((2, 1, len(spectra.wavelength_nm)), np.int8)
        _, total, (flags, is_good) = self._parts[key]
        total.add(_mended(spectra, np.zeros(len(weights), np.intp), flags, is_good), weights)

    def variance_of(self, *owners: str) -> Array:
        """Of the result, from the errors of these owners."""
        grids = [own.wavelength_nm for own, _, _ in self._parts.values()]
        each = (np.nan_to_num(total.result().variance_of(*owners)[0]) for _, total, _ in self._parts.values())
        return np.sum([np.interp(grids[0], x, own) for x, own in zip(grids, each, strict=True)], axis=0)[None]

    def result(self) -> Spectra:
        first, *others = (_flagged(own, total.result(), *flags) for own, total, flags in self._parts.values())
        if not others:
            return first
        x = first.wavelength_nm
        total = sum((on_wavelengths(own, x) for own in others), first.uncertain)
        flags = np.max([first.flags[0], *(flags_at(own, x) for own in others)], axis=0)
        flags = np.where(np.isnan(total.value), np.maximum(flags, Flag.MISSING), Flag.NONE).astype(np.int8)[None]
        has_uncertainty = all(own.has_uncertainty for own in (first, *others))
        return replace(first, batch=Batch.of(total), flags=flags, has_uncertainty=has_uncertainty)


def whole_multiples(wavelength_nm: Array, step_nm: float) -> Array:
    """Those within the range of these wavelengths."""
    first, last = wavelength_nm[[0, -1]] / step_nm
    return (step_nm * np.arange(np.ceil(first - 1e-9), last + 1e-9)).round(6)


def on_wavelengths(spectra: Spectra, wavelength_nm: Array) -> Uncertain:
    """The only scan, on straight lines between its points. It is NaN beyond its ends."""
    x = spectra.wavelength_nm
    if np.array_equal(x, wavelength_nm):
        return spectra.uncertain
    moved = interpolate(wavelength_nm.clip(x[0], x[-1]), x, spectra.uncertain)
    return moved.with_value(np.where((wavelength_nm < x[0]) | (wavelength_nm > x[-1]), np.nan, moved.value))


def flags_at(spectra: Spectra, wavelength_nm: Array) -> Flags:
    """Why the only scan has no value there."""
    x, flags = spectra.wavelength_nm, np.where(np.isnan(spectra.bridged[0]), spectra.flags[0], Flag.NONE)
    below, above = np.searchsorted(x, wavelength_nm, "right") - 1, np.searchsorted(x, wavelength_nm)
    inside = np.maximum(flags[below.clip(0)], flags[above.clip(max=len(x) - 1)])
    return np.where((below < 0) | (above == len(x)), Flag.NOT_CALIBRATED, inside).astype(np.int8)


def _mended(spectra: Spectra, rows: Indices, flags: Flags, is_good: Flags) -> Batch:
    """With each bad pixel bridged, so that a cosmic ray in one scan does not void that point of the sum.

    For the sums that the scans go into, `flags` takes in their other flags, and `is_good` the points that they have.
    """
    batch, own = spectra.batch, spectra.flags
    if not own.any():
        is_good[rows] = 1
        return batch
    bridges = Bridges.across(own == Flag.BAD_PIXEL, batch.values, spectra.wavelength_nm)
    remaining = own.copy()
    remaining[bridges.rows, bridges.points] = Flag.NONE
    for scan, row in enumerate(rows):
        np.maximum(flags[row], remaining[scan], out=flags[row])
        is_good[row] |= own[scan] == Flag.NONE
    if not bridges.rows.size:
        return batch

    def filled(numbers: Array) -> Array:
        return bridges.filled(numbers) if numbers.shape == batch.values.shape else numbers

    errors = tuple(error.resized(filled(error.size)) for error in batch.errors)
    values = filled(batch.values)
    return replace(batch, values=values, errors=errors, before=None if batch.before is None else filled(batch.before))


def _flagged(like: Spectra, batch: Batch, flags: Flags, is_good: Flags) -> Spectra:
    flags = np.maximum(flags, (1 - is_good) * np.int8(Flag.BAD_PIXEL))
    return replace(like, batch=replace(batch, values=np.where(flags == Flag.NONE, batch.values, np.nan)), flags=flags)
