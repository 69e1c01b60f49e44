"""Ambient conditions, and how a level changes with them."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from tracecal.uncertainty import Uncertain

Floats = NDArray[np.float64]
Quantity = TypeVar("Quantity", covariant=True)


@dataclass(frozen=True)
class Conditions(Generic[Quantity]):
    pressure_kpa: Quantity
    temperature_c: Quantity
    humidity_percent: Quantity


REFERENCE = Conditions(pressure_kpa=101.325, temperature_c=23.0, humidity_percent=50.0)
"""IEC 61094-2."""


@dataclass(frozen=True)
class Coefficients:
    """The change of a level with each condition: one number, or one for each frequency."""

    db_per_kpa: float | Floats
    db_per_c: float | Floats
    db_per_percent_rh: float | Floats

    def shifts_db(self, conditions: Conditions[Uncertain]) -> tuple[Uncertain, Uncertain, Uncertain]:
        """What pressure, temperature and humidity each add to the level at reference conditions."""
        return (
            (conditions.pressure_kpa - REFERENCE.pressure_kpa) * self.db_per_kpa,
            (conditions.temperature_c - REFERENCE.temperature_c) * self.db_per_c,
            (conditions.humidity_percent - REFERENCE.humidity_percent) * self.db_per_percent_rh,
        )

    def shift_db(self, conditions: Conditions[Uncertain]) -> Uncertain:
        pressure, temperature, humidity = self.shifts_db(conditions)
        return pressure + temperature + humidity
