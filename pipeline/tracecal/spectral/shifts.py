"""What a shift of the wavelength scale does to a measured spectrum: its slope, and its curvature."""

from collections.abc import Mapping

import numpy as np

from tracecal.array_types import Array
from tracecal.spectral.chain.signal import Signal, filled
from tracecal.uncertainty.batch import Error

SLOPE_NOISE = 0.2
"""The slope is smoothed until its noise, times the scale's u, is below this part of a point's own noise."""
CURVED_FROM_STEPS = 0.25
"""A scale whose u is less than this many steps moves a peak's top by nothing that counts."""
SIGNIFICANT = 2.5
SHIFT_KEY = "shift"
"""Of a shift that the sun's lines show, and that is not corrected."""


def scale_errors(signal: Signal, factor: Array, x: Array, u_nm: Mapping[str, Array], is_array: bool) -> list[Error]:
    """An error d of the scale adds d E'. The factor has the same source, and takes away d E L'/L for the lamp.

    `u_nm` has the scale's uncertainties by their keys, as columns.
    """
    if not u_nm or len(x) < 2:
        return []
    total_nm = float(sum(u[0, 0] for key, u in u_nm.items() if key != SHIFT_KEY))
    in_steps = total_nm / np.median(np.diff(x))
    # A scanning instrument's factor has the slope of the lamp's signal, not that of the lamp.
    values, scale = (signal.values * factor, factor) if is_array else (signal.values, 1.0)
    slope, squared = slope_per_nm(values, x, reach_for(in_steps)), []
    if is_array and in_steps > CURVED_FROM_STEPS:
        noise = scale * np.sqrt(sum(error.size**2 for error in signal.errors if not error.common))
        slope = sharpened(slope, values, x, noise)
        # At a line's top there is no slope. The rms of d^2/2, for a rectangular d, is 0.67 u^2.
        size = 0.67 * total_nm**2 * curvature_per_nm2(values, x, noise) / scale
        keys = "+".join(key for key in u_nm if key != SHIFT_KEY)
        squared.append(Error("wavelength", size, owner="instrument", key=f"{keys}/squared"))
    slope /= scale
    owners = {key: "source" if key == SHIFT_KEY else "instrument" for key in u_nm}
    return [Error("wavelength", slope * u, owner=owners[key], key=key) for key, u in u_nm.items()] + squared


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
