"""What gave a spectrum, as far as its shape tells."""

import numpy as np
from scipy.ndimage import median_filter

from tracecal.array_types import Array

SECOND_RADIATION_CONSTANT_NM_K = 1.438777e7


def is_incandescent(wavelength_nm: Array, net: Array) -> bool:
    """Raw readings that rise from the blue to the red, with neither lines nor the oxygen band that daylight has."""
    level = median_filter(net, 5)

    def near(centre_nm: float, reach_nm: float = 6.0) -> Array:
        return level[np.abs(wavelength_nm - centre_nm) <= reach_nm]

    red_nm = min(740.0, wavelength_nm[-1] - 20)
    if not (len(near(410)) and len(near(600)) and len(near(red_nm))):
        return False
    rises = near(410).mean() < 0.5 * near(600).mean() and near(red_nm).mean() > 0.2 * level.max()
    has_band = len(near(775)) and near(761, 4).min() < 0.9 * (near(748, 4).mean() + near(775, 4).mean()) / 2
    return bool(rises and not has_band and not is_line_lamp(net))


def is_line_lamp(net: Array) -> bool:
    bright = median_filter(net, 3) > 0.05 * np.sort(net)[-2]
    return bool(bright.mean() < 0.08 and np.count_nonzero(np.diff(bright.astype(int)) > 0) >= 3)


def is_white_panel(value: Array, *, is_headed: object) -> bool:
    """Reflectances that are nearly all a little under 1, or 100. Under their heading, a grey panel's count too."""
    low, high = np.quantile(np.nan_to_num(value), [0.2, 0.9])
    return any(high < 1.05 * full and low > (0.8 * high if is_headed else 0.85 * full) for full in (1, 100))


def has_certified_steps(wavelength_nm: Array) -> bool:
    """A few round wavelengths in steps that widen, as calibration laboratories choose them and no instrument does."""
    steps = np.abs(np.diff(wavelength_nm))
    is_round = len(steps) >= 7 and np.mean(wavelength_nm % 5 == 0) > 0.8
    return bool(is_round and np.median(steps) >= 5 and np.sum(steps >= 2 * steps[0]) >= 2)


def is_certified_lamp(wavelength_nm: Array, value: Array) -> bool:
    """A table at round wavelengths that follows Wien's law at a filament's temperature."""
    if len(value) < 8 or not np.all(value > 0) or np.mean(wavelength_nm % 0.5 > 0) > 0.1:
        return False
    x, y = 1 / wavelength_nm, np.log(value * wavelength_nm**5)
    temperature_k = -SECOND_RADIATION_CONSTANT_NM_K / min(np.polyfit(x, y, 1)[0], -1.0)
    return bool(2000 < temperature_k < 3700 and np.median(np.abs(np.polynomial.Polynomial.fit(x, y, 4)(x) - y)) < 0.01)
