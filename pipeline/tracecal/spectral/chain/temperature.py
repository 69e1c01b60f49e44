"""The responsivity's change with the sensor's temperature."""

import numpy as np

from tracecal.spectral.chain.detector import Detector
from tracecal.spectral.chain.readings import Readings
from tracecal.spectral.chain.signal import Signal
from tracecal.uncertainty.batch import Error

FIELD_C, FIELD_U_C = 20.0, 20 / np.sqrt(3)
"""A temperature that is not known is taken to lie anywhere from 0 to 40 C."""
LABORATORY_C, LABORATORY_U_C = 23.0, 3.0


def correct_temperature(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    """Divides by 1 + cT (T - Tcal): a sensor that responds more when it is warm reads too high."""
    thermal, conditions = detector.thermal, readings.conditions
    if thermal is None or conditions.temperature_c is None or conditions.temperature_u_c is None:
        return signal
    sensor_c, calibration_c = conditions.temperature_c[:, None], detector.calibration_c
    unknown = np.isnan(sensor_c)
    if calibration_c is None:
        missed_c = np.hypot(np.where(unknown, FIELD_U_C, sensor_c - LABORATORY_C), LABORATORY_U_C)
        unknown, remedy = np.ones_like(unknown), "Give its job [ambient] temperature_c (--calibration-c)"
    else:
        missed_c = np.hypot(FIELD_C - calibration_c, FIELD_U_C)
        remedy = "Add a row for its time to the table that [inbox] conditions names"
    warmer_c = np.where(unknown, 0.0, sensor_c - (calibration_c or 0.0))
    response = 1 + thermal.value * warmer_c
    signal = signal.scaled_down("temperature", response)
    u_c = np.where(unknown, missed_c, conditions.temperature_u_c[:, None])
    whose = "the calibration's" if calibration_c is None else "its"
    text = f"{whose} temperature is not known, so it is not corrected for, and U is wider for that. {remedy}"
    return signal.with_findings("temperature", dict.fromkeys(np.flatnonzero(unknown), text)).with_errors(
        Error("temperature", -warmer_c * thermal.u / response, owner="instrument", key=thermal.key, relative=True),
        Error("temperature", -thermal.value * u_c / response, owner="source", relative=True),
    )
