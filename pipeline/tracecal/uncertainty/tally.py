"""The moments and quantiles of many draws of an array, in memory that does not grow with the draws."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tracecal.uncertainty.sources import Array

BINS = 512


@dataclass(frozen=True)
class Bins:
    """Bins for each point that reach to infinity: they are equally wide in d / (|d| + scale), for d = y - centre.

    For a normal distribution a bin at the 95 % limits is 0.03 standard deviations wide, and interpolating within it
    errs by far less than a million draws do.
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

    def of(self, deviations: Array) -> NDArray[np.int16]:
        place = np.abs(deviations)
        place += self.scale
        np.divide(deviations, place, out=place)
        place *= BINS / 2
        place += BINS / 2
        return place.astype(np.int16)

    def deviation_at(self, place: Array) -> Array:
        warped = place / (BINS / 2) - 1
        return self.scale * warped / (1 - np.abs(warped))


@dataclass(frozen=True)
class Batch:
    """Some draws, reduced to what a tally needs."""

    total: Array
    total_of_squares: Array
    places: NDArray[np.int16]

    @classmethod
    def of(cls, draws: Array, bins: Bins) -> "Batch":
        deviations = draws - bins.centre
        return cls(deviations.sum(axis=0), np.einsum("ij,ij->j", deviations, deviations), bins.of(deviations))

    @classmethod
    def joined(cls, batches: list["Batch"]) -> "Batch":
        return cls(
            np.sum([batch.total for batch in batches], axis=0),
            np.sum([batch.total_of_squares for batch in batches], axis=0),
            np.concatenate([batch.places for batch in batches]),
        )


class Tally:
    def __init__(self, bins: Bins) -> None:
        self.bins, self.draws = bins, 0
        points = len(bins.centre)
        self._total, self._total_of_squares = np.zeros(points), np.zeros(points)
        self._counts = np.zeros((points, BINS), np.int64)

    def add(self, batch: Batch) -> None:
        self.draws += len(batch.places)
        self._total += batch.total
        self._total_of_squares += batch.total_of_squares
        # Point by point, so that the counts being raised stay in the processor's cache.
        cells = np.add(batch.places.T.clip(0, BINS - 1), BINS * np.arange(len(self._counts))[:, None], order="C")
        np.add.at(self._counts.reshape(-1), cells.reshape(-1), 1)

    def mean(self) -> Array:
        return self._where_finite(self.bins.centre + self._total / self.draws)

    def standard_deviation(self) -> Array:
        squares = np.maximum(self._total_of_squares - self._total**2 / self.draws, 0)
        return self._where_finite(np.sqrt(squares / (self.draws - 1)))

    def quantile(self, probability: float) -> Array:
        """NaN where it lies in an outermost bin, which has no end."""
        rank, cumulative = probability * self.draws, self._counts.cumsum(axis=1)
        cell = np.arange(len(cumulative)), (cumulative < rank).sum(axis=1)
        place = cell[1] + 1 - (cumulative[cell] - rank) / self._counts[cell]
        deviation = np.where((place > 1) & (place < BINS - 1), self.bins.deviation_at(place), np.nan)
        return self._where_finite(self.bins.centre + np.where(self._total_of_squares > 0, deviation, 0))

    def _where_finite(self, values: Array) -> Array:
        """A point has no result if the model failed there in any draw."""
        return np.where(np.isfinite(self._total_of_squares), values, np.nan)
