import math
import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from tracecal.uncertainty import common, independent, integrate, interpolate, least_squares
from tracecal.uncertainty.derivatives import DERIVATIVES

VALUES = np.array([[0.3, 0.9, 0.5], [0.7, 0.2, 0.6]])
WEIGHTS = np.array([[1.0, 0, 2], [0, 3, 0]])

MODELS = {
    **{f.__name__: lambda x, f=f: f(x + (f is np.arccosh)) for f in DERIVATIVES if f.nin == 1},
    **{f.__name__: lambda x, f=f: f(x[0], x[1]) for f in (*DERIVATIVES, np.maximum, np.minimum) if f.nin == 2},
    "operators": lambda x: 2 / (1 - x) + 2**x * abs(-x) - (+x) ** 2,
    "mean": lambda x: np.mean(x, axis=0) + np.sum(x, axis=(0, 1), keepdims=True) + x.mean(),
    "average": lambda x: np.average(x, 1, [1, 2, 3]) + np.average(x, weights=WEIGHTS) + np.average(x),
    "diff": lambda x: np.diff(x, 2) + np.diff(x, axis=0),
    "cumsum": np.cumsum,
    "trapezoid": lambda x: np.trapezoid(x, [0, 1, 3]) + np.trapezoid(x, dx=2, axis=0)[0],
    "interp": lambda x: np.interp([0, 0.5, 2.5, 3], [0, 1, 3], x[0]),
    "polyval": lambda x: np.polyval(x[0], x[1]) + np.polyval([1, 2, 3], x),
    "clip": lambda x: np.clip(x, 0.25, 0.8),
    "plain products": lambda x: WEIGHTS @ x.T + x @ WEIGHTS.T + WEIGHTS[0] @ x.T + np.dot(x, WEIGHTS[1]),
    "stacked products": lambda x: WEIGHTS @ np.stack([x.T, x.T**2]) + np.stack([WEIGHTS, WEIGHTS]) @ x.T,
    "sparse products": lambda x: sparse.csr_array(WEIGHTS) @ x[0] + x @ sparse.coo_matrix(WEIGHTS.T),
    "uncertain products": lambda x: x @ x.T + x @ x[0] + x[0] @ x.T + x[0] @ x[1],
    "outer": lambda x: np.outer(x, x[0]),
    "joins": lambda x: np.hstack([np.vstack([x, x[0]]).ravel(), 1, np.concatenate([x, x], axis=None)]),
    "moves": lambda x: np.roll(np.flip(np.tile(x, 2)), 1) * np.repeat(np.delete(x, 1, axis=1), 3, axis=1),
    "indexing": lambda x: x[VALUES > 0.4] * x[None, -1, 1],
    "empty": lambda x: x + x[:, :0].sum() + np.concatenate([x[:0], x]),
}


@pytest.mark.parametrize("name", MODELS)
def test_numpy_functions_propagate_as_their_numerical_derivatives_do(name):
    model, u = MODELS[name], VALUES / 10
    x = independent(VALUES, u) + common(0, u[0])
    steps = 1e-5 * np.concatenate([np.diag(u.ravel()).reshape(-1, 2, 3), [u[[0, 0]]]])
    jacobian = np.array([(model(VALUES + step) - model(VALUES - step)).ravel() / 2e-5 for step in steps])

    result = model(x)

    assert result.shape == model(VALUES).shape
    assert_allclose(result.value, model(VALUES))
    assert_allclose(result.u.ravel(), np.linalg.norm(jacobian, axis=0), rtol=1e-6, atol=1e-9)
    assert_allclose(result.ravel().covariance(), jacobian.T @ jacobian, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    "drop",
    [
        *(np.asarray, np.floor, np.median, np.sort, np.add.reduce, bool, np.linalg.norm),
        lambda x: float(x[0]),
        lambda x: math.sqrt(x[0]),
        lambda x: np.array([x[0], x[1]]),
        lambda x: x > 1,
        lambda x: np.add(x, 1, out=np.empty(2)),
        lambda x: np.empty(2).__setitem__(..., x),
        lambda x: np.ravel(x, "K"),
        lambda x: x * 1j,
        lambda x: common(x, 1),
        lambda x: np.interp(x, [0, 3], [0, 1]),
    ],
)
def test_whatever_would_drop_the_uncertainty_raises(drop):
    with pytest.raises(TypeError):
        drop(independent([1, 2], 0.1))


def test_a_source_that_enters_twice_is_counted_once():
    x = independent([1, 2], 0.1, dof=4)
    assert_array_equal((x - x).u, 0)
    assert_allclose([(x + x).u, (x + x).dof], [[0.2, 0.2], [4, 4]])
    assert_array_equal((pickle.loads(pickle.dumps(x)) - x).u, 0)


def test_a_reading_at_a_corner_keeps_its_uncertainty():
    zero = common(0, 0.1)
    assert abs(zero).u == np.maximum(zero, 0).u == np.maximum(0, zero).u == 0.1


@pytest.mark.parametrize("make", [common, independent])
@pytest.mark.parametrize(("value", "u"), [(np.nan, 1), (2, np.nan), (np.nan, np.nan)])
def test_a_nan_spoils_only_what_weighs_it(make, value, u):
    x = make([1, value, 3], [1, u, 1]) * 2
    both = 2 * (3 if make is common else np.sqrt(5))
    assert_allclose(x.u, [2, np.nan, 2])
    assert_allclose(x.k, [2, np.nan, 2])
    assert_allclose((WEIGHTS @ x).u, [both, np.nan])
    assert_allclose((sparse.csr_array(WEIGHTS) @ x).u, [both, np.nan])
    assert_allclose((np.stack([x, x]) @ WEIGHTS[0]).u, [both, both])
    assert_allclose(np.where([True, False, True], x, 0).u, [2, 0, 2])
    assert_allclose(interpolate([0, 0.5, 2], [0, 1, 2], x, keep_u=True).u, [2, np.nan, 2])
    assert_array_equal(np.isnan(x.covariance()), [[0, 1, 0], [1, 1, 1], [0, 1, 0]])
    assert np.isnan(x.sum().u)


def test_with_value_keeps_the_sensitivities():
    x = common([1, 2], 0.1)
    assert_array_equal((x.with_value([np.nan, 5]) - x).u, [np.nan, 0])


def test_a_collapsed_array_serves_pointwise_and_refuses_sums():
    x = common([1, 2, np.nan], 0.3) * independent([1, 1, 1], 0.2, dof=3)
    stand_in, scans = x.collapsed("factor"), independent(np.ones((4, 3)), 0.1, dof=5)
    for quantity in ("value", "u", "dof"):
        assert_allclose(getattr(stand_in * scans, quantity), getattr(x * scans, quantity))
    for combine in (np.sum, np.diff, lambda y: y.covariance()):
        with pytest.raises(ValueError, match="'factor' was collapsed"):
            combine(stand_in)


def test_the_budget_lists_each_input_in_the_order_of_first_use():
    reading, lamp = independent([2, 4], 0.1, "reading", dof=2), common([6, 8], 0.3, "lamp", distribution="triangular")
    budget = (lamp / reading).budget()
    line = budget["reading"]
    assert list(budget) == ["lamp", "reading"]
    assert budget["lamp"].distribution == "triangular"
    assert_allclose(
        [line.estimate, line.u, line.sensitivity, line.contribution, line.dof],
        [[2, 4], [0.1, 0.1], [-1.5, -0.5], [0.15, 0.05], [2, 2]],
    )


def test_the_budget_shows_an_input_only_where_a_point_has_just_one():
    a, b, c = common(1, 3, "x", dof=4), common(2, 4, "x"), common(7, 0, "x", dof=2)
    line = np.stack([-2 * a, b, a + b, c]).budget()["x"]
    assert_allclose(line.estimate, [1, 2, np.nan, 7])
    assert_allclose(line.sensitivity, [-2, 1, np.nan, 1])
    assert_allclose([line.u, line.contribution], [[3, 4, 5, 0], [6, 4, 5, 0]])
    assert_allclose(line.dof, [4, np.inf, 4 * 5**4 / 3**4, 2])


def test_a_single_input_keeps_its_sensitivity_through_a_sum():
    line = (common(5, 0, "gain") * [1, 2, 3]).sum().budget()["gain"]
    assert (line.estimate, line.sensitivity, line.contribution) == (5, 6, 0)


def test_interpolation_keeps_u_only_when_asked():
    y = independent([0, 10], [1, 3])
    assert interpolate(0.5, [0, 1], y).u == pytest.approx(np.sqrt(10) / 2)
    kept = interpolate([0, 0.25, 0.5], [0, 1], y, keep_u=True)
    assert_allclose([kept.value, kept.u], [[0, 2.5, 5], [1, 1.5, 2]])


def test_no_square_matrix_is_built_unasked():
    size = 50_000
    grid = np.arange(size)
    tracemalloc.start()
    x = independent(np.ones(size), 0.1, dof=3) * common(1, 0.01)
    u = [interpolate(grid[1:] - 0.5, grid, x).u[0], np.diff(x).u[0], (x / x.mean())[7].u, integrate(x, grid).u]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    total_u = np.hypot(0.01 * (size - 1), 0.1 * np.sqrt(size - 1.5))
    assert_allclose(u, [np.hypot(0.1 / np.sqrt(2), 0.01), 0.1 * np.sqrt(2), 0.1 * np.sqrt(1 - 1 / size), total_u])
    assert peak < 1000 * size


def test_a_fit_to_uncertain_points_passes_their_sources_on():
    x = np.array([-1, 0, 1])
    y = independent(2 + 3 * x, 0.3) + common(0, 0.4)
    intercept, slope = least_squares(np.vander(x, 2, increasing=True), y)
    assert_allclose([intercept.value, slope.value], [2, 3])
    assert_allclose([intercept.u, slope.u], [np.hypot(0.3 / np.sqrt(3), 0.4), 0.3 / np.sqrt(2)])


def test_a_cubic_in_nanometres_agrees_with_numpy():
    x, y = np.linspace(300, 1000, 20), np.random.default_rng(1).normal(size=20)
    coefficients, covariance = np.polyfit(x, y, 3, cov=True)
    fit = least_squares(np.vander(x, 4), y)
    assert_allclose(fit.value, coefficients)
    assert_allclose(fit.covariance(), covariance)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y: interpolate(2.5, [0, 1, 2], y), "2.5 is outside"),
        (lambda y: interpolate(1, [0, 2, 1], y), "must ascend"),
        (lambda y: interpolate(0.5, [0, 1, 2], y[0] * [1, -1, 1], keep_u=True), "cancel"),
        (lambda y: integrate(y, [0, 1]), "one value for each point"),
        (lambda y: integrate(y, [0, 2, 1]), "in order"),
        (lambda y: np.ones((2, 2)) @ y, "do not suit"),
        (lambda y: least_squares(np.ones((3, 2)), y), "do not determine"),
        (lambda y: least_squares(np.eye(3), y.value), "needs more than 3 points"),
        (lambda y: least_squares(np.ones((3, 1)), [1, np.nan, 2]), "finite"),
    ],
)
def test_bad_arguments_are_refused_with_their_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call(independent([1, 2, 3], 0.1))
