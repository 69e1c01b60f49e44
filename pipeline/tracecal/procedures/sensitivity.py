"""What both ways of calibrating a microphone share: their table, and the limits of the room."""

from collections.abc import Sequence

from tracecal.procedures.interface import Deviation, exceeds
from tracecal.procedures.tables import DATE, DOF, FLAG, INSTRUMENT, INTEGER, JOB, NUMBER, Column, K, TableSpec

FREQUENCY = Column("frequency_hz", NUMBER, "The frequency; with a sound calibrator, the mean of those measured")

SENSITIVITY = TableSpec(
    "sensitivity",
    "One row per microphone and frequency",
    (
        JOB,
        INSTRUMENT,
        Column("date", DATE, "The job's date"),
        FREQUENCY,
        Column("level_db", NUMBER, "Sensitivity level at reference conditions, in dB re 1 V/Pa"),
        Column("v_per_pa", NUMBER, "Sensitivity at reference conditions"),
        Column("measured_level_db", NUMBER, "Sensitivity level at the conditions of measurement; null for reciprocity"),
        Column("u", NUMBER, "Standard uncertainty in dB: of level_db, or of measured_level_db where that stands alone"),
        DOF,
        K,
        Column("expanded_u", NUMBER, "Expanded uncertainty in dB: k * u + rounding_db"),
        Column(
            "rounding_db", NUMBER, "The correction not made for printing v_per_pa to four digits; 0 for reciprocity"
        ),
        Column("pressure_kpa", NUMBER, "Static pressure during the measurement"),
        Column("temperature_c", NUMBER, "Temperature during the measurement"),
        Column("humidity_percent", NUMBER, "Relative humidity during the measurement"),
        Column("repeats", INTEGER, "The repeats that were used; null for reciprocity"),
        Column("distortion_percent", NUMBER, "The calibrator's mean distortion, if it was recorded"),
        FLAG,
    ),
    keys=("instrument", "frequency_hz"),
    value="level_db",
    shown=("instrument", "frequency_hz", "level_db", "expanded_u", "k", "v_per_pa", "measured_level_db", "flag"),
)

_ROOM = {"temperature": (20.0, 26.0, 6.0, "C"), "humidity": (25.0, 70.0, 20.0, "%")}
"""The lowest and highest value, and the widest range during a calibration.

AC-002 (5.2 d, e) asks for about 23 C and 50 %, steady within 3 C and 10 points. Its own example is at 36 %, so the
humidity's limits are wider than that.
"""


def ambient_deviations(temperature_c: Sequence[float], humidity_percent: Sequence[float]) -> list[Deviation]:
    found = []
    for (name, (lowest, highest, widest, unit)), values in zip(
        _ROOM.items(), (temperature_c, humidity_percent), strict=True
    ):
        low, high = min(values), max(values)
        if low < lowest or high > highest:
            value = low if lowest - low > high - highest else high
            text = f"the {name} reached {value:g} {unit}, outside {lowest:g} to {highest:g} {unit}"
            found.append(
                Deviation(text, f"room_{name}", "needs_acceptance", value=value, lowest=lowest, highest=highest)
            )
        if exceeds(high - low, widest):
            text = f"the {name} varied from {low:g} to {high:g} {unit}, but the limit is a range of {widest:g} {unit}"
            found.append(
                Deviation(text, f"room_{name}_moved", "needs_acceptance", lowest=low, highest=high, limit=widest / 2)
            )
    return found
