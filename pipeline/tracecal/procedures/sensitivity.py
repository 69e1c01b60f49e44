"""The table that both ways of calibrating a microphone fill."""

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
