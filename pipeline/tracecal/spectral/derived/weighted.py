"""Quantities that are one weighted integral or mean, or come from two."""

from functools import cache, partial

import numpy as np

from tracecal import colour_tables
from tracecal.array_types import Array
from tracecal.spectral.derived import melanopsin
from tracecal.spectral.derived.chromaticity import VISIBLE_NM
from tracecal.spectral.derived.light import Estimate, Light, UndefinedError, product
from tracecal.spectral.integrals import BANDS, Band, photons_umol_per_j

UV_INDEX_M2_PER_W = 40.0
MOST_OUTSIDE = 0.01
STRAY_SHARE = 0.4
MAY_BE_STRAY = (
    'most of it may be stray light. For sunlight, give source = "sun" (--source sun). For other light, give a '
    "blind_nm, or a reading through a filter"
)
RED, FAR_RED = (Band("photons", nm, "umol/m2/s", photons_umol_per_j) for nm in ((655, 665), (725, 735)))
MOMENT = Band("wavelength x total", None, weight=lambda wavelength_nm: wavelength_nm)


def _action_spectra(wavelength_nm: Array) -> Array:
    """Of the L, M and S cones, the rods and melanopsin (CIE S 026)."""
    melanopic = np.interp(wavelength_nm, melanopsin.WAVELENGTH_NM, melanopsin.SENSITIVITY)
    return np.vstack([*(colour_tables.table(name, wavelength_nm) for name in ("cones_10", "scotopic")), melanopic])


@cache
def daylight_efficacies_w_per_lm() -> Array:
    """For each receptor, the weighted irradiance of D65 over its illuminance."""
    wavelength_nm = melanopsin.WAVELENGTH_NM
    (d65,) = colour_tables.table("d65", wavelength_nm)
    return _action_spectra(wavelength_nm) @ d65 / (BANDS["illuminance"].weight(wavelength_nm) @ d65)


ALPHA_OPIC = Band(
    "alpha-opic", VISIBLE_NM, "lx", lambda nm: _action_spectra(nm) / daylight_efficacies_w_per_lm()[:, None]
)


def _sum(light: Light, weights: Array) -> Estimate:
    value = product(light.known, weights[:, None])[:, 0]
    stray_u = np.sqrt(sum((product(size, weights[:, None])[:, 0] ** 2 for size in light.stray), np.zeros(len(value))))
    may_be_stray = (stray_u > 0) & (stray_u > STRAY_SHARE * np.abs(value))
    if may_be_stray.any():
        # A value that cannot be told from zero in any case stays, as an upper limit.
        may_be_stray &= value**2 > 9 * (light.u_of(weights[None]) ** 2 - stray_u**2)
    return Estimate(value, weights[None], weights != 0, faults=((may_be_stray, MAY_BE_STRAY),))


def _mean(light: Light, weights: Array) -> Estimate:
    """Over the points that have values. The rest of the band may hold anything like the spectrum's other values."""
    own = np.where(np.isnan(light.values), 0.0, weights)
    share = own.sum(axis=1)
    value, largest = (own * light.known).sum(axis=1) / share, np.abs(light.known).max(axis=1)
    text = f"more than {MOST_OUTSIDE:.0%} of the band's weight lies where the spectrum has no values"
    faults = ((~(share >= 1 - MOST_OUTSIDE), text),)
    tails_u = (1 - share).clip(0) * np.maximum(np.abs(value), largest - np.abs(value)) / np.sqrt(3)
    return Estimate(value, own / share[:, None], weights != 0, None, faults, tails_u)


def over_band(band: Band, light: Light) -> list[Estimate]:
    return [(_mean if band.is_mean else _sum)(light, light.weights(band)[0])]


def alpha_opic(light: Light) -> list[Estimate]:
    """The illuminance of the daylight D65 that would excite each receptor as much."""
    return [_sum(light, weights) for weights in light.weights(ALPHA_OPIC)]


def uv_index(light: Light) -> list[Estimate]:
    if light.quantity != "irradiance":
        raise UndefinedError("the UV index is defined for irradiance only")
    return [_sum(light, UV_INDEX_M2_PER_W * light.weights(BANDS["erythemal"])[0])]


def ratio(above: Band, below: Band, light: Light) -> list[Estimate]:
    (a,), (b,) = over_band(above, light), over_band(below, light)
    return [_of_two(a, b, a.value / b.value, (1 / b.value, -a.value / b.value**2), below)]


def normalised_difference(first: Band, second: Band, light: Light) -> list[Estimate]:
    """(a - b) / (a + b), as in NDVI."""
    (a,), (b,) = over_band(first, light), over_band(second, light)
    total, divisor = a.value + b.value, light.weights(first) + light.weights(second)
    return [_of_two(a, b, (a.value - b.value) / total, (2 * b.value / total**2, -2 * a.value / total**2), divisor)]


def _of_two(a: Estimate, b: Estimate, value: Array, slopes: tuple[Array, Array], divisor: Band | Array) -> Estimate:
    gradient = slopes[0][:, None] * a.gradient + slopes[1][:, None] * b.gradient
    tails = [slope * own.own_u for slope, own in zip(slopes, (a, b), strict=True) if own.own_u is not None]
    own_u = np.hypot(*tails) if len(tails) == 2 else None
    return Estimate(value, gradient, a.needs | b.needs, divisor, (*a.faults, *b.faults), own_u)


red_far_red = partial(ratio, RED, FAR_RED)
centroid = partial(ratio, MOMENT, BANDS["total"])
