"""A microphone's sensitivity level, in dB re 1 V/Pa: with a sound calibrator, or by pressure reciprocity."""

from tracecal.acoustics.conditions import REFERENCE, Coefficients, Conditions
from tracecal.acoustics.frequencies import SAME_FREQUENCY, group_frequencies, match_frequencies
from tracecal.acoustics.insert_voltage import Calibrator, InsertVoltage, Voltmeter, by_insert_voltage, is_stable
from tracecal.acoustics.reciprocity import Apparatus, Coupler, Microphone, Nominal, Reciprocity, Terms, by_reciprocity

__all__ = [
    "REFERENCE",
    "SAME_FREQUENCY",
    "Apparatus",
    "Calibrator",
    "Coefficients",
    "Conditions",
    "Coupler",
    "InsertVoltage",
    "Microphone",
    "Nominal",
    "Reciprocity",
    "Terms",
    "Voltmeter",
    "by_insert_voltage",
    "by_reciprocity",
    "group_frequencies",
    "is_stable",
    "match_frequencies",
]
