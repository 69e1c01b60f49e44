"""How far the measurements in a file moved when they were redone."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracecal.array_types import Array
from tracecal.store.changes import Move, largest_move, say_place, values_of
from tracecal.store.parquet import OpenFile, TableFile, stored_schema
from tracecal.table_spec import TableSpec

Spectrum = tuple[Array, Array, Array]
"""Wavelengths, values and expanded uncertainties."""


def moves_between(
    spec: TableSpec, before: TableFile | None, after: TableFile | None, items: Sequence[str], alike: int = 0
) -> Iterator[tuple[str, Move]]:
    """For each of the items that moved in this table, its largest move. The first `alike` chunks are the same."""
    with contextlib.ExitStack() as stack:
        old, new = (stack.enter_context(file.opened()) if file else None for file in (before, after))
        yield from _spectra_moves(spec, old, new, items, alike) if spec.packed else _row_moves(spec, old, new, items)


class _Spectra:
    """Where each scan of a file lies. Only the chunks last used are in memory, however long the file is."""

    def __init__(self, spec: TableSpec, file: OpenFile | None, first: int) -> None:
        self.places: dict[str, dict[str, list[tuple[int, int, int]]]] = {}
        """By item and scan: the chunk, and the bounds, of each stretch of its rows."""
        self._spec, self._file, self._numbers = spec, file, functools.lru_cache(2)(self._read_numbers)
        for index in range(first, file.chunk_count) if file else ():
            assert file
            item, scan = (c.unify_dictionaries().combine_chunks() for c in file.chunk(index, ["item", "scan"]).columns)
            steps = np.diff(item.indices.to_numpy(), prepend=-1) | np.diff(scan.indices.to_numpy(), prepend=-1)
            starts = np.flatnonzero(steps)
            names = (column.take(starts).dictionary_decode().to_pylist() for column in (item, scan))
            for owner, name, start, stop in zip(
                *names, starts.tolist(), [*starts[1:].tolist(), len(item)], strict=False
            ):
                self.places.setdefault(owner, {}).setdefault(name, []).append((index, start, stop))

    def spectrum(self, item: str, scan: str) -> Spectrum:
        runs = [
            [column[start:stop] for column in self._numbers(index)] for index, start, stop in self.places[item][scan]
        ]
        wavelength_nm, value, expanded_u = runs[0] if len(runs) == 1 else map(np.concatenate, zip(*runs, strict=True))
        return wavelength_nm, value, expanded_u

    def _read_numbers(self, index: int) -> Spectrum:
        assert self._file
        rows = self._file.chunk(index, ["wavelength_nm", *_measures(self._spec)])
        return rows["wavelength_nm"].to_numpy(), *values_of(self._spec, rows)


def _spectra_moves(
    spec: TableSpec, old: OpenFile | None, new: OpenFile | None, items: Sequence[str], alike: int
) -> Iterator[tuple[str, Move]]:
    earlier, later, wanted = _Spectra(spec, old, alike), _Spectra(spec, new, alike), set(items)
    for item in (item for item in later.places | earlier.places if item in wanted):
        had, has = earlier.places.get(item, {}), later.places.get(item, {})
        unpaired, largest = (scan for scan in has if scan not in had), None
        for scan in had:
            # A scan whose name is gone was most likely renamed.
            now = scan if scan in has else next(unpaired, None)
            after = None if now is None else later.spectrum(item, now)
            largest = _larger(largest, _scan_move(spec, scan, earlier.spectrum(item, scan), after))
        for scan in unpaired:
            gained = int(np.isfinite(later.spectrum(item, scan)[1]).sum())
            largest = _larger(largest, Move(spec.name, f"scan {scan}", gained=gained))
        if largest:
            yield item, largest


def _scan_move(spec: TableSpec, scan: str, old: Spectrum, new: Spectrum | None) -> Move | None:
    wavelength_nm, before, before_u = old
    if new is None:
        return Move(spec.name, f"scan {scan}", lost=int(np.isfinite(before).sum()))
    new_nm, after, after_u = new
    more = int(np.isfinite(after).sum() - np.isfinite(before).sum())
    if moved_grid := not np.array_equal(new_nm, wavelength_nm):
        after, after_u = (np.interp(wavelength_nm, new_nm, y, np.nan, np.nan) for y in (after, after_u))
    index, numbers = largest_move(spec, before, before_u, after, after_u) or (0, {})
    numbers |= {"gained": max(more, 0), "lost": max(-more, 0)} if moved_grid and (numbers or more) else {}
    place = f"scan {scan}, wavelength_nm {wavelength_nm[index]:g}"
    return Move(spec.name, place, **numbers) if numbers else None  # type: ignore[arg-type]


def _larger(one: Move | None, other: Move | None) -> Move | None:
    """The move that is the larger against its uncertainty, with what both gained and lost."""
    if one is None or other is None:
        return one or other
    return replace(
        max(one, other, key=lambda move: (move.against_u or 0, abs(move.relative or 0))),
        u_relative=max(one.u_relative, other.u_relative, key=lambda change: -1 if change is None else abs(change)),
        gained=one.gained + other.gained,
        lost=one.lost + other.lost,
    )


def _row_moves(
    spec: TableSpec, old: OpenFile | None, new: OpenFile | None, items: Sequence[str]
) -> Iterator[tuple[str, Move]]:
    """For a table with a few rows to a scan."""
    keys, measures = ["item", *spec.keys], _measures(spec)

    def rows_in(file: OpenFile | None) -> pa.Table:
        rows = file.read([*keys, *measures]) if file else stored_schema(spec).empty_table().select([*keys, *measures])
        return rows.filter(pc.is_in(rows["item"], pa.array(items)))

    before, after = rows_in(old), rows_in(new)
    if not before.select(keys).equals(after.select(keys)):
        paired = before.join(after, keys, join_type="full outer", right_suffix=" new", use_threads=False)
        before, after = paired, paired.select([f"{name} new" for name in measures]).rename_columns(measures)
    owners = before["item"].combine_chunks().dictionary_encode()
    codes, numbers = owners.indices.to_numpy(), (*values_of(spec, before), *values_of(spec, after))
    by_owner = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for item, rows in zip(owners.dictionary.to_pylist(), by_owner, strict=False):
        if found := largest_move(spec, *(column[rows] for column in numbers)):
            yield item, Move(spec.name, say_place(spec, before, int(rows[found[0]])), **found[1])  # type: ignore[arg-type]


def _measures(spec: TableSpec) -> list[str]:
    return [name for name in (spec.value, "expanded_u") if name and name in spec.schema.names]
