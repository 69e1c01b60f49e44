"""What earlier runs changed."""

import datetime
import itertools
import math
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from tracecal.store.changes import CHANGES, ROUNDING
from tracecal.store.layout import HISTORY, Layout, run_of
from tracecal.store.parquet import TableFile, stored_schema

Row = dict[str, Any]
"""Of the table `history/changes`."""


@dataclass
class Group:
    """A job, or those measurements of an instrument that changed for one reason."""

    run: int
    kind: str
    instrument: str | None
    job: str | None
    change: str
    cause: str
    items: list[str] = field(default_factory=list)
    largest: list[Row] = field(default_factory=list)
    """For each table, the row that moved most against its uncertainty."""
    beyond_u: list[str] = field(default_factory=list)
    """The items in which a value moved by more than its earlier expanded uncertainty."""


@dataclass(frozen=True)
class Diff:
    runs: dict[int, datetime.datetime]
    """The runs that it covers, with their times."""
    groups: list[Group]


def log_files(layout: Layout) -> dict[int, list[TableFile]]:
    """By the run that began them, the earliest first. They hold no run after that which began the next ones."""
    files: dict[int, list[TableFile]] = {}
    for path in layout.files(f"{HISTORY}/{CHANGES.name}"):
        if (run := run_of(path)) is not None:
            files.setdefault(run, []).append(TableFile(layout.root / path, CHANGES))
    return dict(sorted(files.items()))


def changes_since(layout: Layout, first_run: int | None = None, last_run: int | None = None) -> pa.Table:
    """The changes of a range of runs. By default, of the last run that made any."""
    first_run = (last_logged_run(layout) or 0) if first_run is None else first_run
    files, tables = log_files(layout), [stored_schema(CHANGES).empty_table()]
    for begun, following in itertools.pairwise([*files, math.inf]):
        if first_run <= following and begun <= (last_run or math.inf):
            for rows in (file.read() for file in files[int(begun)]):
                runs = rows["run"].to_numpy()
                tables.append(rows.filter((runs >= first_run) & (runs <= (last_run or math.inf))))
    return pa.concat_tables(tables).sort_by([("run", "ascending"), ("kind", "ascending"), ("item", "ascending")])


def last_logged_run(layout: Layout, change: str | None = None) -> int | None:
    """The number of the last run that made any change, or one of that kind."""
    for files in reversed(log_files(layout).values()):
        rows = pa.concat_tables(file.read(["run", "change"]) for file in files)
        if len(rows := rows.filter(pc.equal(rows["change"], change)) if change else rows):
            return pc.max(rows["run"]).as_py()
    return None


def last_reprocessing(layout: Layout) -> int | None:
    """The number of the last run that replaced results, as a run that only adds new ones does not."""
    return last_logged_run(layout, "changed")


def diff(layout: Layout, first_run: int | None = None, last_run: int | None = None) -> Diff:
    rows = changes_since(layout, first_run, last_run).to_pylist()
    groups: dict[tuple[Any, ...], Group] = {}
    for row in rows:
        cause = row["cause"].removeprefix(f"{row['item']}: ")
        key = (row["run"], row["kind"], row["instrument"], row["job"], row["change"], cause)
        group = groups.setdefault(key, Group(*key))
        _add(group.items, row["item"])
        if (row["against_u"] or 0) > 1:
            _add(group.beyond_u, row["item"])
        if row["table"] and _is_move(row):
            rivals = [row, *(other for other in group.largest if other["table"] == row["table"])]
            others = [other for other in group.largest if other["table"] != row["table"]]
            group.largest = [*others, max(rivals, key=_size)]
    return Diff({row["run"]: row["time"] for row in rows}, list(groups.values()))


def _is_move(row: Row) -> bool:
    """Earlier versions also logged the effects of rounding."""
    is_about_u = row["before"] == row["after"] and not row["u_relative"]
    if row["u_relative"] and abs(row["u_relative"]) <= ROUNDING:
        row["u_relative"] = 0.0
    if row["before"] is not None and row["after"] is not None:
        is_slight = math.isclose(row["before"], row["after"], rel_tol=1e-9)
        if row["against_u"] <= ROUNDING if row["against_u"] is not None else is_slight:
            row["after"] = row["before"]
    return is_about_u or bool(row["before"] != row["after"] or row["u_relative"] or row["gained"] or row["lost"])


def _add(items: list[str], item: str) -> None:
    if not items or items[-1] != item:
        items.append(item)


def _size(row: Row) -> tuple[float, ...]:
    return row["against_u"] or 0, abs(row["relative"] or 0), abs(row["u_relative"] or 0), row["lost"] + row["gained"]
