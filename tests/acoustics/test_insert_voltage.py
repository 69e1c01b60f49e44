import numpy as np
import pytest

from tracecal.acoustics import (
    Calibrator,
    Coefficients,
    Conditions,
    Voltmeter,
    by_insert_voltage,
    group_frequencies,
    is_stable,
    match_frequencies,
)

PISTONPHONE = Calibrator(124.0, 0.044, Coefficients(0.087, -0.001, -0.001), 0.10, -0.03, 0.01)
MICROPHONE = Coefficients(-0.01, -0.007, 0.004)


def worked_example(spoilt=(), microphone=MICROPHONE):
    """The annex of CEM AC-002, from ten repeats that have its means, deviation and ranges, and any spoilt ones."""
    voltage_mv = 1322.80 + 0.66 * np.sqrt(0.9) * np.resize([1, -1], 10)
    pressure = np.array([93.8, 94.1, *[93.95] * 8, *[99.0] * len(spoilt)])
    temperature = np.array([22.3, 23.8, 23.2, *[23.1] * 7, *[30.0] * len(spoilt)])
    humidity = np.array([33, 38, 37, *[36.0] * 7, *[80.0] * len(spoilt)])
    return by_insert_voltage(
        [*voltage_mv, *spoilt],
        matching_span_mv=1313.60 - 1313.35,
        start=Conditions(pressure, temperature, humidity),
        end=Conditions(pressure, np.minimum(temperature, 25), humidity),
        calibrator=PISTONPHONE,
        voltmeter=Voltmeter(0.025, 0.01, 0.04),
        microphone=microphone,
    )


def test_the_worked_example_gives_its_printed_levels():
    result = worked_example()
    assert result.sound_level_db.value == pytest.approx(123.342, abs=5e-4)
    assert result.measured_level_db.value == pytest.approx(-26.93, abs=5e-3)
    assert result.level_db.value == pytest.approx(-26.95, abs=5e-3)
    assert result.expanded_u_db == pytest.approx(0.15, abs=5e-3)


def test_the_worked_example_gives_its_printed_budget():
    # In V/Pa. The annex rounds as it goes, to two digits at worst.
    printed = {
        "repeatability": 7.14e-6,
        "voltmeter": 1.15e-6,
        "matching": 2.45e-6,
        "certificate": 2.29e-4,
        "drift": 3.06e-4,
        "load": 3.06e-5,
        "calibrator_conditions": 3.98e-5,
        "microphone_conditions": np.linalg.norm([4.49e-6, 1.57e-5, 2.99e-5]),
    }
    budget = (10 ** (worked_example().level_db / 20)).budget()
    assert {name: line.contribution for name, line in budget.items()} == pytest.approx(printed, rel=0.03)


def test_half_the_last_of_four_digits_is_added_to_the_expanded_uncertainty():
    result = worked_example()
    assert result.expanded_u_db - result.level_db.expanded_u == pytest.approx(8.686 * 0.000005 / 0.04493, rel=1e-3)


def test_a_rejected_repeat_takes_no_part_in_anything():
    clean, spoilt = worked_example(), worked_example(spoilt=[2000.0])
    assert spoilt.conditions == clean.conditions
    assert (spoilt.level_db.value, spoilt.level_db.u) == (clean.level_db.value, clean.level_db.u)


def test_without_coefficients_only_the_measured_level_is_given():
    result = worked_example(microphone=None)
    assert result.level_db is None
    assert result.stated_level_db.value == pytest.approx(-26.93, abs=5e-3)
    assert "microphone_conditions" not in result.stated_level_db.budget()


def test_a_change_of_exactly_the_limit_is_still_stable():
    end = Conditions([94.2, 94.21, 93.9, 93.9, 93.9], [23.3, 22.3, 21.29, 22.3, 22.3], [43, 33, 33, 43.1, 23])
    assert list(is_stable(Conditions(93.9, 22.3, 33), end)) == [True, False, False, False, True]


def test_one_repeat_is_refused():
    still = Conditions(100, 23, 50)
    with pytest.raises(ValueError, match="at least two stable repeats"):
        by_insert_voltage(
            [1322], matching_span_mv=0, start=still, end=still, calibrator=PISTONPHONE, voltmeter=Voltmeter(1, 0, 0)
        )


def test_readings_within_one_percent_belong_to_one_frequency():
    groups = group_frequencies([1000.4, 250, 252.5, 999.1, 256])
    assert [list(group) for group in groups] == [[1, 2], [4], [0, 3]]


def test_a_nominal_frequency_matches_the_exact_one_and_no_other():
    assert list(match_frequencies([251.19, 15849, 300], [16000, 250, 315])) == [1, 0, -1]
