"""The model of a calibration factor (CEM OP-003, 6.1.2). The engine derives the budget from it."""

from dataclasses import dataclass

import numpy as np

from tracecal.array_types import Array
from tracecal.uncertainty import Uncertain

Input = Uncertain | float
"""A plain number is an input whose uncertainty was not stated."""


@dataclass(frozen=True)
class Bench:
    """All that stands between the certified value and the reading."""

    drift: Input = 0.0
    """The source's relative change since it was certified."""
    current_error_ma: Input = 0.0
    change_per_ma: Array | float = 0.0
    distance_mm: Input = 1.0
    certified_distance_mm: float = 1.0
    orientation: Input = 0.0
    panel_per_sr: Input = 1.0
    """Reflectance / pi, where the instrument looks at a panel."""
    extra: Input = 1.0
    """The product of the lab's own further terms."""
    wavelength_error_nm: Input = 0.0
    slope_per_nm: Array | float = 0.0
    """The relative slope through which an error of wavelength becomes one of signal."""


def reference(certified: Uncertain, bench: Bench) -> Uncertain:
    """The irradiance or radiance that the instrument saw."""
    source = certified * (1 + bench.drift) * (1 + bench.change_per_ma * bench.current_error_ma)
    irradiance = source * (bench.certified_distance_mm / bench.distance_mm) ** 2 * (1 + bench.orientation)
    return irradiance * bench.panel_per_sr * bench.extra


def calibration_factor(certified: Uncertain, signal: Uncertain, bench: Bench) -> Uncertain:
    """Reference over net signal."""
    return reference(certified, bench) / (signal * (1 + bench.slope_per_nm * bench.wavelength_error_nm))


def change_per_ma(percent_at_650_nm: float, wavelength_nm: Array) -> Array:
    """A filament's output moves with its current in inverse proportion to the wavelength."""
    return percent_at_650_nm / 100 * 650 / wavelength_nm


def signal_slope_per_nm(wavelength_nm: Array, signal: Array) -> Array:
    """The relative slope of a quadratic through each point and its two nearest neighbours that have a value."""
    slope, known = np.zeros(len(signal)), np.isfinite(signal)
    if known.sum() >= 2:
        gradient = np.gradient(signal[known], wavelength_nm[known], edge_order=2 if known.sum() > 2 else 1)
        slope[known] = gradient / signal[known]
    return slope
