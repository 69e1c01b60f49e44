"""Changes to a results folder that survive being killed at any moment.

New files are written to a staging folder. Then a journal lists the renames that put them in place, and those are done.
A rename is atomic and an item has one file in each table, so a reader sees each item whole, old or new. If the run dies
after the journal is written, the next one finishes the renames; if before, it clears the staging folder.
"""

import json
import os
import shutil
import time
import uuid
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from tracecal.errors import InputError
from tracecal.procedures.tables import TableSpec
from tracecal.store.layout import FORMAT, Layout
from tracecal.store.parquet import write_rows


@dataclass
class Staged:
    """Files that wait to be put in place, and files to delete. All names are from the results folder."""

    layout: Layout
    moves: dict[str, str] = field(default_factory=dict)
    """The staged file, by its destination."""
    deletions: list[str] = field(default_factory=list)

    def write(self, destination: str, spec: TableSpec, rows: pa.Table) -> None:
        write_rows(self._new_file(destination), spec, rows)

    def write_bytes(self, destination: str, data: bytes) -> None:
        self._new_file(destination).write_bytes(data)

    def copy(self, source: str, destination: str) -> None:
        staged = self._new_file(destination)
        try:
            os.link(self.layout.root / source, staged)
        except OSError:
            shutil.copyfile(self.layout.root / source, staged)

    def add(self, other: "Staged") -> None:
        self.moves |= other.moves
        self.deletions += other.deletions

    def _new_file(self, destination: str) -> Path:
        self.moves[destination] = f"{uuid.uuid4().hex}.tmp"
        return self.layout.staging / self.moves[destination]


def commit(staged: Staged) -> None:
    layout = staged.layout
    for destination, name in staged.moves.items():
        _flush(layout.staging / name)
        (layout.root / destination).parent.mkdir(parents=True, exist_ok=True)
    deletions = [name for name in staged.deletions if name not in staged.moves]
    draft = layout.staging / "journal.tmp"
    draft.write_text(json.dumps({"format": FORMAT, "moves": staged.moves, "deletions": deletions}))
    _flush(draft)
    draft.replace(layout.journal)
    roll_forward(layout)


def roll_forward(layout: Layout) -> None:
    """Does what the journal lists, if there is one. Any part of it may have been done before."""
    try:
        journal = json.loads(layout.journal.read_bytes())
    except FileNotFoundError:
        return
    except ValueError:
        raise InputError(
            str(layout.journal), "it is damaged. Delete it: the next run redoes what is missing."
        ) from None
    layout.require_format(journal["format"])
    for destination, name in journal["moves"].items():
        if (layout.staging / name).exists():
            _replace(layout.staging / name, layout.root / destination)
    for name in journal["deletions"]:
        (layout.root / name).unlink(missing_ok=True)
    layout.journal.unlink()


def clear_staging(layout: Layout) -> None:
    if not layout.journal.exists():
        for leftover in layout.staging.glob("*"):
            leftover.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    with path.open("rb+") as stream:
        os.fsync(stream.fileno())


def _replace(source: Path, destination: Path) -> None:
    """Windows refuses to replace a file while someone reads it."""
    for pause_s in (0.1, 0.5, 1, 2, 5):
        try:
            source.replace(destination)
        except PermissionError:
            time.sleep(pause_s)
        else:
            return
    source.replace(destination)
