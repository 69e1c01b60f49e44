"""The worked examples of the GUM (JCGM 100) and of JCGM 101, to their printed digits."""

import numpy as np
import pytest

from tracecal.uncertainty import common, coverage_factor, independent, least_squares, monte_carlo, simultaneous


def test_gum_h1_end_gauge():
    standard = common(50_000_623, 25, "standard", dof=18)
    difference = 215 + independent([0, 0, 0], [5.8, 3.9, 6.7], "difference", dof=[24, 5, 8]).sum()
    alpha = common(11.5e-6, 2e-6 / np.sqrt(3), "alpha", distribution="rectangular")
    delta_alpha = common(0, 1e-6 / np.sqrt(3), "delta_alpha", dof=50, distribution="rectangular")
    delta_theta = common(0, 0.05 / np.sqrt(3), "delta_theta", dof=2, distribution="rectangular")
    theta = common(-0.1, 0.2, "theta") + common(0, 0.5 / np.sqrt(2), "cycle", distribution="arcsine")

    length = standard + difference - standard * (delta_alpha * theta + alpha * delta_theta)

    assert length.value == 50_000_838
    assert round(length.u) == 32
    assert length.dof == pytest.approx(16.75, abs=0.005)
    assert coverage_factor(length.dof, 0.99) == pytest.approx(2.92, abs=0.005)
    budget = length.budget()
    table_h1 = {"standard": 25, "difference": 9.7, "alpha": 0, "theta": 0, "delta_alpha": 2.9, "delta_theta": 16.6}
    assert {name: round(budget[name].contribution, 1) for name in table_h1} == table_h1
    assert (budget["alpha"].estimate, budget["alpha"].sensitivity) == (11.5e-6, 0)


def test_gum_h2_simultaneous_resistance_and_reactance():
    volts = [5.007, 4.994, 5.005, 4.990, 4.999]
    amperes = [19.663e-3, 19.639e-3, 19.640e-3, 19.685e-3, 19.678e-3]
    radians = [1.0456, 1.0438, 1.0468, 1.0428, 1.0433]
    v, i, phi = simultaneous([volts, amperes, radians], axis=1)

    rxz = np.stack([v / i * np.cos(phi), v / i * np.sin(phi), v / i])

    assert rxz.value == pytest.approx([127.732, 219.847, 254.260], abs=0.0005)
    assert rxz.u == pytest.approx([0.071, 0.296, 0.236], abs=0.0005)
    assert rxz.dof == pytest.approx(4)
    assert rxz.correlation()[np.triu_indices(3, 1)] == pytest.approx([-0.588, -0.485, 0.993], abs=0.0005)


def test_gum_h3_thermometer_line():
    t = np.array([21.521, 22.012, 22.512, 23.003, 23.507, 23.999, 24.513, 25.002, 25.503, 26.010, 26.511])
    b = -0.001 * np.array([171, 169, 166, 159, 164, 165, 156, 157, 159, 161, 160])

    y1, y2 = least_squares(np.vander(t - 20, 2, increasing=True), b)
    at_30 = y1 + y2 * (30 - 20)

    assert (y1.value, y1.u) == pytest.approx((-0.1712, 0.0029), abs=0.00005)
    assert (y2.value, y2.u) == pytest.approx((0.00218, 0.00067), abs=0.000005)
    assert y1.correlation(y2) == pytest.approx(-0.930, abs=0.0005)
    assert (at_30.value, at_30.u) == pytest.approx((-0.1494, 0.0041), abs=0.00005)
    assert at_30.dof == pytest.approx(9)


@pytest.mark.parametrize(("distribution", "half_width"), [("normal", 3.92), ("rectangular", 3.88)])
def test_jcgm_101_additive_model(distribution, half_width):
    inputs = [common(0, 1, distribution=distribution) for _ in range(4)]

    check = monte_carlo(lambda a, b, c, d: a + b + c + d, inputs, draws=4_000_000, seed=1)

    assert (check.value, check.u) == pytest.approx((0, 2), abs=0.005)
    assert check.interval(0.95) == pytest.approx((-half_width, half_width), abs=0.01)


def test_gum_table_g2_coverage_factors():
    dof = [1, 2, 3, 4, 4.99, 10, 50, 100]
    assert coverage_factor(dof) == pytest.approx([13.97, 4.53, 3.31, 2.87, 2.87, 2.28, 2.05, 2.025], abs=0.005)
    assert coverage_factor(np.inf) == 2.0
    assert coverage_factor([np.inf, 3])[0] == 2.0
