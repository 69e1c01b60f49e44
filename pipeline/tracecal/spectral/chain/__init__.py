"""The one signal chain, from raw readings to the signal that a factor multiplies.

A lamp's scans and later measurements both pass through here. A step is a function of the signal so far, the readings
and the detector. It does nothing unless they call for it, and adds its own errors to the signal's.
"""

from collections.abc import Callable, Sequence

import numpy as np

from tracecal.spectral.chain.bad_pixels import flag_bad_pixels, flag_outliers
from tracecal.spectral.chain.cosine import correct_cosine
from tracecal.spectral.chain.dark import subtract_dark
from tracecal.spectral.chain.detector import Detector
from tracecal.spectral.chain.guards import check_dark, check_level, check_offset, check_plausible
from tracecal.spectral.chain.noise import add_noise
from tracecal.spectral.chain.nonlinearity import linearise
from tracecal.spectral.chain.readings import Readings
from tracecal.spectral.chain.saturation import flag_saturated
from tracecal.spectral.chain.signal import Signal
from tracecal.spectral.chain.spreading import correct_bandpass, remove_scatter, remove_slit_tail
from tracecal.spectral.chain.stray_light import remove_stray_light
from tracecal.spectral.chain.temperature import correct_temperature
from tracecal.spectral.chain.uncorrected import allow_for_uncorrected

Step = Callable[[Signal, Readings, Detector], Signal]


def per_second(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    signal = signal.divided(readings.divisor_s[:, None])
    return signal if readings.exposure is None else signal.divided(readings.exposure)


TO_COUNTS: tuple[Step, ...] = (flag_saturated, flag_bad_pixels, subtract_dark, linearise)
"""As far as linear net counts, from which the noise is learnt and to which lines are fitted."""
TO_RATE: tuple[Step, ...] = (*TO_COUNTS, add_noise, flag_outliers, per_second)
"""As far as a reading through the filter goes."""
EACH_EXPOSURE: tuple[Step, ...] = (*TO_RATE, check_plausible, check_dark, check_offset, remove_stray_light, check_level)
WHOLE_SPECTRUM: tuple[Step, ...] = (
    remove_scatter,
    remove_slit_tail,
    correct_bandpass,
    correct_temperature,
    correct_cosine,
)
"""Several integration times are joined before these."""
IN_USE: tuple[Step, ...] = (*WHOLE_SPECTRUM, allow_for_uncorrected)
"""The same for a measurement, which is taken under other conditions than its calibration."""


def run(steps: Sequence[Step], readings: Readings, detector: Detector, signal: Signal | None = None) -> Signal:
    """The signal after `steps`, starting from the raw readings or else from `signal`."""
    signal = signal or Signal.raw(readings.values)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        for step in steps:
            signal = step(signal, readings, detector)
    return signal
