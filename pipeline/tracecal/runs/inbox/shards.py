"""The files that hold many measurements: which one a new measurement gets, and replacing some in one."""

import contextlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from tracecal.runs.inbox.moves import moves_between
from tracecal.runs.tables import MEASUREMENT_TABLES, TABLES
from tracecal.runs.work import Site
from tracecal.store.appending import Beginning
from tracecal.store.changes import Move
from tracecal.store.layout import digest, file_name, history_name
from tracecal.store.parquet import TableFile, with_revision
from tracecal.store.records import Record, Shard
from tracecal.store.retiring import is_small
from tracecal.store.transaction import Staged
from tracecal.store.writer import TableWriter, can_continue
from tracecal.table_spec import REVISION, TableSpec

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
    redone_scans: Mapping[str, Sequence[str]],
) -> Rewritten:
    """Stages `file` without the items in `replaced` and with the rows in `chunks`, of which few are held at a time.

    `replaced` and `revisions` hold the items' old and new revisions. A log that has grown is in `redone_scans`, and
    loses only those. Its other rows stay, and take the new revision.
    """
    new, writers = Rewritten(Staged(site.layout)), dict[str, TableWriter]()
    superseded = {item: revision for item, revision in replaced.items() if revisions.get(item) != revision}
    leaving = _Leaving(replaced, superseded, redone_scans, {replaced[item]: revisions[item] for item in redone_scans})
    old_files = [site.file(spec, file) for spec in MEASUREMENT_TABLES if f"{spec.name}/{file}" in site.checksums]
    with contextlib.ExitStack() as writing:

        def writer(spec: TableSpec) -> TableWriter:
            if spec.name not in writers:
                writers[spec.name] = writing.enter_context(new.staged.writer(f"{spec.name}/{file}", spec))
            return writers[spec.name]

        copied = {old.spec.name: _sort_out(old, leaving, writer, new, site.run) for old in old_files}
        for name, rows in chunks:
            if len(rows):
                writer(TABLES[name]).add(with_revision(TABLES[name], rows, revisions))
            for item in _items_in(rows):
                new.tables.setdefault(item, set()).add(name)
    new.staged.deletions += [f"{old.spec.name}/{file}" for old in old_files if old.spec.name not in writers]

    if redone := [item for item in superseded if item in revisions and redone_scans.get(item, True)]:
        new.staged.wait()
        for spec in (spec for spec in MEASUREMENT_TABLES if spec.value):
            before = next((old for old in old_files if old.spec is spec), None)
            after = TableFile(new.staged.path_of(f"{spec.name}/{file}"), spec) if spec.name in writers else None
            for item, move in moves_between(spec, before, after, redone, copied.get(spec.name, 0)):
                new.moves[item] = (*new.moves.get(item, ()), move)
    return new


@dataclass(frozen=True)
class _Leaving:
    """The rows that leave a file. The fields are as in `rewrite`."""

    replaced: Mapping[str, str]
    superseded: Mapping[str, str]
    """Those that go to the history."""
    redone_scans: Mapping[str, Sequence[str]]
    renewed: Mapping[str, str]
    """For the rows of a log that stay: the new revision, by the old."""

    def may_be_in(self, spec: TableSpec) -> bool:
        by_scan = self.redone_scans if "scan" in spec.schema.names else {}
        return any(by_scan.get(item, True) for item in self.replaced)

    def among(self, rows: pa.Table, items: Iterable[str]) -> pa.ChunkedArray:
        """Which rows of these items leave."""
        leaves = pc.is_in(rows["item"], pa.array(list(items), pa.string()))
        for item, scans in self.redone_scans.items() if "scan" in rows.column_names else ():
            stays = pc.and_not(
                pc.is_in(rows["item"], pa.array([item])), pc.is_in(rows["scan"], pa.array(scans, pa.string()))
            )
            leaves = pc.and_not(leaves, stays)
        return leaves

    def staying(self, rows: pa.Table, spec: TableSpec) -> pa.Table:
        rows = rows.filter(pc.invert(self.among(rows, self.replaced))) if self.may_be_in(spec) else rows
        if not (self.renewed and len(rows)):
            return rows
        old = rows[REVISION.name].combine_chunks().dictionary_encode()
        words = [self.renewed.get(word, word) for word in old.dictionary.to_pylist()]
        revisions = pa.DictionaryArray.from_arrays(old.indices, words).cast(spec.type_of(REVISION))
        return rows.drop_columns(REVISION.name).append_column(REVISION.name, revisions)


def _sort_out(
    old: TableFile, leaving: _Leaving, writer: Callable[[TableSpec], TableWriter], new: Rewritten, run: int
) -> int:
    """Writes the rows that stay, and has the superseded ones go to the history. Returns the chunks copied whole."""
    spec, keys = old.spec, [name for name in ("item", "scan") if name in old.spec.schema.names]
    kept_as = history_name(spec.name, run, f"{digest(*leaving.superseded.values())}.parquet")
    with old.opened() as file, contextlib.ExitStack() as writing:
        # The last chunk may be small, and is written again with the rows that follow it.
        gone, copied = 0, file.chunk_count - 1 if can_continue(file.metadata, spec) else 0
        for index in range(file.chunk_count) if leaving.may_be_in(spec) else ():
            rows = file.chunk(index, keys if leaving.redone_scans else keys[:1])
            gone += pc.sum(leaving.among(rows, leaving.superseded)).as_py() or 0
            if index < copied and pc.any(leaving.among(rows, leaving.replaced)).as_py():
                copied = index
        is_little = len(leaving.superseded) < FEW_ITEMS and is_small(spec, 4 * gone)
        if gone == file.row_count and not is_little:
            new.staged.copy(new.staged.layout.name_of(old.path), kept_as)
            return 0
        if copied:
            writer(spec).begin_with(Beginning(old.path, file.metadata, copied, leaving.renewed))
        history = writing.enter_context(new.staged.writer(kept_as, spec)) if gone and not is_little else None
        for rows in map(file.chunk, range(copied, file.chunk_count)):
            if len(staying := leaving.staying(rows, spec)):
                writer(spec).add(staying)
            if gone and len(retired := rows.filter(leaving.among(rows, leaving.superseded))):
                if history:
                    history.add(retired)
                else:
                    new.retired.append((spec.name, retired))
    return copied


def _items_in(rows: pa.Table) -> set[str]:
    return {item for chunk in rows["item"].chunks for item in _plain(chunk.unique()).to_pylist()}


def _plain(values: pa.Array) -> pa.Array:
    return values.dictionary_decode() if pa.types.is_dictionary(values.type) else values
