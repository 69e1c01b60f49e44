"""Quantities that are one weighted integral, or the ratio of two."""

from functools import cache, partial

import numpy as np

from tracecal import colour_tables
from tracecal.array_types import Array
from tracecal.spectral.derived import melanopsin
from tracecal.spectral.derived.chromaticity import VISIBLE_NM
from tracecal.spectral.derived.light import Estimate, Light, UndefinedError, estimates, product
from tracecal.spectral.integrals import BANDS, Band, photons_umol_per_j

UV_INDEX_M2_PER_W = 40.0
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
    return Estimate(product(light.known, weights[:, None])[:, 0], weights[None], weights != 0)


def alpha_opic(light: Light) -> list[Estimate]:
    """The illuminance of the daylight D65 that would excite each receptor as much."""
    return [_sum(light, weights) for weights in light.weights(ALPHA_OPIC)]


def uv_index(light: Light) -> list[Estimate]:
    if light.quantity != "irradiance":
        raise UndefinedError("the UV index is defined for irradiance only")
    return [_sum(light, UV_INDEX_M2_PER_W * light.weights(BANDS["erythemal"])[0])]


def ratio(above: Band, below: Band, light: Light) -> list[Estimate]:
    weights = np.vstack([light.weights(above), light.weights(below)])
    return estimates(light, weights, below, lambda sums: sums[..., :1] / sums[..., 1:])


red_far_red = partial(ratio, RED, FAR_RED)
centroid = partial(ratio, MOMENT, BANDS["total"])
