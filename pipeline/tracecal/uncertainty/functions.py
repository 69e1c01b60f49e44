"""NumPy's functions on uncertain arrays. One that is not listed here raises."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tracecal.uncertainty.arrays import NUMPY_FUNCTIONS, Axes, Operand, Uncertain, as_uncertain, plain
from tracecal.uncertainty.calculus import integrate, interpolate
from tracecal.uncertainty.joining import concatenate, hstack, stack, vstack
from tracecal.uncertainty.products import is_sparse
from tracecal.uncertainty.sources import Matrix


def matmul(a: Matrix, b: Matrix) -> Uncertain:
    a, b = (x if isinstance(x, Uncertain) or is_sparse(x) else plain(x) for x in (a, b))
    if not a.ndim or not b.ndim or a.shape[-1] != b.shape[max(b.ndim - 2, 0)]:
        raise ValueError(f"the shapes {a.shape} and {b.shape} do not suit a matrix product")
    if not isinstance(b, Uncertain) and b.ndim <= 2:
        return a._mapped(b.T) if b.ndim == 2 else a._mapped(b.reshape(1, -1))[..., 0]
    if not isinstance(a, Uncertain) and a.ndim <= 2:
        columns = b if b.ndim == 1 else _swap(b, -1, -2)
        product = matmul(columns, a.T)
        return product if 1 in (a.ndim, b.ndim) else _swap(product, -1, -2)
    if b.ndim == 1:
        return (a * b).sum(-1)
    return (a[:, None] * b if a.ndim == 1 else a[..., None] * b[..., None, :, :]).sum(-2)


def dot(a: Any, b: Any) -> Uncertain:
    if np.ndim(b) > 2:
        raise ValueError("numpy.dot is not supported beyond two dimensions; use the operator @")
    return matmul(a, b) if np.ndim(a) and np.ndim(b) else a * b


def where(condition: ArrayLike, x: Operand, y: Operand) -> Uncertain:
    chosen, x, y = np.asarray(condition, bool), as_uncertain(x), as_uncertain(y)
    layers = [*(layer.kept(chosen) for layer in x._layers), *(layer.kept(~chosen) for layer in y._layers)]
    return Uncertain(np.where(chosen, x._value, y._value), layers)


def maximum(a: Operand, b: Operand) -> Uncertain:
    a, b = as_uncertain(a), as_uncertain(b)
    return _choose(a.value > b.value, a, b)


def minimum(a: Operand, b: Operand) -> Uncertain:
    a, b = as_uncertain(a), as_uncertain(b)
    return _choose(a.value < b.value, a, b)


def _choose(a_wins: Any, a: Uncertain, b: Uncertain) -> Uncertain:
    """A tie goes to the less certain, so that a reading at a limit keeps its uncertainty."""
    return where(a_wins | np.isnan(a.value) | ((a.value == b.value) & ~(a.u < b.u)), a, b)


def clip(a: Operand, a_min: Operand | None, a_max: Operand | None) -> Uncertain:
    raised = as_uncertain(a) if a_min is None else maximum(a, a_min)
    return raised if a_max is None else minimum(raised, a_max)


def diff(a: Uncertain, n: int = 1, axis: int = -1) -> Uncertain:
    if n < 0:
        raise ValueError(f"the order of a difference cannot be negative, but is {n}")
    a = _swap(a, axis, -1)
    for _ in range(n):
        a = a[..., 1:] - a[..., :-1]
    return _swap(a, axis, -1)


def cumsum(a: Uncertain, axis: int | None = None) -> Uncertain:
    if axis is None:
        a, axis = a.ravel(), 0
    return _swap(_swap(a, axis, -1)._mapped(np.tri(a.shape[axis])), axis, -1)


def average(a: Operand, axis: Axes = None, weights: ArrayLike | None = None) -> Uncertain:
    a = as_uncertain(a)
    if weights is None:
        return a.mean(axis)
    weights = plain(weights)
    if weights.shape == a.shape:
        return where(weights != 0, a * weights, 0).sum(axis) / weights.sum(axis)
    if weights.ndim != 1 or axis is None or isinstance(axis, tuple):
        raise ValueError("weights must have the array's shape, or be a vector along the one axis that is given")
    return _last(a, axis) @ (weights / weights.sum())


def trapezoid(y: Uncertain, x: ArrayLike | None = None, dx: float = 1.0, axis: int = -1) -> Uncertain:
    return integrate(_last(y, axis), np.arange(y.shape[axis]) * plain(dx) if x is None else x)


def polyval(p: Any, x: Operand) -> Uncertain:
    total = as_uncertain(np.zeros(as_uncertain(x).shape))
    for coefficient in p:
        total = total * x + coefficient
    return total


def _swap(a: Uncertain, first: int, second: int) -> Uncertain:
    return a._rearranged(lambda values: np.swapaxes(values, first, second))


def _last(a: Uncertain, axis: int) -> Uncertain:
    return a._rearranged(lambda values: np.moveaxis(values, axis, -1))


def _moving_points(function: Callable[..., Any]) -> Callable[..., Uncertain]:
    def moved(a: Uncertain, *arguments: Any, **options: Any) -> Uncertain:
        # Either would treat the values and their sensitivities differently.
        if "out" in options or any(isinstance(x, str) and x in "AKak" for x in (*arguments, *options.values())):
            raise TypeError(f"numpy.{function.__name__} of an uncertain array takes no `out`, and order C or F only")
        if function in (np.atleast_1d, np.atleast_2d) and arguments:
            raise TypeError(f"numpy.{function.__name__} takes one uncertain array at a time")
        return a._rearranged(lambda values: function(values, *arguments, **options))

    return moved


MOVING_POINTS: tuple[Callable[..., Any], ...] = (
    *(np.reshape, np.ravel, np.squeeze, np.expand_dims, np.atleast_1d, np.atleast_2d, np.broadcast_to),
    *(np.transpose, np.swapaxes, np.moveaxis, np.flip, np.roll),
    *(np.take, np.take_along_axis, np.delete, np.diagonal, np.repeat, np.tile),
)

NUMPY_FUNCTIONS.update({function: _moving_points(function) for function in MOVING_POINTS})
NUMPY_FUNCTIONS.update(
    {
        np.shape: lambda a: a.shape,
        np.ndim: lambda a: a.ndim,
        np.size: lambda a, axis=None: np.size(a.value, axis),
        np.isnan: lambda a: np.isnan(a.value),
        np.isfinite: lambda a: np.isfinite(a.value),
        np.sum: Uncertain.sum,
        np.mean: Uncertain.mean,
        np.average: average,
        np.cumsum: cumsum,
        np.diff: diff,
        np.trapezoid: trapezoid,
        np.interp: lambda x, xp, fp: interpolate(x, xp, fp),
        np.polyval: polyval,
        np.matmul: matmul,
        np.dot: dot,
        np.outer: lambda a, b: as_uncertain(a).ravel()[:, None] * as_uncertain(b).ravel(),
        np.where: where,
        np.maximum: maximum,
        np.minimum: minimum,
        np.clip: clip,
        np.concatenate: concatenate,
        np.stack: stack,
        np.hstack: hstack,
        np.vstack: vstack,
    }
)
