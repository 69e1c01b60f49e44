import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from tracecal.uncertainty import common, correlated, coverage_factor, exact, independent, simultaneous, type_a


def test_importing_the_package_loads_no_scipy():
    code = "import sys, tracecal.uncertainty; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_integers_and_zero_uncertainties_are_valid():
    x = independent([1, 2], [0, 1], dof=3) ** -1 + exact(1)
    assert_array_equal([x.value, x.u, x.dof], [[2, 1.5], [0, 0.25], [np.inf, 3]])


def test_repeats_that_agree_have_no_uncertainty_but_keep_their_line_in_the_budget():
    result = 3 * type_a([0.1, 0.1, 0.1], "repeatability")
    line = result.budget()["repeatability"]
    assert (result.u, result.k) == (0, 2)
    assert (line.estimate, line.u, line.sensitivity, line.dof) == (0.1, 0, 3, 2)


def test_type_a_is_the_standard_error_of_each_point():
    readings = np.random.default_rng(1).normal(size=(4, 6))
    x = type_a(readings, axis=1)
    assert_allclose([x.value, x.u, x.dof], [readings.mean(axis=1), stats.sem(readings, axis=1), [5] * 4])
    assert_allclose(x.correlation(), np.eye(4))
    assert_allclose(simultaneous(readings, axis=1).covariance(), np.cov(readings) / 6)


@pytest.mark.parametrize("evaluate", [type_a, simultaneous])
def test_a_missing_reading_voids_only_its_point(evaluate):
    assert_allclose(evaluate([[1, np.nan], [3, 1]]).u, [1, np.nan])


def test_a_masked_value_is_missing():
    assert_array_equal(common(np.ma.array([1, 2], mask=[0, 1]), 1).value, [1, np.nan])


def test_changing_an_array_afterwards_changes_no_result():
    numbers = np.ones(2)
    x = independent(numbers, numbers) * numbers
    numbers[:] = 5
    assert_array_equal([x.value, x.u], 1)
    with pytest.raises(ValueError, match="read-only"):
        x.u[0] = 0


def test_one_key_is_one_error_at_any_wavelengths():
    first, second = common([1, 2, 3], [0.01, 0.02, 0.03], key="lamp"), common([5, 7], [0.05, 0.07], key="lamp")
    assert (first.sum() / second[1]).u == pytest.approx(0, abs=1e-16)
    assert (common(1, 3) - common(1, 4)).u == 5


def test_one_key_is_one_set_of_correlated_errors():
    covariance = np.array([[4, 1], [1, 9]])
    difference = 2 * correlated([0, 0], covariance, key="k") - correlated([1, 1], 4 * covariance, key="k")
    assert_allclose(difference.u, 0, atol=1e-14)


def test_different_sources_under_one_key_are_refused():
    with pytest.raises(ValueError, match="share the key 'k'"):
        common(1, 1, key="k") + independent([1, 2], 1, key="k")


@pytest.mark.parametrize("p", [0.6827, 0.9545, 0.99])
def test_the_coverage_factor_is_students_t_at_any_dof(p):
    dof = np.unique(np.geomspace(1, 1e8, 300).round())
    assert_allclose(coverage_factor(dof + 0.7, p), stats.t.ppf((1 + p) / 2, dof), rtol=1e-9)


@pytest.mark.parametrize("dof", range(1, 60))
def test_a_single_source_does_not_lose_a_degree_of_freedom_to_rounding(dof):
    assert (0.3 * common(1, 0.7, dof=dof)).k == pytest.approx(stats.t.ppf(0.97725, dof))


@pytest.mark.parametrize("decimals", [2, 4])
def test_rounding_in_a_printed_correlation_matrix_is_tolerated(decimals):
    x = np.linspace(0, 3, 100)
    printed = np.exp(-((x[:, None] - x) ** 2)).round(decimals)
    assert np.linalg.eigvalsh(printed).min() < 0
    result = correlated(x, printed)
    assert_allclose(result.u, 1)
    assert result.sum().u == pytest.approx(np.sqrt(printed.sum()), rel=10**-decimals)


def test_a_real_lamp_covariance_is_reproduced(shared):
    table = np.loadtxt(shared / "reference/PTB-FEL-with-covariance.csv", delimiter=";", skiprows=1)
    value, covariance = table[:, 2], table[:, 4 : 4 + len(table)]
    assert_allclose(correlated(value, covariance).covariance(), covariance, rtol=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: common(1, -0.1, "lamp"), "lamp: .* cannot be negative"),
        (lambda: independent([1, 2], [1, 2, 3]), r"shape \(2,\), but u has \(3,\)"),
        (lambda: common(1, 1, dof=0), "at least 1"),
        (lambda: independent([1, 2], 1, dof=[3, np.nan]), "at least 1"),
        (lambda: common([1, 2], 1, dof=[3, 4]), "give one number"),
        (lambda: common(1, 1, distribution="uniform"), "unknown distribution 'uniform'"),
        (lambda: common(1, 1, distribution="t"), "needs its degrees of freedom"),
        (lambda: type_a([1]), "at least 2 readings"),
        (lambda: correlated([1, 2], np.ones((2, 3))), "not square"),
        (lambda: correlated([1, 2, 3], np.eye(2)), "is 2 x 2"),
        (lambda: correlated([1, 2], [[1, 0.5], [0.4, 1]]), "not symmetric: see row 1, column 2"),
        (lambda: correlated([1, 2], [[1, np.nan], [np.nan, 1]]), "no number at row 1, column 2"),
        (lambda: correlated([1, 2], [[1, 0], [0, -1]]), "not positive semi-definite"),
        (lambda: correlated([1, 2], [[0, 1], [1, 1]]), "not positive semi-definite"),
        (lambda: correlated([1, 2], [[1e-20, 1.1e-10], [1.1e-10, 1]]), "not positive semi-definite"),
        (lambda: correlated([1, 2, 3], np.eye(3) * 1.7 - 0.7), "not positive semi-definite"),
        (lambda: coverage_factor(3, p=95), "between 0 and 1"),
    ],
)
def test_bad_input_is_refused_with_its_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()
