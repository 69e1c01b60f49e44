"""How far an irradiance collector is from the cosine law, for direct and for diffuse light."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from tracecal.array_types import Array

FINE_DEG = np.linspace(0.0, 90.0, 361)
CLEAR_SKY_DEG = np.arange(0.0, 90.0)


@dataclass(frozen=True, eq=False)
class Collector:
    wavelength_nm: Array
    zenith_deg: Array
    """Ascending, from 0."""
    response: Array
    """r = 1 + error, by side, angle and wavelength. Two planes have four sides."""
    u: Array
    """Of r, by angle and wavelength."""
    key: str

    def at(self, wavelength_nm: Array) -> "Collector":
        """Beyond the table its end holds."""

        def moved(table: Array) -> Array:
            return np.apply_along_axis(lambda row: np.interp(wavelength_nm, self.wavelength_nm, row), -1, table)

        return Collector(wavelength_nm, self.zenith_deg, moved(self.response), moved(self.u), self.key)

    def direct(self, zenith_deg: Array) -> tuple[Array, Array, Array]:
        """For each angle: the mean r, its u, and the spread of the sides, since the sun's side is not known."""
        mean, u, spread = (_between(zenith_deg, self.zenith_deg, table) for table in self._tables)
        return mean, u, spread

    @cached_property
    def diffuse(self) -> tuple[Array, Array, Array]:
        """The same for an even sky: the integral of r sin 2z. It lights all sides, so their mean is known better."""
        weights = np.sin(2 * np.radians(FINE_DEG))
        weights = weights / weights.sum() @ _between(FINE_DEG, self.zenith_deg, np.eye(len(self.zenith_deg)))
        sides = weights @ self.response
        return sides.mean(axis=0), weights @ self.u, sides.std(axis=0) / np.sqrt(len(sides))

    @cached_property
    def _tables(self) -> tuple[Array, Array, Array]:
        return self.response.mean(axis=0), self.u, self.response.std(axis=0)

    def clear_sky_fraction(self, zenith_deg: Array) -> Array:
        """For each angle, the share of the irradiance that comes straight from the sun under a clear sky."""
        return _between(zenith_deg, CLEAR_SKY_DEG, self._clear_sky)

    @cached_property
    def _clear_sky(self) -> Array:
        model_nm, fractions = _spectrl2()
        return np.array([np.interp(self.wavelength_nm, model_nm, row) for row in fractions])


def _between(x: Array, known: Array, rows: Array) -> Array:
    """A row for each x, linear between the known ones."""
    place = np.interp(x, known, np.arange(len(known)))
    below = np.minimum(place.astype(int), len(known) - 2)
    share = (place - below)[:, None]
    return (1 - share) * rows[below] + share * rows[below + 1]


@lru_cache(maxsize=1)
def _spectrl2() -> tuple[Array, Array]:
    """The model of Bird and Riordan (1986), at sea level with little haze."""
    from pvlib import atmosphere, spectrum

    sky = spectrum.spectrl2(
        apparent_zenith=CLEAR_SKY_DEG,
        aoi=CLEAR_SKY_DEG,
        surface_tilt=0,
        ground_albedo=0.1,
        surface_pressure=101_325,
        relative_airmass=atmosphere.get_relative_airmass(CLEAR_SKY_DEG),
        precipitable_water=1.4,
        ozone=0.32,
        aerosol_turbidity_500nm=0.1,
        dayofyear=100,
    )
    direct, total = sky["poa_direct"].T, sky["poa_global"].T
    return sky["wavelength"], np.divide(direct, total, out=np.zeros(direct.shape), where=total > 0)
