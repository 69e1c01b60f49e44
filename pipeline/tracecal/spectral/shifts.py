"""What a shift of the wavelength scale does to a measured spectrum: its slope, and its curvature."""

import numpy as np

from tracecal.array_types import Array
from tracecal.spectral.chain.signal import filled

SLOPE_NOISE = 0.2
"""The slope is smoothed until its noise, times the scale's u, is below this part of a point's own noise."""
CURVED_FROM_STEPS = 0.25
"""A scale whose u is less than this many steps moves a peak's top by nothing that counts."""
SIGNIFICANT = 2.5


def reach_for(u_in_steps: float) -> int:
    """Over no more points than the noise calls for, since smoothing flattens the flanks of real lines."""
    reach = 1
    while u_in_steps > SLOPE_NOISE * np.sqrt(reach * (reach + 1) * (2 * reach + 1) / 3):
        reach += 1
    return reach


def slope_per_nm(values: Array, wavelength_nm: Array, reach: int) -> Array:
    """For each row, that of a straight line through each point's neighbours, `reach` on either side."""
    count, values = len(wavelength_nm), filled(values, wavelength_nm)

    def rise(rows: Array) -> Array:
        wide = np.concatenate([*[rows[:, :1]] * reach, rows, *[rows[:, -1:]] * reach], axis=1)
        total = wide[:, reach + 1 :][:, :count] - wide[:, reach - 1 :][:, :count]
        for shift in range(2, reach + 1):
            total += shift * (wide[:, reach + shift :][:, :count] - wide[:, reach - shift :][:, :count])
        return total

    return rise(values) / rise(wavelength_nm[None])


def sharpened(slope: Array, values: Array, wavelength_nm: Array, noise: Array) -> Array:
    """A smoothed slope, with the detail put back that stands out of the noise."""
    detail = slope_per_nm(values, wavelength_nm, 1) - slope
    return slope + _beyond(detail, noise / np.sqrt(2) / np.gradient(wavelength_nm))


def curvature_per_nm2(values: Array, wavelength_nm: Array, noise: Array) -> Array:
    """As far as it stands out of the noise."""
    second = np.zeros(values.shape)
    second[:, 1:-1] = np.diff(np.diff(filled(values, wavelength_nm)) / np.diff(wavelength_nm))
    step_nm = np.gradient(wavelength_nm)
    return _beyond(second / step_nm, noise * np.sqrt(6) / step_nm**2)


def _beyond(values: Array, noise: Array) -> Array:
    return np.sign(values) * np.sqrt(np.fmax(values**2 - (SIGNIFICANT * noise) ** 2, 0.0))
