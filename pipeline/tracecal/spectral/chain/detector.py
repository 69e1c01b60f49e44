"""All that the chain knows of an instrument."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from tracecal.array_types import Array, Mask
from tracecal.spectral.chain.collector import Collector
from tracecal.spectral.corrections import Bandpass, StrayLight


@dataclass(frozen=True)
class Noise:
    """The variance of one exposure's reading is a + b x net counts."""

    seconds: tuple[float, ...] = ()
    """The integration times at which `a` is known, ascending."""
    without_light: tuple[float, ...] = ()
    """`a` at each of them: read noise and dark current."""
    dark_levels: tuple[float, ...] = ()
    """The typical reading in the dark at each of them, if the darks were kept."""
    per_count: float | None = None
    """`b`: shot noise."""
    baseline: float = 0.0
    """The variance of an offset that moves all of a scan."""
    dof: float = np.inf
    is_rough: bool = False
    """Whether `a` is extrapolated from bright pixels, so that a reading's own dark pixels tell it better."""
    net_u: float | None = None
    """The stated noise of a net reading, which takes the place of `a`."""

    def floor(self, seconds: Array, dark_level: Array | None) -> Array:
        """`a` at any integration time. Dark current has shot noise too, so the dark's level tells how it has grown."""
        known = np.interp(seconds, self.seconds, self.without_light)
        if dark_level is not None and self.dark_levels and self.per_count:
            growth = self.per_count * (dark_level - np.interp(seconds, self.seconds, self.dark_levels))
            # At the lamp's times or longer, a lower level is a drift of the offset, which has no noise.
            return known + np.maximum(growth, np.where(seconds < self.seconds[0], -known / 2, 0.0))
        if len(self.seconds) > 1:
            slope = max(0.0, (self.without_light[-1] - self.without_light[0]) / (self.seconds[-1] - self.seconds[0]))
            return known + slope * np.maximum(seconds - self.seconds[-1], 0.0)
        return known


@dataclass(frozen=True, eq=False)
class Coefficient:
    """A property of the instrument against wavelength."""

    wavelength_nm: Array
    value: Array
    u: Array
    key: str
    """Identifies its error, which is one and the same in a calibration and in later measurements."""

    def at(self, wavelength_nm: Array) -> "Coefficient":
        """Beyond the table its end holds, and is as uncertain as it is large."""
        value, u = (np.interp(wavelength_nm, self.wavelength_nm, column) for column in (self.value, self.u))
        beyond = (wavelength_nm < self.wavelength_nm[0] - 1) | (wavelength_nm > self.wavelength_nm[-1] + 1)
        return Coefficient(wavelength_nm, value, np.hypot(u, beyond * value), self.key)


@dataclass(frozen=True)
class SlitTail:
    """Light of one wavelength also appears at a distance d from it, with per_nm x exp(-d / length) in each nm."""

    per_nm: float
    length_nm: float
    reach_nm: float
    key: str


@dataclass(frozen=True, eq=False)
class Detector:
    wavelength_nm: Array
    key: str = ""
    """Identifies the instrument, for the errors that its calibrations and measurements share."""
    is_array: bool = True
    is_calibrated: bool = False
    """Whether its readings are in a spectral unit already, which magnifies every error at the ends of its range."""
    bandwidth_nm: float | None = None
    saturation: float | None = None
    bad: Mask | None = None
    """The pixels that are known to be bad."""
    blackened: slice | None = None
    """Pixels that no light reaches, which show each scan's own offset."""
    offset: float | None = None
    """The lowest level of the calibration's darks, where that is well above their noise."""
    needs_dark: bool = False
    """Whether its maker's formula starts from raw readings, so that one without a dark is suspect."""
    dark_rise: tuple[float, float] | None = None
    """How uneven the calibration's darks were: at most, and at most for each second."""
    polynomial: tuple[float, ...] = ()
    """In ascending powers: linear = net / polynomial(net)."""
    nonlinearity: Coefficient | None = None
    """a: linear = net / (1 + a net)."""
    resolution_u: float = 0.0
    noise: Noise = Noise()
    blind: slice | None = None
    """The pixels at which the source is dark."""
    filter_cutoff_nm: float | None = None
    """Given, stray light is to be measured through a filter."""
    stray_share: Array | None = None
    """The stray light that the filter showed in the lamp's signal, over that signal's mean."""
    stray_limit: float | None = None
    """The stray light on a pixel at most, over the mean signal. None: that of a usual array."""
    sees_sun: bool = False
    scatter: StrayLight | None = None
    slit_tail: SlitTail | None = None
    bandpass: Bandpass | None = None
    thermal: Coefficient | None = None
    """The responsivity's relative change per degree."""
    calibration_c: float | None = None
    collector: Collector | None = None
    uncorrected: Mapping[str, Array] = field(default_factory=dict)
    """By name, the relative standard uncertainty that an effect which is not corrected gives each point."""
    low_sun_cosine_u: float | None = None
    """Takes the place of the uncorrected cosine error when the sun is low."""
    class_thermal: Coefficient | None = None
    """That of such sensors in general, where the temperature is not corrected for."""
    drift_per_year: Array | None = None
    """Relative, as the instrument's calibrations have shown it."""
