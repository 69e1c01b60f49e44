"""Changes to a results folder that survive a kill or a power cut at any moment.

New files are written to a staging folder, and a journal lists the renames that put them in place. Then the ledger is
saved with the journal's id, which decides the matter, and the renames are done. A rename is atomic and an item has one
file in each table, so a reader sees each item whole, old or new. The next run finishes a journal that the ledger
names, and drops any other.
"""

import contextlib
import errno
import json
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent import futures
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import filelock
import pyarrow as pa

from tracecal import paths
from tracecal.errors import InputError
from tracecal.store.layout import EMPTY, FORMAT, HISTORY, PRIVATE, Layout
from tracecal.store.ledger import Ledger
from tracecal.store.parquet import DamagedError
from tracecal.store.writer import TableWriter
from tracecal.table_spec import TableSpec

PAUSES_S = (0.1, 0.5, 1, 2, 5)
"""Windows refuses to replace or delete a file while another program has it open."""


@dataclass
class Staged:
    """Files that wait to be put in place, and files to delete. All names are from the results folder."""

    layout: Layout
    moves: dict[str, str] = field(default_factory=dict)
    """The staged file, by its destination."""
    deletions: list[str] = field(default_factory=list)
    checksums: dict[str, str] = field(default_factory=dict)
    """Of the tables that have been written, by their destinations. Complete after `wait`."""
    _writing: dict[str, Future[str]] = field(default_factory=dict)

    def writer(self, destination: str, spec: TableSpec) -> TableWriter:
        writer = TableWriter(self.new_file(destination), spec)
        self._writing[destination] = writer.checksum
        return writer

    def write(self, destination: str, spec: TableSpec, rows: pa.Table) -> None:
        with self.writer(destination, spec) as writer:
            writer.add(rows)

    def write_bytes(self, destination: str, data: bytes) -> None:
        self.new_file(destination).write_bytes(data)

    def copy(self, source: str, destination: str) -> None:
        staged = self.new_file(destination)
        try:
            os.link(self.layout.root / source, staged)
        except OSError:
            shutil.copyfile(self.layout.root / source, staged)

    def new_file(self, destination: str) -> Path:
        self.moves[destination] = f"{uuid.uuid4().hex}.tmp"
        return self.path_of(destination)

    def path_of(self, destination: str) -> Path:
        return self.layout.staging / self.moves[destination]

    def wait(self) -> None:
        """Until every file is written. Raises what went wrong with any."""
        writing, self._writing = self._writing, {}
        futures.wait(writing.values())
        self.checksums |= {destination: future.result() for destination, future in writing.items()}

    def add(self, other: "Staged") -> None:
        self.moves |= other.moves
        self.deletions += other.deletions
        self.checksums |= other.checksums
        self._writing |= other._writing

    def __getstate__(self) -> dict[str, Any]:
        """Another process may count on the files."""
        self.wait()
        return vars(self)


@contextlib.contextmanager
def locked(layout: Layout, on_wait: Callable[[], None] = lambda: None) -> Iterator[None]:
    """The sole right to change the folder, with any change that was cut short settled."""
    layout.staging.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(layout.private / "lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        on_wait()
        lock.acquire()
    try:
        _settle_journal(layout)
        _clear_staging(layout)
        yield
    finally:
        _clear_staging(layout)
        lock.release()


def commit(staged: Staged, ledger: Ledger | None = None) -> None:
    """Puts the files in place and saves the ledger, all or nothing."""
    layout, journal_id = staged.layout, None
    staged.wait()
    if ledger and ledger.is_draft:
        ledger.save_as(staged.new_file(layout.name_of(layout.ledger)))
        staged.deletions.append(layout.name_of(layout.format_1_ledger))
        # It belongs to a lost or damaged ledger, and SQLite would play it back into the new one.
        Path(f"{layout.ledger}-journal").unlink(missing_ok=True)
    elif ledger and not (staged.moves or staged.deletions):
        ledger.save()
        return
    elif ledger:
        ledger.put_note("journal", journal_id := uuid.uuid4().hex)

    journal = _write_journal(staged, journal_id)
    if ledger and journal_id:
        try:
            ledger.save()
        except OSError:
            ledger.close()
            _settle_journal(layout)
            raise
    _carry_out(layout, journal)
    if ledger and ledger.is_draft:
        ledger.reopen()


def _write_journal(staged: Staged, journal_id: str | None) -> dict[str, Any]:
    layout = staged.layout
    for destination in staged.moves:
        if not destination.endswith(EMPTY):  # It holds nothing that could be lost.
            _flush(staged.path_of(destination))
    for folder in {(layout.root / destination).parent for destination in staged.moves}:
        _make_folder(folder)
    deletions = [name for name in staged.deletions if name not in staged.moves]
    journal = {"format": FORMAT, "id": journal_id, "moves": staged.moves, "deletions": deletions}
    draft = layout.staging / "journal.tmp"
    draft.write_text(json.dumps(journal))
    _flush(draft)
    _flush_folder(layout.staging)
    _patiently(draft.replace, layout.journal)
    _flush_folder(layout.private)
    return journal


def _settle_journal(layout: Layout) -> None:
    try:
        journal = json.loads(layout.journal.read_bytes())
    except FileNotFoundError:
        return
    except ValueError:
        raise InputError(
            str(layout.journal), "it is damaged. Delete it: the next run redoes what is missing."
        ) from None
    layout.require_format(journal["format"])
    if journal.get("id") and _is_refuted(layout, journal["id"]):
        _patiently(Path.unlink, layout.journal)
        _flush_folder(layout.private)
    else:
        _carry_out(layout, journal)


def _is_refuted(layout: Layout, journal_id: str) -> bool:
    """Without a sound ledger the journal stands: some of its renames may have been done."""
    if layout.ledger.exists():
        with contextlib.suppress(DamagedError), contextlib.closing(Ledger.open(layout)) as ledger:
            return ledger.note("journal") != journal_id
    return False


def _carry_out(layout: Layout, journal: dict[str, Any]) -> None:
    """Any part of it may have been done before."""
    for destination, name in journal["moves"].items():
        if (layout.staging / name).exists():
            _replace(layout.staging / name, layout.root / destination)
    for name in journal["deletions"]:
        _patiently(lambda path: path.unlink(missing_ok=True), layout.root / name)
    for folder in {(layout.root / name).parent for name in (*journal["moves"], *journal["deletions"])}:
        _flush_folder(folder)
        if folder.parent.parent == layout.root and folder.parent.name not in (HISTORY, PRIVATE):
            with contextlib.suppress(OSError):  # An instrument's subfolder of an earlier format, once it is empty.
                folder.rmdir()
    _patiently(Path.unlink, layout.journal)


def _clear_staging(layout: Layout) -> None:
    if not layout.journal.exists():
        for leftover in layout.staging.glob("*"):
            # On Windows a writer that has been given up on may still hold its file.
            with contextlib.suppress(OSError):
                leftover.unlink()


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir()
        _flush_folder(folder.parent)


def _flush(path: Path) -> None:
    with path.open("rb+") as stream:
        os.fsync(stream.fileno())


def _flush_folder(folder: Path) -> None:
    """Makes the names in it last. Windows and some network file systems have no way to ask for that."""
    if paths.ON_WINDOWS or not folder.is_dir():
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EBADF):
            raise
    finally:
        os.close(descriptor)


def _replace(source: Path, destination: Path) -> None:
    _patiently(source.replace, destination)


def _patiently(change: Callable[[Path], object], path: Path) -> None:
    for pause_s in (*PAUSES_S, None):
        try:
            change(path)
        except PermissionError as error:
            if pause_s is None:
                cause = f"{error.strerror}. If a program has the file open, close it"
                raise PermissionError(error.errno, cause, str(path)) from None
            time.sleep(pause_s)
        else:
            return
