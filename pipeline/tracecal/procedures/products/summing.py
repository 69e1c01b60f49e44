"""The weighted sum of each group's scans: of many small groups at a time, and of a large one piece by piece."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tracecal.array_types import Array, Indices
from tracecal.procedures.inbox.quantities import Quantities
from tracecal.procedures.inbox.structure import Loaded, Place
from tracecal.procedures.products.interface import Load
from tracecal.spectral.averaging import RunningSum, likeness, summed
from tracecal.spectral.measurement import Spectra
from tracecal.spectral.time_series import PARTLY_SHARED, QUARTERS, Moments, levels_of

SCANS_AT_A_TIME = 128


@dataclass(frozen=True, eq=False)
class Sums:
    places: Sequence[int]
    """Of their groups, among those that were asked for."""
    spectra: Spectra
    quantities: Quantities
    levels: Sequence[Array]
    """For each group, those of each of its scans."""
    moments: Moments | None
    variance_of: Callable[..., Array]
    """That of the sums, from the errors of some owners."""


def sums_of(groups: Sequence[tuple[Sequence[Place], Array]], load: Load, *, moments: bool) -> Iterator[Sums]:
    """Each group is its scans and their weights. Its sum does not depend on the groups beside it."""
    waiting: list[int] = []
    count = 0
    for place, (scans, _) in enumerate(groups):
        if len(scans) > SCANS_AT_A_TIME:
            yield _piece_by_piece(place, *groups[place], load, moments)
            continue
        if count + len(scans) > SCANS_AT_A_TIME:
            yield from _together(waiting, groups, load, moments)
            waiting, count = [], 0
        waiting.append(place)
        count += len(scans)
    yield from _together(waiting, groups, load, moments) if waiting else ()


def _together(
    places: list[int], groups: Sequence[tuple[Sequence[Place], Array]], load: Load, with_moments: bool
) -> Iterator[Sums]:
    owners = np.repeat(places, [len(groups[place][0]) for place in places])
    weights = np.concatenate([groups[place][1] for place in places])
    alike: dict[tuple[object, ...], list[Loaded]] = {}
    for part in load([scan for place in places for scan in groups[place][0]]):
        alike.setdefault((*likeness(part.spectra), part.setup), []).append(part)
    kinds_of = np.concatenate([np.unique(np.concatenate([owners[p.positions] for p in own])) for own in alike.values()])
    mixed = [place for place in places if np.count_nonzero(kinds_of == place) > 1]
    yield from (_piece_by_piece(place, *groups[place], load, with_moments) for place in mixed)
    for parts in alike.values():
        kept = [(part, np.flatnonzero(~np.isin(owners[part.positions], mixed))) for part in parts]
        scans = [
            (p.spectra if len(rows) == len(p.positions) else p.spectra.part(rows), p.positions[rows])
            for p, rows in kept
            if rows.size
        ]
        if not scans:
            continue
        own = np.unique(np.concatenate([owners[positions] for _, positions in scans]))
        terms = [(spectra, np.searchsorted(own, owners[positions]), weights[positions]) for spectra, positions in scans]
        levels, moments = np.zeros((len(owners), QUARTERS)), None
        for (spectra, rows, _), (_, positions) in zip(terms, scans, strict=True):
            levels[positions], moments = _observed(
                spectra, spectra.wavelength_nm, rows, len(own), moments, with_moments
            )
        total = summed(terms, len(own))
        by_group = [levels[owners == place] for place in own]
        yield Sums(own.tolist(), total, parts[0].setup.quantities, by_group, moments, total.batch.variance_of)


def _piece_by_piece(place: int, scans: Sequence[Place], weights: Array, load: Load, with_moments: bool) -> Sums:
    total, levels, moments, first = RunningSum(), np.zeros((len(scans), QUARTERS)), None, None
    for start in range(0, len(scans), SCANS_AT_A_TIME):
        for part in sorted(load(scans[start : start + SCANS_AT_A_TIME]), key=lambda part: part.positions[0]):
            first, positions = first or part.setup, start + part.positions
            total.add(part.spectra, weights[positions])
            rows = np.zeros(len(positions), np.intp)
            levels[positions], moments = _observed(part.spectra, first.wavelength_nm, rows, 1, moments, with_moments)
    assert first
    return Sums([place], total.result(), first.quantities, [levels], moments, total.variance_of)


def _observed(
    spectra: Spectra, wavelength_nm: Array, rows: Indices, count: int, earlier: Moments | None, with_moments: bool
) -> tuple[Array, Moments | None]:
    def on_grid(numbers: Array) -> Array:
        if np.array_equal(spectra.wavelength_nm, wavelength_nm):
            return numbers
        return np.array([np.interp(wavelength_nm, spectra.wavelength_nm, row) for row in numbers])

    values = on_grid(np.nan_to_num(spectra.bridged) if spectra.flags.any() else spectra.batch.values)
    levels = levels_of(values)
    if not with_moments:
        return levels, None
    own = Moments.of(values, levels, on_grid(spectra.batch.variance_of(*PARTLY_SHARED)), rows, count)
    return levels, earlier + own if earlier else own
