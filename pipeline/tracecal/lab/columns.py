"""Columns of a job's tables, refused at the first row that cannot be right."""

from collections.abc import Callable, Hashable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from tracecal.formats import Table, read_table
from tracecal.lab.folder import File
from tracecal.lab.jobs import Job
from tracecal.lab.plausible import Plausible


def open_table(file: File, job: Job, columns: Sequence[str]) -> Table:
    """`columns` are those that the table may have."""
    return read_table(file.data, file.path, job.files.dialect(), expect=columns)


def refuse(table: Table, faulty: NDArray[np.bool_], cause: Callable[[int], str]) -> None:
    """Raises for the first faulty row, with the `cause` of that row."""
    if faulty.any():
        row = int(faulty.argmax())
        raise table.error(row, cause(row))


def positive(table: Table, column: str, *, allow_missing: bool = False) -> NDArray[np.float64]:
    values = table.numbers(column, allow_missing=allow_missing)
    refuse(table, values <= 0, lambda row: f"{column} is {values[row]:g}, but it must be above zero.")
    return values


def plausible(table: Table, column: str, limits: Plausible) -> NDArray[np.float64]:
    values = table.numbers(column)
    outside = (values < limits.lowest) | (values > limits.highest)
    refuse(table, outside, lambda row: f"{column} is {values[row]:g}, but {limits.advice}.")
    return values


def require_distinct(table: Table, keys: Iterable[Hashable], what: str) -> None:
    """`keys` has one entry for each row, and `what` names the columns that make it up."""
    first: dict[Hashable, int] = {}
    for row, key in enumerate(keys):
        if first.setdefault(key, row) != row:
            raise table.error(
                row, f"this row has the same {what} as line {table.lines[first[key]]}. Correct or remove one."
            )
