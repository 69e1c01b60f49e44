"""Calibrated spectra, many at a time, and the sums over their wavelengths."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tracecal.array_types import Array, Indices, Mask
from tracecal.spectral.bridging import Bridges
from tracecal.spectral.chain.signal import Flag, Flags
from tracecal.uncertainty import Uncertain, common
from tracecal.uncertainty.batch import Batch
from tracecal.uncertainty.shared import Spread


@dataclass(frozen=True, eq=False)
class Spectra:
    """One scan to a row, with NaN where there is a flag. No row depends on those beside it."""

    wavelength_nm: Array
    batch: Batch
    flags: Flags
    quantity: str = "irradiance"
    is_array: bool = False
    dark_below_nm: float | None = None
    """Light below this counts as zero in the sums."""
    has_uncertainty: bool = True
    """False where the calibration states none, so that the errors here are not all."""

    @classmethod
    def of(cls, spectrum: Uncertain, wavelength_nm: Array, quantity: str, dark_below_nm: float | None) -> "Spectra":
        flags = np.isnan(spectrum.value)[None] * np.int8(Flag.MISSING)
        return cls(wavelength_nm, Batch.of(spectrum), flags, quantity, dark_below_nm=dark_below_nm)

    def part(self, rows: Indices | list[int]) -> "Spectra":
        return replace(self, batch=self.batch.part(rows), flags=self.flags[rows])

    @property
    def is_bad(self) -> Mask:
        """A pixel that had no factor was bad at the calibration. One that light has saturated is a peak."""
        return (self.flags == Flag.BAD_PIXEL) | (self.is_array & (self.flags == Flag.NO_FACTOR))

    @cached_property
    def bridges(self) -> Bridges:
        return Bridges.across(self.is_bad, self.batch.values, self.wavelength_nm)

    @cached_property
    def bridged(self) -> Array:
        """The values with bad pixels bridged, which is how sums take them."""
        return self.bridges.filled(self.batch.values)

    @cached_property
    def uncertain(self) -> Uncertain:
        """`bridged` of the only scan, with every source."""
        return self.bridges.carried(self.batch.uncertain())

    def worst_flags(self, used: Mask) -> Flags:
        """For each scan, why a sum over the `used` points has no value."""
        return np.where(np.isnan(self.bridged) & used, self.flags, Flag.NONE).max(axis=1, initial=Flag.NONE)

    def spread_of_sums(self, weights: Array, used: Mask | None = None) -> Spread:
        """Of each scan's `weights @ bridged`. `weights` is one row, or one for each scan, and zero but where `used`."""
        places = np.flatnonzero(weights.any(axis=0) if used is None else used)
        # A bridge at a limit of the band reaches two points beyond it.
        points = slice(max(0, places[0] - 2), places[-1] + 3) if places.size else slice(0, 1)
        weights, bridged_u = self.bridges.moved(weights, len(self.flags))
        return self.batch.spread_of_sums(weights, points) + Spread(bridged_u**2)


def between(earlier: Uncertain, later: Uncertain, weight: float, key: str) -> Uncertain:
    """The factor at the fraction `weight` of the time between two calibrations.

    When the instrument changed is unknown, so the factor lies anywhere between the two: a rectangular distribution.
    """
    change = later.value - earlier.value
    drift = common(0.0, 1 / np.sqrt(12), "instrument_drift", distribution="rectangular", key=key) * change
    return earlier * (1 - weight) + later * weight + drift
