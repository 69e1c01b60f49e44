"""Keeps the tables and the ledger in step, and writes the tables that come from the ledger."""

import contextlib
import datetime
import re
from collections.abc import Collection, Iterator, Sequence

import pyarrow as pa

from tracecal.errors import InputError
from tracecal.runs.omissions import SUMMARISED, count_omissions
from tracecal.runs.tables import ITEMS, TABLES
from tracecal.store import retiring
from tracecal.store.changes import CHANGES, Change, Move
from tracecal.store.integrity import Inspection, inspect, read_suspects
from tracecal.store.layout import EMPTY, HISTORY, PRIVATE, history_name, signature_of
from tracecal.store.ledger import Ledger
from tracecal.store.parquet import DamagedError, TableFile, stamped_format, stored_schema, with_revision
from tracecal.store.records import Stored
from tracecal.store.transaction import Staged


def inspect_all(ledger: Ledger, suspects: Collection[str] = ()) -> Inspection:
    files = {path: stored for table in TABLES for path, stored in ledger.files(table).items()}
    return inspect(ledger.layout, files, TABLES, {*suspects, *read_suspects(ledger.layout)})


def inspect_jobs(ledger: Ledger) -> Inspection:
    paths = [f"{table}/{record.file}" for record in ledger.jobs().values() for table in record.tables]
    return inspect(ledger.layout, ledger.files_at(paths), TABLES, read_suspects(ledger.layout))


def write_off(staged: Staged, ledger: Ledger, found: Inspection, run: int) -> None:
    """Has every item redone that had rows in a lost file, and sets the damaged files aside."""
    lost = [*found.missing, *found.damaged]
    ledger.put(found.incomplete(ledger))
    ledger.put_files({**found.touched, **dict.fromkeys(lost)})
    ledger.changed_pages |= {page for path in lost if (page := page_in(path)) is not None}
    for path in found.damaged:
        staged.copy(path, f"{PRIVATE}/damaged/run-{run:06d}-{path.replace('/', '-')}.bad")
        staged.deletions.append(path)


def retire_strays(staged: Staged, ledger: Ledger, run: int) -> None:
    """Moves result files that the ledger does not know to the history, or their rows would be read twice."""
    layout, written_off = ledger.layout, set(staged.deletions)
    for table in TABLES:
        for path in sorted(set(layout.files(table)) - ledger.files(table).keys() - written_off):
            if page_in(path) is None and path != f"{table}/{EMPTY}":
                if (found := stamped_format(layout.root / path)) is None:
                    cause = "tracecal did not write this file, and it spoils the table. Move it out."
                    raise InputError(str(layout.root / path), cause)
                layout.require_format(found)
                staged.copy(path, history_name(table, run, path.partition("/")[2]))
            staged.deletions.append(path)


def stage_upgrades(ledger: Ledger) -> Iterator[Staged]:
    """Copies each file that lacks a checksum or a column, so that a table's files are all alike. No value changes."""
    for name, spec in TABLES.items():
        note, columns = f"columns of {name}", stored_schema(spec).names
        if ledger.note(note) == columns:
            continue
        for path, stored in ledger.files(name).items():
            if (page := page_in(path)) is not None:
                ledger.changed_pages.add(page)
                continue
            yield from _upgraded(ledger, path, TableFile(ledger.layout.root / path, spec, stored.checksum))
        ledger.put_note(note, columns)


def stage_history_upgrades(ledger: Ledger) -> Iterator[Staged]:
    """The same for the history, where a reader would take its columns from the oldest file. A damaged one stays."""
    for name, spec in TABLES.items():
        note, columns = f"columns of {HISTORY}/{name}", stored_schema(spec).names
        for path in ledger.layout.files(f"{HISTORY}/{name}") if ledger.note(note) != columns else ():
            with contextlib.suppress(DamagedError):
                yield from _upgraded(ledger, path, TableFile(ledger.layout.root / path, spec))
        ledger.put_note(note, columns)


def _upgraded(ledger: Ledger, path: str, old: TableFile) -> Iterator[Staged]:
    with old.opened() as file:
        if file.checksum and file.columns == stored_schema(old.spec).names:
            return
        staged = Staged(ledger.layout)
        with staged.writer(path, old.spec) as writer:
            for index in range(file.chunk_count):
                writer.add(file.chunk(index))
    yield staged


def leave_subfolders(staged: Staged, ledger: Ledger) -> None:
    """Formats 1 and 2 kept each instrument's files in a subfolder of the table, where Spark does not look."""
    nested = {path: file for table in TABLES for path, file in ledger.files(table).items() if path.count("/") > 1}
    for path, stored in nested.items():
        table, _, name = path.partition("/")
        staged.copy(path, flat := f"{table}/{name.replace('/', '-')}")
        staged.checksums[flat] = str(stored.checksum)
        staged.deletions.append(path)
    for name in {path.partition("/")[2] for path in nested}:
        ledger.put({item: r._replace(file=name.replace("/", "-")) for item, r in ledger.records_in([name]).items()})


def page_in(path: str) -> int | None:
    """The page of the ledger that a file of the table `items` shows."""
    found = re.fullmatch(rf"{ITEMS.name}/items(?:-(\d+))?\.parquet", path)
    return int(found[1] or 0) if found else None


def stage_items(staged: Staged, ledger: Ledger) -> None:
    for page in sorted(ledger.changed_pages):
        path = f"{ITEMS.name}/items{f'-{page:06d}' if page else ''}.parquet"
        records = dict(sorted(ledger.page(page).items(), key=lambda pair: (pair[1].kind, pair[0])))
        if not records:
            staged.deletions.append(path)
            continue
        columns = {name: [getattr(record, name) for record in records.values()] for name in ITEMS.schema.names[1:]}
        columns["tables"] = [" ".join(tables) or None for tables in columns["tables"]]
        columns["substance"] = [substance or None for substance in columns["substance"]]
        revisions = {item: record.revision or record.attempt for item, record in records.items()}
        staged.write(path, ITEMS, with_revision(ITEMS, ITEMS.rows(item=list(records), **columns), revisions))
    ledger.changed_pages.clear()


def stage_history(
    staged: Staged, ledger: Ledger, changes: Sequence[Change], retired: Sequence[tuple[str, pa.Table]], run: int
) -> None:
    when = {"run": run, "time": datetime.datetime.now()}
    if rows := [vars(change) | vars(move) | when for change in changes for move in change.moves or (Move(),)]:
        retiring.append(staged, ledger, CHANGES, pa.Table.from_pylist(rows, stored_schema(CHANGES)), run)
    for table in dict(retired):
        old = pa.concat_tables(part for name, part in retired if name == table)
        retiring.append(staged, ledger, TABLES[table], old, run)


def note_files(staged: Staged, ledger: Ledger) -> dict[str, Stored]:
    """Enters the staged files of the tables in the ledger, with `EMPTY` in just the tables that have no other."""
    files = _enter(staged, ledger, {*staged.deletions, *staged.moves})
    empties = set()
    for table, spec in TABLES.items():
        empty, held = f"{table}/{EMPTY}", ledger.some_files(table)
        if not held:
            staged.write(empty, spec, stored_schema(spec).empty_table())
            empties.add(empty)
        elif len(held) > 1 and ledger.files_at([empty]):
            staged.moves.pop(empty, None)
            staged.deletions.append(empty)
            empties.add(empty)
    return {path: file for path, file in (files | _enter(staged, ledger, empties)).items() if file}


def note_signatures(ledger: Ledger, files: dict[str, Stored]) -> None:
    """Of files just put in place. Should this be cut short, the next run reads them to be sure."""
    root = ledger.layout.root
    ledger.put_files({path: f._replace(signature=signature_of((root / path).stat())) for path, f in files.items()})
    ledger.save()


def _enter(staged: Staged, ledger: Ledger, paths: set[str]) -> dict[str, Stored | None]:
    staged.wait()
    files: dict[str, Stored | None] = {path: None for path in paths if path.partition("/")[0] in TABLES}
    for path in files.keys() & staged.moves.keys():
        file = TableFile(staged.path_of(path), TABLES[path.partition("/")[0]], staged.checksums[path])
        summary = count_omissions(file) if file.spec is SUMMARISED else None
        files[path] = Stored(file.path.stat().st_size, file.checksum, None, summary)
    ledger.put_files(files)
    return files
