"""The moments and quantiles of many draws of an array, in memory that does not grow with the draws."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from operator import add
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracecal.array_types import Array

BINS = 256
MOST_DRAWS = 2**31 - 1
POINTS_AT_ONCE = 2**15 // BINS
"""Their counts fit the processor's cache, and the numbers of their bins fit 16 bits."""
MOST_IN_SINGLE = 256
"""So few terms add up in single precision with an error far below that of any number of draws."""
_LEAST_IN_SINGLE = 1e-12
_BELOW_HALF = BINS / 2 - 2**-16  # Keeps the last bin's end inside it, in single precision too.


@dataclass(frozen=True)
class Bins:
    """Bins for each point that reach to infinity: they are equally wide in d / (|d| + scale), for d = y - centre.

    For a normal distribution a bin at the 95 % limits is 0.06 standard deviations wide, and interpolating within it
    errs by less than a million draws do.
    """

    centre: Array
    scale: Array

    @classmethod
    def around(cls, pilot: Array) -> "Bins":
        """From some draws, one in each row. Quartiles, unlike moments, are not thrown by a long tail."""
        ordered = np.sort(pilot, axis=0)
        low, centre, high = (ordered[len(ordered) * quarter // 4] for quarter in (1, 2, 3))
        scale = np.where(high > low, 1.5 * (high - low), ordered[-1] - ordered[0])
        return cls(centre, np.maximum(scale, np.finfo(float).tiny))

    def of(self, deviations: NDArray[np.floating[Any]]) -> NDArray[np.uint8]:
        place = np.abs(deviations)
        place += self.scale.astype(place.dtype, copy=False)
        np.divide(deviations, place, out=place)
        place *= _BELOW_HALF
        place += BINS / 2
        return place.astype(np.uint8)

    def deviation_at(self, place: Array) -> Array:
        warped = place / (BINS / 2) - 1
        return self.scale * warped / (1 - np.abs(warped))


@dataclass(frozen=True)
class Sums:
    """Of the deviations of some draws from the bins' centre."""

    draws: int
    total: Array
    total_of_squares: Array
    lowest: Array
    highest: Array

    @classmethod
    def of(cls, deviations: NDArray[np.floating[Any]]) -> "Sums":
        total, squares = deviations.sum(axis=0), np.einsum("ij,ij->j", deviations, deviations)
        parts = (part.astype(float) for part in (total, squares, deviations.min(axis=0), deviations.max(axis=0)))
        return cls(len(deviations), *parts)

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.draws + other.draws,
            self.total + other.total,
            self.total_of_squares + other.total_of_squares,
            np.minimum(self.lowest, other.lowest),
            np.maximum(self.highest, other.highest),
        )


class Tally:
    def __init__(self, pilot: Array) -> None:
        self._bins, points = Bins.around(pilot), pilot.shape[1]
        self._sums = Sums(0, np.zeros(points), np.zeros(points), np.full(points, np.inf), np.full(points, -np.inf))
        self._counts = np.zeros((points, BINS), np.int32)
        self._lock = Lock()

    def count(self, chunks: Iterable[Array]) -> Sums:
        """Counts the draws, from any thread and in any order. Their sums are rounded, so the caller adds those."""
        sums, places = zip(*map(self._tallied, chunks), strict=True)
        all_places = np.concatenate(places)
        for start in range(0, len(self._counts), POINTS_AT_ONCE):
            points = slice(start, start + POINTS_AT_ONCE)
            counts = self._counts[points]
            cells = all_places[:, points] + BINS * np.arange(len(counts), dtype=np.int16)
            found = np.bincount(cells.ravel(), minlength=counts.size).reshape(counts.shape)
            with self._lock:
                counts += found
        return reduce(add, sums)

    def _tallied(self, draws: Array) -> tuple[Sums, NDArray[np.uint8]]:
        """Single precision holds a draw's deviation and its square, unless they are tiny or the tail is very long."""
        if len(draws) <= MOST_IN_SINGLE and self._bins.scale.min(initial=np.inf) > _LEAST_IN_SINGLE:
            single = np.subtract(draws, self._bins.centre, out=np.empty(draws.shape, np.float32))
            if np.isfinite((sums := Sums.of(single)).total_of_squares).all():
                return sums, self._bins.of(single)
        deviations = draws - self._bins.centre
        return Sums.of(deviations), self._bins.of(deviations)

    def add(self, sums: Sums) -> None:
        self._sums += sums

    def mean(self) -> Array:
        return self._where_finite(self._bins.centre + self._sums.total / self._sums.draws)

    def standard_deviation(self) -> Array:
        sums = self._sums
        squares = np.maximum(sums.total_of_squares - sums.total**2 / sums.draws, 0)
        return self._where_finite(np.sqrt(squares / (sums.draws - 1)))

    def quantile(self, probability: float) -> Array:
        """NaN where it lies in an outermost bin, which has no end."""
        rank, cumulative = probability * self._sums.draws, self._counts.cumsum(axis=1)
        cell = np.arange(len(cumulative)), (cumulative < rank).sum(axis=1)
        place = cell[1] + 1 - (cumulative[cell] - rank) / self._counts[cell]
        deviation = np.where((place > 1) & (place < BINS - 1), self._bins.deviation_at(place), np.nan)
        # A bounded distribution fills only a part of its last bin.
        return self._where_finite(self._bins.centre + deviation.clip(self._sums.lowest, self._sums.highest))

    def _where_finite(self, values: Array) -> Array:
        """A point has no result if the model failed there in any draw."""
        return np.where(np.isfinite(self._sums.total_of_squares), values, np.nan)
