"""A comparison's tables: the participants' results, and degrees of equivalence as published."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from tracecal.errors import InputError
from tracecal.formats import Table
from tracecal.lab.columns import open_table, positive, refuse, require_distinct
from tracecal.lab.comparison import ComparisonJob
from tracecal.lab.folder import File

Floats = NDArray[np.float64]
Names = NDArray[np.str_]

_RESULTS = ("laboratory", "artefact", "point", "value", "u", "expanded_u", "k", "include")
_DEGREES = ("laboratory", "point", "deviation", "expanded_u")
_OTHER_WORDS = {"frequency": "point", "wavelength": "point"}


@dataclass(frozen=True)
class Entries:
    """One entry of each array for each result."""

    laboratory: Names
    artefact: Names
    """Empty if the table names none."""
    point: Floats
    """NaN if the table has none."""
    value: Floats
    u: Floats
    include: NDArray[np.bool_]
    row: NDArray[np.intp]
    """In the table of results; -1 for the result of one of the lab's own jobs."""
    own_job: Names

    @classmethod
    def joined(cls, parts: Sequence["Entries"]) -> "Entries":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))


@dataclass(frozen=True)
class Degrees:
    """Degrees of equivalence as published. One entry of each array for each row of the table."""

    file: str
    table: Table
    laboratory: Names
    point: Floats
    deviation: Floats
    expanded_u: Floats
    reference_u: Floats
    """Of a parent's reference value; 0 if it is not given."""


class ComparisonReader:
    """Reads the tables of one job, and notes the columns that it has no use for."""

    def __init__(self, job: ComparisonJob) -> None:
        self._job = job
        self._spellings: dict[str, str] = {}
        self.unused: list[str] = []

    def results(self, file: File) -> tuple[Table, Entries]:
        """A row with neither a value nor an uncertainty is a point that the laboratory missed."""
        table = self._open(file, _RESULTS, in_unit=("value", "u", "expanded_u"))
        value, u = table.numbers("value", allow_missing=True), _standard_uncertainty(table, file)
        missed = np.isnan(value)
        refuse(table, missed != np.isnan(u), lambda _: "a result needs both its value and its uncertainty.")
        if missed.all():
            raise InputError(file.path, "no row has a value.")
        (rows,) = np.nonzero(~missed)
        artefact = self._names(table, "artefact") if table.has("artefact") else np.full(len(table), "")
        return table, Entries(
            laboratory=self._names(table, "laboratory")[rows],
            artefact=artefact[rows],
            point=_points(table)[rows],
            value=value[rows],
            u=u[rows],
            include=np.asarray(table.booleans("include", True))[rows],
            row=rows,
            own_job=np.full(len(rows), ""),
        )

    def degrees(self, file: File, *, of_parent: bool = False) -> Degrees:
        columns = (*_DEGREES, "reference_u") if of_parent else _DEGREES
        table = self._open(file, columns, in_unit=("deviation", "expanded_u", "reference_u"))
        laboratory, point = self._names(table, "laboratory"), _points(table)
        require_distinct(table, zip(laboratory, np.nan_to_num(point), strict=True), "laboratory and point")
        reference_u = positive(table, "reference_u") if of_parent and table.has("reference_u") else np.zeros(len(table))
        deviation, expanded_u = table.numbers("deviation"), positive(table, "expanded_u")
        return Degrees(file.path, table, laboratory, point, deviation, expanded_u, reference_u)

    def other_spelling(self, column: str, name: str) -> str | None:
        """An earlier name that differs only in case or spaces, and so is likely meant to be the same."""
        first = self._spellings.setdefault(f"{column}:{''.join(name.casefold().split())}", name)
        return None if first == name else first

    def _names(self, table: Table, column: str) -> Names:
        names = np.array(table.texts(column), str)
        refuse(table, names == "", lambda _: f"the {column} is missing.")
        for row in np.sort(np.unique(names, return_index=True)[1]):
            if other := self.other_spelling(column, names[row]):
                raise table.error(row, f'the {column} "{names[row]}" is also written "{other}". Use one spelling.')
        return names

    def _open(self, file: File, columns: Sequence[str], in_unit: Sequence[str]) -> Table:
        table = open_table(file, self._job, columns)
        for column in in_unit:
            if table.has(column) and (unit := table.unit(column)) and not same_unit(unit, self._job.unit):
                raise InputError(file.path, f'{column} is in {unit}, but the unit of the job is "{self._job.unit}".')
        # Most columns are optional, so a misspelt one would otherwise change the outcome unnoticed.
        absent = {column: column for column in columns if not table.has(column)}
        absent |= {word: column for word, column in _OTHER_WORDS.items() if column in absent}
        for column in table.columns:
            if column in (*columns, "notes", ""):
                continue
            if nearest := difflib.get_close_matches(column, absent, n=1, cutoff=0.7):
                raise InputError(file.path, f'the column "{column}" is unknown. Did you mean "{absent[nearest[0]]}"?')
            self.unused.append(f'the column "{column}" of {file.path} was not used')
        return table


def same_unit(one: str, other: str) -> bool:
    return one.replace(" ", "") == other.replace(" ", "")


def _points(table: Table) -> Floats:
    return table.numbers("point") if table.has("point") else np.full(len(table), np.nan)


def _standard_uncertainty(table: Table, file: File) -> Floats:
    """From `u`, or from `expanded_u` and `k`, row by row. NaN where a row has neither."""
    if not table.has("u") and not (table.has("expanded_u") and table.has("k")):
        raise InputError(file.path, 'it needs a column "u", or the two columns "expanded_u" and "k".')
    # Names of columns ignore case, but to a metrologist U is twice u.
    if table.has("u") and re.match(r"\W*U|.*k\s*=\s*[2-9]|.*95", heading := table.heading("u")):
        advice = 'Name it "u" if it is a standard one, or else "expanded_u", with a column "k".'
        raise InputError(file.path, f'the heading "{heading}" may mean an expanded uncertainty. {advice}')
    u, expanded_u, k = (
        positive(table, column, allow_missing=True) if table.has(column) else np.full(len(table), np.nan)
        for column in ("u", "expanded_u", "k")
    )
    refuse(table, np.isnan(u) & np.isfinite(expanded_u) & np.isnan(k), lambda _: "expanded_u needs its k.")
    refuse(table, k < 1, lambda row: f"k is {k[row]:g}, but a coverage factor is at least 1.")
    # Each of the two may have been rounded to two digits.
    differ = np.abs(expanded_u / k / u - 1) > 0.1
    refuse(table, differ, lambda row: f"u is {u[row]:g}, but expanded_u / k is {expanded_u[row] / k[row]:g}.")
    return np.where(np.isnan(u), expanded_u / k, u)
