"""Random expressions give what GTC gives, one scalar at a time."""

import GTC
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tracecal.uncertainty import common, correlated, dumps, independent, interpolate, loads, simultaneous, superposition

SHAPE = (2, 3)
MATRIX = np.array([[0.5, 0.0, 0.25], [0.0, 1.0, 0.0], [0.125, 0.5, 0.75]])
MASK = np.array([[True, False, True], [False, False, True]])


def each(function):
    return np.vectorize(function, otypes=[object])


def twin_inputs(rng):
    """Pairs of the same input in tracecal and in GTC, of every structure."""

    def numbers(shape):
        return rng.uniform(1, 2, shape), rng.uniform(0.01, 0.1, shape)

    for shape in (SHAPE, (3,), (2, 1), ()):
        (value, u), dof = numbers(shape), rng.integers(2, 30, shape)
        yield independent(value, u, "independent", dof=dof), each(GTC.ureal)(value, u, dof)
    error = GTC.ureal(0, 1, 7)
    for shape in (SHAPE, (3,)):
        value, u = numbers(shape)
        yield common(value, u, "keyed", dof=7, key="lamp"), each(lambda x, size: x + size * error)(value, u)
    readings = rng.normal(2, 0.05, (5, 3))
    yield simultaneous(readings), np.array(GTC.type_a.multi_estimate_real(readings.T.tolist()), object)
    value, root = numbers(3)[0], rng.uniform(-0.05, 0.05, (3, 3))
    yield correlated(value, root @ root.T), value + root @ each(GTC.ureal)(np.zeros(3), 1)


def same(operation):
    return operation, operation


OPERATIONS = [
    same(lambda a, b: a + b),
    same(lambda a, b: a - b / 3),
    same(lambda a, b: a * b / 2),
    same(lambda a, b: a / (1 + b * b)),
    same(lambda a, b: a[::-1, [2, 0, 0]] + b[1]),
    same(lambda a, b: a.sum(axis=0) / 2 + b),
    same(lambda a, b: a - b.sum(axis=1, keepdims=True) / 7),
    same(lambda a, b: a * b.sum() / 12),
    same(lambda a, b: a @ MATRIX + b[0] @ MATRIX),
    same(lambda a, b: MATRIX[:2, 1:] @ a),
    same(lambda a, b: np.where(MASK, a, b)),
    same(lambda a, b: np.concatenate([a[:, 1:], b[:, :1]], axis=1)),
    same(lambda a, b: np.stack([a[1], b[0]])),
    same(lambda a, b: a.T.reshape(SHAPE)),
    same(lambda a, b: np.cumsum(a, axis=1) / 2),
    (
        lambda a, b: interpolate([0.25, 1, 1.5], [0, 1, 2], a),
        lambda a, b: a @ [[0.75, 0, 0], [0.25, 1, 0.5], [0, 0, 0.5]],
    ),
    (lambda a, b: np.exp(np.sin(a)), lambda a, b: each(lambda x: GTC.exp(GTC.sin(x)))(a)),
    (lambda a, b: np.log10(np.hypot(a, 2)), lambda a, b: each(lambda x: GTC.log10(GTC.sqrt(x * x + 4)))(a)),
    (lambda a, b: (2 + a * a) ** np.cos(b), lambda a, b: each(lambda x, y: (2 + x * x) ** GTC.cos(y))(a, b)),
]


def random_expression(seed):
    rng = np.random.default_rng(seed)
    pool = [(ours + np.zeros(SHAPE), theirs + np.zeros(SHAPE)) for ours, theirs in twin_inputs(rng)]
    for _ in range(8):
        operations = OPERATIONS[rng.integers(len(OPERATIONS))]
        a, b = pool[-1], pool[rng.integers(len(pool))]
        pool.append(tuple(operation(*operands) for operation, *operands in zip(operations, a, b, strict=True)))
    return pool[-1]


def assert_agrees(ours, theirs):
    assert_allclose(ours.value, each(GTC.value)(theirs).astype(float), rtol=1e-9)
    assert_allclose(ours.u, each(GTC.uncertainty)(theirs).astype(float), rtol=1e-9)
    assert_allclose(ours.dof, each(GTC.dof)(theirs).astype(float), rtol=1e-9)


@settings(max_examples=100)
@given(st.integers(0, 2**32))
def test_value_u_dof_and_covariance_agree_with_gtc(seed):
    ours, theirs = random_expression(seed)
    assert_agrees(ours, theirs)
    covariance = each(GTC.get_covariance)(theirs[0][:, None], theirs[1]).astype(float)
    assert_allclose(ours[0].covariance(ours[1]), covariance, rtol=1e-9, atol=1e-15)
    assert_allclose(np.linalg.norm([c.contribution for c in ours.budget().values()], axis=0), ours.u, rtol=1e-9)
    assert_agrees(loads(dumps({"x": ours}, "test"))["x"], theirs)


@pytest.mark.parametrize("seed", range(20))
def test_the_blockwise_path_for_large_arrays_agrees_with_gtc(seed, monkeypatch):
    monkeypatch.setattr(superposition, "MOST_ENTRIES", 4)
    assert_agrees(*random_expression(seed))
