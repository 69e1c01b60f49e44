import numpy as np
import pytest

import simulation
from tracecal.spectral.curve import fit_curve
from tracecal.spectral.sources import Certified
from tracecal.uncertainty import common

X = np.arange(400.0, 701, 10)


def factors(values):
    return common(values, 0.005 * np.nan_to_num(values), "certificate")


def test_a_lamp_is_interpolated_far_better_than_by_straight_lines():
    certified_nm, between_nm = np.arange(300.0, 901, 50), np.arange(300.0, 901)
    lamp = Certified(certified_nm, simulation.lamp(certified_nm), 0.01 * simulation.lamp(certified_nm))
    curves = lamp.values_at(between_nm), np.interp(between_nm, certified_nm, lamp.value)
    ours, straight = (np.abs(curve / simulation.lamp(between_nm) - 1).max() for curve in curves)
    assert ours < straight / 1000


def test_another_source_is_interpolated_without_overshoot():
    led = Certified(X, 0.01 + (np.abs(X - 450) < 15), np.zeros(len(X)))
    values = led.values_at(np.arange(400.0, 701))
    assert (values.min(), values.max()) == pytest.approx((0.01, 1.01))


def test_between_certified_points_the_larger_uncertainty_holds_and_beyond_them_nothing():
    lamp = Certified(np.array([400.0, 500, 600]), np.ones(3), np.array([0.03, 0.01, 0.02]))
    assert lamp.relative_u_at(np.array([400.0, 499, 500, 501])).tolist() == [0.03, 0.03, 0.01, 0.02]
    with pytest.raises(ValueError, match="never extrapolated"):
        lamp.at(np.array([601.0]), "certificate")


def test_a_polynomial_adds_its_residual_deviation():
    values = 1 + 1e-4 * (X - 550) + 0.002 * (-1) ** np.arange(len(X))
    curve = fit_curve(X, factors(values), degree=2)
    residuals = values - np.polyval(np.polyfit(X, values, 2), X)
    at = curve.at(np.array([555.0]))
    assert curve.model == "polynomial"
    assert at.u == pytest.approx(np.hypot(0.005 * at.value, np.sqrt(residuals @ residuals / (len(X) - 3))))


def test_structure_makes_the_curve_piecewise_through_the_points():
    values = 1 + 0.1 * np.sin(X / 20)
    curve = fit_curve(X, factors(values))
    assert curve.model == "piecewise"
    assert curve.at(X).value == pytest.approx(values)


def test_the_curve_bridges_one_flagged_point_but_no_wide_gap_and_is_not_extrapolated():
    curve = fit_curve(X, factors(np.where(np.isin(X, [450, 600, 610, 700]), np.nan, 1.0)))
    missing = np.isnan(curve.at(np.array([450.0, 590, 591, 619, 620, 690, 691])).value)
    assert missing.tolist() == [False, False, True, True, False, False, True]


def test_a_cool_source_and_a_lamp_behind_glass_are_incandescent_too():
    certified_nm, between_nm = np.arange(300.0, 1001, 50), np.arange(450.0, 1001)
    for source in (lambda x: simulation.planck(x, 1400), lambda x: simulation.lamp(x) / (1 + np.exp((325 - x) / 15))):
        lamp = Certified(certified_nm, source(certified_nm), np.zeros(len(certified_nm)))
        assert lamp.values_at(between_nm) == pytest.approx(source(between_nm), rel=0.003)


def test_points_that_are_too_far_apart_for_their_structure_are_in_doubt():
    assert fit_curve(X, factors(1 + np.exp(-(((X - 455) / 10) ** 2)))).doubtful_nm().tolist() == [
        435,
        445,
        455,
        465,
        475,
    ]
    assert fit_curve(X, factors(np.exp((X / 300) ** 2))).doubtful_nm().size == 0
