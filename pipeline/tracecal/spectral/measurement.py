"""The model of a later measurement: factor times signal."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tracecal.spectral.corrections import Bandpass, StrayLight
from tracecal.spectral.detector import Flag, Flags
from tracecal.spectral.slit import Array
from tracecal.uncertainty import Uncertain, common, exact, independent


@dataclass(frozen=True)
class ReadingErrors:
    """The standard uncertainties of net signals, one for each scan. Zero where there is none or it is unknown."""

    noise_u: Array
    noise_dof: float
    blind_mean_u: Array
    """The noise in the level that was subtracted from all points."""
    resolution_u: Array
    stray_light_u: Array

    def added_to(self, signal: Array, key: str | None = None) -> Uncertain:
        """Signals, one scan to a row, with these errors. Signals with the same `key` have the same errors."""
        return sum((size[:, None] * error for size, error in self._terms(signal.shape[1], key)), exact(signal))

    def in_sum(self, weights: Array) -> Uncertain:
        """For each scan, the error of `weights @ signal`."""
        terms = self._terms(len(weights), None)
        return sum((size * (error * weights).sum() for size, error in terms), exact(np.zeros(len(self.noise_u))))

    def _terms(self, points: int, key: str | None) -> Iterator[tuple[Array, Uncertain]]:
        """Each error's size in each scan, and its pattern over the points.

        For speed the scans share the patterns, so that scans from one call must not be combined with each other.
        """
        zeros, dof = np.zeros(points), self.noise_dof
        yield self.noise_u, independent(zeros, 1, "noise", dof=dof, key=key and f"{key}/noise")
        if self.blind_mean_u.any():
            yield self.blind_mean_u, common(0, 1, "noise", dof=dof, key=key and f"{key}/mean")
        if self.resolution_u.any():
            yield (
                self.resolution_u,
                independent(zeros, 1, "resolution", distribution="rectangular", key=key and f"{key}/digit"),
            )
        if self.stray_light_u.any():
            yield (
                self.stray_light_u,
                common(0, 1, "stray_light", distribution="rectangular", key=key and f"{key}/stray"),
            )


@dataclass(frozen=True)
class Corrections:
    """What is done to a net signal, in a calibration and in later measurements alike."""

    stray_light: StrayLight | None = None
    bandpass: Bandpass | None = None

    def __bool__(self) -> bool:
        return bool(self.stray_light or self.bandpass)

    def applied_to(self, signal: Uncertain, flags: Flags) -> Uncertain:
        if matrix := self.stray_light:
            # No neighbour says how much light a saturated pixel scattered, so that it voids its scan.
            values = np.where(np.isin(flags, (Flag.SATURATED, Flag.NONLINEAR)), np.inf, signal.value)
            # The matrix is so near the identity that the signal's errors pass as they are. To carry them through it
            # would make an n x n matrix of every spectrum.
            own = matrix.own_u(values) * common(0.0, 1.0, matrix.name, key=matrix.key)
            signal = (signal + own).with_value(matrix.apply(values))
        return self.bandpass.correct(signal) if self.bandpass else signal


def between(earlier: Uncertain, later: Uncertain, weight: float, key: str) -> Uncertain:
    """The factor at the fraction `weight` of the time between two calibrations.

    When the instrument changed is unknown, so the factor lies anywhere between the two: a rectangular distribution.
    """
    change = later.value - earlier.value
    drift = common(0.0, 1 / np.sqrt(12), "instrument_drift", distribution="rectangular", key=key) * change
    return earlier * (1 - weight) + later * weight + drift
