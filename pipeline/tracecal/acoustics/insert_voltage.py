"""A working microphone's sensitivity with a sound calibrator, by insert voltage (CEM AC-002)."""

from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tracecal.acoustics.conditions import Coefficients, Conditions, Floats
from tracecal.uncertainty import Uncertain, common, exact, type_a

REFERENCE_PRESSURE_PA = 20e-6
LARGEST_CHANGE = Conditions(pressure_kpa=0.3, temperature_c=1.0, humidity_percent=10.0)
"""During one repeat (5.4 c)."""
METER_RESOLUTION = Conditions(pressure_kpa=0.05, temperature_c=0.1, humidity_percent=1.0)
"""The coarsest digits that the ambient meter may have (5.1 g)."""
SIGNIFICANT_DIGITS = 4
"""Of a printed sensitivity in V/Pa."""


@dataclass(frozen=True)
class Calibrator:
    """A sound calibrator at one frequency, with this microphone as its load."""

    level_db: float
    """As certified: re 20 uPa, at reference conditions."""
    u_db: float
    coefficients: Coefficients
    drift_limit_db: float
    load_db: float
    load_limit_db: float


@dataclass(frozen=True)
class Voltmeter:
    u_mv: float
    resolution_mv: float
    drift_limit_mv: float


@dataclass(frozen=True)
class InsertVoltage:
    """The outcome at one frequency."""

    conditions: Conditions[float]
    """The means over the stable repeats."""
    sound_level_db: Uncertain
    """What the calibrator produced, re 20 uPa."""
    measured_level_db: Uncertain
    level_db: Uncertain | None
    """At reference conditions. None without the microphone's coefficients."""

    @property
    def stated_level_db(self) -> Uncertain:
        """The level that a certificate gives: at reference conditions if it can."""
        return self.measured_level_db if self.level_db is None else self.level_db

    @property
    def rounding_db(self) -> float:
        """Half the last printed digit of the sensitivity: a correction not made (6.1.2)."""
        v_per_pa = 10 ** (self.stated_level_db.value / 20)
        last_digit = 10 ** (np.floor(np.log10(v_per_pa)) + 1 - SIGNIFICANT_DIGITS)
        return float(20 * np.log10(1 + last_digit / 2 / v_per_pa))

    @property
    def expanded_u_db(self) -> float:
        return float(self.stated_level_db.expanded_u) + self.rounding_db


def is_stable(start: Conditions[ArrayLike], end: Conditions[ArrayLike]) -> NDArray[np.bool_]:
    """Whether the conditions held still enough during each repeat.

    They are in kPa, °C and percent of relative humidity.

    >>> is_stable(Conditions([93.8, 93.9], 22.9, 35), Conditions([93.9, 94.5], 23.3, 37))
    """
    before, after = _log(start, end)
    # In binary, 94.2 - 93.9 is a little more than 0.3.
    change = np.round(np.abs(after - before), 9).transpose()
    return np.all(change <= astuple(LARGEST_CHANGE), axis=1)


def by_insert_voltage(
    open_circuit_mv: ArrayLike,
    *,
    matching_span_mv: ArrayLike,
    start: Conditions[ArrayLike],
    end: Conditions[ArrayLike],
    calibrator: Calibrator,
    voltmeter: Voltmeter,
    microphone: Coefficients | None = None,
    ambient_u: Conditions[float] | None = None,
) -> InsertVoltage:
    """The sensitivity level from the repeats at one frequency, leaving out those that were not stable.

    `matching_span_mv` is the output with the insert voltage just above the acoustic one, less that just below.
    `ambient_u` holds the ambient meter's standard uncertainties.

    Levels are in dB re 1 V/Pa.

    >>> air, meter = Conditions(101.3, 23, 50), Voltmeter(u_mv=0.025, resolution_mv=0.01, drift_limit_mv=0.04)
    >>> bench = {"start": air, "end": air, "calibrator": calibrator, "voltmeter": meter}
    >>> by_insert_voltage([1322.1, 1323.0, 1323.7], matching_span_mv=0.25, **bench).expanded_u_db
    """
    readings = np.asarray(open_circuit_mv, float)
    stable = np.broadcast_to(is_stable(start, end), readings.shape)
    if stable.sum() < 2 or not np.all(readings[stable] > 0):
        raise ValueError("give at least two stable repeats, each with an open-circuit voltage above zero")
    log = np.broadcast_to(_log(start, end), (2, 3, len(readings)))[..., stable]
    span_mv = np.broadcast_to(np.asarray(matching_span_mv, float), readings.shape)[stable].mean()

    # One meter gives the conditions of both the calibrator and the microphone.
    meter = [common(0.0, u, "ambient_meter") for u in astuple(ambient_u)] if ambient_u else [exact(0.0)] * 3
    voltage_mv = (
        type_a(readings[stable], "repeatability")
        + common(0.0, voltmeter.u_mv, "voltmeter")
        + _rectangular(0.0, voltmeter.resolution_mv / 2, "voltmeter")
        + _rectangular(0.0, voltmeter.drift_limit_mv, "voltmeter")
        + _rectangular(0.0, span_mv / 2, "matching")
    )
    sound_level_db = (
        common(calibrator.level_db, calibrator.u_db, "certificate")
        + _rectangular(0.0, calibrator.drift_limit_db, "drift")
        + _rectangular(calibrator.load_db, calibrator.load_limit_db, "load")
        + calibrator.coefficients.shift_db(_conditions(log, meter, "calibrator_conditions"))
    )
    sound_pressure_pa = REFERENCE_PRESSURE_PA * 10 ** (sound_level_db / 20)
    measured_db = 20 * np.log10(voltage_mv / 1000 / sound_pressure_pa)
    # The procedure takes the conditions of the calibrator and of the microphone as independent (6.1.3).
    level_db = (
        measured_db - microphone.shift_db(_conditions(log, meter, "microphone_conditions")) if microphone else None
    )
    return InsertVoltage(Conditions(*log.mean(axis=(0, 2)).tolist()), sound_level_db, measured_db, level_db)


def _log(start: Conditions[ArrayLike], end: Conditions[ArrayLike]) -> Floats:
    """Start and end, by condition, by repeat."""
    return np.array(np.broadcast_arrays(*astuple(start), *astuple(end)), float).reshape(2, 3, -1)


def _conditions(log: Floats, meter: list[Uncertain], name: str) -> Conditions[Uncertain]:
    """Each condition's mean, anywhere within the range that it covered. Steady readings cover one digit."""
    each = zip(log.swapaxes(0, 1), astuple(METER_RESOLUTION), meter, strict=True)
    return Conditions(*(_rectangular(v.mean(), max(np.ptp(v), digit) / 2, name) + error for v, digit, error in each))


def _rectangular(value: float, limit: float, name: str) -> Uncertain:
    return common(value, limit / np.sqrt(3), name, distribution="rectangular")
