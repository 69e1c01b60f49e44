"""Published tables that ship with the package. Each file's first lines name its source."""

from functools import cache
from importlib.resources import files

import numpy as np

from tracecal.array_types import Array

RHO_AXES = {
    "wind_m_s": np.arange(0.0, 15.0, 2.0),
    "solar_zenith_deg": np.arange(0.0, 81.0, 10.0),
    "view_zenith_deg": np.arange(30.0, 51.0, 10.0),
    "relative_azimuth_deg": np.arange(0.0, 181.0, 15.0),
}


@cache
def sun() -> tuple[Array, Array]:
    """Wavelengths in air, and the sun's spectral irradiance above the atmosphere in W/m2/nm."""
    values = _numbers("sun.txt") / 1000
    return 300.0 + 0.2 * np.arange(len(values)), values


@cache
def rho() -> Array:
    """The share of the sky's radiance that the water's surface reflects, along `RHO_AXES`."""
    return _numbers("rho.txt").reshape([len(axis) for axis in RHO_AXES.values()]) / 10_000


def _numbers(name: str) -> Array:
    lines = files(__name__).joinpath(name).read_text(encoding="ascii").splitlines()
    return np.array([word for line in lines if not line.startswith("#") for word in line.split()], float)
