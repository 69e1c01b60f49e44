"""A reciprocity job's tables: the voltage ratios, and those that give values by frequency."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from tracecal.errors import InputError
from tracecal.formats import Table
from tracecal.lab.columns import open_table, positive, refuse, require_distinct
from tracecal.lab.folder import File
from tracecal.lab.reciprocity import ReciprocityJob
from tracecal.lab.sections import suggestion
from tracecal.uncertainty import Uncertain, type_a

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Ratios:
    """One entry of each array for each row of the table."""

    table: Table
    microphones: Sequence[str]
    coupler: NDArray[np.str_]
    first: NDArray[np.str_]
    second: NDArray[np.str_]
    frequency_hz: Floats
    ratio_db: Floats

    def frequencies(self, coupler: str | None) -> Floats:
        return np.unique(self.frequency_hz[self._measured_in(coupler)])

    def means(self, coupler: str) -> list[Uncertain]:
        """R12, R13 and R23, at the coupler's frequencies."""
        return [self._mean(coupler, pair) for pair in itertools.combinations(self.microphones, 2)]

    def rows_in(self, listing: Table, file: File, coupler: str | None = None) -> NDArray[np.intp]:
        """The row of `listing` for each frequency of one coupler, or of all. Nothing is interpolated."""
        listed_hz = positive(listing, "frequency_hz")
        require_distinct(listing, listed_hz, "frequency")
        refuse(
            self.table,
            self._measured_in(coupler) & ~np.isin(self.frequency_hz, listed_hz),
            lambda row: f"{file.path} has no row for {self.frequency_hz[row]:g} Hz. Add one, or remove this frequency.",
        )
        return np.equal.outer(self.frequencies(coupler), listed_hz).argmax(axis=1)

    def _measured_in(self, coupler: str | None) -> NDArray[np.bool_]:
        return self.coupler == coupler if coupler else np.ones(len(self.coupler), bool)

    def _mean(self, coupler: str, pair: tuple[str, str]) -> Uncertain:
        # The runs may differ in number from one frequency to the next.
        means: Any = [type_a(self._runs(coupler, pair, hz), "ratio") for hz in self.frequencies(coupler)]
        return cast(Uncertain, np.stack(means))

    def _runs(self, coupler: str, pair: tuple[str, str], frequency_hz: float) -> Floats:
        here = (self.coupler == coupler) & (self.frequency_hz == frequency_hz)
        # By reciprocity, it does not matter which of the two transmits.
        runs = here & np.isin(self.first, pair) & np.isin(self.second, pair)
        what = f'the pair {pair[0]} and {pair[1]} in the coupler "{coupler}" at {frequency_hz:g} Hz'
        if not runs.any():
            raise self.table.error(int(here.argmax()), f"{what} is missing. All three pairs are needed.")
        if runs.sum() < 2:
            raise self.table.error(
                int(runs.argmax()), f"{what} has only one run. At least two are needed for the standard deviation."
            )
        return self.ratio_db[runs]


def read_ratios(file: File, job: ReciprocityJob) -> Ratios:
    table = open_table(file, job, ("coupler", "first", "second", "run", "frequency_hz", "ratio_db"))
    couplers = [coupler.name for coupler in job.couplers]
    coupler = _names(table, "coupler", couplers, "couplers")
    first, second = (_names(table, column, job.microphones, "microphones") for column in ("first", "second"))
    frequency_hz = positive(table, "frequency_hz")

    refuse(table, first == second, lambda row: f"{first[row]} is paired with itself.")
    keys = zip(coupler, first, second, table.texts("run"), frequency_hz, strict=True)
    require_distinct(table, keys, "coupler, pair, run and frequency")
    for name in couplers:
        if name not in coupler:
            raise InputError(file.path, f'no row is for the coupler "{name}". Add its rows, or take it out of the job.')
    return Ratios(table, job.microphones, coupler, first, second, frequency_hz, table.numbers("ratio_db"))


def _names(table: Table, column: str, known: Sequence[str], key: str) -> NDArray[np.str_]:
    names = np.array(table.texts(column), str)
    refuse(
        table,
        ~np.isin(names, known),
        lambda row: f'"{names[row]}" is not one of the job\'s {key}. {suggestion(names[row], known)}',
    )
    return names
