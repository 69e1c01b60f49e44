"""Effects that are not corrected. Each is an error that all of the instrument's measurements share."""

import numpy as np

from tracecal.spectral.chain.detector import Detector
from tracecal.spectral.chain.readings import Readings
from tracecal.spectral.chain.signal import Signal
from tracecal.spectral.chain.temperature import FIELD_C, LABORATORY_C, LABORATORY_U_C
from tracecal.uncertainty.batch import Error

LOW_SUN_DEG = 60.0
USUAL_U_C = 20 / np.sqrt(6)
"""Where nothing is known, a field radiometer is taken to be from 0 to 40 C, and most likely in the middle."""


def allow_for_uncorrected(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    conditions, sizes = readings.conditions, {name: u[None] for name, u in detector.uncorrected.items()}
    if detector.low_sun_cosine_u and conditions.solar_zenith_deg is not None:
        is_low = conditions.solar_zenith_deg[:, None] > LOW_SUN_DEG
        sizes["cosine"] = np.where(is_low, detector.low_sun_cosine_u, sizes["cosine"])
    if (thermal := detector.class_thermal) and conditions.temperature_c is not None:
        sensor_c, is_known = conditions.temperature_c[:, None], detector.calibration_c is not None
        calibration_c, calibration_u = (detector.calibration_c, 1.0) if is_known else (LABORATORY_C, LABORATORY_U_C)
        warmer_c = np.where(np.isnan(sensor_c), FIELD_C, sensor_c) - calibration_c
        missed_c = np.hypot(warmer_c, np.where(np.isnan(sensor_c), USUAL_U_C, calibration_u))
        sizes["temperature"] = missed_c * np.copysign(np.hypot(thermal.value, thermal.u), thermal.value)
    if detector.drift_per_year is not None and conditions.years is not None:
        sizes["instrument_drift"] = conditions.years[:, None] * detector.drift_per_year
    errors = (Error(name, size, owner="source", key="uncorrected", relative=True) for name, size in sizes.items())
    return signal.with_errors(*errors)
