"""Weighted integrals of a spectrum over bands of wavelength."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from tracecal import colour_tables
from tracecal.array_types import Array
from tracecal.uncertainty import Uncertain

__all__ = ["BANDS", "SUN_DARK_BELOW_NM", "Band", "band_unit", "band_weights", "integral"]


SUN_DARK_BELOW_NM = 290.0
MOLAR_PLANCK_TIMES_C_J_M = 6.62607015e-34 * 299_792_458 * 6.02214076e23
LUMINOUS_EFFICACY_LM_PER_W = 683.0
WIDEST_STEP_NM = 1.0
"""A coarser grid is subdivided, since a weight such as the erythemal one falls tenfold within 11 nm."""
HOLE_NM = 10.0
ROUNDING_NM = 1e-6
UNITS = {"irradiance": "W/m2/nm", "radiance": "W/m2/nm/sr", "reflectance": "1", "transmittance": "1", "absorbance": "1"}
UNITS["water reflectance"] = "1/sr"
"""Of spectra, by their quantity."""


@dataclass(frozen=True)
class Band:
    name: str
    limits_nm: tuple[float, float] | None
    """None: whatever range the spectrum has."""
    unit: str = "W/m2"
    """Of the integral of an irradiance in W/m2/nm."""
    weight: Callable[[Array], Array] = np.ones_like
    """Of wavelengths in nm. It may give several rows, for as many integrals."""
    corners_nm: tuple[float, ...] = ()
    """Where the weight is not smooth."""
    widest_step_nm: float = WIDEST_STEP_NM
    is_mean: bool = False
    """Whether it gives the weighted mean, in the spectrum's own unit."""

    def __post_init__(self) -> None:
        if self.limits_nm is not None and not 0 <= self.limits_nm[0] < self.limits_nm[1] < np.inf:
            raise ValueError(f"the band {self.name} needs a lower and then a higher limit in nm, not {self.limits_nm}")

    @classmethod
    def from_limits(cls, name: str, low_nm: float, high_nm: float, unit: str = "W/m2") -> Self:
        return cls(name, (low_nm, high_nm), unit)

    @classmethod
    def from_table(cls, name: str, wavelength_nm: ArrayLike, weights: ArrayLike, unit: str = "W/m2") -> Self:
        """The weight is linear between the table's points and zero beyond them."""
        wavelength_nm, weights = _ascending(wavelength_nm), np.array(weights, float)
        if weights.shape != wavelength_nm.shape or not np.isfinite(weights).all():
            raise ValueError(f"the band {name} needs one finite weight for each wavelength")
        if len(weights) < 2 or not weights.any():
            raise ValueError(f"the band {name} needs at least two wavelengths, and a weight that is not zero")
        # A spectrum need not cover the zeros with which a table is padded.
        first, last = np.flatnonzero(weights)[[0, -1]]
        used_nm = wavelength_nm[max(first - 1, 0) : last + 2].tolist()
        weight: Callable[..., Any] = partial(np.interp, xp=wavelength_nm, fp=weights)
        return cls(name, (used_nm[0], used_nm[-1]), unit, weight, tuple(used_nm))


def photons_umol_per_j(wavelength_nm: Array) -> Array:
    return wavelength_nm * 1e-9 / MOLAR_PLANCK_TIMES_C_J_M * 1e6


def _erythemal(wavelength_nm: Array) -> Array:
    """The erythema reference action spectrum (ISO/CIE 17166)."""
    exponent = np.where(wavelength_nm <= 328, 0.094 * (298 - wavelength_nm), 0.015 * (140 - wavelength_nm))
    return 10 ** np.minimum(exponent, 0)


def _lumens_per_w(wavelength_nm: Array) -> Array:
    return LUMINOUS_EFFICACY_LM_PER_W * colour_tables.table("photopic", wavelength_nm)[0]


BANDS: Mapping[str, Band] = MappingProxyType(
    {
        band.name: band
        for band in (
            Band("total", None),
            Band("uvb", (280, 315)),
            Band("uva", (315, 400)),
            Band("par", (400, 700), "umol/m2/s", photons_umol_per_j),
            Band("erythemal", (250, 400), "W/m2", _erythemal, corners_nm=(298, 328)),
            Band("illuminance", (380, 780), "lx", _lumens_per_w),
        )
    }
)


def band_unit(band: Band | str, quantity: str) -> str:
    """The unit of the band's integral of an "irradiance" or a "radiance".

    >>> band_unit("illuminance", "radiance")
    """
    unit = _band(band).unit
    if _band(band).is_mean:
        return UNITS[quantity]
    if quantity == "irradiance":
        return unit
    if quantity == "radiance":
        return "cd/m2" if unit == "lx" else f"{unit}/sr"
    raise ValueError(f'a band integrates "irradiance" or "radiance", not "{quantity}"')


def band_weights(band: Band | str, wavelength_nm: ArrayLike, *, dark_below_nm: float | None = None) -> Array | None:
    """The vector w for which `w @ spectrum` is the band's integral, or None if the grid does not cover the band.

    It is the trapezoidal rule on weight x spectrum. The spectrum is interpolated linearly to the band's limits and
    corners, so the one point beyond a limit that falls between two has a weight too. Light below `dark_below_nm`
    counts as zero.

    w is in nm times the unit of the band's weight. For a band that is a mean, w adds up to the share of the band's
    weight that lies on the grid.

    >>> band_weights("par", wavelength_nm) @ spectrum.value
    """
    band, grid_nm = _band(band), _ascending(wavelength_nm)
    if len(grid_nm) < 2:
        return None
    low_nm, high_nm = band.limits_nm or (grid_nm[0], grid_nm[-1])
    if band.is_mean:
        return _mean_weights(band, grid_nm)
    if dark_below_nm is not None:
        low_nm = max(low_nm, dark_below_nm)
    if low_nm >= high_nm:
        return np.zeros(len(grid_nm))
    # An array's first pixel seldom lies just on a limit. Over less than a step, the end point's value holds.
    spare_nm = np.minimum(np.diff(grid_nm)[[0, -1]], WIDEST_STEP_NM) - ROUNDING_NM
    if low_nm < grid_nm[0] - spare_nm[0] or high_nm > grid_nm[-1] + spare_nm[1] or _has_hole(grid_nm, low_nm, high_nm):
        return None
    nodes_nm = _nodes(grid_nm, band, _snapped(low_nm, grid_nm), _snapped(high_nm, grid_nm))
    steps_nm = np.diff(nodes_nm)
    at_nodes = band.weight(nodes_nm) * (np.append(steps_nm, 0) + np.append(0, steps_nm)) / 2
    below = (np.searchsorted(grid_nm, nodes_nm, side="right") - 1).clip(0, len(grid_nm) - 2)
    share = ((nodes_nm - grid_nm[below]) / np.diff(grid_nm)[below]).clip(0, 1)
    weights = np.zeros((*at_nodes.shape[:-1], len(grid_nm)))
    np.add.at(weights.T, below, (at_nodes * (1 - share)).T)
    np.add.at(weights.T, below + 1, (at_nodes * share).T)
    return weights


def _mean_weights(band: Band, grid_nm: Array) -> Array | None:
    low_nm, high_nm = band.limits_nm or (grid_nm[0], grid_nm[-1])
    if max(low_nm, grid_nm[0]) >= min(high_nm, grid_nm[-1]):
        return None
    on_grid = replace(band, limits_nm=(max(low_nm, grid_nm[0]), min(high_nm, grid_nm[-1])), is_mean=False)
    weights, whole = band_weights(on_grid, grid_nm), band_weights(replace(band, is_mean=False), [low_nm, high_nm])
    return None if weights is None or whole is None else weights / whole.sum()


def integral(
    spectrum: Uncertain, wavelength_nm: ArrayLike, band: Band | str, *, dark_below_nm: float | None = None
) -> Uncertain:
    """The band's integral along the last axis, in its `band_unit`. NaN if a point that it needs is.

    `spectrum` is in W/m2/nm or W/m2/nm/sr, at the ascending `wavelength_nm`. Light below `dark_below_nm` counts as
    zero.

    >>> integral(spectrum, wavelength_nm, "par").expanded_u
    """
    band, grid_nm = _band(band), grid_of(spectrum, wavelength_nm)
    weights = band_weights(band, grid_nm, dark_below_nm=dark_below_nm)
    if weights is None:
        span = f"from {grid_nm[0]:g} to {grid_nm[-1]:g} nm" if len(grid_nm) else "without points"
        raise ValueError(f"a spectrum {span} does not cover the band {band.name}")
    return spectrum @ (weights / weights.sum() if band.is_mean else weights)


def grid_of(spectrum: Uncertain, wavelength_nm: ArrayLike) -> Array:
    """The wavelengths, once it is sure that they suit the spectrum."""
    grid_nm = _ascending(wavelength_nm)
    if spectrum.shape[-1:] != grid_nm.shape:
        raise ValueError(f"there are {len(grid_nm)} wavelengths, but the spectrum has the shape {spectrum.shape}")
    return grid_nm


def _has_hole(grid_nm: Array, low_nm: float, high_nm: float) -> bool:
    """Whether rows are absent inside the limits: a step is wide, and several times those on both its sides."""
    steps_nm = np.diff(grid_nm)
    beside_nm = np.maximum(np.append(steps_nm[1:], 0), np.append(0, steps_nm[:-1]))
    holes = (steps_nm > HOLE_NM) & (steps_nm > 4 * beside_nm) & (beside_nm > 0)
    return bool(np.any(holes & (grid_nm[1:] > low_nm) & (grid_nm[:-1] < high_nm)))


def _nodes(grid_nm: Array, band: Band, low_nm: float, high_nm: float) -> Array:
    points_nm = np.unique(np.r_[grid_nm, band.corners_nm, low_nm, high_nm].clip(low_nm, high_nm))
    parts = np.maximum(np.ceil((np.diff(points_nm) - ROUNDING_NM) / band.widest_step_nm), 1)
    places = np.append(0, parts.cumsum())
    return np.interp(np.arange(places[-1] + 1), places, points_nm)


def _snapped(limit_nm: float, grid_nm: Array) -> float:
    """So that rounding in the wavelengths does not draw in a point from beyond the limit."""
    nearest_nm = grid_nm[np.abs(grid_nm - limit_nm).argmin()]
    return nearest_nm if abs(nearest_nm - limit_nm) <= ROUNDING_NM else limit_nm


def _band(band: Band | str) -> Band:
    if isinstance(band, Band):
        return band
    if band not in BANDS:
        raise ValueError(f'"{band}" is an unknown band; the built-in ones are {", ".join(BANDS)}')
    return BANDS[band]


def _ascending(wavelength_nm: ArrayLike) -> Array:
    grid_nm = np.array(wavelength_nm, float)
    if grid_nm.ndim != 1 or not np.isfinite(grid_nm).all() or (np.diff(grid_nm) <= 0).any():
        raise ValueError("the wavelengths must be finite and ascend, without repeats")
    return grid_nm
