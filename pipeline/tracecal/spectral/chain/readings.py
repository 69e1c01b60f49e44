"""What the chain is given: readings that were taken alike, with their darks and the conditions of the time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracecal.array_types import Array, Mask
from tracecal.spectral.chain.signal import Signal


@dataclass(frozen=True, eq=False)
class Darks:
    """The different darks of some readings, one to a row."""

    values: Array
    """Each is the mean of `repeats` spectra."""
    which: NDArray[np.intp]
    """The row for each reading."""
    names: tuple[str, ...]
    """Darks of one name are one dark, so that their error is shared."""
    repeats: int = 1
    averaged: int = 1
    """The exposures that the instrument averaged in each spectrum."""
    variance: Array | None = None
    """Of one spectrum, point by point, where repeats show it."""
    measured: bool = True
    """False for a stated level or a model, which has no noise."""

    def of_readings(self, per_dark: NDArray[Any]) -> NDArray[Any]:
        """A row for each reading, or one for all."""
        return per_dark if len(per_dark) == 1 else per_dark[self.which]


@dataclass(frozen=True, eq=False)
class Filtered:
    """A reading through a long-pass filter, as a net rate."""

    signal: Signal
    name: str
    dark_name: str | None
    divisor_s: float = 1.0


@dataclass(frozen=True, eq=False)
class Conditions:
    """For each scan. NaN where it is not known."""

    temperature_c: Array | None = None
    temperature_u_c: Array | None = None
    solar_zenith_deg: Array | None = None
    direct_fraction: Array | None = None
    direct_fraction_u: float = 0.0
    years: Array | None = None
    """Since the calibration."""


@dataclass(frozen=True, eq=False)
class Readings:
    values: Array
    """Raw, one scan to a row."""
    divisor_s: Array
    """For each scan, the integration time of counts, and 1 for other units."""
    darks: Darks | None = None
    averaged: int = 1
    """The exposures that the instrument averaged in each scan."""
    boxcar: int = 0
    """The pixels on each side that it averaged with each."""
    linearised: bool = False
    dark_subtracted: bool | None = None
    """By the instrument. None: the file does not say."""
    electrical_dark: bool = False
    """Whether the instrument has subtracted its offset, from masked pixels."""
    saturated: Mask | None = None
    """Where the file says so."""
    filtered: Filtered | None = None
    conditions: Conditions = Conditions()
    exposure: Array | None = None
    """Where an instrument's detectors differ: each point's exposure over `divisor_s`."""
    are_counts: bool = False
    is_spliced: bool = False
    """Whether they are from several detectors, each with its own dark level and stray light."""

    @property
    def smoothed_over(self) -> int:
        return 2 * self.boxcar + 1
