"""The values that a laboratory can meet. One outside them was written in another unit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Plausible:
    lowest: float
    highest: float
    unit: str

    @property
    def advice(self) -> str:
        return f"it must be in {self.unit}, between {self.lowest:g} and {self.highest:g}"

    def check(self, value: float) -> float:
        if not self.lowest <= value <= self.highest:
            raise ValueError(self.advice)
        return value


PRESSURE = Plausible(50, 115, "kPa")
TEMPERATURE = Plausible(-10, 50, "degrees Celsius")
HUMIDITY = Plausible(1, 100, "percent")
SOUND_LEVEL = Plausible(60, 180, "dB re 20 uPa")
