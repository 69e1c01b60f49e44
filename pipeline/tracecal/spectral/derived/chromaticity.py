"""Chromaticity, correlated colour temperature and dominant wavelength, for the CIE 1931 observer (CIE 15)."""

from functools import cache, partial

import numpy as np

from tracecal import colour_tables
from tracecal.array_types import Array, Mask
from tracecal.spectral.derived.light import Estimate, Light, Numbers, UndefinedError, estimates
from tracecal.spectral.integrals import ROUNDING_NM, Band

VISIBLE_NM = (380.0, 780.0)
COARSEST_NM = 10.0
"""Up to this step, colour is summed over the measured points, as CIE 15 does."""
SECOND_RADIATION_CONSTANT_NM_K = 1.4388e7
"""As colorimetry fixes it."""
MIREDS = np.arange(5.0, 1006.0)
CCT_RANGE_K = (1000, 100_000)
LARGEST_DUV = 0.05
WHITE = np.array([1 / 3, 1 / 3])
LEAST_FROM_WHITE = 0.001
LOCUS_NM = np.arange(380.0, 700.0)
"""Beyond it, all wavelengths have one chromaticity."""

TRISTIMULUS = Band("XYZ", VISIBLE_NM, weight=partial(colour_tables.table, "observer_2"), widest_step_nm=COARSEST_NM)
STIMULUS = Band("X + Y + Z", VISIBLE_NM, weight=lambda nm: TRISTIMULUS.weight(nm).sum(0), widest_step_nm=COARSEST_NM)


def tristimulus_weights(light: Light) -> Array:
    weights = light.weights(TRISTIMULUS)
    if (step_nm := np.diff(light.wavelength_nm[weights.any(axis=0)]).max()) > 1.05 * COARSEST_NM + ROUNDING_NM:
        raise UndefinedError(f"the spectrum has a step of {step_nm:.3g} nm, and colour needs {COARSEST_NM:g} or less")
    return weights


def xy(xyz: Numbers) -> Numbers:
    return xyz[..., :2] / xyz.sum(axis=-1, keepdims=True)


def uv_prime(xyz: Numbers) -> Numbers:
    """CIE 1976."""
    return xyz[..., :2] * [4, 9] / (xyz * [1, 15, 3]).sum(axis=-1, keepdims=True)


def uv(xyz: Numbers) -> Numbers:
    """CIE 1960."""
    return uv_prime(xyz) * [1, 2 / 3]


def planck(wavelength_nm: Array, temperature_k: Numbers) -> Numbers:
    """A spectrum for each temperature, but for a constant factor."""
    exponent = SECOND_RADIATION_CONSTANT_NM_K / wavelength_nm / temperature_k[..., None]
    return (wavelength_nm / 560) ** -5 / (np.exp(exponent) - 1)


def planckian_xyz(temperature_k: Array) -> Array:
    wavelength_nm = colour_tables.WAVELENGTH_NM
    return planck(wavelength_nm, temperature_k) @ TRISTIMULUS.weight(wavelength_nm).T


@cache
def _planckian_locus() -> tuple[Array, Array, Array]:
    """At each of `MIREDS`: u and v, with their first and second derivatives."""
    before, at, after = (uv(planckian_xyz(1e6 / (MIREDS + shift))) for shift in (-0.5, 0, 0.5))
    return at, after - before, 4 * (after - 2 * at + before)


def cct_and_duv(xyz: Numbers) -> Numbers:
    """Of the nearest point of the Planckian locus, which Newton's method finds from the nearest whole mired."""
    point, (locus, slope, bend) = uv(xyz), _planckian_locus()
    nearest = np.argmin((locus**2).sum(axis=1) - 2 * np.einsum("...i,ji->...j", point.real, locus), axis=-1)
    locus, slope, bend, shift = locus[nearest], slope[nearest], bend[nearest], np.zeros_like(point[..., :1])
    for _ in range(4):
        offset, tangent = point - locus - shift * (slope + shift * bend / 2), slope + shift * bend
        shift = shift + _dot(offset, tangent) / (_dot(tangent, tangent) - _dot(offset, bend))
    duv = _cross(tangent, offset) / np.sqrt(_dot(tangent, tangent))[..., 0]
    return np.stack([1e6 / (MIREDS[nearest] + shift[..., 0]), duv], axis=-1)


def off_locus(cct_k: Array, duv: Array, hottest_k: float = CCT_RANGE_K[1]) -> list[tuple[Mask, str]]:
    coldest_k = CCT_RANGE_K[0]
    return [
        (np.abs(duv) > LARGEST_DUV, f"the light is not white: its Duv is beyond {LARGEST_DUV}"),
        (~((cct_k >= coldest_k) & (cct_k <= hottest_k)), f"the CCT is outside {coldest_k} to {hottest_k} K"),
    ]


def spectral_locus() -> Array:
    """x and y at `LOCUS_NM`."""
    return xy(TRISTIMULUS.weight(LOCUS_NM).T)


def _dominant_nm(xyz: Numbers) -> Numbers:
    """Where the ray from white through the colour meets the spectral locus. NaN if it meets the purple line."""
    ray, locus = xy(xyz) - WHITE, spectral_locus() - WHITE
    side = _cross(ray.real[..., None, :], locus)
    # Wavelengths run clockwise, so the ray itself is crossed from its left to its right.
    crossed = (side[..., :-1] >= 0) & (side[..., 1:] < 0)
    step = crossed.argmax(axis=-1)
    before, after = _cross(ray, locus[step]), _cross(ray, locus[step + 1])
    return np.where(crossed.any(axis=-1), LOCUS_NM[step] + before / (before - after), np.nan)[..., None]


def _dot(a: Numbers, b: Numbers) -> Numbers:
    return (a * b).sum(axis=-1, keepdims=True)


def _cross(a: Numbers, b: Numbers) -> Numbers:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def cie_1931(light: Light) -> list[Estimate]:
    return estimates(light, tristimulus_weights(light), STIMULUS, xy)


def cie_1976(light: Light) -> list[Estimate]:
    return estimates(light, tristimulus_weights(light), STIMULUS, uv_prime)


def temperature(light: Light) -> list[Estimate]:
    """CCT and Duv."""
    cct, duv = estimates(light, tristimulus_weights(light), STIMULUS, cct_and_duv)
    not_white, out_of_range = off_locus(cct.value, duv.value)
    return [cct.unless(not_white, out_of_range), duv.unless(out_of_range)]


def dominant(light: Light) -> list[Estimate]:
    """Seen from the equal-energy white, as is usual for sources (CIE 127)."""
    (wavelength,) = estimates(light, tristimulus_weights(light), STIMULUS, _dominant_nm)
    x, y = (each.value - white for each, white in zip(cie_1931(light), WHITE, strict=True))
    is_white = np.hypot(x, y) < LEAST_FROM_WHITE, "the light has the colour of the white point"
    return [wavelength.unless(is_white, (np.isnan(wavelength.value), "the light is purple"))]
