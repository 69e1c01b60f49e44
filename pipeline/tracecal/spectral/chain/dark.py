"""The dark, and whether it is one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tracecal.array_types import Array
from tracecal.spectral.chain.detector import Detector
from tracecal.spectral.chain.readings import Readings
from tracecal.spectral.chain.signal import Flag, Signal, mean_of_known, roughness

NO_LIGHT_BELOW_NM = 220.0


def subtract_dark(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    if darks := readings.darks:
        dark = darks.of_readings(darks.values)
        signal = replace(signal, values=signal.values - dark)
        signal = signal.flagged(np.isnan(dark) & (signal.flags == Flag.NONE), Flag.MISSING)
    if detector.blackened:
        signal = replace(signal, values=signal.values - mean_of_known(signal.values[:, detector.blackened]))
    return signal


class Relief(NamedTuple):
    lowest: float
    rise: float
    """Above the lowest level. Hot pixels do not count."""
    roughness: float

    @property
    def holds_light(self) -> bool:
        """Whether it shows a spectrum, which rises far above both its offset and its noise."""
        return bool(self.rise > max(0.5 * abs(self.lowest), 20 * self.roughness))


def relief(dark: Array, boxcar: int = 0, wavelength_nm: Array | None = None) -> Relief:
    """With `wavelength_nm`, a rise that reaches into the far ultraviolet is taken for uneven dark current."""
    values = dark[np.isfinite(dark)]
    if len(values) < 7:
        return Relief(0.0, 0.0, 0.0)
    size = 7 if len(values) >= 100 else 1
    levels = np.sort(np.sort(values[: len(values) // size * size].reshape(-1, size))[:, size // 2])
    # Masked pixels at the ends of an array lie below its dark current.
    lowest = float(levels[len(levels) // 20])
    if wavelength_nm is not None and np.isfinite(unlit := dark[wavelength_nm < NO_LIGHT_BELOW_NM]).sum() >= 2 * size:
        lowest = max(lowest, float(np.nanmedian(unlit)))
    digit = float(np.all(values % 1 == 0))
    return Relief(lowest, levels[-1] - lowest, max(roughness(values[None])[0, 0] * (2 * boxcar + 1), digit))
