"""What a new revision changed, why, and by how much against the uncertainty that was stated."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tracecal.array_types import Array
from tracecal.store.records import AGAIN, Record
from tracecal.table_spec import INSTRUMENT, INTEGER, ITEM, NUMBER, TEXT, TIME, Column, TableSpec

CHANGES = TableSpec(
    "changes",
    "One row per item that a run changed, and per table of it in which a value moved",
    (
        Column("run", INTEGER, "The run's number"),
        Column("time", TIME, "When, on the computer's clock"),
        *(ITEM, Column("kind", TEXT, "job, measurement or product"), INSTRUMENT),
        Column("job", TEXT, "The job itself, or the measurement's calibration"),
        Column("change", TEXT, "new, changed, removed, failed, or warned: its rows stand, with a new warning"),
        Column("cause", TEXT, "Which inputs differ"),
        Column("previous_revision", TEXT, "The revision that went into the history"),
        Column("table", TEXT, "The table that the following columns are about"),
        Column("place", TEXT, "The keys of the row that moved most against its expanded uncertainty"),
        Column("before", NUMBER, "Its earlier value"),
        Column("after", NUMBER, "Its new value"),
        Column("against_u", NUMBER, "The size of its change, over its earlier expanded uncertainty"),
        Column("relative", NUMBER, "after / before - 1, where the value was above zero and is no level or deviation"),
        Column("u_relative", NUMBER, "The largest relative change of an expanded uncertainty"),
        Column("gained", INTEGER, "How many values there are now that there were not"),
        Column("lost", INTEGER, "How many values there are no more"),
    ),
)
_RATIO_SCALED = (
    "factors",
    "curve",
    "spectra",
    "integrals",
    "derived",
    "lamp_values",
    "product_spectra",
    "product_values",
)
"""The tables whose values are no levels or deviations."""
ROUNDING = 1e-4
"""A change of less than this share of U is an effect of rounding, and counts as none."""


@dataclass(frozen=True)
class Move:
    """The largest change in one table of an item."""

    table: str | None = None
    place: str | None = None
    before: float | None = None
    after: float | None = None
    against_u: float | None = None
    relative: float | None = None
    u_relative: float | None = None
    gained: int = 0
    lost: int = 0


@dataclass(frozen=True)
class Change:
    item: str
    kind: str
    instrument: str | None
    job: str | None
    change: Literal["new", "changed", "removed", "failed", "warned"]
    cause: str
    previous_revision: str | None
    revision: str | None
    moves: tuple[Move, ...] = ()


def change_of(item: str, old: Record | None, new: Record | None, moves: tuple[Move, ...] = ()) -> Change:
    before = old.revision if old else None
    if new is None:
        assert old
        return Change(item, old.kind, old.instrument, old.job, "removed", "it was removed from the lab", before, None)
    about = (item, new.kind, new.instrument, new.job)
    if not new.is_current:
        return Change(*about, "failed", new.message or "", None, new.revision)
    if old is None or before is None:
        return Change(*about, "new", "it is new" if old is None else "it can be done now", None, new.revision)
    cause = cause_of(item, old, new.inputs)
    if old.is_current and old.has_failed != new.has_failed:
        cause += "; it fails a check now" if new.has_failed else "; it passes its checks now"
    return Change(*about, "changed", cause, before, new.revision, moves)


def amendment_of(item: str, record: Record) -> Change:
    """Of an item whose rows stand, with a new message."""
    about = (item, record.kind, record.instrument, record.job)
    return Change(*about, "failed" if record.has_failed else "warned", str(record.message), None, record.revision)


def cause_of(item: str, old: Record, inputs: dict[str, str]) -> str:
    def named(path: str) -> str:
        return f"the job {path[5:-1]}" if path.endswith("/") else "the export" if path == item else path

    causes = [f"{named(path)} changed" for path in inputs if old.inputs.get(path, inputs[path]) != inputs[path]]
    causes += [f"{named(path)} is used now" for path in inputs if path not in old.inputs]
    causes += [f"{named(path)} is no longer used" for path in old.inputs if path not in inputs]
    if len(causes) > 6:
        causes[5:] = [f"{len(causes) - 5} more inputs differ"]
    if causes or old.state == "stale":
        return "; ".join(causes) or "it can be read again"
    return "a result file was missing or damaged" if old.attempt == AGAIN else "the method's version changed"


def moves_in(spec: TableSpec, old: pa.Table, new: pa.Table) -> Iterator[Move]:
    """How one item's rows in a table moved, if they did. Rows are paired by the table's keys."""
    if not spec.value:
        return
    keys = list(spec.keys)
    columns = [*keys, spec.value, *(["expanded_u"] if "expanded_u" in spec.schema.names else [])]
    old, new = old.select(columns), new.select(columns)
    if not old.select(keys).equals(new.select(keys)):
        paired = old.to_pandas().merge(new.to_pandas(), on=keys, how="outer", suffixes=("", " new"))
        later = paired[[*keys, *(f"{name} new" for name in columns[len(keys) :])]].set_axis(columns, axis=1)
        old, new = (pa.Table.from_pandas(frame, preserve_index=False) for frame in (paired[columns], later))
    if found := largest_move(spec, *values_of(spec, old), *values_of(spec, new)):
        index, numbers = found
        yield Move(spec.name, say_place(spec, old, index), **numbers)  # type: ignore[arg-type]


def say_place(spec: TableSpec, rows: pa.Table, index: int) -> str:
    keys = {name: rows[name][index].as_py() for name in spec.keys}
    return ", ".join(f"{name} {_say(key)}" for name, key in keys.items() if key is not None)


def values_of(spec: TableSpec, rows: pa.Table) -> tuple[Array, Array]:
    value = rows[spec.value].to_numpy().astype(float)
    return value, rows["expanded_u"].to_numpy().astype(float) if "expanded_u" in rows.column_names else value * np.nan


def largest_move(
    spec: TableSpec, before: Array, before_u: Array, after: Array, after_u: Array
) -> tuple[int, dict[str, float | None]] | None:
    """The index of the value that moved most against its uncertainty, and the numbers of its `Move`."""
    after = np.where(is_rounding(before, after, before_u), before, after)
    after_u = np.where(np.abs(after_u - before_u) <= ROUNDING * before_u, before_u, after_u)
    if np.array_equal(before, after, equal_nan=True) and np.array_equal(before_u, after_u, equal_nan=True):
        return None
    had, has = ~np.isnan(before), ~np.isnan(after)
    with np.errstate(all="ignore"):
        size = np.abs(after - before)
        against_u, u_relative = np.where(before_u > 0, size / before_u, np.nan), after_u / before_u - 1
        scores = (np.nan_to_num(np.abs(x), nan=-1, posinf=-1) for x in (against_u, size, u_relative))
        index = int(next((score for score in scores if score.max() > 0), had != has).argmax())
        numbers = {
            "before": before[index],
            "after": after[index],
            "against_u": against_u[index],
            "relative": after[index] / before[index] - 1
            if spec.name in _RATIO_SCALED and before[index] > 0
            else np.nan,
            "u_relative": u_relative[np.nan_to_num(np.abs(u_relative), nan=-1, posinf=-1).argmax()],
        }
    finite = {name: float(number) if np.isfinite(number) else None for name, number in numbers.items()}
    return index, finite | {"gained": int((has & ~had).sum()), "lost": int((had & ~has).sum())}


def is_rounding(before: Array, after: Array, before_u: Array) -> NDArray[np.bool_]:
    """Without a U, a change is held against the value, and near zero against the largest value."""
    largest = np.max(np.abs(before), initial=0, where=np.isfinite(before))
    limit = np.where(before_u > 0, ROUNDING * before_u, np.maximum(1e-9 * np.abs(before), 1e-12 * largest))
    return np.abs(after - before) <= limit


def _say(key: object) -> str:
    return f"{key:g}" if isinstance(key, float) else str(key)
