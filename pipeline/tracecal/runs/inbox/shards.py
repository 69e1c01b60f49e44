"""The files that hold many measurements: which one a new measurement gets, and replacing some in one."""

import contextlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from tracecal.runs.inbox.moves import moves_between
from tracecal.runs.tables import MEASUREMENT_TABLES, TABLES
from tracecal.runs.work import Site
from tracecal.store.changes import Move
from tracecal.store.layout import digest, file_name, history_name
from tracecal.store.parquet import TableFile, with_revision
from tracecal.store.records import Record, Shard
from tracecal.store.retiring import is_small
from tracecal.store.transaction import Staged
from tracecal.store.writer import TableWriter
from tracecal.table_spec import TableSpec

EXPORTS_PER_FILE, ROWS_PER_FILE = 256, 2**20
MOST_NEW_FILES = 4
"""For one batch. Exports whose names are in no order of time would else get a file each."""
FEW_ITEMS = 32
"""The old rows of fewer items share a file of the history with others."""


def has_room(shard: Shard) -> bool:
    return shard.exports < EXPORTS_PER_FILE and shard.rows < ROWS_PER_FILE


def place(new: Mapping[str, Record], open_shards: Sequence[Shard], run: int) -> dict[str, str]:
    """The file of each new item. It never moves to another: no reader could then be sure to see it just once."""
    by_month = {shard.month: shard for shard in open_shards}
    unopened = {str(record.date)[:7] for record in new.values()} - by_month.keys()
    pooled, files = unopened if len(unopened) > MOST_NEW_FILES else set(), {}
    for item, record in new.items():
        month = None if str(record.date)[:7] in pooled else str(record.date)[:7]
        shard = by_month.get(month)
        if shard is None or not has_room(shard):
            name = f"part-{run:06d}-{digest(item, record.revision)[:10]}.parquet"
            shard = Shard(f"{file_name(str(record.instrument))}-{name}", month)
        by_month[month] = Shard(shard.file, month, shard.exports + 1, shard.rows + record.rows)
        files[item] = shard.file
    return files


@dataclass
class Rewritten:
    staged: Staged
    tables: dict[str, set[str]] = field(default_factory=dict)
    """Those in which each new item has rows."""
    moves: dict[str, tuple[Move, ...]] = field(default_factory=dict)
    retired: list[tuple[str, pa.Table]] = field(default_factory=list)
    """Rows for the history that are too few for a file of their own, with their table's name."""


def rewrite(
    site: Site,
    file: str,
    replaced: Mapping[str, str],
    revisions: Mapping[str, str],
    chunks: Iterable[tuple[str, pa.Table]],
) -> Rewritten:
    """Stages `file` without the items in `replaced` and with the rows in `chunks`, of which few are held at a time.

    `replaced` and `revisions` hold the items' old and new revisions.
    """
    new, writers = Rewritten(Staged(site.layout)), dict[str, TableWriter]()
    superseded = {item: revision for item, revision in replaced.items() if revisions.get(item) != revision}
    old_files = [site.file(spec, file) for spec in MEASUREMENT_TABLES if f"{spec.name}/{file}" in site.checksums]
    with contextlib.ExitStack() as writing:

        def write(spec: TableSpec, rows: pa.Table) -> None:
            if len(rows):
                if spec.name not in writers:
                    writers[spec.name] = writing.enter_context(new.staged.writer(f"{spec.name}/{file}", spec))
                writers[spec.name].add(rows)

        for old in old_files:
            _sort_out(old, list(replaced), superseded, write, new, site.run)
        for name, rows in chunks:
            write(TABLES[name], with_revision(TABLES[name], rows, revisions))
            for item in _items_in(rows):
                new.tables.setdefault(item, set()).add(name)
    new.staged.deletions += [f"{old.spec.name}/{file}" for old in old_files if old.spec.name not in writers]

    if redone := [item for item in superseded if item in revisions]:
        new.staged.wait()
        for spec in (spec for spec in MEASUREMENT_TABLES if spec.value):
            before = next((old for old in old_files if old.spec is spec), None)
            after = TableFile(new.staged.path_of(f"{spec.name}/{file}"), spec) if spec.name in writers else None
            for item, move in moves_between(spec, before, after, redone):
                new.moves[item] = (*new.moves.get(item, ()), move)
    return new


def _sort_out(
    old: TableFile,
    replaced: list[str],
    superseded: Mapping[str, str],
    write: Callable[[TableSpec, pa.Table], None],
    new: Rewritten,
    run: int,
) -> None:
    """Writes the rows that stay, and has the superseded ones go to the history."""
    spec, retiring = old.spec, list(superseded)
    kept_as = history_name(spec.name, run, f"{digest(*superseded.values())}.parquet")
    with old.opened() as file, contextlib.ExitStack() as writing:
        indices = range(file.chunk_count)
        gone = sum(len(_rows_of(file.chunk(index, ["item"]), retiring)) for index in indices) if retiring else 0
        is_little = len(retiring) < FEW_ITEMS and is_small(spec, 4 * gone)
        if gone == file.row_count and not is_little:
            new.staged.copy(new.staged.layout.name_of(old.path), kept_as)
            return
        history = writing.enter_context(new.staged.writer(kept_as, spec)) if gone and not is_little else None
        for rows in map(file.chunk, indices):
            write(spec, _rows_of(rows, replaced, invert=True))
            if len(retired := _rows_of(rows, retiring)):
                if history:
                    history.add(retired)
                else:
                    new.retired.append((spec.name, retired))


def _rows_of(rows: pa.Table, items: list[str], *, invert: bool = False) -> pa.Table:
    if not items:
        return rows if invert else rows.slice(0, 0)
    chosen = pc.is_in(rows["item"], pa.array(items))
    return rows.filter(pc.invert(chosen) if invert else chosen)


def _items_in(rows: pa.Table) -> set[str]:
    return {item for chunk in rows["item"].chunks for item in _plain(chunk.unique()).to_pylist()}


def _plain(values: pa.Array) -> pa.Array:
    return values.dictionary_decode() if pa.types.is_dictionary(values.type) else values
