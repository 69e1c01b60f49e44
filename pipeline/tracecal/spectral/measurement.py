"""The model of a later measurement: factor times signal."""

from dataclasses import dataclass

import numpy as np

from tracecal.spectral.corrections import Bandpass, StrayLight
from tracecal.spectral.detector import Flag, Flags
from tracecal.spectral.slit import Array
from tracecal.uncertainty import Uncertain, common, independent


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

        def named(source: str) -> str | None:
            return key and f"{key}/{source}"

        result = independent(signal, self.noise_u[:, None], "noise", dof=self.noise_dof, key=named("noise"))
        if self.resolution_u.any():
            u, zero = self.resolution_u[:, None], np.broadcast_to(0.0, signal.shape)
            result = result + independent(zero, u, "resolution", distribution="rectangular", key=named("resolution"))
        if self.blind_mean_u.any():
            result = result - independent(
                0.0, self.blind_mean_u[:, None], "noise", dof=self.noise_dof, key=named("mean")
            )
        if self.stray_light_u.any():
            u = self.stray_light_u[:, None]
            result = result - independent(0.0, u, "stray_light", distribution="rectangular", key=named("stray_light"))
        return result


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
