"""A piece of work that any process can do, given the lab and the results on a file system that it sees."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import pyarrow as pa

from tracecal.errors import InputError, UnreadableError
from tracecal.store.changes import Change, Move
from tracecal.store.layout import Layout
from tracecal.store.parquet import DamagedError, TableFile
from tracecal.store.records import Record, Seen
from tracecal.store.transaction import Staged
from tracecal.table_spec import TableSpec


@dataclass(frozen=True)
class Site:
    lab: Path
    layout: Layout
    run: int
    checksums: Mapping[str, str | None] = field(default_factory=dict)
    """Of the result files that the work may read, by their paths from the results folder."""

    def file(self, spec: TableSpec, name: str) -> TableFile:
        path = f"{spec.name}/{name}"
        return TableFile(self.layout.root / path, spec, self.checksums.get(path))


@dataclass
class Done:
    """What a piece of work found and staged. None of it counts until the run commits it."""

    staged: Staged
    records: dict[str, Record | None] = field(default_factory=dict)
    """None: the item is removed."""
    amended: dict[str, Record] = field(default_factory=dict)
    """Measurements whose rows stand, but whose state or warnings differ."""
    seen: dict[str, Seen] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)
    retired: list[tuple[str, pa.Table]] = field(default_factory=list)
    """Rows for the history that are too few for a file of their own, with their table's name."""
    notes: dict[str, Any] = field(default_factory=dict)
    """For the ledger, by their names."""
    moves: dict[str, list[Move]] = field(default_factory=dict)
    """How the groups of each product moved."""
    waiting: list[str] = field(default_factory=list)
    """Files that changed while they were read."""
    io_errors: list[str] = field(default_factory=list)
    """Failures that may pass by themselves, so that the work is worth trying again."""
    damaged: Path | None = None
    """The result file that kept the work from being done at all."""


class Work(Protocol):
    @property
    def title(self) -> str: ...

    @property
    def items(self) -> list[str]: ...

    def __call__(self) -> Done: ...


def minding_damage(site: Site, work: Callable[[], Done]) -> Done:
    try:
        return work()
    except DamagedError as error:
        return Done(Staged(site.layout), damaged=error.path)


def explain(error: Exception, path: str, done: Done) -> tuple[str, bool]:
    """The message for an item that failed, and whether the same inputs are sure to fail again."""
    if isinstance(error, DamagedError):
        raise error  # It is no fault of the item's, and the run can mend it.
    if isinstance(error, UnreadableError):
        done.io_errors.append(str(error))
        return str(error), False
    if isinstance(error, InputError):
        return str(error), True
    fault = f"{type(error).__name__}: {error}"
    return f"{path}: tracecal had an internal error ({fault}). Please report it, with the files.", False
