"""Carrying an integral across one or two bad pixels."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tracecal.array_types import Array, Mask
from tracecal.uncertainty import Uncertain, independent

COMPONENT = "bad_pixels"


@dataclass(frozen=True)
class Bridges:
    """Straight lines across gaps, with an entry for each point in a gap."""

    rows: NDArray[np.intp]
    points: NDArray[np.intp]
    left: NDArray[np.intp]
    right: NDArray[np.intp]
    share: Array
    """The weight of the right neighbour."""
    u: Array

    @classmethod
    def across(cls, bad: Mask, values: Array, wavelength_nm: Array) -> "Bridges":
        """Over those of the `bad` points, a scan to a row, that lie singly or in pairs between two values."""
        last = values.shape[1] - 1
        rows, points = np.nonzero(bad)
        left, right = (points - 1).clip(0), (points + 1).clip(max=last)
        left, right = (left - bad[rows, left]).clip(0), (right + bad[rows, right]).clip(max=last)
        held = (right - left <= 3) & np.isfinite(values[rows, left] + values[rows, right])
        rows, points, left, right = rows[held], points[held], left[held], right[held]
        share = (wavelength_nm[points] - wavelength_nm[left]) / (wavelength_nm[right] - wavelength_nm[left])
        # A line that peaks in the gap is missed by half the turn of the slope across it.
        before = values[rows, left] - values[rows, (left - 1).clip(0)]
        after = values[rows, (right + 1).clip(max=last)] - values[rows, right]
        turn = np.abs(np.nan_to_num(after) - np.nan_to_num(before))
        # In a pair the miss is larger, and both points share it.
        return cls(rows, points, left, right, share, turn / 2 * np.where(right - left == 3, 2.0, 1.0))

    def filled(self, values: Array) -> Array:
        if not self.rows.size:
            return values
        values = values.copy()
        ends = values[self.rows, self.left], values[self.rows, self.right]
        values[self.rows, self.points] = (1 - self.share) * ends[0] + self.share * ends[1]
        return values

    def moved(self, weights: Array, scans: int) -> tuple[Array, Array]:
        """The weights with those of the gaps passed to their neighbours, and each scan's u from doing so."""
        if not self.rows.size:
            return weights, np.zeros(scans)
        weights = np.array(np.broadcast_to(weights, (scans, weights.shape[-1])), order="C")
        own = weights[self.rows, self.points]
        np.add.at(weights, (self.rows, self.left), own * (1 - self.share))
        np.add.at(weights, (self.rows, self.right), own * self.share)
        weights[self.rows, self.points] = 0.0
        return weights, np.sqrt(np.bincount(self.rows, (own * self.u) ** 2, scans))

    def carried(self, spectrum: Uncertain) -> Uncertain:
        """The one spectrum that these bridges are for, with its gaps filled."""
        if not self.rows.size:
            return spectrum
        left, right, (share, u) = np.arange(len(spectrum)), np.arange(len(spectrum)), np.zeros((2, len(spectrum)))
        for column, entries in ((left, self.left), (right, self.right), (share, self.share), (u, self.u)):
            column[self.points] = entries
        return (1 - share) * spectrum[left] + share * spectrum[right] + independent(np.zeros(len(u)), u, COMPONENT)
