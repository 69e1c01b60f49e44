"""One calibration from several lamps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tracecal.array_types import Array, Mask
from tracecal.uncertainty import Uncertain, common, exact

TAPER_NM = 20.0
"""A lamp's weight fades over this distance towards the ends of its range, so that the factors have no step there."""
BLOCK_NM = 10.0


@dataclass(frozen=True)
class LampFactors:
    """On the wavelengths of all the lamps, with NaN where this one gives none."""

    factor: Uncertain
    smooth: Uncertain
    """The same without each point's own noise, which would make a matrix of any mean that it is scaled by."""
    is_relative: bool = False

    @property
    def good(self) -> Mask:
        return np.isfinite(self.factor.value)

    @property
    def relative_variance(self) -> Array:
        return (self.factor.u / self.factor.value) ** 2 + 1e-20


def on_one_scale(lamps: Sequence[LampFactors], wavelength_nm: Array) -> list[LampFactors]:
    """Those that give a shape only are scaled to the others, and so inherit their certificates' errors."""
    absolute = [lamp for lamp in lamps if not lamp.is_relative]
    level = mean_of(absolute, wavelength_nm)[0]
    return [_scaled(lamp, level) if lamp.is_relative else lamp for lamp in lamps]


def _scaled(lamp: LampFactors, level: LampFactors) -> LampFactors:
    both = np.flatnonzero(lamp.good & level.good)
    if not both.size:
        raise ValueError("the lamp with relative = true has no wavelength in common with the others")
    weights = 1 / (lamp.relative_variance + level.relative_variance)[both]
    weights /= weights.sum()
    scale = (level.smooth[both] / lamp.smooth[both]) @ weights
    whole_u = ((level.factor[both] / lamp.factor[both]) @ weights).u
    scale = scale + common(0.0, np.sqrt(np.maximum(whole_u**2 - scale.u**2, 0.0)), "repeatability")
    return replace(lamp, factor=lamp.factor * scale, smooth=lamp.smooth * scale)


def mean_of(lamps: Sequence[LampFactors], wavelength_nm: Array) -> tuple[LampFactors, Array]:
    """The mean weighted by the uncertainties, and each lamp's weights."""
    if len(lamps) == 1:
        return lamps[0], np.ones((1, len(wavelength_nm))) * lamps[0].good
    weights = np.array([np.nan_to_num(_taper(lamp.good, wavelength_nm) / lamp.relative_variance) for lamp in lamps])
    total = weights.sum(axis=0)
    weights /= np.where(total > 0, total, 1.0)

    def mean(factors: Sequence[Uncertain]) -> Uncertain:
        terms = (np.where(own > 0, f, 0.0) * own for f, own in zip(factors, weights, strict=True))  # type: ignore[call-overload]
        summed = sum(terms, exact(np.zeros(len(total))))
        return summed.with_value(np.where(total > 0, summed.value, np.nan))

    return LampFactors(mean([lamp.factor for lamp in lamps]), mean([lamp.smooth for lamp in lamps])), weights


def _taper(good: Mask, wavelength_nm: Array) -> Array:
    low_nm, high_nm = wavelength_nm[good][[0, -1]]
    inside_nm = np.minimum(wavelength_nm - low_nm, high_nm - wavelength_nm)
    return good * np.clip(inside_nm / TAPER_NM, 1e-3, 1.0) ** 2


def disagreement(first: LampFactors, second: LampFactors, wavelength_nm: Array) -> tuple[float, float, float] | None:
    """Where two lamps differ most against the U of their difference: the wavelength, that difference and its U."""
    both = np.flatnonzero(first.good & second.good)
    if not both.size:
        return None
    blocks = np.unique((wavelength_nm[both] - wavelength_nm[both[0]]) // BLOCK_NM, return_inverse=True)[1]
    means = (blocks == np.arange(blocks.max() + 1)[:, None]) / np.bincount(blocks)[:, None]
    difference = means @ (second.factor[both] / first.factor[both] - 1)
    # A shape's own uncertainty cancels in the scaling, but says how far it may bend.
    bend = sum(means @ np.sqrt(lamp.relative_variance[both]) for lamp in (first, second) if lamp.is_relative)
    expanded_u = np.hypot(difference.expanded_u, bend) + 1e-9
    worst = np.argmax(np.abs(difference.value) / expanded_u)
    return float((means @ wavelength_nm[both])[worst]), float(difference.value[worst]), float(expanded_u[worst])
