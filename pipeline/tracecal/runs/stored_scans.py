"""Stored scans as batches again, a few at a time, with the sources of error that they share."""

import contextlib
import functools
import json
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyarrow as pa

from tracecal.array_types import Array, Indices
from tracecal.procedures.inbox import structure
from tracecal.procedures.inbox.setups import InForce
from tracecal.procedures.inbox.structure import Loaded, Place, StoredSetup
from tracecal.procedures.inbox.tables import SCANS, SPECTRA, SPECTRA_STRUCTURE
from tracecal.procedures.signals.calibration import Calibration
from tracecal.procedures.signals.readings import label_of
from tracecal.spectral.chain.signal import FLAG_TEXT, Flag
from tracecal.spectral.measurement import Spectra
from tracecal.spectral.scale import inverted
from tracecal.store.parquet import OpenFile, TableFile
from tracecal.table_spec import TableSpec
from tracecal.uncertainty import loads
from tracecal.uncertainty.batch import Batch
from tracecal.uncertainty.shared import Shared

OPEN_FILES = 4


class StoredScans:
    """Use it in a `with` block. `file` gives a table's file by its name, and `calibration` a job's."""

    def __init__(self, file: Callable[[TableSpec, str], TableFile], calibration: Callable[[str], Calibration]) -> None:
        self._file, self._calibration = file, functools.cache(calibration)
        self._open: OrderedDict[str, _Shard] = OrderedDict()
        self._factor = functools.lru_cache(64)(self._find_factor)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        while self._open:
            self._open.popitem()[1].files.close()

    def load(self, places: Sequence[Place]) -> list[Loaded]:
        """In an order, and with rows in an order, that does not depend on which file holds which scan."""
        by_file: dict[str, list[int]] = {}
        for position, place in enumerate(places):
            by_file.setdefault(place.file, []).append(position)
        alike: dict[tuple[Any, ...], list[tuple[Any, ...]]] = {}
        found = []
        for name, positions in by_file.items():
            shard, by_kind = self._shard(name), dict[tuple[Any, ...] | None, list[int]]()
            for position in positions:
                by_kind.setdefault(shard.kinds[places[position].row], []).append(position)
            for kind, own in by_kind.items():
                rows = np.array([places[position].row for position in own])
                if kind:
                    alike.setdefault(kind, []).append((np.array(own), *shard.take(rows)))
                else:
                    found += [self._of_earlier_format(shard, position, places[position].row) for position in own]
        return found + [self._loaded(kind, alike[kind]) for kind in sorted(alike)]

    def _shard(self, name: str) -> "_Shard":
        if name not in self._open:
            if len(self._open) >= OPEN_FILES:
                self._open.popitem(last=False)[1].files.close()
            self._open[name] = _Shard(lambda spec: self._file(spec, name))
        self._open.move_to_end(name)
        return self._open[name]

    def _loaded(self, kind: tuple[Any, ...], parts: list[tuple[Any, ...]]) -> Loaded:
        job, next_job, weight, layout, text = kind
        columns = [own[0] if len(own) == 1 else np.concatenate(own) for own in zip(*parts, strict=True)]
        if len(parts) > 1 and (np.diff(columns[0]) < 0).any():
            columns = [column[np.argsort(columns[0])] for column in columns]
        (positions, values, sizes, flags, owners), setup = columns, StoredSetup.of(text)
        factor = self._factor(job, next_job, weight, setup) if job else None
        signal, corrections = structure.loaded(
            values / factor.vector.value if factor else values, layout, sizes, owners
        )
        return Loaded(positions, _spectra(setup, signal, factor, values, flags.view(np.int8)), setup, corrections)

    def _in_force(self, job: str, next_job: str | None, weight: float) -> InForce:
        return InForce(self._calibration(job), self._calibration(next_job) if next_job else None, weight)

    def _find_factor(self, job: str, next_job: str | None, weight: float, setup: StoredSetup) -> Shared:
        in_force, x = self._in_force(job, next_job, weight), setup.wavelength_nm
        pixels = slice(setup.first_pixel, setup.first_pixel + len(x))
        return Shared(in_force.factor_at(inverted(in_force.corrected_nm, x), pixels))

    def _of_earlier_format(self, shard: "_Shard", position: int, place: int) -> Loaded:
        """Formats 1 and 2 kept the wavelengths and flags in `spectra` alone, and no labels."""
        row, stored, points = shard.of_earlier_format(place)
        x, values = points["wavelength_nm"].to_numpy(), points["value"].to_numpy()[None]
        codes = {text: flag for flag, text in FLAG_TEXT.items()}
        flags = np.array([[codes.get(text, Flag.NONE) for text in points["flag"].to_pylist()]], np.int8)
        in_force, keys = (
            self._in_force(row["job"], row["next_job"], row["weight"]),
            json.loads(stored.get("layout", "{}")),
        )
        keys = {name: keys[name] for name in ("first_pixel", "is_array", "dark_below_nm") if name in keys}
        keys["has_uncertainty"] = all(calibration.has_uncertainty for calibration, _ in in_force.weighted)
        setup = StoredSetup.of(structure.setup_text(x, quantity=in_force.earlier.quantity, **keys))
        factor: Shared | None = self._factor(row["job"], row["next_job"], row["weight"], setup)
        assert factor
        signal, corrections = structure.of_format_1(values / factor.vector.value, row), dict[str, Array]()
        if stored:
            signal, corrections = structure.of_format_2(signal.values, stored)
        labels = {"scan": f"{row['item']}/{row['revision']}/{row['scan']}", "dark": str(stored.get("dark"))}
        labels |= {"filter": str(row["filter"]), "source": label_of(row["instrument"].encode())}
        signal = signal.labelled({owner: [label] for owner, label in labels.items()})
        if row["signal"]:
            signal, factor = Batch.of((factor.vector * loads(row["signal"])["signal"]).with_value(values[0])), None
        return Loaded(np.array([position]), _spectra(setup, signal, factor, values, flags), setup, corrections)


def _spectra(setup: StoredSetup, signal: Batch, factor: Shared | None, values: Array, flags: Any) -> Spectra:
    batch = replace(signal.times(factor), values=values) if factor else signal
    return Spectra(
        setup.wavelength_nm, batch, flags, setup.quantity, setup.is_array, setup.dark_below_nm, setup.has_uncertainty
    )


class _Shard:
    """The files of one name in the tables of scans. Their scans are in the same order."""

    def __init__(self, file: Callable[[TableSpec], TableFile]) -> None:
        self.files, self._file = contextlib.ExitStack(), file
        self._opened = functools.cache(lambda spec: self.files.enter_context(file(spec).opened()))
        self._chunk = functools.lru_cache(4)(lambda spec, columns, index: self._opened(spec).chunk(index, columns))

    @cached_property
    def _scans(self) -> pa.Table:
        return self._opened(SCANS).read(["item", "scan", "job", "next_job", "weight"])

    @cached_property
    def _structure(self) -> pa.Table:
        """Format 1 has no rows there."""
        if not self._file(SPECTRA_STRUCTURE).path.exists():
            return SPECTRA_STRUCTURE.schema.empty_table()
        return self._opened(SPECTRA_STRUCTURE).read(["item", "scan", "layout", "setup", "owners"])

    @cached_property
    def _structure_rows(self) -> Indices:
        """For each scan. -1: it has none."""
        if len(self._structure) == len(self._scans):
            return np.arange(len(self._scans))
        places = {key: place for place, key in enumerate(_keys(self._structure))}
        return np.array([places.get(key, -1) for key in _keys(self._scans)], np.intp)

    @cached_property
    def kinds(self) -> list[tuple[Any, ...] | None]:
        """For each scan, all that it must have in common with the others of a batch. None: it has an earlier format."""
        layouts, setups = ([*_texts(self._structure[name]), None] for name in ("layout", "setup"))
        jobs = zip(
            *(
                self._scans[name].fill_null(empty).to_pylist()
                for name, empty in (("job", ""), ("next_job", ""), ("weight", 0.0))
            ),
            strict=True,
        )
        return [
            (*own, layouts[n], setups[n]) if setups[n] else None
            for own, n in zip(jobs, self._structure_rows.tolist(), strict=True)
        ]

    @cached_property
    def _starts(self) -> Indices:
        """Of each scan in `spectra`, and then the number of rows."""
        if all(self.kinds):
            return np.cumsum([0, *(len(StoredSetup.of(kind[-1]).wavelength_nm) for kind in self.kinds if kind)])
        keys = _keys(self._opened(SPECTRA).read(["item", "scan"]))
        return np.array([*(n for n, key in enumerate(keys) if n == 0 or key != keys[n - 1]), len(keys)])

    @cached_property
    def _owners(self) -> Any:
        return np.array(_texts(self._structure["owners"]), object)

    def take(self, rows: Indices) -> tuple[Any, ...]:
        """The values, sizes, flags and owners of scans of one kind."""
        runs, own = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1), self._structure_rows
        spans = ((self._starts[run[0]], self._starts[run[-1] + 1]) for run in runs)
        values = _joined(
            [
                chunk.to_numpy(False)
                for span in spans
                for part in self._rows(SPECTRA, ("value",), *span)
                for chunk in part["value"].chunks
            ]
        )
        parts = [
            part
            for run in runs
            for part in self._rows(SPECTRA_STRUCTURE, ("sizes", "flags"), own[run[0]], own[run[-1]] + 1)
        ]
        sizes, flags = (
            _joined([_bytes(chunk) for part in parts for chunk in part[name].chunks]) for name in ("sizes", "flags")
        )
        return *(flat.reshape(len(rows), -1) for flat in (values, sizes, flags)), self._owners[own[rows]]

    def of_earlier_format(self, place: int) -> tuple[dict[str, Any], dict[str, Any], pa.Table]:
        """A scan's rows of `scans`, `spectra_structure` and `spectra`."""
        own, span = self._structure_rows[place], self._starts[place : place + 2]
        (row,) = next(self._rows(SCANS, None, place, place + 1)).to_pylist()
        stored = next(self._rows(SPECTRA_STRUCTURE, None, own, own + 1)).to_pylist()[0] if own >= 0 else {}
        return row, stored, pa.concat_tables(self._rows(SPECTRA, ("wavelength_nm", "value", "flag"), *span))

    def _rows(self, spec: TableSpec, columns: tuple[str, ...] | None, start: int, stop: int) -> Iterator[pa.Table]:
        file: OpenFile = self._opened(spec)
        starts = file.chunk_starts
        for index in range(np.searchsorted(starts, start, "right") - 1, np.searchsorted(starts, stop)):
            first = max(start, starts[index])
            yield self._chunk(spec, columns, index).slice(first - starts[index], min(stop, starts[index + 1]) - first)


def _texts(column: pa.ChunkedArray) -> list[str | None]:
    """Of a packed column. A text that repeats is one object."""
    texts: list[str | None] = []
    for chunk in column.chunks:
        if pa.types.is_dictionary(chunk.type):
            words = [*chunk.dictionary.to_pylist(), None]
            texts += [words[code] for code in chunk.indices.fill_null(-1).to_pylist()]
        else:
            texts += chunk.to_pylist()
    return texts


def _keys(rows: pa.Table) -> list[tuple[str | None, str | None]]:
    return list(zip(_texts(rows["item"]), _texts(rows["scan"]), strict=True))


def _bytes(chunk: pa.Array) -> Any:
    _, offsets, data = chunk.buffers()
    start, stop = np.frombuffer(offsets, np.int32)[[chunk.offset, chunk.offset + len(chunk)]]
    return np.frombuffer(data or b"", np.uint8)[start:stop]


def _joined(parts: list[Any]) -> Any:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
