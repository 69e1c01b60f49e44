"""Linear interpolation and the trapezoidal rule, along the last axis."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tracecal.array_types import Array
from tracecal.uncertainty.arrays import Operand, Uncertain, as_uncertain, plain


def interpolate(x_new: ArrayLike, x: ArrayLike, y: Operand, *, keep_u: bool = False) -> Uncertain:
    """`y`, given at the ascending `x`, on straight lines between its points. It never extrapolates.

    Averaging two neighbours shrinks their independent errors, though nothing more is known between them. With
    `keep_u` each source that is not common is rescaled, so that its contribution is interpolated linearly too.

    `x_new` is in the unit of `x`, and the result in that of `y`.

    >>> interpolate([405, 415], [400, 410, 420], independent([1.0, 2.0, 1.0], 0.1)).u
    """
    y = as_uncertain(y)
    x_new, x = plain(x_new), _abscissae(x, y)
    if (np.diff(x) <= 0).any():
        raise ValueError("x must ascend, without repeats")
    if (outside := ~((x_new >= x[0]) & (x_new <= x[-1]))).any():
        raise ValueError(f"{x_new[outside][0]:g} is outside the range of x, {x[0]:g} to {x[-1]:g}")
    # At a point of x both neighbours are that point, so a NaN beside it does no harm.
    below, above = np.searchsorted(x, x_new, side="right") - 1, np.searchsorted(x, x_new)
    share = (x_new - x[below]) / np.where(above > below, x[above] - x[below], 1.0)

    def between(values: Any) -> Any:
        return (1 - share) * values[..., below] + share * values[..., above]

    if not keep_u:
        return between(y)
    layers = []
    for own in y._dependence.values():
        part = Uncertain(y._value, own)
        result = between(part)
        if own[0].source.structure != "common":
            wanted_u = between(np.asarray(part.u))
            if np.any(result.u < 1e-6 * wanted_u):
                raise ValueError("the errors of two neighbouring points cancel between them, so u cannot be kept")
            result = result * np.divide(wanted_u, result.u, out=np.ones(result.shape), where=result.u > 0)
        layers += result._layers
    return Uncertain(between(y._value), layers)


def integrate(y: Operand, x: ArrayLike) -> Uncertain:
    """The integral of `y` over `x` by the trapezoidal rule.

    It is in the unit of `y` times that of `x`.

    >>> integrate(independent([1.0, 2.0, 1.0], 0.1), [400, 410, 420]).u
    """
    y = as_uncertain(y)
    steps = np.diff(_abscissae(x, y))
    if (steps < 0).any() and (steps > 0).any():
        raise ValueError("x must be in order")
    return y @ ((np.append(steps, 0) + np.append(0, steps)) / 2)


def _abscissae(x: ArrayLike, y: Uncertain) -> Array:
    x = plain(x)
    if x.ndim != 1 or x.shape != y.shape[-1:] or not x.size:
        raise ValueError(f"x must have one value for each point of y's last axis: the shapes are {x.shape}, {y.shape}")
    if not np.isfinite(x).all():
        raise ValueError("x must be finite")
    return x
